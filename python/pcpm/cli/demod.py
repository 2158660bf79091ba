# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm demod"""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from .._files import is_stream, replacing
from .._formats import FAMILIES
from .._sync_word import sync_bits
from .argument_types import positive, whole
from .beacons import add_beacon, check_alone
from .demod_output import FrameWriter, add_output
from .inputs import listen, open_recording, source_of
from .options import (
    DEFAULT_RATE,
    add_audio,
    add_max_offset,
    add_offset,
    add_radio,
    add_rate,
    refuse_with,
    sps_from,
)
from .output import note

if TYPE_CHECKING:
    from gnuradio.pcpm.modem.demodulation import Demodulation
    from gnuradio.pcpm.modem.source import Source

SUMMARY = "demodulate other people's FSK, packet radio, telemetry or beacons"
EXAMPLE = "pass.wav --baud 9600 --framing g3ruh"
POLLS_STOP = True
WAVEFORMS = (*FAMILIES, "pcm-fm", "soqpsk-tg", "artm-cpm", "ccsds-gmsk")
LINE_CODES, STANDARDS = ("hdlc", "g3ruh"), ("irig", "ccsds")
LIVE_STRETCH_SECONDS = 1.0
MAX_OFFSET, MOST_SOFT_OFFSET = 0.25, 4.0  # symbol rates
_NOT_WITH_SOFT = ("sync", "framing", "json", "json_lines", "hex", "lsb_first")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "recording", nargs="?", help="I and Q, or an FM receiver's audio; '-' is standard input"
    )
    add_rate(parser)
    add_audio(parser)
    add_beacon(parser, "receive beacons whose payloads have so many bytes")
    add_offset(parser)
    add_max_offset(parser, f"{MAX_OFFSET}; for beacons, 50 ppm of --freq, or else 50 kHz", 512)
    signal = parser.add_argument_group("the signal")
    signal.add_argument(
        "--waveform",
        type=str.lower,
        choices=WAVEFORMS,
        help="afsk is two tones in audio (gfsk, which fits any plain FSK)",
    )
    signal.add_argument("--bt", type=positive, help="of gmsk and gfsk (0.5), or ccsds-gmsk (0.25)")
    signal.add_argument(
        "--h", type=positive, help="modulation index: twice the deviation over the baud (measured)"
    )
    signal.add_argument("--m", type=whole(1, 4), help="bits per symbol, with Gray labels (1)")
    signal.add_argument(
        "--tones", help="the labels from the lowest frequency up; DMR and P25 have 11,10,00,01"
    )
    signal.add_argument(
        "--precoding",
        action="store_true",
        help="each symbol is a bit XOR the one before, as in GSM",
    )
    signal.add_argument(
        "--inverted",
        action="store_true",
        help="the spectrum is mirrored: a 1 is the lower frequency",
    )
    signal.add_argument(
        "--no-differential",
        action="store_true",
        help="soqpsk-tg lacks IRIG's differential encoder; --framing implies it",
    )
    signal.add_argument(
        "--equalise", action="store_true", help="undo the echoes on a continuous signal"
    )
    frames = parser.add_argument_group(
        "frames (with neither --sync nor --framing, all bits of each signal)"
    )
    frames.add_argument("--sync", help="16 bits or more: hex digits, or 0b and binary digits")
    frames.add_argument(
        "--bits",
        type=whole(0),
        help="to return after the sync word; or in a ccsds frame without a code",
    )
    frames.add_argument("--before", type=whole(0), help="bits to return from before it (0)")
    frames.add_argument(
        "--framing",
        type=str.lower,
        choices=LINE_CODES + STANDARDS,
        help="gives each checked frame's bytes",
    )
    frames.add_argument(
        "--k", type=int, choices=(1024, 4096), help="of an irig or ccsds code (found)"
    )
    frames.add_argument("--code-rate", type=positive, help="likewise: 1/2, 2/3 or 4/5 (found)")
    frames.add_argument(
        "--randomizer",
        type=str.lower,
        choices=("irig", "short", "long", "none"),
        help="irig is IRIG's for a stream; the others are those of irig and ccsds frames "
        "(none; found)",
    )
    add_output(parser)
    add_radio(parser, "").add_argument(
        "--timeout", type=positive, help="stop after so many seconds"
    )


def _check(args: Namespace) -> None:
    standard = args.framing in STANDARDS
    for wrong, complaint in (
        (args.sync and args.framing, "give --sync or --framing, not both"),
        (standard and not args.waveform, f"--framing {args.framing} needs --waveform"),
        (args.sync and args.bits is None, "--sync needs --bits, the number to return after it"),
        (
            args.bits is not None and not args.sync and args.framing != "ccsds",
            "--bits goes with --sync, or --framing ccsds",
        ),
        ((args.max_offset or 0) > 32, "--max-offset must be from 0 to 32, but for beacons"),
        (args.before and not args.sync, "--before goes with --sync"),
        (
            (args.k or args.code_rate) and not standard,
            "--k and --code-rate go with --framing irig or ccsds",
        ),
        (bool(args.k) != bool(args.code_rate), "give both --k and --code-rate, or neither"),
        (
            args.randomizer in ("short", "long") and not standard,
            f"--randomizer {args.randomizer} goes with --framing irig or ccsds",
        ),
        (
            args.randomizer == "irig" and (args.sync or standard),
            "--randomizer irig is for a stream; it goes with neither --sync nor a "
            "standard's frames",
        ),
        (
            args.no_differential and args.waveform != "soqpsk-tg",
            "--no-differential goes with soqpsk-tg",
        ),
        (args.equalise and args.sync, "--equalise is for a stream, and does not go with --sync"),
        (args.llrs and not (args.json or args.json_lines), "--llrs needs --json or --json-lines"),
        (args.kiss and not args.framing, "--kiss needs --framing"),
        (args.kiss_port is not None and not args.framing, "--kiss-port needs --framing"),
        (args.kiss_host and args.kiss_port is None, "--kiss-host goes with --kiss-port"),
        (
            args.monitor and args.framing not in LINE_CODES,
            "--monitor needs --framing hdlc or g3ruh",
        ),
        (args.equalise and args.waveform == "afsk", "--equalise does not go with afsk"),
    ):
        if wrong:
            raise ValueError(complaint)


def _open(args: Namespace, closing: ExitStack) -> tuple[Source, float]:
    """Also where a radio has put the carrier, in Hz."""
    from gnuradio.pcpm.modem.afsk import FM_CHANNEL

    def width(baud: float) -> float:
        own = FM_CHANNEL if args.waveform == "afsk" else baud * ((args.h or 1) + 1)
        return float(min(own, (args.rate or DEFAULT_RATE) / 2))

    if heard := listen(args, closing, None, width):
        return source_of(args, *heard[:2]), heard[2]
    recording = open_recording(args, args.recording)
    if (
        args.baud
        and args.sps
        and not args.rate
        and (recording.inferred or not recording.sample_rate)
    ):
        recording, args.baud = replace(recording, sample_rate=args.baud * args.sps), None
    sps = sps_from(args, recording.sample_rate, args.beacon and recording.sps)
    return source_of(args, recording, sps), 0.0


def _beacons(args: Namespace, source: Source, centre: float, writer: FrameWriter) -> Iterable[Any]:
    from gnuradio.pcpm.modem.beacons import (
        beacons_despite_stalls,
        beacons_in,
        search_beacons,
        usual_reach,
    )
    from gnuradio.pcpm.search.scheduler import Channel

    if source.read and not source.audio and args.offset is None and args.max_offset is None:
        return search_beacons(source, args.beacon, args.inverted)
    reach = usual_reach(source, args.freq) if args.max_offset is None else args.max_offset
    channel = Channel(centre, reach, 0, args.inverted)
    if args.recording and not source.read:
        return beacons_despite_stalls(source, args.beacon, channel, writer.write)
    return beacons_in(source, args.beacon, channel)


def _reach(args: Namespace, source: Source) -> float:
    """One receiver gives the soft bits, wherever the carrier goes, so it looks further."""
    if args.max_offset is not None:
        return float(args.max_offset)
    anywhere = args.soft and args.offset is None and not source.audio
    return min(max(source.sps / 2 - 1, MAX_OFFSET), MOST_SOFT_OFFSET) if anywhere else MAX_OFFSET


def _demodulation(args: Namespace, source: Source, centre: float) -> Demodulation:
    from gnuradio.pcpm import Ar4ja
    from gnuradio.pcpm.modem.demodulation import Demodulation, Framing, blind_width
    from gnuradio.pcpm.modem.waveforms import waveform
    from gnuradio.pcpm.search.scheduler import Channel

    name = args.waveform or "gfsk"
    differential = not (args.no_differential or args.framing in STANDARDS)
    cpm = waveform(name, args.h, args.bt, args.m, args.tones, args.precoding, differential)
    framing = Framing(
        sync_bits(args.sync, args.lsb_first) if args.sync else None,
        args.bits or 0,
        args.before or 0,
        args.framing,
        Ar4ja(args.k, args.code_rate) if args.k else None,
        args.randomizer,
    )
    if not source.read and not args.json:
        framing = replace(framing, most_bits=max(int(LIVE_STRETCH_SECONDS * source.baud), 1024))
    width = blind_width(cpm) if args.h is None and name in ("gfsk", "cpfsk") else 0
    channel = Channel(centre, _reach(args, source), width, args.inverted)
    return Demodulation(source, cpm, framing, channel, args.equalise, name == "afsk")


def _soft(args: Namespace) -> int:
    refuse_with(args, _NOT_WITH_SOFT, "--soft", ", which gives all bits and no frames")
    with ExitStack() as closing:
        source, shift = _open(args, closing)
        args.stop.after(args.timeout)
        centre = source.centre_of((args.offset or 0) + shift)
        # Short blocks follow an unsteady carrier better, and a file then gives what a pipe would.
        heard = _demodulation(args, replace(source, live=True), centre)
        stream = heard.soft_stream(search=args.offset is None)
        out, stalls = closing.enter_context(replacing(args.soft)), is_stream(args.soft)
        for values in stream:
            with args.stop.may_abandon() if stalls and not args.stop else nullcontext():
                out.write(values.astype("<f4").tobytes())
                out.flush()
    if not stream.heard:
        note(_why_nothing(args))
    return 0 if stream.heard else 1


def _frames(args: Namespace, source: Source, centre: float, writer: FrameWriter) -> Iterable[Any]:
    frames = _demodulation(args, source, centre)
    if source.read:
        return frames if source.audio or args.offset is not None else frames.search()
    may_stall = args.recording and (args.framing or args.sync)  # as a radio does not
    return frames.despite_stalls(writer.write) if may_stall else frames


def _why_nothing(args: Namespace) -> str:
    if args.beacon:
        return f"no beacon of {args.beacon} bytes was found; check the size, --baud and --inverted"
    why = f"no {args.framing} frame passed its check" if args.framing else "no signal was found"
    if args.sync:
        why = "the sync word was not found; check its bit order, --baud, --inverted and --precoding"
    look = f"; pcpm inspect {args.recording} tells what is there"
    return why + look * (args.recording not in (None, "-"))


def run(args: Namespace) -> int:
    from gnuradio.pcpm.search.coverage import in_words

    check_alone(args) if args.beacon else _check(args)
    if args.soft:
        return _soft(args)
    with ExitStack() as closing:
        writer = FrameWriter(args, closing)
        source, shift = _open(args, closing)
        args.stop.after(args.timeout)
        centre = source.centre_of((args.offset or 0) + shift)
        found = (_beacons if args.beacon else _frames)(args, source, centre, writer)
        writer.start(source)
        for frame in found:
            writer.write(replace(frame, frequency_offset=frame.frequency_offset - shift))
    missed = found.unheard() if hasattr(found, "unheard") and not args.stop else ()
    if words := in_words(missed, source.sample_rate, "beacon" if args.beacon else "frame"):
        note(words)
    if not writer.good:
        note(_why_nothing(args))
    return 0 if writer.good else 1

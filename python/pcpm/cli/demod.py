# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm demod"""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING

from .._sync_word import sync_bits
from .argument_types import positive, symbol_rates, whole
from .beacons import add_beacon, check_alone, print_beacons
from .demod_output import FrameWriter, add_output, kiss_file, kiss_server
from .options import (
    add_audio,
    add_offset,
    add_radio,
    add_rate,
    open_input,
    radio_from,
    reopener_of,
    sps_from,
)
from .output import note
from .paths import check_paths

if TYPE_CHECKING:
    from gnuradio.pcpm import Recording
    from gnuradio.pcpm.modem.demodulation import Demodulation

SUMMARY = "demodulate other people's FSK, packet radio, telemetry or beacons"
EXAMPLE = "pass.wav --baud 9600 --framing g3ruh"
POLLS_STOP = True
WAVEFORMS = (
    "msk",
    "gmsk",
    "gfsk",
    "cpfsk",
    "afsk",
    "pcm-fm",
    "soqpsk-tg",
    "artm-cpm",
    "ccsds-gmsk",
)
LINE_CODES, STANDARDS = ("hdlc", "g3ruh"), ("irig", "ccsds")
LIVE_STRETCH_SECONDS = 1.0


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "recording", nargs="?", help="I and Q, or an FM receiver's audio; '-' is standard input"
    )
    add_rate(parser)
    add_audio(parser)
    add_beacon(parser, "receive beacons whose payloads have so many bytes")
    add_offset(parser)
    parser.add_argument(
        "--max-offset",
        type=symbol_rates,
        help="carrier offset to search, in symbol rates (0.25)",
    )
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
    frames.add_argument(
        "--before", type=whole(0), default=0, help="bits to return from before it (0)"
    )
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


def _open(args: Namespace, closing: ExitStack) -> tuple[Recording, float, float]:
    """The input, its samples a symbol, and where a radio has put the carrier."""
    radio = radio_from(args)
    if (radio is None) == (args.recording is None):
        raise ValueError("give either a recording, or --device and --freq")
    if radio:
        from gnuradio.pcpm.modem.afsk import FM_CHANNEL
        from gnuradio.pcpm.radio.streams import listening

        baud = radio.rate / sps_from(args, radio.rate, None)
        width = FM_CHANNEL if args.waveform == "afsk" else baud * ((args.h or 1) + 1)
        port = radio.open(False, args.gain, args.antenna, min(width, radio.rate / 2))
        return closing.enter_context(listening(port)), port.sample_rate / baud, port.shift
    recording = open_input(args)
    check_paths(args, recording.files)
    if (
        args.baud
        and args.sps
        and (recording.sample_rate is None or recording.inferred)
        and not args.rate
    ):
        recording, args.baud = replace(recording, sample_rate=args.baud * args.sps), None
    return recording, sps_from(args, recording.sample_rate, args.beacon and recording.sps), 0.0


def _demodulation(args: Namespace, closing: ExitStack) -> tuple[Demodulation, float]:
    """Also where a radio has put the carrier."""
    from gnuradio.pcpm import Ar4ja
    from gnuradio.pcpm.modem.demodulation import Demodulation, Framing
    from gnuradio.pcpm.modem.waveforms import waveform

    name = args.waveform or "gfsk"
    differential = not (args.no_differential or args.framing in STANDARDS)
    cpm = waveform(name, args.h, args.bt, args.m, args.tones, args.precoding, differential)
    framing = Framing(
        sync_bits(args.sync, args.lsb_first) if args.sync else None,
        args.bits or 0,
        args.before,
        args.framing,
        Ar4ja(args.k, args.code_rate) if args.k else None,
        args.randomizer,
    )
    recording, sps, shift = _open(args, closing)
    if recording.live and not args.json:
        symbols = LIVE_STRETCH_SECONDS * (recording.sample_rate or 1) / sps
        framing = replace(framing, most_bits=max(int(symbols), 1024))
    return Demodulation(
        replace(recording, pieces=args.stop.cuts(recording)),
        reopener_of(recording, args),
        cpm,
        sps,
        framing,
        (args.offset or 0.0) + shift if recording.live else args.offset,
        args.max_offset,
        args.h is not None or name not in ("gfsk", "cpfsk"),
        args.inverted,
        args.equalise,
        name == "afsk",
    ), shift


def _why_nothing(args: Namespace) -> str:
    look = (
        f"; pcpm inspect {args.recording} tells what is there"
        if args.recording not in (None, "-")
        else ""
    )
    if args.sync:
        return (
            f"the sync word was not found; check its bit order, --baud, --inverted and "
            f"--precoding{look}"
        )
    return (
        f"no {args.framing} frame passed its check{look}"
        if args.framing
        else f"no signal was found{look}"
    )


def run(args: Namespace) -> int:
    from gnuradio.pcpm.modem.coverage import in_words

    check_alone(args) if args.beacon else _check(args)
    with ExitStack() as closing:
        if args.beacon:
            source = _open(args, closing)
            args.stop.after(args.timeout)
            return print_beacons(args, *source)
        server = kiss_server(args, closing)
        demodulation, shift = _demodulation(args, closing)
        rate = demodulation.recording.sample_rate
        args.stop.after(args.timeout)
        outlets: list[Callable[[bytes], None]] = [server.send] if server else []
        if args.kiss:
            outlets.append(closing.enter_context(kiss_file(args, demodulation.recording.live)))
        writer = closing.enter_context(
            FrameWriter(args, "Hz" if rate else "cycles a sample", outlets)
        )
        if args.recording:  # a radio does not stall
            demodulation.on_stall = writer.write
        for frame in demodulation:
            writer.write(replace(frame, frequency_offset=frame.frequency_offset - shift))
    if not args.stop and (missed := in_words(demodulation.unheard(), rate, "frame")):
        note(missed)
    if not writer.good:
        note(_why_nothing(args))
    return 0 if writer.good else 1

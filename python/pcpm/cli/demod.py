# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm demod"""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING

from .._sync_word import sync_bits
from .argument_types import number, positive, whole
from .demod_output import FrameWriter, add_output
from .options import (
    add_offset,
    add_radio,
    add_rate,
    check_not_overwriting,
    open_input,
    radio_from,
    sps_from,
)
from .output import note

if TYPE_CHECKING:
    from gnuradio.pcpm import Cpm, Frame, Recording

SUMMARY = "demodulate other people's FSK, or a telemetry standard"
EXAMPLE = "pass.wav --baud 9600 --framing g3ruh"
POLLS_STOP = True
WAVEFORMS = ("msk", "gmsk", "gfsk", "cpfsk", "pcm-fm", "soqpsk-tg", "artm-cpm", "ccsds-gmsk")
LINE_CODES, STANDARDS = ("hdlc", "g3ruh"), ("irig", "ccsds")
MAX_OFFSET = 0.25
#: Where nothing tells the signal's width, the band holds this many symbol rates.
BLIND_WIDTH = 8.5
LIVE_STRETCH_SECONDS = 1.0


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "recording", nargs="?", help="I and Q, or an FM receiver's audio; '-' is standard input"
    )
    add_rate(parser)
    add_offset(parser)
    parser.add_argument(
        "--max-offset",
        type=number,
        help=f"carrier offset to search, in symbol rates ({MAX_OFFSET})",
    )
    signal = parser.add_argument_group("the signal")
    signal.add_argument(
        "--waveform", type=str.lower, choices=WAVEFORMS, help="(gfsk, which fits any plain FSK)"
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
        (args.kiss and not args.framing, "--kiss needs --framing"),
    ):
        if wrong:
            raise ValueError(complaint)


def _open(args: Namespace, closing: ExitStack) -> tuple[Recording, float, float]:
    """The input, its samples a symbol, and where a radio has put the carrier."""
    radio = radio_from(args)
    if (radio is None) == (args.recording is None):
        raise ValueError("give either a recording, or --device and --freq")
    if radio:
        from gnuradio.pcpm.radio.streams import listening

        baud = radio.rate / sps_from(args, radio.rate, None)
        port = radio.open(
            False, args.gain, args.antenna, min(baud * ((args.h or 1) + 1), radio.rate / 2)
        )
        return closing.enter_context(listening(port)), port.sample_rate / baud, port.shift
    recording = open_input(args)
    check_not_overwriting(recording.files, [args.kiss])
    if (
        args.baud
        and args.sps
        and (recording.sample_rate is None or recording.inferred)
        and not args.rate
    ):
        recording, args.baud = replace(recording, sample_rate=args.baud * args.sps), None
    return recording, sps_from(args, recording.sample_rate, None), 0.0


def _frames(
    recording: Recording, cpm: Cpm, sps: float, offset: float, max_offset: float, args: Namespace
) -> Iterator[Frame]:
    from gnuradio import pcpm
    from gnuradio.pcpm.modem.stretches import MOST_BITS, stretches

    recording = replace(recording, pieces=args.stop.cuts(recording))
    rates = recording.sample_rate or 1, (recording.sample_rate or 1) / sps
    if args.sync:
        return pcpm.receive_frames(
            recording,
            cpm,
            sync_bits(args.sync, args.lsb_first),
            args.bits,
            *rates,
            before=args.before,
            inverted=args.inverted,
            offset=offset,
            max_offset=max_offset,
        )
    if args.framing in STANDARDS:
        code = pcpm.Ar4ja(args.k, args.code_rate) if args.k else None
        return pcpm.receive_telemetry(
            recording,
            cpm,
            args.framing,
            *rates,
            code=code,
            bits=args.bits or 0,
            randomizer=args.randomizer,
            equalise=args.equalise,
            offset=offset,
            max_offset=max_offset,
        )
    pieces = pcpm.receive_bits(
        recording,
        cpm,
        *rates,
        inverted=args.inverted,
        randomized=args.randomizer == "irig",
        equalise=args.equalise,
        offset=offset,
        max_offset=max_offset,
    )
    if args.framing:
        from gnuradio.pcpm.radio.hdlc import hdlc_frames

        return hdlc_frames(pieces, args.framing == "g3ruh", cpm.m)
    shown_live = recording.live and not args.json
    return stretches(
        pieces, max(int(LIVE_STRETCH_SECONDS * rates[1]), 1024) if shown_live else MOST_BITS
    )


def _attempts(
    recording: Recording, cpm: Cpm, sps: float, shift: float, args: Namespace
) -> Iterator[Iterator[Frame]]:
    """First all signals in a file that fit the description; then whatever is at the centre."""
    from gnuradio.pcpm import read_recording
    from gnuradio.pcpm.modem.foreign import widened

    def reopen() -> Recording:
        again = read_recording(args.recording, args.format)
        pieces = iter(()) if args.stop else args.stop.cuts(again)  # no new trial after a stop
        return replace(again, pieces=pieces, sample_rate=recording.sample_rate)

    max_offset = MAX_OFFSET if args.max_offset is None else args.max_offset
    unknown = args.h is None and args.waveform in ("gfsk", "cpfsk")
    if args.offset is None and not (recording.live or recording.audio):
        from gnuradio.pcpm.modem.choosing import SEARCH, in_order, trials

        each = []
        for trial in trials(reopen, cpm, sps):
            centre = trial.heard.frequency_offset
            # What is near the centre anyway needs no tuning.
            offset = centre * (recording.sample_rate or 1) * (abs(centre) * sps > SEARCH / 4)
            each.append(_frames(reopen(), trial.cpm, sps, offset, max(max_offset, SEARCH), args))
        yield in_order(each, sps)
    blind = widened(cpm, BLIND_WIDTH * (2**cpm.m - 1) ** 0.5) if unknown else cpm
    yield _frames(recording, blind, sps, (args.offset or 0.0) + shift, max_offset, args)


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
    from gnuradio.pcpm.modem.waveforms import waveform

    _check(args)
    args.waveform = args.waveform or "gfsk"
    differential = not (args.no_differential or args.framing in STANDARDS)
    cpm = waveform(args.waveform, args.h, args.bt, args.m, args.tones, args.precoding, differential)
    with ExitStack() as closing:
        recording, sps, shift = _open(args, closing)
        args.stop.after(args.timeout)
        writer = closing.enter_context(
            FrameWriter(args, "Hz" if recording.sample_rate else "cycles a sample")
        )
        for frames in _attempts(recording, cpm, sps, shift, args):
            for frame in frames:
                writer.write(replace(frame, frequency_offset=frame.frequency_offset - shift))
            if writer.written or args.stop:
                break
    if not writer.good:
        note(_why_nothing(args))
    return 0 if writer.good else 1

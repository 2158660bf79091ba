# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm rx"""

from __future__ import annotations

import sys
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING

from .argument_types import positive
from .options import (
    DEFAULT_RATE,
    LINK_HELP,
    add_json,
    add_offset,
    add_radio,
    add_rate,
    add_receiver,
    bandwidth_of,
    check_not_overwriting,
    open_input,
    radio_from,
    sps_from,
)
from .output import note, print_json

if TYPE_CHECKING:
    import numpy as np
    from gnuradio.pcpm import Link, Recording
    from gnuradio.pcpm.modem.bursts import BurstStream
    from gnuradio.pcpm.transfer.reception import FileReception

SUMMARY = "receive a file that pcpm tx sent"
EXAMPLE = "burst.cf32 --preset p-rc-1.0 --sps 4 -o photo.jpg"
POLLS_STOP = True
#: A pipe is read on after the file is whole, so that a sender who repeats it is not cut off.
LINGER_SECONDS = 2.0
MOST_NAMED_RUNS = 40


def add_arguments(parser: ArgumentParser) -> None:
    add_json(parser)
    parser.add_argument("recording", nargs="?", help="'-' is standard input")
    parser.add_argument("--preset", help=f"{LINK_HELP} (the recording's own, or p-rc-1.0)")
    parser.add_argument(
        "-o", "--output", help="the file, written only if whole; '-' is standard output"
    )
    add_rate(parser)
    add_offset(parser)
    add_receiver(parser)
    add_radio(parser, "").add_argument(
        "--timeout", type=positive, help="give up after so many seconds"
    )


def _link_for(args: Namespace, stored: object, sps: float) -> Link:
    from gnuradio.pcpm import Link
    from gnuradio.pcpm._link_file import link_from
    from gnuradio.pcpm.modem.rates import Rates

    if args.preset is None and stored is not None:
        return link_from(stored, Rates(sps).modem_sps, "the recording's")
    return Link.preset(args.preset or "p-rc-1.0", Rates(sps).modem_sps)


def _until_done(recording: Recording, file: FileReception, args: Namespace) -> Iterator[np.ndarray]:
    for piece in args.stop.cuts(recording):
        yield piece
        lingered = args.device or time.monotonic() > file.last_packet_at + LINGER_SECONDS
        if recording.live and file.delivered and lingered and not args.gui:
            return


def _open_stream(
    args: Namespace, file: FileReception, closing: ExitStack
) -> tuple[BurstStream, Link]:
    from gnuradio.pcpm.modem.bursts import BurstStream
    from gnuradio.pcpm.modem.source import refuse_audio

    radio, offset, shift = radio_from(args), args.offset or 0.0, 0.0
    if (radio is None) == (args.recording is None):
        raise ValueError("give either a recording, or --device and --freq")
    if radio:
        from gnuradio.pcpm.radio.streams import listening

        sps = sps_from(args, radio.rate, 4)
        baud, link = radio.rate / sps, _link_for(args, None, sps)
        port = radio.open(False, args.gain, args.antenna, bandwidth_of(link, baud))
        recording, shift = closing.enter_context(listening(port)), port.shift
        args.stop.after(args.timeout)
    else:
        args.stop.after(args.timeout)
        refuse_audio(recording := open_input(args))
        check_not_overwriting(
            recording.files, [args.output, args.output and f"{args.output}.partial"]
        )
        if args.offset and not recording.sample_rate:
            raise ValueError(
                "--offset needs --rate, since the recording does not tell its sample rate"
            )
        sps = sps_from(args, recording.sample_rate, recording.sps or 4)
        baud, link = (
            (recording.sample_rate or DEFAULT_RATE) / sps,
            _link_for(args, recording.link, sps),
        )
    rate = recording.sample_rate or DEFAULT_RATE
    pieces = _until_done(recording, file, args)
    return BurstStream(
        pieces, link, rate, baud, offset, args.max_offset, args.threads, args.gui, shift
    ), link


def _why_nothing(file: FileReception, stream: BurstStream, link: Link, args: Namespace) -> str:
    counts = stream.counts
    if not stream.latest_samples.size:
        return "the recording is empty"
    if file.files.oversized:
        return f"{file.files.oversized} packets claim a file of more than 4 GiB, which is the limit"
    if file.files.foreign:
        return (
            f"{file.files.foreign} packets arrived, but pcpm tx did not send them, or a newer "
            f"one did; "
            "burst_rx gives such packets"
        )
    if counts["unsupported"]:
        return (
            f"{counts['unsupported']} bursts use a newer format version, or a code that "
            f"{link.name} lacks; check --preset, or upgrade"
        )
    if counts["bad_payloads"]:
        return (
            f"{counts['bad_payloads']} bursts were found, but none decoded; check the signal's "
            "level, that the recording is whole, and that --preset is the sender's"
        )
    return "no burst was found; check --preset, and --sps or --baud"


def _losses(file: FileReception) -> str:
    facts = file.facts()
    runs = [f"{first}-{last}" if last > first else str(first) for first, last in facts["lost"]]
    named = ", ".join(runs[:MOST_NAMED_RUNS]) + ", ..." * (len(runs) > MOST_NAMED_RUNS)
    total = facts["frames_ok"] + facts["frames_lost"]
    message = (
        f"lost {facts['frames_lost']} of {total} packets (counted from 0): {named}"
        if runs
        else "the packets do not add up to the file's checksum"
    )
    return f"{message}; the rest is in {kept}" if (kept := file.keep_pieces()) else message


def _report(file: FileReception, stream: BurstStream, link: Link, args: Namespace) -> None:
    facts = file.facts()
    if not facts["frames_ok"]:
        note(_why_nothing(file, stream, link, args))
    else:
        if facts["foreign_packets"]:
            note(
                f"{facts['foreign_packets']} packets belong to another file, or to none, and were "
                f"left out"
            )
        if not file.delivered:
            note(_losses(file))
    if args.json:
        print_json(facts | stream.counts, sys.stderr if args.output == "-" else None)
    elif file.delivered:
        note(
            f"received all {facts['frames_ok']:,} packets at Es/N0 {facts['snr_db']:.1f} dB"
            + ("" if args.output else "; -o FILE keeps the file")
        )


def run(args: Namespace) -> int:
    from gnuradio.pcpm.gui.display import require_display
    from gnuradio.pcpm.transfer.reception import FileReception

    file, fault = FileReception(args.output), None
    application = require_display() if args.gui else None
    with ExitStack() as closing:
        try:
            stream, link = _open_stream(args, file, closing)
        except KeyboardInterrupt:
            if args.stop.signal:
                raise
            note("nothing came before the timeout")
            return 1
        try:
            if application:
                from gnuradio.pcpm.gui.windows import watch_stream

                watch_stream(
                    application, "pcpm rx", link, stream, file.add, args.stop, paced=not args.device
                )
            else:
                for _ in stream.steps(file.add):
                    pass
        except (RuntimeError, ValueError) as source_fault:  # what has arrived is still reported
            fault = source_fault
    if not fault or file.files.best:
        _report(file, stream, link, args)
    if fault:
        raise fault
    return 0 if file.delivered else 1

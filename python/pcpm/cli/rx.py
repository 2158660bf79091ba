# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm rx"""

import sys
from argparse import ArgumentParser, Namespace
from contextlib import ExitStack
from functools import partial
from typing import Any

from .._files import is_stdout
from .argument_types import positive, whole
from .inputs import listen, open_recording, source_of
from .options import (
    LINK_HELP,
    add_offset,
    add_radio,
    add_rate,
    add_receiver,
    bandwidth_of,
    max_offset_for,
    sps_from,
)
from .output import note, print_json

SUMMARY = "receive a file that pcpm tx sent"
EXAMPLE = "burst.cf32 --preset p-rc-1.0 --sps 4 -o photo.jpg"
POLLS_STOP = True


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("recording", nargs="?", help="'-' is standard input")
    parser.add_argument("second", nargs="?", help="another antenna's recording, to combine with it")
    parser.add_argument("--preset", help=f"{LINK_HELP} (the recording's own, or p-rc-1.0)")
    parser.add_argument(
        "-o", "--output", help="the file, written only if whole; '-' is standard output"
    )
    add_rate(parser)
    add_offset(parser)
    add_receiver(parser)
    radio = add_radio(parser, "")
    radio.add_argument("--timeout", type=positive, help="give up after so many seconds")
    radio.add_argument(
        "--antennas",
        type=whole(1, 2),
        default=1,
        help="2 combines the radio's first two channels (1)",
    )


def _open(args: Namespace, closing: ExitStack) -> tuple[Any, float, float]:
    """As `listen` gives, for recordings too."""
    from gnuradio.pcpm.modem.bursts import link_for, usual_sps
    from gnuradio.pcpm.recordings.antennas import paired

    usual = usual_sps(args.preset)
    heard = listen(
        args, closing, usual, lambda baud: bandwidth_of(link_for(args.preset, None, 4), baud)
    )
    args.stop.after(args.timeout)
    if heard:
        return heard
    if args.antennas > 1 or args.second == args.recording == "-":
        raise ValueError(
            "for two antennas give two recordings, one with both, or a radio and --antennas 2"
        )
    recording = open_recording(args, args.recording)
    recording = paired(recording, open_recording(args, args.second)) if args.second else recording
    if args.offset and not recording.sample_rate:
        raise ValueError("--offset needs --rate, since the recording does not tell its sample rate")
    return recording, sps_from(args, recording.sample_rate, recording.sps or usual), 0.0


def _report(facts: dict[str, Any], args: Namespace) -> None:
    if given_up := facts["given_up"]:
        why = "to keep pace with the radio; --threads may help" if args.device else "at the signal"
        note(f"{given_up} bursts were given up {why}")
    if args.json:
        print_json(facts, sys.stderr if is_stdout(args.output) else None)
    elif facts["complete"]:
        note(
            f"received all {facts['frames_ok']:,} packets at Es/N0 {facts['snr_db']:.1f} dB"
            + (f", {facts['repaired']:,} of them by repair" if facts["repaired"] else "")
            + (f", and {facts['files'] - 1:,} more files" if facts["files"] > 1 else "")
            + ("" if args.output else "; -o FILE keeps the file")
        )


def run(args: Namespace) -> int:
    from gnuradio.pcpm.gui.display import require_display
    from gnuradio.pcpm.modem.bursts import link_for
    from gnuradio.pcpm.transfer.reception import FileReception

    watch = None
    if args.gui:
        application = require_display()
        from gnuradio.pcpm.gui.windows import watch_stream

        watch = partial(watch_stream, application, "pcpm rx", stop=args.stop, paced=not args.device)
    with ExitStack() as closing:
        try:
            recording, sps, shift = _open(args, closing)
        except KeyboardInterrupt:
            if args.stop.signal:
                raise
            note("nothing came before the timeout")
            return 1
        source = source_of(args, recording, sps, 2)
        reception = FileReception(
            source,
            link_for(args.preset, recording.link, sps),
            args.output,
            args.offset,
            args.threads,
            max_offset=max_offset_for(args, args.freq, source.baud, sps),
            monitoring=args.gui,
            shift=shift,
            live=bool(args.device),
        )
        try:
            reception.receive(args.stop, watch)
        except (RuntimeError, ValueError):  # what has arrived is still reported
            if (facts := reception.facts())["frames_ok"]:
                _report(facts, args)
            raise
    if (facts := reception.facts())["snr_db"] is None:
        note(reception.why_nothing(args.stop))
    _report(facts, args)
    return 0 if facts["complete"] else 1

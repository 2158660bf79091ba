# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm rx"""

from __future__ import annotations

import sys
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Any

from .._files import is_stdout
from .._stopping import Stopped
from .argument_types import positive, whole
from .options import (
    LINK_HELP,
    add_json,
    add_offset,
    add_radio,
    add_rate,
    add_receiver,
    bandwidth_of,
    max_offset_for,
    open_input,
    radio_from,
    reopener_of,
    sps_from,
)
from .output import note, print_json
from .paths import check_paths

if TYPE_CHECKING:
    import numpy as np
    from gnuradio.pcpm import Link
    from gnuradio.pcpm.modem.bursts import BurstStream, Report
    from gnuradio.pcpm.transfer.reception import FileReception, Input

SUMMARY = "receive a file that pcpm tx sent"
EXAMPLE = "burst.cf32 --preset p-rc-1.0 --sps 4 -o photo.jpg"
POLLS_STOP = True
#: A pipe is read on after the file is whole, so that a sender who repeats it is not cut off.
LINGER_SECONDS = 2.0
MOST_NAMED_RUNS = 40
RECENT_SAMPLES = 1 << 19


def add_arguments(parser: ArgumentParser) -> None:
    add_json(parser)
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


def _link_for(args: Namespace, stored: object, sps: float) -> Link:
    from gnuradio.pcpm import Link
    from gnuradio.pcpm._link_file import link_from
    from gnuradio.pcpm.modem.rates import Rates

    if args.preset is None and stored is not None:
        return link_from(stored, Rates(sps).modem_sps, "the recording's")
    return Link.preset(args.preset or "p-rc-1.0", Rates(sps).modem_sps)


def _until_done(source: Input, file: FileReception, args: Namespace) -> Iterator[np.ndarray]:
    kept = 0
    for piece in args.stop.cuts(source.recording):
        if source.recording.live and piece.size:
            source.recent.append(piece)
            kept += piece.size
            while kept > RECENT_SAMPLES:
                kept -= source.recent.popleft().size
        yield piece
        if source.recording.live and file.delivered and not args.gui:
            if args.device or file.files.endless:
                return
            if not file.streaming and time.monotonic() > file.last_packet_at + LINGER_SECONDS:
                note(f"the pipe is left after {LINGER_SECONDS:g} s without a packet; -o - reads on")
                return


def _open(args: Namespace, closing: ExitStack) -> Input:
    from gnuradio.pcpm.modem.source import refuse_audio
    from gnuradio.pcpm.recordings.antennas import paired
    from gnuradio.pcpm.transfer.reception import Input

    radio = radio_from(args)
    if (radio is None) == (args.recording is None):
        raise ValueError("give either a recording, or --device and --freq")
    if radio:
        from gnuradio.pcpm.radio.streams import listening

        sps = sps_from(args, radio.rate, 4)
        baud, link = radio.rate / sps, _link_for(args, None, sps)
        port = radio.open(False, args.gain, args.antenna, bandwidth_of(link, baud), args.antennas)
        heard = closing.enter_context(listening(port))
        args.stop.after(args.timeout)
        return Input(heard, link, port.sample_rate / baud, radio.frequency, port.shift)
    args.stop.after(args.timeout)
    if args.antennas > 1 or args.second == args.recording == "-":
        raise ValueError(
            "for two antennas give two recordings, one with both, or a radio and --antennas 2"
        )
    refuse_audio(recording := open_input(args))
    recording = paired(recording, open_input(args, args.second)) if args.second else recording
    check_paths(args, recording.files)
    if args.offset and not recording.sample_rate:
        raise ValueError("--offset needs --rate, since the recording does not tell its sample rate")
    sps = sps_from(args, recording.sample_rate, recording.sps or 4)
    return Input(recording, _link_for(args, recording.link, sps), sps)


def _receive(source: Input, file: FileReception, application: Any, args: Namespace) -> BurstStream:
    from gnuradio.pcpm.modem.bursts import BurstStream

    baud = source.rate / source.sps
    max_offset = max_offset_for(args, source.frequency, baud, source.sps)
    pieces = _until_done(source, file, args)
    stream = BurstStream(
        pieces,
        source.link,
        source.rate,
        baud,
        args.offset or 0.0,
        max_offset,
        args.threads,
        args.gui,
        source.shift,
        live=bool(args.device),
    )

    def add(report: Report) -> None:
        file.add(report if source.recording.live else source.received.add(report))

    try:
        if application:
            from gnuradio.pcpm.gui.windows import watch_stream

            watch_stream(
                application, "pcpm rx", stream.link, stream, add, args.stop, not args.device
            )
        else:
            for _ in stream.steps(add):
                pass
    except (RuntimeError, ValueError):  # what has arrived is still reported
        if file.files.best:
            _report(file, stream, "", args)
        raise
    return stream


def _search(source: Input, stream: BurstStream, file: FileReception, args: Namespace) -> str:
    """Receives what else a file's band holds. Returns why no file came, if none did."""
    from gnuradio.pcpm.modem.burst_search import BurstSearch  # it brings SciPy, which takes a while
    from gnuradio.pcpm.modem.coverage import in_words
    from gnuradio.pcpm.transfer import diagnosis

    def reopen() -> Iterable[np.ndarray]:
        args.stop.raise_if_signalled()
        return again() if again else list(source.recent)  # the last moments of a pipe or a radio

    again = reopener_of(source.recording, args, 2)
    search = BurstSearch(
        reopen, source.link, source.rate, source.sps, source.received, args.threads
    )
    if again and not args.stop:
        for count, report in enumerate(search.reports(args.offset)):
            if count == 0:
                place = report["frequency_offset"] / source.rate, report["mirrored"], source
                note(f"found the signal {diagnosis.place_of(*place)}")
            stream.count(report)
            file.add(report)
        if missed := in_words(search.unheard(), source.recording.sample_rate, "packet"):
            note(missed)
    args.stop.raise_if_signalled()
    return "" if file.files.best else diagnosis.why_nothing(file, stream, search, source)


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


def _report(file: FileReception, stream: BurstStream, why_nothing: str, args: Namespace) -> None:
    file.close_progress()
    facts = file.facts()
    if not file.files.best:
        note(why_nothing)
    else:
        if facts["foreign_packets"]:
            note(
                f"{facts['foreign_packets']} packets belong to a file that is not whole, or to "
                "none, and were left out"
            )
        if not file.delivered:
            note(_losses(file))
    if given_up := stream.counts["given_up"]:
        why = "to keep pace with the radio; --threads may help" if args.device else "at the signal"
        note(f"{given_up} bursts were given up {why}")
    if args.json:
        print_json(facts | stream.counts, sys.stderr if is_stdout(args.output) else None)
    elif file.delivered:
        note(
            f"received all {facts['frames_ok']:,} packets at Es/N0 {facts['snr_db']:.1f} dB"
            + (f", {facts['repaired']:,} of them by repair" if facts["repaired"] else "")
            + (f", and {file.delivered - 1:,} more files" if file.delivered > 1 else "")
            + ("" if args.output else "; -o FILE keeps the file")
        )


def run(args: Namespace) -> int:
    from gnuradio.pcpm.gui.display import require_display
    from gnuradio.pcpm.transfer.reception import FileReception

    file = FileReception(args.output)
    application = require_display() if args.gui else None
    with file.closing:
        return _run(file, application, args)


def _run(file: FileReception, application: Any, args: Namespace) -> int:
    with ExitStack() as closing:
        try:
            source = _open(args, closing)
        except KeyboardInterrupt:
            if args.stop.signal:
                raise
            note("nothing came before the timeout")
            return 1
        stream = _receive(source, file, application, args)
    why_nothing = "no file came before the signal to stop"
    if not (file.delivered or args.stop.signal or (source.recording.live and file.files.best)):
        with suppress(Stopped):
            why_nothing = _search(source, stream, file, args)
    _report(file, stream, why_nothing, args)
    return 0 if file.delivered else 1

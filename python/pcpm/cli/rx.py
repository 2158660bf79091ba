# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm rx"""

from __future__ import annotations

import sys
import time
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Any

from .argument_types import positive
from .options import (
    DEFAULT_RATE,
    LINK_HELP,
    add_json,
    add_radio,
    add_rate,
    add_receiver,
    check_not_overwriting,
    radio_from,
    rates_from,
)
from .output import note, print_json

if TYPE_CHECKING:
    from gnuradio import pcpm
    from gnuradio.pcpm.transfer.file_packets import Assembler

SUMMARY = "receive a file that pcpm tx sent"
EXAMPLE = "burst.cf32 --preset p-rc-1.0 --sps 4 -o photo.jpg"

MEASURED = ("snr_db", "frequency_offset", "iterations")


def add_arguments(parser: ArgumentParser) -> None:
    add_json(parser)
    parser.add_argument("recording", nargs="?", help="'-' is standard input")
    parser.add_argument("--preset", help=f"{LINK_HELP} (the recording's own, or p-rc-1.0)")
    parser.add_argument(
        "-o", "--output", help="the file, written only if whole; '-' is standard output"
    )
    add_rate(parser)
    add_receiver(parser)
    add_radio(parser, "").add_argument(
        "--timeout", type=positive, help="give up after so many seconds"
    )


class Collector:
    def __init__(self) -> None:
        from gnuradio.pcpm.transfer.file_packets import Assembler

        self.file = Assembler()
        self.measured: dict[str, list[float]] = {key: [] for key in MEASURED}

    def add(self, pdu: Any) -> None:
        import pmt
        from gnuradio.pcpm.radio.plumbing import bytes_of, field

        before = self.file.received
        self.file.add(bytes_of(pdu))
        for key in MEASURED if self.file.received > before else ():
            self.measured[key].append(field(pmt.car(pdu), key))


def _advice(
    counts: dict[str, int],
    foreign: int,
    samples: int | None,
    link: pcpm.Link,
    sps: float,
    args: Namespace,
) -> str:
    if samples == 0:
        return "the recording is empty"
    if foreign:
        return (
            f"{foreign} packets arrived, but pcpm tx did not send them, or a newer one did; "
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
    return (
        f"no burst was found. Check that the sender's link is {link.name} (--preset), that "
        f"there are {sps:g} samples per symbol (--sps or --baud), "
        f"that the carrier is within {args.max_offset:g} symbol rates of the centre "
        "(--max-offset), the sample format (--format), that I and Q are not swapped, and the "
        "gain"
    )


def _deliver(file: Assembler, output: str | None) -> bool:
    from gnuradio.pcpm._files import write_atomically

    if (data := file.whole()) is not None:
        if output == "-":
            sys.stdout.buffer.write(data)
        elif output:
            write_atomically(output, data)
        return True
    runs = ", ".join(
        f"{first}-{last}" if last > first else str(first) for first, last in file.lost()
    )
    message = (
        f"lost {file.expected - file.received} of {file.expected} packets (counted from 0): {runs}"
        if runs
        else "the packets do not add up to the file's checksum"
    )
    if output and output != "-":
        with open(f"{output}.partial", "wb") as partial, suppress(OSError, OverflowError):
            file.write_pieces(partial)
        message += f"; the rest is in {output}.partial"
    note(message)
    return False


def run(args: Namespace) -> int:
    from gnuradio import blocks, gr, pcpm
    from gnuradio.pcpm._link_file import link_from
    from gnuradio.pcpm.gui.display import require_display
    from gnuradio.pcpm.radio.plumbing import MessageSink, PieceSource, Run
    from gnuradio.pcpm.recordings.reading import Recording, open_recording

    radio = radio_from(args)
    if (radio is None) == (args.recording is None):
        raise ValueError("give either a recording, or --device and --freq")
    if args.output not in (None, "-") and not Path(args.output).parent.is_dir():
        raise ValueError(f"cannot write {args.output}: there is no such folder")
    check_not_overwriting(args.recording, args.output)
    application = require_display() if args.gui else None
    if radio:
        source, sample_rate = radio.open("source", args.gain, args.antenna)
        recording = Recording(iter(()), sample_rate)
    else:
        recording = open_recording(args.recording, args.format)
    known_rate = recording.sample_rate if radio else args.rate or recording.sample_rate
    rates = rates_from(args, known_rate, recording.sps or 4)
    if not radio:
        source = PieceSource(recording.pieces, rates.flush_samples)
    own = args.preset is None and recording.link is not None
    link = (
        link_from(recording.link, rates.modem_sps, "the recording's")
        if own
        else pcpm.Link.preset(args.preset or "p-rc-1.0", rates.modem_sps)
    )
    modem_rate = (known_rate or DEFAULT_RATE) * rates.modem_sps / rates.sps

    flowgraph, collector = gr.top_block("pcpm rx"), Collector()
    receiver, sink = (
        pcpm.burst_rx(link, modem_rate, args.max_offset, args.threads),
        MessageSink(collector.add),
    )
    pace = [blocks.throttle(gr.sizeof_gr_complex, modem_rate)] if args.gui and not radio else []
    front = [source, *rates.receive_blocks(), *pace]
    flowgraph.connect(*front, receiver)
    flowgraph.msg_connect(receiver, "pdus", sink, "in")
    deadline = time.monotonic() + (args.timeout or float("inf"))

    def enough() -> bool:
        return (radio is not None and collector.file.complete) or time.monotonic() > deadline

    with suppress(KeyboardInterrupt):  # what has arrived is still reported
        if application:
            from gnuradio.pcpm.gui.windows import watch_receiver

            watch_receiver(application, link, modem_rate, flowgraph, front[-1], receiver)
        else:
            Run(flowgraph).until(enough)
    if not radio:
        source.raise_fault()

    file, counts = collector.file, receiver.counts()
    if not file.expected:
        note(
            _advice(counts, file.foreign, None if radio else source.samples, link, rates.sps, args)
        )
    elif file.foreign:
        note(f"{file.foreign} packets belong to another file, or to none, and were left out")
    whole = bool(file.expected) and _deliver(file, args.output)
    means = {key: fmean(values) if values else None for key, values in collector.measured.items()}
    if args.json:
        facts = {
            "complete": whole,
            "frames_ok": file.received,
            "frames_lost": file.expected - file.received,
            "lost": file.lost(),
            "foreign_packets": file.foreign,
        }
        print_json(facts | counts | means, sys.stderr if args.output == "-" else None)
    elif whole:
        note(
            f"received all {file.expected:,} packets at Es/N0 {means['snr_db']:.1f} dB"
            + ("" if args.output else "; -o FILE keeps the file")
        )
    return 0 if whole else 1

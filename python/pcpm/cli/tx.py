# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm tx"""

from __future__ import annotations

import shutil
import sys
import tempfile
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import IO, TYPE_CHECKING

from .._files import is_stdout, is_stream
from .argument_types import positive, whole
from .beacons import add_beacon, beacons_of, check_alone, payloads_of
from .options import (
    DEFAULT_RATE,
    LINK_HELP,
    add_radio,
    add_rate,
    bandwidth_of,
    radio_from,
    sps_from,
)
from .output import note, print_json

if TYPE_CHECKING:
    import numpy as np
    from gnuradio.pcpm import Link
    from gnuradio.pcpm.transfer.file_packets import Outgoing

SUMMARY = "send a file as bursts, to a recording or a radio"
EXAMPLE = "photo.jpg --preset p-rc-1.0 --sps 4 -o burst.cf32"
POLLS_STOP = True
MOST_REPAIR = 4.0
#: With a round three times the file, a receiver that loses two thirds hears nothing twice.
ENDLESS_REPAIR = 2.0


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", help="'-' is standard input")
    parser.add_argument("--preset", help=f"{LINK_HELP} (p-rc-1.0)")
    add_beacon(parser, "send beacons of so many bytes each, as an FSK chip does")
    parser.add_argument("-o", "--output", help="a recording; '-' is standard output")
    parser.add_argument(
        "--code-rate", type=positive, help="in place of the link's; the receiver needs no telling"
    )
    parser.add_argument(
        "--repeat", type=whole(1), default=1, help="send the file so many times (1)"
    )
    parser.add_argument(
        "--repair",
        type=positive,
        metavar="SHARE",
        help="add this share of repair packets, such as 0.25; each stands in for any lost one",
    )
    parser.add_argument(
        "--endless",
        action="store_true",
        help="send the file and its repair packets until stopped, for receivers that join at "
        "any time",
    )
    add_rate(parser)
    add_radio(parser, "", sends=True)


def _seekable(name: str) -> IO[bytes]:
    """The packets need the file's size and checksum, so a pipe is copied to disk first."""
    if name != "-" and Path(name).is_file():
        return open(name, "rb")
    copy = tempfile.TemporaryFile()  # noqa: SIM115 (the caller closes it)
    with open(0 if name == "-" else name, "rb", closefd=name != "-") as pipe:
        shutil.copyfileobj(pipe, copy)
    copy.seek(0)
    return copy


def _outgoing(link: Link, args: Namespace) -> Outgoing:
    from gnuradio.pcpm.jobs.progress import progress_bar
    from gnuradio.pcpm.transfer.file_packets import Outgoing

    share = args.repair or ENDLESS_REPAIR * args.endless
    if share > MOST_REPAIR:
        raise ValueError(
            f"--repair is {share:g}; it is a share of the file, at most {MOST_REPAIR:g}"
        )
    file = Outgoing(_seekable(args.file), link.k, share, args.endless)
    with progress_bar(file.identity.parts, " parts", "coding", bool(share)) as bar:
        for part in range(file.identity.parts if share else 0):
            file.add_repair(part)
            bar.update()
    return file


def _bursts(link: Link, file: Outgoing, args: Namespace) -> Iterator[np.ndarray]:
    from gnuradio.pcpm import make_burst
    from gnuradio.pcpm.jobs.progress import progress_bar

    def bursts() -> Iterator[np.ndarray]:
        rounds = count() if args.endless else range(args.repeat)
        total = 0 if args.endless else args.repeat * len(file)
        with progress_bar(total, " bursts", "sending", True) as bar:
            for sequence, packet in enumerate(packet for _ in rounds for packet in file):
                yield make_burst(link, packet, sequence, args.code_rate)
                bar.update()

    # Building a code takes up to 0.3 s, which a radio would spend in silence. A bad rate is thus
    # also refused before anything is opened.
    for size in set(map(len, file)):
        make_burst(link, bytes(size), 0, args.code_rate)
    return bursts()


@dataclass(frozen=True)
class _Sending:
    bursts: Iterator[np.ndarray]
    link: Link | None  # beacons have none
    size: int  # of the file, in bytes
    count: int  # of the bursts that carry it once


def _sending(args: Namespace, sps: float) -> _Sending:
    from gnuradio.pcpm.modem.bursts import link_for
    from gnuradio.pcpm.modem.rates import modem_sps_for

    if args.beacon:
        check_alone(args)
        with args.stop.may_abandon():
            payloads = payloads_of(_seekable(args.file), args.beacon)
        beacons = beacons_of(payloads, modem_sps_for(sps), args)
        return _Sending(beacons, None, sum(map(len, payloads)), len(payloads))
    link = link_for(args.preset, None, sps)
    with args.stop.may_abandon():
        file = _outgoing(link, args)
        return _Sending(_bursts(link, file, args), link, file.identity.size, len(file))


def run(args: Namespace) -> int:
    from gnuradio.pcpm.modem.bursts import usual_sps
    from gnuradio.pcpm.modem.rates import BurstResampler, modem_sps_for
    from gnuradio.pcpm.radio.streams import Transmission
    from gnuradio.pcpm.recordings.writing import write_recording

    radio = radio_from(args)
    if (radio is None) == (args.output is None):
        raise ValueError("give either -o RECORDING, or --device and --freq")
    if args.endless and not (radio or is_stream(args.output)):
        raise ValueError("--endless would fill the disk; send it to a radio or a pipe")
    sample_rate = args.rate or DEFAULT_RATE
    sps = sps_from(args, sample_rate, usual_sps(args.preset))
    sending = _sending(args, sps)
    bursts, link, size = sending.bursts, sending.link, sending.size
    baud, modem_sps = sample_rate / sps, link.cpm.sps if link else modem_sps_for(sps)

    if radio:
        port = radio.open(
            True, args.gain, args.antenna, bandwidth_of(link, baud) if link else 1.5 * baud
        )
        transmission = Transmission(port, bursts, modem_sps, baud, args.amplitude)
        if not args.stop:
            transmission.run(args.stop)
        (sent, samples), finished = transmission.sent(), transmission.over
        sample_rate, sps = port.sample_rate, port.sample_rate / baud
    else:
        with args.stop.may_abandon():
            resampled = map(BurstResampler(modem_sps, sps), bursts)
            lengths = write_recording(args.output, args.format, resampled, link, sps, sample_rate)
        sent, samples, finished = len(lengths), sum(lengths), True

    if args.json:
        facts = {
            "bytes": size,
            "frames_sent": sent,
            "samples": samples,
            "sample_rate": sample_rate,
            "sps": sps,
        }
        print_json(facts, sys.stderr if is_stdout(args.output) else None)
    elif finished:
        note(
            f"sent {size:,} bytes in {sent:,} bursts: {samples:,} samples, {sps:g} a symbol, at "
            f"{sample_rate:g} a second"
        )
    if not finished:
        note(f"interrupted after {sent:,} bursts; once through the file takes {sending.count:,}")
    return 0 if finished else 128 + args.stop.signal

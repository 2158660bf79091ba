# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm tx"""

from __future__ import annotations

import sys
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from .argument_types import positive, whole
from .options import (
    DEFAULT_RATE,
    LINK_HELP,
    add_json,
    add_radio,
    add_rate,
    check_not_overwriting,
    radio_from,
    rates_from,
)
from .output import note, print_json

if TYPE_CHECKING:
    import numpy as np
    from gnuradio.pcpm import Link
    from gnuradio.pcpm.modem.rates import Rates

SUMMARY = "send a file as bursts, to a recording or a radio"
EXAMPLE = "photo.jpg --preset p-rc-1.0 --sps 4 -o burst.cf32"

#: Zeros around each burst, for a radio's amplifier to settle and its filters to empty.
RADIO_PADDING_SYMBOLS = 32
#: A radio's buffers hold the last burst for a while after the flowgraph has handed it over.
DRAIN_SECONDS = 0.5


def add_arguments(parser: ArgumentParser) -> None:
    add_json(parser)
    parser.add_argument("file", help="'-' is standard input")
    parser.add_argument("--preset", default="p-rc-1.0", help=f"{LINK_HELP} (p-rc-1.0)")
    parser.add_argument("-o", "--output", help="a recording; '-' is standard output")
    parser.add_argument(
        "--code-rate", type=positive, help="in place of the link's; the receiver needs no telling"
    )
    parser.add_argument(
        "--repeat", type=whole(1), default=1, help="send the file so many times (1)"
    )
    add_rate(parser)
    add_radio(parser, "").add_argument(
        "--amplitude", type=positive, default=0.5, help="of full scale (0.5)"
    )


def _bursts(link: Link, data: bytes, rates: Rates, args: Namespace) -> Iterator[np.ndarray]:
    from gnuradio.pcpm._core import BurstTransmitter
    from gnuradio.pcpm.transfer import file_packets

    transmitter = BurstTransmitter(link)
    packets = (packet for _ in range(args.repeat) for packet in file_packets.split(data, link.k))
    bursts = (
        rates.for_transmission(transmitter.transmit(packet, sequence % 65536, args.code_rate))
        for sequence, packet in enumerate(packets)
    )
    return chain([next(bursts)], bursts)  # a bad rate is refused before anything is opened


def _broadcast(
    sink: object, bursts: Iterator[np.ndarray], padding: int, amplitude: float, flush_samples: int
) -> list[int]:
    import numpy as np
    from gnuradio import gr
    from gnuradio.pcpm.radio.devices import LENGTH_TAG
    from gnuradio.pcpm.radio.plumbing import PieceSource, Run

    lengths = []

    def padded() -> Iterator[np.ndarray]:
        for burst in bursts:
            lengths.append(burst.size + 2 * padding)
            yield np.pad(burst * np.float32(amplitude), padding)

    flowgraph, source = (
        gr.top_block("pcpm tx"),
        PieceSource(padded(), flush_samples, None if flush_samples else LENGTH_TAG),
    )
    flowgraph.connect(source, sink)
    Run(flowgraph).until()
    source.raise_fault()
    time.sleep(DRAIN_SECONDS)
    return lengths


def run(args: Namespace) -> None:
    from gnuradio.pcpm import Link
    from gnuradio.pcpm.recordings.writing import write_recording

    radio = radio_from(args)
    if (radio is None) == (args.output is None):
        raise ValueError("give either -o RECORDING, or --device and --freq")
    check_not_overwriting(args.file, args.output)
    data = sys.stdin.buffer.read() if args.file == "-" else Path(args.file).read_bytes()
    sink, sample_rate = (
        radio.open("sink", args.gain, args.antenna) if radio else (None, args.rate or DEFAULT_RATE)
    )
    rates = rates_from(args, sample_rate, 4)
    link = Link.preset(args.preset, rates.modem_sps)
    bursts = _bursts(link, data, rates, args)
    if radio:
        lengths = _broadcast(
            sink,
            bursts,
            round(RADIO_PADDING_SYMBOLS * rates.sps),
            args.amplitude,
            radio.flush_samples,
        )
    else:
        lengths = write_recording(args.output, args.format, bursts, link, rates.sps, sample_rate)
    facts = {
        "bytes": len(data),
        "frames_sent": len(lengths),
        "samples": sum(lengths),
        "sample_rate": sample_rate,
        "sps": rates.sps,
    }
    if args.json:
        print_json(facts, sys.stderr if args.output == "-" else None)
    else:
        note(
            f"sent {len(data):,} bytes in {len(lengths):,} bursts: {sum(lengths):,} samples, "
            f"{rates.sps:g} a symbol, at {sample_rate:g} a second"
        )

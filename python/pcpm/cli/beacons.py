# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm tx and pcpm demod with --beacon"""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from itertools import count
from typing import IO, TYPE_CHECKING

from .argument_types import whole
from .options import refuse_with
from .output import note

if TYPE_CHECKING:
    import numpy as np

#: Silence after each beacon, in symbols
GAP_SYMBOLS = 32
_NOT_FOR_SENDING = ("preset", "code_rate", "repair")
_NOT_FOR_RECEIVING = (
    *("waveform", "bt", "h", "m", "tones", "precoding", "equalise", "sync", "bits", "before"),
    *("framing", "k", "code_rate", "randomizer", "llrs", "monitor", "kiss", "kiss_port"),
    *("kiss_host", "lsb_first", "no_differential", "soft"),
)


def add_beacon(parser: ArgumentParser, what: str) -> None:
    parser.add_argument("--beacon", type=whole(4, 128), metavar="SIZE", help=what)


def check_alone(args: Namespace) -> None:
    refuse_with(args, _NOT_FOR_SENDING if args.command == "tx" else _NOT_FOR_RECEIVING, "--beacon")


def payloads_of(file: IO[bytes], size: int) -> list[bytes]:
    with file:
        payloads = list(iter(lambda: file.read(size), b""))
    if not payloads:
        raise ValueError("the file is empty, so there is no beacon to send")
    if len(payloads[-1]) < size:
        note(f"the last beacon has {len(payloads[-1])} bytes of the file; zeros fill it to {size}")
    return payloads


def beacons_of(payloads: list[bytes], sps: int, args: Namespace) -> Iterator[np.ndarray]:
    import numpy as np
    from gnuradio.pcpm import Beacon

    beacon = Beacon(args.beacon)
    for _ in count() if args.endless else range(args.repeat):
        for payload in payloads:
            samples = beacon.modulate(payload.ljust(beacon.size, b"\0"), sps)
            yield np.pad(samples, (0, GAP_SYMBOLS * sps))

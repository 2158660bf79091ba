# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm tx and pcpm demod with --beacon"""

from __future__ import annotations

import json
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Iterator
from itertools import count
from typing import IO, TYPE_CHECKING, Any

from .argument_types import whole
from .options import max_offset_for, reopener_of
from .output import note, print_json

if TYPE_CHECKING:
    import numpy as np
    from gnuradio.pcpm import BeaconPacket, Recording

#: Silence after each beacon, in symbols
GAP_SYMBOLS = 32
_LEAST_MAX_OFFSET = 0.25
_NOT_FOR_SENDING = ("preset", "code_rate", "repair")
_NOT_FOR_RECEIVING = (
    *("waveform", "bt", "h", "m", "tones", "precoding", "equalise", "sync", "bits", "before"),
    *("framing", "k", "code_rate", "randomizer", "llrs", "monitor", "kiss", "kiss_port"),
    *("kiss_host", "lsb_first", "no_differential"),
)


def add_beacon(parser: ArgumentParser, what: str) -> None:
    parser.add_argument("--beacon", type=whole(4, 128), metavar="SIZE", help=what)


def check_alone(args: Namespace) -> None:
    for name in _NOT_FOR_SENDING if args.command == "tx" else _NOT_FOR_RECEIVING:
        if (value := getattr(args, name)) or (name == "kiss_port" and value == 0):
            raise ValueError(f"--{name.replace('_', '-')} does not go with --beacon")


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


def _packets(
    args: Namespace, recording: Recording, sps: float, shift: float
) -> Iterable[BeaconPacket]:
    from gnuradio.pcpm.modem.beacons import Beacon, refuse_fm_audio, search_beacons

    refuse_fm_audio(recording)
    beacon, rate = Beacon(args.beacon), recording.sample_rate or 1.0
    reopen, sign = reopener_of(recording, args), -1 if args.inverted else 1

    def upright(pieces: Iterable[np.ndarray]) -> Iterable[np.ndarray]:
        return (piece.conj() for piece in pieces) if args.inverted else pieces

    if reopen and args.offset is None and args.max_offset is None:
        return search_beacons(beacon, lambda: upright(reopen()), rate, rate / sps)
    reach = max_offset_for(args, args.freq, rate / sps, sps)
    return beacon.receive(
        upright(args.stop.cuts(recording)),
        rate,
        rate / sps,
        offset=sign * ((args.offset or 0) + shift),
        max_offset=max(reach, _LEAST_MAX_OFFSET) if args.max_offset is None else reach,
    )


def print_beacons(args: Namespace, recording: Recording, sps: float, shift: float) -> int:
    """Returns the command's status. `shift` is where a radio has put the carrier."""
    rate, rows, heard = recording.sample_rate, [], False
    packets = _packets(args, recording, sps, shift)
    try:
        for packet in packets:
            heard, offset = True, packet.frequency_offset
            row = {
                "sample": max(round(packet.sample), 0),
                "time": max(packet.sample, 0) / rate if rate else None,
                "frequency_offset": (-offset if args.inverted else offset) - shift,
                "h": round(packet.h, 4),
                "snr_db": packet.snr_db,
                "bytes": packet.data.hex(),
            }
            if args.json:
                rows.append(row)
            else:
                print(json.dumps(row) if args.json_lines else _in_words(row), flush=True)
    finally:
        if args.json:
            print_json(rows)
    if not heard:
        note(f"no beacon of {args.beacon} bytes was found; check the size, --baud and --inverted")
    return int(not heard)


def _in_words(row: dict[str, Any]) -> str:
    timed = row["time"] is not None
    return (
        (f"{row['time']:.4f} s" if timed else f"sample {row['sample']}")
        + f", offset {row['frequency_offset']:.5g} {'Hz' if timed else 'cycles a sample'}"
        + f", Es/N0 {row['snr_db']:.1f} dB, h {row['h']:.3f}\n{row['bytes']}"
    )

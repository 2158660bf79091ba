# SPDX-License-Identifier: GPL-3.0-or-later
"""Beacons: short packets of one size, which an ordinary FSK chip can send."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from .._core import BeaconFormat, BeaconReceiver
from ..recordings.recording import Recording
from .rates import FLAT_BAND, Rates, tuned
from .search import search
from .source import Reopen, Samples, check_offset, pieces_of, resolve_rates, without_dc

_SPS, _HALF_WIDTH = 4, 0.75  # the second in symbol rates
#: In symbol rates. So far from a file's centre, beacons too weak to show in a spectrum are found.
ALWAYS_HEARD = 4.0


@dataclass(frozen=True)
class BeaconPacket:
    """A beacon whose CRC holds, and what the receiver measured of it."""

    data: bytes
    sample: float  # where it starts in the input
    frequency_offset: float  # Hz from the input's centre
    snr_db: float  # Es/N0
    h: float  # the sender's modulation index


def refuse_fm_audio(samples: Samples) -> None:
    if isinstance(samples, Recording) and samples.audio:
        raise ValueError(
            "the recording is an FM receiver's audio. A beacon's bits lie in the carrier's phase, "
            "which FM audio has lost; record I and Q"
        )


class Beacon:
    """The format for payloads of `size` bytes, from 4 to 128."""

    def __init__(self, size: int) -> None:
        self._format, self.size = BeaconFormat(size), size

    def encode(self, payload: bytes) -> bytes:
        """For a chip's FIFO: a byte's highest bit goes first, and 1 is the higher frequency."""
        return self._format.encode(bytes(memoryview(payload)))

    def modulate(self, payload: bytes, sps: int = _SPS) -> np.ndarray:
        """The samples that a chip sends: GFSK with h = 0.5 and BT 0.5, at amplitude 1."""
        return self._format.modulate(self.encode(payload), sps)

    def receive(
        self,
        samples: Samples,
        sample_rate: float | None = None,
        baud: float | None = None,
        *,
        offset: float = 0.0,
        max_offset: float = 0.25,
    ) -> Iterator[BeaconPacket]:
        """The beacons in an array, an iterable of arrays or a Recording.

        The arguments are as for receive_packets; without a baud there are 4 samples a symbol.
        """
        refuse_fm_audio(samples)
        rate, sps = resolve_rates(samples, sample_rate, baud, _SPS)
        check_offset(offset, rate)
        inner = min(Rates(sps).sps, max(2 * (max_offset + _HALF_WIDTH) / FLAT_BAND, _SPS))
        receiver, ratio = BeaconReceiver(self.size, inner, max_offset), sps / inner

        def packets() -> Iterator[BeaconPacket]:
            for piece in chain(tuned(pieces_of(samples), ratio, offset / rate), [None]):
                for found in receiver.finish() if piece is None else receiver.push(piece):
                    place = found["sample"] * ratio, offset + found["frequency"] * rate / sps
                    yield BeaconPacket(found["data"], *place, found["snr_db"], found["h"])

        return packets()


def search_beacons(beacon: Beacon, reopen: Reopen, rate: float, baud: float) -> list[BeaconPacket]:
    """Those around a file's centre, and those elsewhere that show in its spectrogram."""
    sps = Rates(rate / baud).sps
    windows = [(0.0, min(ALWAYS_HEARD, sps / 2))]  # in symbol rates
    if sps / 2 > ALWAYS_HEARD:
        reopen = without_dc(reopen, sps)
        for signal in search(reopen, sps, widest=2).signals:
            if all(abs(signal.centre * sps - at) > reach - 0.25 for at, reach in windows):
                windows.append((signal.centre * sps, _HALF_WIDTH))
    found: list[BeaconPacket] = []
    for at, reach in windows:
        known = {(each.data, round(each.sample / sps / 4)) for each in found}
        found += [
            each
            for each in beacon.receive(reopen(), rate, baud, offset=at * baud, max_offset=reach)
            if not any((each.data, round(each.sample / sps / 4) + i) in known for i in (-1, 0, 1))
        ]
    return sorted(found, key=lambda each: each.sample)

# SPDX-License-Identifier: GPL-3.0-or-later
"""What the receiving functions take as samples."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from ..recordings.recording import Read, Recording, Rereadable
from .rates import modem_sps_for

Samples = np.ndarray | Iterable[np.ndarray]
_PIECE = 1 << 16  # samples; short enough that results come as the stream goes
_LEAST_THOROUGH_BAUD = 12_000


def _pieces_of(arrays: Iterable[np.ndarray], antennas: int) -> Iterator[np.ndarray]:
    for array in map(np.asarray, arrays):
        if array.ndim != 1 and not (antennas == 2 and array.shape[1:] == (2,)):
            raise ValueError(
                f"samples has an array of {array.ndim} dimensions; give one array of samples, or "
                "an iterable of such arrays"
            )
        yield from (array[first : first + _PIECE] for first in range(0, len(array) or 1, _PIECE))


@dataclass(frozen=True)
class Source:
    """Samples, and what every receiver must know of them."""

    pieces: Iterable[np.ndarray]
    sps: float
    sample_rate: float | None = None  # Hz
    audio: bool = False
    read: Read | None = None  # a pipe or a radio has none
    live: bool = False  # someone waits for what comes of it

    def __post_init__(self) -> None:
        modem_sps_for(self.sps)  # checks it

    @classmethod
    def of(
        cls,
        samples: Samples,
        sample_rate: float | None,
        baud: float | None,
        usual_sps: float,
        antennas: int = 1,
    ) -> "Source":
        """From a public function's arguments. It takes up to so many antennas."""
        told = samples if isinstance(samples, Recording) else Recording(iter(()))
        if told.antennas > antennas:
            raise ValueError(
                "the recording holds two antennas, which only the burst receiver takes"
            )
        for name, value in (("sample_rate", sample_rate), ("baud", baud)):
            if value is not None and not 0 < value < inf:
                raise ValueError(f"{name} is {value}; it must be a positive number")
        if not (sample_rate := sample_rate or told.sample_rate) and baud:
            raise ValueError("baud needs sample_rate, since the samples do not tell it")
        sps = sample_rate / baud if sample_rate and baud else told.sps or usual_sps
        if isinstance(array := samples, np.ndarray):

            def read(first: int, end: int) -> Iterator[np.ndarray]:
                return _pieces_of([array[first:end]], antennas)

            return cls(_pieces_of([array], antennas), sps, sample_rate, False, read)
        again = told.pieces.read if isinstance(told.pieces, Rereadable) else None
        return cls(_pieces_of(samples, antennas), sps, sample_rate, told.audio, again, told.live)

    @property
    def rate(self) -> float:
        """Without a known one, frequencies are in cycles a sample."""
        return self.sample_rate or 1.0

    @property
    def baud(self) -> float:
        return self.rate / self.sps

    @property
    def prompt(self) -> bool:
        """Whether the usual look ahead would take half a second."""
        return self.live and (not self.sample_rate or self.baud < _LEAST_THOROUGH_BAUD)

    def part(self, pieces: Iterable[np.ndarray]) -> "Source":
        return replace(self, pieces=pieces, read=None)

    def reader(self) -> Read:
        if not self.read:
            raise ValueError(
                "a search reads its samples several times; give an array, or a file's Recording"
            )
        return self.read

    def place_of(self, centre: float, mirrored: bool) -> str:
        """In words, from cycles a sample."""
        hertz = f"{centre * self.rate:+.0f} Hz"
        symbol_rates = f"{centre * self.sps:+.2f} symbol rates"
        swapped = ", with I and Q swapped" * mirrored
        return f"{hertz if self.sample_rate else symbol_rates} from the centre{swapped}"

    def centre_of(self, offset: float) -> float:
        """In cycles a sample, from Hz."""
        if not abs(offset) <= self.rate / 2:
            raise ValueError(
                f"offset is {offset:g} Hz; the samples reach only {self.rate / 2:g} Hz to each side"
            )
        return offset / self.rate

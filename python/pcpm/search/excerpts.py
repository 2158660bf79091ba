# SPDX-License-Identifier: GPL-3.0-or-later
"""Parts of a recording that can be read at any place."""

from collections.abc import Iterable, Iterator

import numpy as np

from .._core import dc_offset_of
from ..recordings.recording import Read

#: DC is the median of so many stretches of so many symbols, if they fit in so many samples.
_DC_STRETCHES, _DC_SYMBOLS, _MOST_DC_SAMPLES = 64, 200, 1 << 21


def finite(samples: np.ndarray) -> np.ndarray:
    """With zeros for what is no number, or so large that its square would overflow a float."""
    return np.where(np.abs(samples) < 1e15, samples, 0)


def excerpt(read: Read, first: int, count: int) -> np.ndarray:
    return finite(np.concatenate([*read(first, first + count)] or [np.zeros(0, np.complex64)]))


def in_rows(pieces: Iterable[np.ndarray], size: int) -> Iterator[np.ndarray]:
    """Arrays of rows of so many samples. Its mean completes the last if a quarter is there."""
    held, count = np.zeros(0, np.float32), 0
    for piece in pieces:
        held, count = np.concatenate([held, piece]) if held.size else piece, count + piece.size
        whole = held.size - held.size % size
        yield held[:whole].reshape(-1, size)
        held = held[whole:]
    if held.size > size // 4 or count < size:
        yield np.pad(held, (0, size - held.size), "mean" if held.size else "constant")[None]


def antennas_of(read: Read) -> list[Read]:
    def only(column: int) -> Read:
        return lambda first, end: (piece[:, column] for piece in read(first, end))

    return [read] if excerpt(read, 0, 1).ndim == 1 else [only(0), only(1)]


def without_dc(read: Read, sps: float, first: int, end: int) -> Read:
    """As measured between these samples. Tuning would make a radio's DC a tone in the signal."""
    size = int(_DC_SYMBOLS * sps)
    start = excerpt(read, first, min(_DC_STRETCHES * size, _MOST_DC_SAMPLES, end - first))
    stretches = np.array_split(np.atleast_2d(start.T), len(start) // size + 1, axis=1)
    found = np.array([[dc_offset_of(antenna) for antenna in each] for each in stretches])
    dc = (np.median(found.real, axis=0) + 1j * np.median(found.imag, axis=0)).astype(np.complex64)
    return lambda first, end: (piece - dc for piece in read(first, end))

# SPDX-License-Identifier: GPL-3.0-or-later
"""What the receiving functions take as samples."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache
from math import inf

import numpy as np

from .._core import dc_offset_of
from ..recordings.recording import Recording, Rereadable

Samples = np.ndarray | Iterable[np.ndarray]
#: Gives a recording from its start, each time it is called.
Reopen = Callable[[], Iterable[np.ndarray]]
#: The first sample, and the one after the last.
Span = tuple[int, int]
_PIECE = 1 << 16
_DC_SYMBOLS, _DC_STRETCHES, _MOST_DC_SAMPLES = 200, 64, 1 << 21


def _check_antennas(samples: Samples, most: int) -> None:
    if isinstance(samples, Recording) and samples.antennas > most:
        raise ValueError("the recording holds two antennas, which only the burst receiver takes")


def pieces_of(samples: Samples, antennas: int = 1) -> Iterator[np.ndarray]:
    """Short enough that results come as the stream goes. It takes up to so many antennas."""
    _check_antennas(samples, antennas)
    for array in map(np.asarray, [samples] if isinstance(samples, np.ndarray) else samples):
        if array.ndim != 1 and not (antennas == 2 and array.shape[1:] == (2,)):
            raise ValueError(
                f"samples has an array of {array.ndim} dimensions; give one array of samples, or "
                "an iterable of such arrays"
            )
        yield from (array[first : first + _PIECE] for first in range(0, len(array) or 1, _PIECE))


def reopener(samples: Samples, antennas: int = 1) -> Reopen:
    if isinstance(samples, np.ndarray):
        return lambda: pieces_of(samples, antennas)
    _check_antennas(samples, antennas)
    if isinstance(samples, Recording) and isinstance(samples.pieces, Rereadable):
        return samples.pieces.again
    raise ValueError(
        "a search reads its samples several times; give an array, or a file's Recording"
    )


def antennas_of(reopen: Reopen) -> list[Reopen]:
    """Each on its own."""

    def only(column: int) -> Reopen:
        return lambda: (piece[:, column] for piece in reopen() if piece.size)

    first = next((piece for piece in reopen() if piece.size), np.zeros(0))
    return [reopen] if first.ndim == 1 else [only(0), only(1)]


def without_dc(reopen: Reopen, sps: float) -> Reopen:
    """Tuning would make a radio's DC a tone inside the signal. It is the median of many stretches,
    measured at the first reading.
    """

    def offset_of(antenna: Reopen) -> complex:
        size = int(_DC_SYMBOLS * sps)
        start = excerpt(antenna(), 0, min(_DC_STRETCHES * size, _MOST_DC_SAMPLES))
        found = np.array(
            [dc_offset_of(each) for each in np.array_split(start, start.size // size + 1)]
        )
        return complex(np.median(found.real), np.median(found.imag))

    @cache
    def offset() -> np.ndarray:
        return np.array([offset_of(each) for each in antennas_of(reopen)], np.complex64)

    return lambda: (piece - offset() for piece in reopen() if piece.size)


def parts_of(pieces: Iterable[np.ndarray], spans: Iterable[Span]) -> Iterator[Iterator[np.ndarray]]:
    """For each of the spans, which are in order and apart, its pieces; all in one reading."""
    source, held, position = iter(pieces), np.zeros(0, np.complex64), 0

    def part(first: int, end: int) -> Iterator[np.ndarray]:
        nonlocal held, position
        while True:
            if (inside := held[max(first - position, 0) : max(end - position, 0)]).size:
                yield inside
            if position + len(held) >= end or (piece := next(source, None)) is None:
                return
            held, position = piece, position + len(held)

    return (part(*span) for span in spans)


def excerpt(pieces: Iterable[np.ndarray], start: int, count: int) -> np.ndarray:
    """With zeros for the samples that are not numbers, or far beyond any scale."""
    (part,) = parts_of(pieces, [(start, start + count)])
    samples = np.concatenate([np.zeros(0, np.complex64), *part])
    return np.where(np.abs(samples) < 1e15, samples, 0)


def resolve_rates(
    samples: Samples, sample_rate: float | None, baud: float | None, own_sps: float
) -> tuple[float, float]:
    """The sample rate, which is 1 if nothing tells it, and the samples per symbol."""
    recording = samples if isinstance(samples, Recording) else Recording(iter(()))
    for name, value in (("sample_rate", sample_rate), ("baud", baud)):
        if value is not None and not 0 < value < inf:
            raise ValueError(f"{name} is {value}; it must be a positive number")
    sample_rate = sample_rate or recording.sample_rate
    if baud and not sample_rate:
        raise ValueError("baud needs sample_rate, since the samples do not tell it")
    sample_rate = sample_rate or 1.0
    return sample_rate, sample_rate / baud if baud else recording.sps or own_sps


def check_offset(offset: float, sample_rate: float) -> None:
    if not abs(offset) <= sample_rate / 2:
        raise ValueError(
            f"offset is {offset:g} Hz; the samples reach only {sample_rate / 2:g} Hz to each side"
        )


def refuse_audio(samples: Samples) -> None:
    if isinstance(samples, Recording) and samples.audio:
        raise ValueError(
            "the recording is mono: it holds one real signal, such as a receiver's audio. The "
            "burst receiver needs the phase, so record I and Q as the two channels of a "
            "stereo file"
        )

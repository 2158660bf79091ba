# SPDX-License-Identifier: GPL-3.0-or-later
"""What the receiving functions take as samples."""

from collections.abc import Iterable, Iterator
from math import inf

import numpy as np

from ..recordings.recording import Recording

Samples = np.ndarray | Iterable[np.ndarray]
_PIECE = 1 << 16


def pieces_of(samples: Samples) -> Iterator[np.ndarray]:
    """Short enough that results come as the stream goes."""
    for array in map(np.asarray, [samples] if isinstance(samples, np.ndarray) else samples):
        if array.ndim != 1:
            raise ValueError(
                f"samples has an array of {array.ndim} dimensions; give one array of samples, or "
                "an iterable of such arrays"
            )
        yield from (array[first : first + _PIECE] for first in range(0, array.size or 1, _PIECE))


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

# SPDX-License-Identifier: GPL-3.0-or-later
"""What every reader returns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

#: The first sample, and the one after the last.
Span = tuple[int, int]
END = 1 << 62  # beyond any recording
#: Gives the pieces of a span.
Read = Callable[[int, int], Iterator[np.ndarray]]


class Rereadable(Iterator[np.ndarray]):
    """A file's pieces. `read` gives any span of it anew."""

    def __init__(self, pieces: Iterator[np.ndarray], read: Read) -> None:
        self._pieces, self.read = pieces, read

    def __next__(self) -> np.ndarray:
        return next(self._pieces)


@dataclass(frozen=True)
class Recording:
    """Samples and what is known about them. Iterate over it, once, for arrays of samples.

    They are complex64 with full scale at 1, or float32 if `audio`: one real channel, such as an FM
    receiver's output. An empty array means that a pipe or a radio has nothing yet.
    """

    pieces: Iterator[np.ndarray]
    sample_rate: float | None = None  # Hz
    frequency: float | None = None  # Hz, of the samples' centre
    audio: bool = False
    link: Any = None  # as in a design file, if pcpm tx wrote the recording
    sps: float | None = None  # likewise
    inferred: str = ""  # what was taken from the file's name, in words
    files: tuple[Path, ...] = ()  # all that it reads
    live: bool = False  # a pipe or a radio: it cannot be read again
    antennas: int = 1  # with 2, each array has a column for each

    def __iter__(self) -> Iterator[np.ndarray]:
        return self.pieces

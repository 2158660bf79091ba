# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames that have ended, while a pipe stalls.

A receiver looks thousands of symbols ahead, and must not be flushed, since its signal may go on.
So a second one is run over the latest samples, to their end.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from ..search.scheduler import SAME_SYMBOLS
from .frames import Frame

#: What is kept: an HDLC frame of 4,000 bytes and a receiver's lag, if they fit in memory.
_KEPT_SYMBOLS, _MOST_KEPT_SAMPLES = 48_000, 1 << 22
#: A receiver has given all frames that ended this long ago.
_LAG_SYMBOLS = 8000


class StallWatch:
    """`receive` gives the frames in some samples, and `deliver` gets those that a stall delays."""

    def __init__(
        self,
        receive: Callable[[Iterable[np.ndarray]], Iterator[Frame]],
        deliver: Callable[[Frame], None],
        sps: float,
        m: int,
    ) -> None:
        self._receive, self._deliver, self._sps, self._m = receive, deliver, sps, m
        self._kept: deque[np.ndarray] = deque()
        self._first = self._end = self._looked_at = 0
        self._given: deque[float] = deque(maxlen=_KEPT_SYMBOLS // 16)  # the frames' starts

    def is_new(self, frame: Frame) -> bool:
        """True once for each frame, whichever receiver has it first."""
        reach = SAME_SYMBOLS * self._sps
        if any(abs(frame.sample - other) < reach for other in self._given):
            return False
        self._given.append(frame.sample)
        return True

    def _look(self) -> None:
        self._looked_at = self._end
        for found in self._receive(self._kept):
            frame = replace(found, sample=found.sample + self._first)
            end = frame.sample + frame.llrs.size / self._m * self._sps
            pending = end > self._end - _LAG_SYMBOLS * self._sps
            if pending and not frame.truncated and self.is_new(frame):
                self._deliver(frame)

    def watching(self, pieces: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """Passes them on. An empty one means that nothing has come for a moment."""
        most = min(_KEPT_SYMBOLS * self._sps, _MOST_KEPT_SAMPLES)
        for piece in pieces:
            if piece.size:
                self._kept.append(piece)
                self._end += piece.size
                while self._end - self._first - self._kept[0].size > most:
                    self._first += self._kept.popleft().size
            elif self._end > self._looked_at:
                self._look()
            yield piece

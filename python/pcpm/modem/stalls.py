# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames that have ended, while a pipe stalls.

A receiver looks hundreds of symbols ahead, and must not be flushed, since its signal may go on. So
a second one is run over the latest samples, to their end. A source that delivers in blocks keeps up
with the clock, and has not stalled.
"""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..search.scheduler import SAME_SYMBOLS
from .source import Source

#: What is kept: an HDLC frame of 4,000 bytes and a receiver's lag, if they fit in memory.
_KEPT_SYMBOLS, _MOST_KEPT_SAMPLES = 48_000, 1 << 22
#: A receiver has given all frames that ended this long ago.
_LAG_SYMBOLS = 8000
#: Before a frame, in which a receiver settles.
_LEAD_SYMBOLS = 1000
#: By which a source must have fallen behind.
_STALL_SECONDS = 0.19


class Lateness:
    """Whether a source has stopped, or only waits to deliver its next block."""

    def __init__(self, sample_rate: float | None) -> None:
        self._rate = sample_rate or np.inf
        self._came_at = self._due_at = -np.inf
        self._pause = 0.0  # the latest, and the most that the samples after it can make up for

    def came(self, count: int, now: float) -> None:
        if _STALL_SECONDS / 2 < now - self._came_at < np.inf:
            self._pause = now - self._came_at
        self._due_at = min(max(self._due_at, now) + count / self._rate, now + self._pause)
        self._came_at = now

    def stalled(self, now: float) -> bool:
        return bool(now > self._due_at + _STALL_SECONDS)


class StallWatch:
    """`receive` gives the frames or beacons in some samples, and `deliver` gets those that a stall
    delays. `end_of` gives the sample at which one ends; none has more than `longest` samples.
    """

    def __init__(
        self,
        receive: Callable[[Iterable[np.ndarray]], Iterator[Any]],
        deliver: Callable[[Any], None],
        source: Source,
        end_of: Callable[[Any], float],
        longest: float = np.inf,
    ) -> None:
        self._receive, self._deliver, self._end_of = receive, deliver, end_of
        self._sps, self._lateness = source.sps, Lateness(source.sample_rate)
        self._most = min(
            longest + _LEAD_SYMBOLS * self._sps, _KEPT_SYMBOLS * self._sps, _MOST_KEPT_SAMPLES
        )
        self._kept: deque[np.ndarray] = deque()
        self._first = self._end = self._looked_at = 0
        self._given: deque[Any] = deque(maxlen=256)

    def is_new(self, frame: Any) -> bool:
        """True once for each frame, whichever receiver has it first."""
        reach = SAME_SYMBOLS * self._sps
        if any(abs(frame.sample - o.sample) < reach and frame.data == o.data for o in self._given):
            return False
        self._given.append(frame)
        return True

    def _drop_before(self, sample: float) -> None:
        while self._kept and self._first + self._kept[0].size < sample:
            self._first += self._kept.popleft().size

    def _look(self) -> None:
        self._looked_at = self._end
        if self._given:
            self._drop_before(self._given[-1].sample - _LEAD_SYMBOLS * self._sps)
        for found in self._receive(self._kept):
            frame = replace(found, sample=found.sample + self._first)
            if self._end_of(frame) > self._end - _LAG_SYMBOLS * self._sps and self.is_new(frame):
                self._deliver(frame)

    def watching(self, pieces: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """Passes them on. An empty one means that nothing has come for a moment."""
        for piece in pieces:
            if piece.size:
                self._lateness.came(piece.size, time.monotonic())
                self._kept.append(piece)
                self._end += piece.size
                self._drop_before(self._end - self._most)
            elif self._end > self._looked_at and self._lateness.stalled(time.monotonic()):
                self._look()
            yield piece

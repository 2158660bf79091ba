# SPDX-License-Identifier: GPL-3.0-or-later
"""Other people's frames from every signal that the search finds in a recording."""

import heapq
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from .coverage import Unheard, merged, unheard
from .frames import Frame
from .rates import blind_width
from .search import ALWAYS_HEARD, Signal, search
from .source import Reopen, Span, parts_of, without_dc

#: Around a measured centre, in symbol rates; data that is mostly one tone moves that.
LEAST_REACH = 0.45
#: In symbols: around a signal, what a receiver gets to see; and how far the search's times are off.
MARGIN_SYMBOLS, SLACK_SYMBOLS = 1200, 320


@dataclass(frozen=True)
class Channel:
    """Where a receiver listens."""

    centre: float  # cycles a sample
    width: float  # of the signal, in symbol rates
    reach: float  # how far from the centre its carrier may lie, likewise


#: Gives the frames in some samples, with positions from their start, and frequencies at `rate`.
Receive = Callable[[Iterable[np.ndarray], Channel], Iterator[Frame]]


@dataclass(frozen=True)
class _Heard:
    frame: Frame
    signal: Signal
    end: float  # sample

    @property
    def merit(self) -> tuple[bool, float]:
        """A frame that passed its check; then the bits that it is sure of, times their SNR."""
        sure = float(np.tanh(np.abs(self.frame.llrs) / 4).sum())
        return self.frame.data is not None, sure * np.log1p(10 ** (self.frame.snr_db / 10))


class Wideband:
    """Iterating gives the frames in order, each once. `m` is the bits in a symbol."""

    def __init__(
        self,
        reopen: Reopen,
        receive: Receive,
        rate: float,
        sps: float,
        m: int,
        least_reach: float = 0.0,
    ) -> None:
        self._reopen, self._receive = without_dc(reopen, sps), receive
        self._rate, self._sps, self._m = rate, sps, m
        self._least_reach = max(least_reach, LEAST_REACH)
        self._signals: list[Signal] = []
        self._frames: list[tuple[Span, float]] = []  # that are whole, and their frequencies

    def _listen(self, signal: Signal, always: bool) -> Iterator[_Heard]:
        width = signal.width * self._sps
        # What is near the centre anyway needs no tuning.
        centre = signal.centre * (abs(signal.centre) * self._sps > LEAST_REACH / 4)
        channel = Channel(centre, width, min(max(self._least_reach, width / 2 - 0.3), 32))
        spans = [(0, 1 << 62)] if always else merged(signal.spans, MARGIN_SYMBOLS * self._sps)
        for (first, _), part in zip(spans, parts_of(self._reopen(), spans), strict=True):
            for frame in self._receive(part, channel):
                moved = replace(frame, sample=frame.sample + first)
                yield _Heard(moved, signal, moved.sample + frame.llrs.size / self._m * self._sps)

    def _repeats(self, worse: _Heard, better: _Heard) -> bool:
        """Neighbouring channels hear the same signal, and a signal's image has the same bits."""
        shared = min(worse.end, better.end) - max(worse.frame.sample, better.frame.sample)
        if worse.signal is better.signal or shared < 0.8 * (worse.end - worse.frame.sample):
            return False
        apart = abs(worse.frame.frequency_offset - better.frame.frequency_offset) / self._rate
        outer_tone = (better.frame.h or 0) * (2**self._m - 1) / 2
        return apart * self._sps < outer_tone + 0.5 or np.array_equal(
            worse.frame.bits, better.frame.bits
        )

    def _distinct(self, heard: Iterable[_Heard]) -> Iterator[_Heard]:
        held: list[_Heard] = []
        for new in heard:
            while held and held[0].end <= new.frame.sample:
                yield held.pop(0)
            if not any(self._repeats(new, old) and old.merit >= new.merit for old in held):
                held = [old for old in held if not self._repeats(old, new)] + [new]
        yield from held

    def __iter__(self) -> Iterator[Frame]:
        self._signals = search(self._reopen, self._sps).signals
        each = [self._listen(signal, i < ALWAYS_HEARD) for i, signal in enumerate(self._signals)]
        for heard in self._distinct(heapq.merge(*each, key=lambda heard: heard.frame.sample)):
            yield self._noted(heard)
        if not self._frames:  # a signal that fills the band, or is too weak, does not show
            width = blind_width(self._m)
            channel = Channel(0.0, width, self._least_reach)
            for frame in self._receive(self._reopen(), channel):
                end = frame.sample + frame.llrs.size / self._m * self._sps
                yield self._noted(_Heard(frame, Signal(0, 0, 0, (0, 0), ()), end))

    def _noted(self, heard: _Heard) -> Frame:
        span = round(heard.frame.sample), round(heard.end)
        self._frames.append((span, heard.frame.frequency_offset / self._rate))
        return heard.frame

    def unheard(self) -> Iterator[Unheard]:
        """After iterating."""
        for signal in self._signals:
            near = [span for span, at in self._frames if signal.holds(at, 1 / self._sps)]
            yield from unheard(signal.spans, near, signal.centre, SLACK_SYMBOLS * self._sps)

# SPDX-License-Identifier: GPL-3.0-or-later
"""Sends a receiver to every signal of a recording, and gives what it hears in order, each once."""

from __future__ import annotations

import heapq
from bisect import bisect
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf
from typing import TYPE_CHECKING, Any

from ..recordings.recording import END, Read, Span
from .coverage import SLACK_SYMBOLS, Unheard, merged, unheard, within
from .excerpts import without_dc

if TYPE_CHECKING:
    from .survey import Survey

#: What a receiver gets before and after a signal, to measure the noise and to flush.
MARGIN_SYMBOLS = 1200
#: Two receivers' times for one frame differ by less.
SAME_SYMBOLS = 4
#: Listening to so much noise costs about as much as starting a receiver anew.
_RESTART_SAMPLES = 1 << 17
#: No frame fits in so short a gap.
_JOINED_SYMBOLS = 100


@dataclass(frozen=True)
class Channel:
    """Where a receiver listens."""

    centre: float = 0.0  # cycles a sample
    reach: float = 0.0  # how far from there the carrier may lie, in symbol rates
    width: float = 0.0  # of the signal, likewise; 0 leaves it to the modulation
    mirrored: bool = False


@dataclass(frozen=True)
class Task:
    """Each channel is tried where those before it gave nothing at all; and with a `least_gap`, also
    between their frames, where a span goes on for so many symbols.
    """

    channels: Sequence[Channel]
    spans: Sequence[Span]
    least_gap: float = inf


@dataclass(frozen=True)
class Heard:
    """A receiver's frame, packet or failure, and what the scheduler must know of it."""

    item: Any
    first: float  # sample
    end: float
    frequency: float  # cycles a sample
    content: bytes
    checked: bool  # by a CRC
    failed: bool = False  # it is only a burst that did not decode
    merit: float = 0.0  # ranks those that are not checked
    half_width: float = 0.5  # symbol rates from its carrier, within which no other can be read
    listener: object = None


#: Receives on a channel, from one sample to another. It may read on to finish a frame.
Hear = Callable[[Read, Channel, int, int], Iterable[Heard]]


def repeats(own: Heard, other: Heard, sps: float) -> bool:
    """The one rule for duplicates. Neighbouring channels hear the same signal, so a frame repeats
    another that has 80% of its time and lies on its frequency, unless CRCs prove them different.
    A signal's image lies elsewhere, but has the same content and start.
    """
    shared = min(own.end, other.end) - max(own.first, other.first)
    if own.listener is other.listener or shared < 0.8 * (own.end - own.first):
        return False
    if own.content == other.content and abs(own.first - other.first) < SAME_SYMBOLS * sps:
        return True
    apart = abs((own.frequency - other.frequency + 0.5) % 1 - 0.5) * sps
    return apart < other.half_width and not (own.checked and other.checked)


@dataclass
class Search:
    """Iterate over it once, for the items that `hear` gives in the tasks that `plan` makes.

    widest: the most between a signal's outer tones, in symbol rates.
    """

    read: Read
    sps: float
    hear: Hear
    plan: Callable[[Survey], Iterable[Task]]
    widest: float | None = None
    runs: list[Heard] = field(default_factory=list)  # of frames back to back, without their content

    @cached_property
    def survey(self) -> Survey:
        from .survey import WIDEST, survey  # it brings SciPy, which takes a while

        return survey(self.read, self.sps, self.widest or WIDEST)

    def add(self, heard: Heard) -> None:
        """Before iterating, this tells of what is known already. It will not come again."""
        run = replace(heard, item=None, content=b"", checked=False)
        last = self.runs[-1] if self.runs else None
        if (
            last
            and last.failed == run.failed
            and abs(run.first - last.end) < _JOINED_SYMBOLS * self.sps
            and abs(run.frequency - last.frequency) * self.sps < 0.1 * run.half_width
        ):
            run = replace(self.runs.pop(), end=run.end)
        self.runs.append(run)

    def _covers(self, centre: float, reach: float) -> list[Span]:
        """When a frame came whose band lies within so many symbol rates of a centre."""
        near = (
            run
            for run in self.runs
            if abs(run.frequency - centre) * self.sps <= reach + run.half_width
        )
        return merged((round(run.first), round(run.end)) for run in near if not run.failed)

    def _listen(self, task: Task, after: float, before: float) -> Iterator[tuple[float, Any]]:
        """Between two frames. Before it starts a receiver it gives that time, with None, so that
        only the receivers of signals that overlap are alive at once.
        """
        if not task.channels:
            return
        slack, listener = _JOINED_SYMBOLS * self.sps, object()
        others = replace(task, channels=task.channels[1:])
        parts = within(task.spans, after, before, task.least_gap * self.sps)
        for first, end in merged(parts, MARGIN_SYMBOLS * self.sps, _RESTART_SAMPLES):
            # Neither frame is to be received again, and the first one's end is not known exactly.
            first, end = int(max(first, after - slack)), int(min(end, before - slack / 4))
            yield first, None
            done: float = first
            read = without_dc(self.read, self.sps, first, max(end, first))
            for heard in self.hear(read, task.channels[0], first, end) if end > first else ():
                if task.least_gap < inf:
                    yield from self._listen(others, done, heard.first)
                yield heard.first, replace(heard, listener=listener)
                done = max(done, heard.end)
            if task.least_gap < inf or done == first:
                yield from self._listen(others, done, end)

    def _work(self, task: Task, known: list[Span]) -> Iterator[tuple[float, Any]]:
        with suppress(InterruptedError):  # what the other tasks have heard is still given
            for (_, after), (before, _) in zip([(0, 0), *known], [*known, (END, END)], strict=True):
                yield from self._listen(task, after, before)

    def _distinct(self, timed: Iterable[tuple[float, Any]], known: list[Heard]) -> Iterator[Heard]:
        held: list[Heard] = []
        for time, new in timed:
            while held and held[0].end <= time:
                yield held.pop(0)
            if new is None:
                continue
            at = bisect(known, (new.first + new.end) / 2, key=lambda run: run.first)
            rivals = [old for old in held if (old.checked, old.merit) >= (new.checked, new.merit)]
            rivals += [run for run in known[at - 1 : at] if run.failed <= new.failed]
            if not any(repeats(new, old, self.sps) for old in rivals):
                held = [old for old in held if not repeats(old, new, self.sps)] + [new]
        yield from held

    def __iter__(self) -> Iterator[Any]:
        with suppress(InterruptedError):
            each = [
                self._work(
                    task, self._covers(task.channels[0].centre, task.channels[0].reach - 0.5)
                )
                for task in self.plan(self.survey)
            ]
            in_order = heapq.merge(*each, key=lambda timed: timed[0])
            for heard in self._distinct(in_order, list(self.runs)):
                self.add(heard)
                yield heard.item

    def unheard(self) -> Iterator[Unheard]:
        """After iterating."""
        for signal in self.survey.signals:
            covers = self._covers(signal.centre, signal.width * self.sps / 2 + 0.5)
            yield from unheard(signal.spans, covers, signal.centre, SLACK_SYMBOLS * self.sps)

# SPDX-License-Identifier: GPL-3.0-or-later
"""Which of a recording's signals gave frames, and which did not."""

from bisect import bisect
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..recordings.recording import Span

MOST_NAMED = 8
#: The survey's times are up to two of its rows off, and a frame's start is half a row's doubt more.
SLACK_SYMBOLS = 320


def merged(spans: Iterable[Span], margin: float = 0, gap: int = 0) -> list[Span]:
    """In order, each with a margin at both ends, and joined where at most `gap` then parts them."""
    joined: list[Span] = []
    for first, end in sorted((max(round(a - margin), 0), round(b + margin)) for a, b in spans):
        if joined and first <= joined[-1][1] + gap:
            joined[-1] = joined[-1][0], max(joined[-1][1], end)
        else:
            joined.append((first, end))
    return joined


def within(spans: Sequence[Span], first: float, end: float, least: float) -> Iterator[Span]:
    """Of merged spans: those that lie between two samples, and the parts there that are so long."""
    for start, stop in spans[max(bisect(spans, (first,)) - 1, 0) : bisect(spans, (end,))]:
        part = round(max(start, first)), round(min(stop, end))
        if part == (start, stop) or part[1] - part[0] > least:
            yield part


def uncovered(span: Span, covers: list[Span]) -> Iterator[Span]:
    """What lies before, between and after those of the merged `covers` that touch the span."""
    first, end = span
    for start, stop in covers[max(bisect(covers, (first,)) - 1, 0) : bisect(covers, (end,))]:
        if stop > first:
            yield first, max(start, first)
            first = min(stop, end)
    yield first, end


@dataclass(frozen=True)
class Unheard:
    """Signal that gave no frame."""

    span: Span
    frequency: float | None  # cycles a sample; audio does not tell it


def unheard(
    spans: Iterable[Span], covers: list[Span], frequency: float | None, slack: float
) -> Iterator[Unheard]:
    """The spans without a frame in the merged `covers`, and the others' parts where one fits.

    A frame has an opening that nothing decodes, so the usual gap before one does not count, and
    neither do `slack` samples more.
    """
    gaps = {span: list(uncovered(span, covers)) for span in spans}
    leading = [end - first for each in gaps.values() for first, end in each[:-1]]
    allowed = float(np.median(leading or 0)) + slack
    for each in gaps.values():
        yield from (
            Unheard(gap, frequency) for gap in each if len(each) == 1 or gap[1] - gap[0] > allowed
        )


def in_words(parts: Iterable[Unheard], sample_rate: float | None, what: str) -> str:
    """Empty if there are none. `what` is what they did not give."""

    def one(part: Unheard) -> str:
        first, end = part.span
        if sample_rate:
            when, unit = f"{first / sample_rate:.3f} to {end / sample_rate:.3f} s", "Hz"
        else:
            when, unit = f"samples {first} to {end}", "cycles a sample"
        if part.frequency is None:
            return when
        return f"{when} at {part.frequency * (sample_rate or 1):+.5g} {unit}"

    ordered = sorted(parts, key=lambda part: part.span)
    named = "; ".join(map(one, ordered[:MOST_NAMED]))
    more = f"; and {len(ordered) - MOST_NAMED} more" * (len(ordered) > MOST_NAMED)
    return f"signal that gave no {what}: {named}{more}" * bool(ordered)

# SPDX-License-Identifier: GPL-3.0-or-later
"""The list of candidates, each a view, a baud and a number of levels; and the one that wins."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .clock_lines import APART, clock_lines
from .filters import halved, mean_over, resampled
from .score import SPS, pulse_of, saved_bits, symbol_bits
from .symbols import Symbols, clocked, start_stop
from .views import View

_SYMBOLS = 2400  # that are read around a line; over twice the longest preamble
_JUMP_BITS = 6.0  # for a clock that starts anew: where, and to a sixteenth of a symbol
_FOUR_LEVEL_BITS = 0.1
_LEAST_BITS = 25.0
_LEAST_LONE, _LEAST_USED = 0.05, 0.02
_CLEAN_BITS = {1: 1.5, 2: 0.6}
_MARGIN_BITS, _MARGIN_SHARE = 5.0, 0.03


@dataclass(frozen=True)
class Candidate:
    """In the samples that the views were made from."""

    view: View
    span: tuple[float, float]  # that was read
    symbols: Symbols
    bits: np.ndarray  # by symbol, what it saves less what it costs; 0 where the model does not hold
    telling: np.ndarray  # by symbol, from 0 where it repeats what came before, to 1
    baud: float
    centre: float  # of the levels
    spacing: float  # between them

    @property
    def score(self) -> float:
        return float(self.bits.sum())

    @property
    def evidence(self) -> float:
        """The score without preambles and idle words, which fit many rates."""
        return float(self.bits @ self.telling)

    @property
    def shortest_run(self) -> float:
        """Of equal symbols, of those that are common. Above 1, the true baud is that much lower."""
        edges = np.flatnonzero(np.diff(self.symbols.tones >> (self.symbols.m - 1))) + 1
        runs, weights = np.diff(edges), (self.bits * self.telling)[edges[:-1]].clip(0)
        shares = np.bincount(runs, weights, 2).cumsum()
        least = np.argmax(shares >= _LEAST_LONE * shares[-1])
        near = runs < 1.4 * least
        return float(np.average(runs[near], weights=weights[near])) if least > 1 else 1.0

    @property
    def uses_its_levels(self) -> bool:
        """Four levels of which two are all but unused are two."""
        shares = np.bincount(self.symbols.tones, (self.bits * self.telling).clip(0), 4)
        return self.symbols.m == 1 or np.sort(shares)[1] > _LEAST_USED * shares.sum()

    @property
    def is_clean(self) -> bool:
        """So close a fit leaves another rate nothing to save."""
        told = self.telling @ self.symbols.present
        return bool(told > 200 and self.evidence > _CLEAN_BITS[self.symbols.m] * told)

    def agrees_with(self, other: "Candidate") -> bool:
        same = self.view is other.view and self.symbols.m == other.symbols.m
        return same and abs(self.baud / other.baud - 1) < 2 * APART


def _levels(symbols: Symbols, count: int) -> np.ndarray:
    """As a waveform of so many samples, 1 apart, and without aliases."""
    levels = symbols.tones - (2**symbols.m - 1) / 2
    times = np.r_[symbols.starts, symbols.starts[-1] + SPS]
    area = np.interp(np.arange(2 * count + 1) / 2 - 0.25, times, np.r_[0, np.cumsum(levels * np.diff(times))])
    return halved(4 * np.diff(area).astype(np.float32))


def _is_fsk(pulse: np.ndarray) -> bool:
    """A doublet has no area, as at half of Manchester code's rate; PSK's jumps have no width."""
    shape = np.convolve(pulse, np.ones(SPS))
    return bool(shape.sum() / SPS > max(0.62 * shape.max(), 0.3 * np.abs(shape).sum() / SPS))


def _scored(view: View, span: tuple[float, float], heard: np.ndarray, step: float, symbols: Symbols) -> Candidate | None:
    """The `heard` values are `step` samples apart, and the symbols' times count them."""
    own, sent = symbols.at(np.arange(heard.size)), _levels(symbols, heard.size)
    saved, weights = saved_bits(heard, sent, symbols.present[own])
    if not weights.any():
        return None
    cost, jumps = symbol_bits(symbols.tones, symbols.m), symbols.jumps
    bits = np.bincount(own, saved, cost.size) - cost - _JUMP_BITS * jumps
    used = sum(mean_over(1.0 * (symbols.tones == tone), 12) > 0.01 for tone in range(4))
    bits -= _FOUR_LEVEL_BITS * (used > 2)
    starts = span[0] + step * symbols.starts
    holds = symbols.present & (mean_over(bits * symbols.present, 48) > 0)
    pulse = pulse_of(heard, sent, weights := weights * holds[own])
    steps = np.diff(starts)[(holds & ~jumps)[1:]]
    if steps.size < 16 or not weights.any() or not _is_fsk(pulse):
        return None
    return Candidate(
        view,
        span,
        replace(symbols, starts=starts, present=holds),
        mean_over(bits * holds, 8),
        np.clip(3 * mean_over(cost, 8) - 0.3, 0, 1),
        1 / steps.mean(),
        float(np.average(heard - pulse.sum() * sent, weights=weights)),
        float(2 * pulse.sum()),
    )


def _read(view: View, baud: float, span: tuple[float, float]) -> Iterator[Candidate]:
    first, end = (round(each / view.step) for each in span)
    if (end - first) * view.step * baud < 24 or not np.ptp(part := view.values[first:end]):
        return
    heard, step = resampled(part, 1 / (baud * SPS * view.step))
    unit = (heard - heard.mean()) / heard.std()
    for symbols in clocked(unit, 1), clocked(unit, 2), start_stop(unit):
        if symbols and (found := _scored(view, (first * view.step, end * view.step), heard, step * view.step, symbols)):
            yield from [found] * bool(found.evidence > _LEAST_BITS / 2 and found.uses_its_levels)


def _around(view: View, sample: float, baud: float) -> tuple[float, float]:
    length, end = _SYMBOLS / baud, view.values.size * view.step
    first = max(min(sample - length / 2, end - length), 0)
    return first, min(first + length, end)


def candidates_in(view: View) -> list[Candidate]:
    """At each clock line. Symbols that come in groups propose the slower rate in their place."""
    queue = [(line.rate / view.step, line.sample * view.step) for line in clock_lines(view.values)]
    tried: list[float] = []
    found = []
    for index, (baud, sample) in enumerate(queue):
        if any(abs(baud / other - 1) < APART for other in tried):
            continue
        tried.append(baud)
        for each in _read(view, baud, _around(view, sample, baud)):
            if (run := each.shortest_run) > 1:
                queue.insert(index + 1, (each.baud / run, sample))
            else:
                found.append(each)
        if any(each.is_clean for each in found):
            break
    return found


def _score_within(each: Candidate, span: tuple[float, float]) -> float:
    """Of the same view, baud and levels. What is far faster is read in part, and extrapolated."""
    length = span[1] - span[0]
    if each.span[0] - span[0] < 0.02 * length and span[1] - each.span[1] < 0.02 * length:
        return float(each.bits[slice(*each.symbols.at(np.array(span)) + np.array([0, 1]))].sum())
    part = span[0], min(span[1], span[0] + 4 * _SYMBOLS / each.baud)
    again = (other.score for other in _read(each.view, each.baud, part) if other.agrees_with(each) and other.shortest_run == 1)
    return max(again, default=0) * length / (part[1] - part[0])


def _envelope_bits(view: View, symbols: Symbols) -> float:
    """What the view saves by itself, while these symbols last."""
    if view.envelope is None:
        return 0.0
    total = np.interp(symbols.starts / view.step, np.arange(view.envelope.size), view.envelope.cumsum())
    return float(np.diff(total) @ symbols.present[:-1])


def winner_of(candidates: list[Candidate]) -> Candidate | None:
    """All are scored on the stretch that tells most. None, unless one leads by a margin."""
    if not candidates:
        return None
    ranked = sorted(candidates, key=lambda each: -each.evidence)
    ranked = [each for each in ranked[:6] if each.evidence > 0.15 * ranked[0].evidence]
    scores = np.array([_score_within(each, ranked[0].span) for each in ranked])
    scores += [(score > 0) * _envelope_bits(each.view, ranked[0].symbols) for score, each in zip(scores, ranked, strict=True)]
    best = ranked[int(np.argmax(scores))]
    rival = max((s for s, each in zip(scores, ranked, strict=True) if not each.agrees_with(best)), default=0)
    clear = scores.max() - rival > _MARGIN_BITS + _MARGIN_SHARE * best.evidence
    return best if clear and best.evidence > _LEAST_BITS else None

# SPDX-License-Identifier: GPL-3.0-or-later
"""One candidate: a view read at one baud, with its symbols and their score."""

from dataclasses import dataclass, replace

import numpy as np

from .clock_lines import APART
from .filters import mean_over
from .score import SPS, Fit, fit_of, pulse_of
from .symbols import Symbols, as_four_levels, clocked, start_stop
from .views import View

#: Symbols that fit with fewer bits of evidence may do so by chance.
LEAST_BITS = 25.0
#: Of the time: random data spend a quarter in lone symbols, and HDLC's flags an eighth.
_LEAST_LONE = 0.05
#: Four levels fit a little of any distortion, so where they are used they must save so many bits
#: a symbol more than two do, and so many in all.
_FOUR_LEVEL_BITS, _FOUR_LEVEL_MARGIN = 0.1, 6.0
#: More levels, or a clock that starts anew, gain less than this factor on a sender's faults.
_CLEAR_LEAD = 1.25
CLEAN = 1.5  # bits of evidence a symbol, which a wrong clock does not reach
_LEAST_POWER = 0.05  # of one tone against the other; with less, one is keyed on and off


@dataclass(frozen=True)
class Reading:
    """In the samples that the views were made from."""

    view: View
    span: tuple[float, float]  # that was read
    symbols: Symbols
    fit: Fit
    baud: float
    centre: float  # of the levels
    spacing: float  # between them

    def shortest_run(self) -> float:
        """Of those that are common. Above 1, the true baud is that much lower."""
        edges = np.flatnonzero(np.diff(self.symbols.tones >> (self.symbols.m - 1))) + 1
        runs, weights = (
            np.diff(edges),
            (mean_over(self.fit.bits, 8).clip(0) ** 2 * self.fit.telling)[edges[:-1]],
        )
        shares = np.bincount(runs, weights * np.minimum(runs, 6), 2).cumsum()
        least = np.argmax(shares >= _LEAST_LONE * shares[-1])
        near = runs < 1.4 * least
        return float(np.average(runs[near], weights=weights[near])) if least > 1 else 1.0

    def agrees_with(self, other: "Reading") -> bool:
        same = self.view is other.view and self.symbols.m == other.symbols.m
        return same and abs(self.baud / other.baud - 1) < APART


def _needs_four(four: Fit, twos: list[Fit]) -> bool:
    """Two levels have steps of one size. So four are judged around the steps of other sizes, which
    may be in a sync word alone.
    """
    steps = np.abs(np.diff(four.symbols.tones, prepend=0)) * (four.bits != 0)
    resting = (
        mean_over(1.0 * (steps > 0), 11) < 0.01
    )  # a gap looks like a long run of a third level
    usual = 1 + np.argmax(np.bincount(steps, minlength=2)[1:])
    others = (steps > 0) & (steps != usual)
    if others.sum() > 0.15 * np.count_nonzero(steps) and _score(four) > _CLEAR_LEAD * max(
        map(_score, twos)
    ):
        return True
    others &= mean_over(1.0 * resting, 21) < 0.01
    own, middles = mean_over(four.bits, 16), four.symbols.starts + SPS / 2
    rival = np.max([mean_over(each.bits, 16)[each.symbols.at(middles)] for each in twos], axis=0)
    fitting = np.maximum(own, rival) > 0.5 * four.quality
    where = (mean_over(1.0 * others, 9) > 0.2) & fitting
    # What it gains elsewhere comes from its clock, and not from its levels.
    elsewhere = max(
        (own - rival) @ (fitting & ~where) / (np.count_nonzero(fitting & ~where) + 50), 0
    )
    return bool((own - rival - elsewhere - _FOUR_LEVEL_BITS) @ where > _FOUR_LEVEL_MARGIN)


def _score(fit: Fit | None) -> float:
    return float(fit.bits.sum()) if fit else 0.0


def _best_fit(heard: np.ndarray) -> Fit | None:
    """Of two levels on a clock, two that start and stop, and four."""
    unit = (heard - heard.mean()) / heard.std()
    twos = [fit_of(heard, symbols) for symbols in [clocked(unit, 1)] if symbols]
    if not any(each.quality > CLEAN for each in twos) and (symbols := start_stop(unit)):
        own = fit_of(heard, symbols)
        twos += [own] * (_score(own) > _CLEAR_LEAD * _score(twos[0] if twos else None))
    best = max(twos, key=_score, default=None)
    fours = [] if best and best.quality > CLEAN else [clocked(unit, 2)]
    if best and best.evidence.sum() > LEAST_BITS:
        fours.append(as_four_levels(unit, best.symbols))
    for four in sorted((fit_of(heard, each) for each in fours if each), key=_score, reverse=True):
        if four.evidence.sum() > LEAST_BITS and _score(four) > 0.8 * _score(best):
            twos.append(fit_of(heard, four.symbols.as_two_levels()))
            if _needs_four(four, twos):
                return four
    return max(twos, key=_score, default=None)


def _is_fsk(pulse: np.ndarray) -> bool:
    """A doublet has no area, as at half of Manchester code's rate; PSK's jumps have no width."""
    shape = np.convolve(pulse, np.ones(SPS))
    return bool(shape.sum() / SPS > max(0.62 * shape.max(), 0.3 * np.abs(shape).sum() / SPS))


def _has_both_tones(view: View, symbols: Symbols) -> bool:
    if view.power is None:
        return True
    middles = (symbols.starts[:-1] + symbols.starts[1:])[symbols.present[:-1]] / 2 / view.step
    power = view.power[middles.astype(int).clip(0, view.power.size - 1)]
    upper = symbols.tones[:-1][symbols.present[:-1]] >= 2 ** (symbols.m - 1)
    means = np.bincount(upper, power, 2) / np.maximum(np.bincount(upper, minlength=2), 1)
    return bool(means.min() > _LEAST_POWER * means.max())


def read(view: View, baud: float, span: tuple[float, float]) -> Reading | None:
    heard, first, step = view.at_rate(SPS * baud, span)
    fit = _best_fit(heard) if heard.size >= 24 * SPS and heard.std() else None
    if not fit or fit.evidence.sum() < LEAST_BITS or not fit.weights.any():
        return None
    symbols = replace(fit.symbols, present=fit.bits != 0).moved(first, step)
    pulse, periods = (
        pulse_of(heard, fit),
        np.diff(symbols.starts)[(symbols.present & ~symbols.jumps)[1:]],
    )
    if not (periods.size and _is_fsk(pulse) and _has_both_tones(view, symbols)):
        return None
    # The median, since each burst may have a carrier of its own
    baseline = mean_over(heard - pulse.sum() * fit.sent, 16 * SPS)
    centre = np.median(baseline[fit.weights >= np.median(fit.weights[fit.weights > 0])])
    return Reading(
        view, span, symbols, fit, 1 / periods.mean(), float(centre), 2 * float(pulse.sum())
    )

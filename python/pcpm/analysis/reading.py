# SPDX-License-Identifier: GPL-3.0-or-later
"""One candidate: a view read at one baud, with its symbols and their score."""

from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from .clock_lines import APART
from .filters import mean_over
from .score import Fit, fit_of, pulse_of
from .symbols import SPS, Symbols, as_four_levels, clocked, start_stop
from .views import View

#: Symbols that fit with fewer bits of evidence may do so by chance.
_LEAST_BITS = 25.0
#: Of the time: random data spend a quarter in lone symbols, and HDLC's flags an eighth.
_LEAST_LONE = 0.05
#: Four levels fit a little of any distortion, so where they are used they must save so many bits
#: a symbol more than two do, and so many in all.
_FOUR_LEVEL_BITS, _FOUR_LEVEL_MARGIN = 0.1, 6.0
#: More levels, or a clock that starts anew, gain less than this factor on a sender's faults.
_CLEAR_LEAD = 1.25
#: Four tones in audio are a symbol rate apart or more. Closer ones are two, and a filter's echo.
_LEAST_TONE_INDEX = 0.5
CLEAN = 1.5  # bits of evidence a symbol, which a wrong clock does not reach
_SCORE = attrgetter("score")
_LEAST_SHARE = 0.05  # of a tone's symbols that follow their like, and of the other tone's power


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
        # A wrong decision is a lone symbol too, but fits badly.
        weights = (mean_over(self.fit.bits, 8).clip(0) ** 2 * self.fit.telling)[edges[:-1]]
        runs = np.diff(edges)
        shares = np.bincount(runs, weights * np.minimum(runs, 6), 2).cumsum()
        least = np.argmax(shares >= _LEAST_LONE * shares[-1])
        near = runs < 1.4 * least
        return float(np.average(runs[near], weights=weights[near])) if least > 1 else 1.0

    def agrees_with(self, other: "Reading") -> bool:
        same = self.view is other.view and self.symbols.m == other.symbols.m
        return same and abs(self.baud / other.baud - 1) < APART


def _leads(fit: Fit, others: list[Fit], factor: float) -> bool:
    return fit.score > factor * max((each.score for each in others), default=0)


def _needs_four(four: Fit, twos: list[Fit]) -> bool:
    """Two levels have steps of one size. So four are judged around the steps of other sizes, which
    may be in a sync word alone.
    """
    steps = np.abs(np.diff(four.symbols.tones, prepend=0)) * (four.bits != 0)
    usual = 1 + np.argmax(np.bincount(steps, minlength=2)[1:])
    others = (steps > 0) & (steps != usual)
    if others.sum() > 0.15 * np.count_nonzero(steps) and _leads(four, twos, _CLEAR_LEAD):
        return True
    resting = mean_over(1.0 * (steps > 0), 11) < 0.01  # a gap looks like a third level
    others &= mean_over(1.0 * resting, 21) < 0.01
    own, middles = mean_over(four.bits, 16), four.symbols.starts + SPS / 2
    rival = np.max([mean_over(each.bits, 16)[each.symbols.at(middles)] for each in twos], axis=0)
    fitting = np.maximum(own, rival) > 0.5 * four.quality
    where = (mean_over(1.0 * others, 9) > 0.2) & fitting
    # What it gains elsewhere comes from its clock, and not from its levels.
    elsewhere = max((own - rival) @ (fitting & ~where) / (np.sum(fitting & ~where) + 50), 0)
    return bool((own - rival - elsewhere - _FOUR_LEVEL_BITS) @ where > _FOUR_LEVEL_MARGIN)


def _best_fit(heard: np.ndarray, least_spacing: float) -> Fit | None:
    """Of two levels on a clock, two that start and stop, and four that lie so far apart."""
    unit = (heard - heard.mean()) / heard.std()
    twos = [fit_of(heard, symbols) for symbols in [clocked(unit, 1)] if symbols]
    if not any(each.quality > CLEAN for each in twos) and (symbols := start_stop(unit)):
        twos += [own := fit_of(heard, symbols)] * _leads(own, twos, _CLEAR_LEAD)
    best = max(twos, key=_SCORE, default=None)
    fours = [] if best and best.quality > CLEAN else [clocked(unit, 2)]
    if best and best.evidence.sum() > _LEAST_BITS:
        fours.append(as_four_levels(unit, best.symbols))
    for four in sorted((fit_of(heard, each) for each in fours if each), key=_SCORE, reverse=True):
        if four.evidence.sum() > _LEAST_BITS and _leads(four, twos, 0.8):
            twos.append(fit_of(heard, four.symbols.as_two_levels()))
            if _needs_four(four, twos) and 2 * pulse_of(heard, four).sum() > least_spacing:
                return four
    return max(twos, key=_SCORE, default=None)


def _is_fsk(pulse: np.ndarray) -> bool:
    """A doublet has no area, as at half of Manchester code's rate; PSK's jumps have no width."""
    shape = np.convolve(pulse, np.ones(SPS))
    return bool(shape.sum() / SPS > max(0.62 * shape.max(), 0.3 * np.abs(shape).sum() / SPS))


def _rests_on_both_sides(view: View, symbols: Symbols, weights: np.ndarray) -> bool:
    """Unshaped PSK leaves its carrier only for an instant, and Morse code has no power there."""
    upper = symbols.tones > np.average(symbols.tones, weights=weights)
    shares = np.bincount(upper, weights, 2) + 1e-9
    staying = np.bincount(upper, weights * (upper == np.roll(upper, 1)), 2) / shares
    middles = view.indices(np.convolve(symbols.starts, [0.5, 0.5])[1:])
    power = np.bincount(upper, weights * (1 if view.power is None else view.power[middles]), 2)
    return bool(min(*staying, *(power / shares / np.max(power / shares + 1e-30))) > _LEAST_SHARE)


def read(view: View, baud: float, span: tuple[float, float]) -> Reading | None:
    heard, first, step = view.at_rate(SPS * baud, span)
    least_spacing = _LEAST_TONE_INDEX * baud * view.of_tones
    fit = _best_fit(heard, least_spacing) if heard.size >= 24 * SPS and heard.std() else None
    if not fit or fit.evidence.sum() < _LEAST_BITS or not fit.weights.any():
        return None
    symbols = replace(fit.symbols, present=fit.bits != 0).moved(first, step)
    periods = np.diff(symbols.starts)[(symbols.present & ~symbols.jumps)[1:]]
    keyed = periods.size and _rests_on_both_sides(view, symbols, fit.evidence.clip(0))
    if not keyed or not _is_fsk(pulse := pulse_of(heard, fit)):
        return None
    # The median, since each burst may have a carrier of its own
    baseline = mean_over(heard - pulse.sum() * fit.sent, 16 * SPS)
    centre = float(np.median(baseline[fit.weights >= np.median(fit.weights[fit.weights > 0])]))
    return Reading(view, span, symbols, fit, 1 / periods.mean(), centre, 2 * float(pulse.sum()))

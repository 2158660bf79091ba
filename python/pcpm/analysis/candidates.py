# SPDX-License-Identifier: GPL-3.0-or-later
"""The list of candidates from all views of a signal, and the one that wins."""

from itertools import product

import numpy as np

from .clock_lines import APART, clock_lines
from .filters import mean_over
from .reading import CLEAN, Reading, read
from .score import fit_of
from .symbols import SPS
from .views import View

_SYMBOLS = 2000  # that are read around a line; twice the longest preamble
#: After a clean reading, only the best line of each method and view is still tried.
_MOST_TRIED, _FIRST_LINES, _MOST_RIVALS = 16, 3, 3
#: Bits of evidence a symbol. Two levels reach the first at an Es/N0 of about 9 dB. In audio they
#: need the second, since the half cycles of any carrier fit them a little too.
_LEAST_QUALITY, _LEAST_AUDIO_QUALITY = 0.35, 0.8
#: Audio in which fewer symbols follow their like is Manchester code only if it fits this well, and
#: else a tone's half cycles.
_LEAST_STAYING, _LEAST_ALTERNATING_QUALITY = 0.3, 2.0
_MARGIN_BITS, _MARGIN_SHARE = 5.0, 0.05  # the second of the winner's evidence
#: What a symbol costs at the least, so that the slowest rate wins on data that repeat
_SYMBOL_BITS = 0.1
#: What repeats fits many rates, and which fits it best is chance. So it counts for this little.
_PREAMBLE_WEIGHT = 0.15
_LEAST_OCTAVE_BAUD = 2200


def _around(view: View, sample: float, baud: float) -> tuple[float, float]:
    length, end = _SYMBOLS / baud, view.values.size * view.step
    first = max(min(sample - length / 2, end - length), 0)
    return first, min(first + length, end)


def candidates_in(views: list[View]) -> list[Reading]:
    """At each clock line. A reading also proposes its exact rate, or the slower one if its symbols
    come in groups.
    """
    queue = [
        (rank, view, line.rate / view.step, line.sample * view.step)
        for view in views
        for rank, line in enumerate(clock_lines(view.values))
    ]
    queue.sort(key=lambda entry: entry[0])
    tried: list[tuple[View, float]] = []
    found: list[Reading] = []
    while queue and len(tried) < _MOST_TRIED:
        rank, view, baud, sample = queue.pop(0)
        if rank >= _FIRST_LINES and any(each.fit.quality > CLEAN for each in found):
            break
        if any(one is view and abs(baud / other - 1) < APART / 2 for one, other in tried):
            continue
        tried.append((view, baud))
        if each := read(view, baud, _around(view, sample, baud)):
            found += [each] * ((run := each.shortest_run()) == 1)
            # A preamble of 1100 or of flags has lines at a half of the rate, and fits there too.
            if (
                run == 1
                and each.fit.evidence.sum() < each.fit.score / 2
                and baud * view.step < 0.25
            ):
                queue.insert(0, (0, view, 2 * each.baud, sample))
            queue.insert(0, (0, view, each.baud / run, sample))
    return found


def _disguise_among(levels: Reading, tones: Reading, rate: float | None) -> Reading | None:
    """Tones an octave apart are also biphase code with a smooth pulse, and fit as well as that.
    But they never make a run of three, as a sync word before Manchester data does. And only
    modems of 2,400 Bd and more use them.
    """
    octave = tones.view.of_tones and abs(tones.centre / tones.baud - 0.75) < 0.1
    halves = not levels.view.of_tones and abs(levels.baud / tones.baud - 2) < 2 * APART
    if not (octave and halves and levels.fit.quality > 0.6 * tones.fit.quality):
        return None
    edges = np.flatnonzero(np.diff(levels.symbols.tones))
    fitting = mean_over(levels.fit.bits, 8)[edges] > 0.5 * levels.fit.quality
    longer = (np.diff(edges) > 2) & (np.diff(edges) < 9) & fitting[1:] & fitting[:-1]
    smooth = levels.fit.quality < min(2 * CLEAN, 2.5 * tones.fit.quality)
    fast = not rate or tones.baud * rate > _LEAST_OCTAVE_BAUD
    return levels if fast and smooth and np.count_nonzero(longer) < 2 else tones


def _score_beside(leader: Reading, each: Reading) -> float:
    """On the leader's stretch and in its band. What is far faster is read in part, and scaled."""
    span = first, end = leader.span
    if max(each.span[0] - first, end - each.span[1]) > 0.02 * (end - first):
        span = first, min(end, first + 2 * _SYMBOLS / each.baud)
        if not (again := read(each.view, each.baud, span)):
            return 0.0
        each = again
    heard, start, step = each.view.at_rate(SPS * leader.baud, span)
    fit = each.fit if each is leader else fit_of(heard, each.symbols.moved(-start / step, 1 / step))
    at = leader.symbols.at(each.symbols.starts)
    weights = np.where(leader.symbols.present, leader.fit.telling, 1).clip(_PREAMBLE_WEIGHT)[at]
    score = float((fit.bits - _SYMBOL_BITS * (fit.bits != 0)) @ weights)
    score *= (end - first) / (span[1] - first)
    if each.view.envelope is not None and score > 0:
        total = each.view.envelope.cumsum()[each.view.indices(leader.symbols.starts)]
        score += max(np.diff(total) @ leader.symbols.present[:-1], 0)
    return score


def _merit(each: Reading) -> float:
    """For the lead. A tone's half cycles should not set the band, and a clock tells a baud best."""
    return each.fit.quality * (1 + each.view.of_tones) * (1 - 3 * float(each.symbols.jumps.mean()))


def _lacks_levels(two: Reading, four: Reading) -> bool:
    """Another try at the same baud may have missed what needs four."""
    same = two.view is four.view and abs(two.baud / four.baud - 1) < APART
    return same and two.symbols.m < four.symbols.m and four.fit.quality > 0.7 * two.fit.quality


def _least_quality(each: Reading) -> float:
    if each.symbols.m > 1 or each.view.power is not None:
        return _LEAST_QUALITY
    tones = each.symbols.tones
    staying = np.average(tones == np.roll(tones, 1), weights=each.fit.evidence.clip(0))
    return _LEAST_ALTERNATING_QUALITY if staying < _LEAST_STAYING else _LEAST_AUDIO_QUALITY


def winner_of(candidates: list[Reading], rate: float | None) -> Reading | None:
    """None, unless one fits well and leads all that disagree with it by a margin. `rate` is
    that of the samples that were viewed, in Hz.
    """
    disguises = {id(_disguise_among(a, b, rate)) for a, b in product(candidates, repeat=2)}
    disguises |= {id(a) for a, b in product(candidates, repeat=2) if _lacks_levels(a, b)}
    ranked: list[Reading] = []
    for each in sorted(candidates, key=_merit, reverse=True):
        if id(each) not in disguises and not any(map(each.agrees_with, ranked)):
            ranked.append(each)
    if not ranked:
        return None
    others = sorted(ranked[1:], key=lambda each: -each.fit.score / np.ptp(each.span))
    rivals = [ranked[0], *others[:_MOST_RIVALS]]
    scores = [_score_beside(ranked[0], each) for each in rivals]
    best, (second, first) = rivals[int(np.argmax(scores))], sorted([0, *scores])[-2:]
    clear = first - second > _MARGIN_BITS + _MARGIN_SHARE * best.fit.evidence.sum()
    return best if clear and best.fit.quality > _least_quality(best) else None

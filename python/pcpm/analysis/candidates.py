# SPDX-License-Identifier: GPL-3.0-or-later
"""The list of candidates from all views of a signal, and the one that wins."""

from itertools import product

import numpy as np

from .clock_lines import APART, clock_lines
from .reading import CLEAN, Reading, read
from .score import SPS, fit_of
from .views import View

_SYMBOLS = 2400  # that are read around a line; over twice the longest preamble
#: After a clean reading, only the best line of each method and view is still tried.
_MOST_TRIED, _FIRST_LINES, _MOST_RIVALS = 16, 3, 3
#: Bits of evidence a symbol. Two levels reach it at an Es/N0 of about 9 dB.
_LEAST_QUALITY = 0.35
_MARGIN_BITS, _MARGIN_SHARE = 5.0, 0.05  # the second of the winner's evidence
#: Biphase code has so few longer runs; a sync word before Manchester data makes more.
_MOST_BIPHASE_FAULTS = 0.004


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
            queue.insert(0, (0, view, each.baud / run, sample))
    return found


def _is_half_cycles(each: Reading, tones: Reading) -> bool:
    """Tones an octave apart are also biphase code with a smooth pulse, and fit as well as that."""
    if each.view.of_tones or not tones.view.of_tones or abs(each.baud / tones.baud - 2) > 2 * APART:
        return False
    runs = np.diff(np.flatnonzero(np.diff(each.symbols.tones[each.symbols.present])))
    smooth = each.fit.quality < min(2 * CLEAN, 2.5 * tones.fit.quality)
    return bool(smooth and np.mean(runs > 2) < _MOST_BIPHASE_FAULTS)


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
    score = float(fit.bits.sum()) * (end - first) / (span[1] - first)
    if (envelope := each.view.envelope) is not None and score > 0:
        total = envelope.cumsum()[(leader.symbols.starts / each.view.step).astype(int).clip(0, envelope.size - 1)]
        score += max(np.diff(total) @ leader.symbols.present[:-1], 0)
    return score


def winner_of(candidates: list[Reading]) -> Reading | None:
    """None, unless one fits well and leads all that disagree with it by a margin."""
    halves = {id(a) for a, b in product(candidates, repeat=2) if _is_half_cycles(a, b)}
    ranked: list[Reading] = []
    # A tone's half cycles are more symbols than its bits, and should not set the band.
    for each in sorted(candidates, key=lambda each: -each.fit.quality * (1 + each.view.of_tones)):
        if id(each) not in halves and not any(map(each.agrees_with, ranked)):
            ranked.append(each)
    if not ranked:
        return None
    rivals = [each for each in ranked[:_MOST_RIVALS] if each.fit.quality > 0.2 * ranked[0].fit.quality]
    scores = [_score_beside(ranked[0], each) for each in rivals]
    best, (second, first) = rivals[int(np.argmax(scores))], sorted([0, *scores])[-2:]
    clear = first - second > _MARGIN_BITS + _MARGIN_SHARE * best.fit.evidence.sum()
    return best if clear and best.fit.quality > _LEAST_QUALITY else None

# SPDX-License-Identifier: GPL-3.0-or-later
"""Squared Euclidean distances, normalised by 2 Eb: MSK's least is 2."""

from dataclasses import dataclass
from heapq import heapify, heappop, heappush
from itertools import chain, takewhile

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from .._arguments import checked
from .._core import Cpm, is_plain
from .difference_trellis import DifferenceTrellis, edges_by_label, next_states
from .information import numbers_from
from .precoded import least_distance
from .quadrature import Floats

MOST_SEQUENCES, TIE = 64, 1e-9


@dataclass(frozen=True)
class Distance:
    """The least squared distance, and the difference sequences that have it.

    A sequence is the difference of two runs of symbols 0 to M - 1. Its negative is left out, and
    only the 64 shortest are listed.
    """

    d2: float
    sequences: tuple[tuple[int, ...], ...]


@checked
def min_distance(cpm: Cpm) -> Distance:
    """Over all pairs of paths that part and merge again; of the mapping, only a precoder counts."""
    if not is_plain(cpm):
        events = least_distance(cpm)
        first_event = next(events)
        ties = takewhile(
            lambda event: event[0] < first_event[0] + 1e-6, chain([first_event], events)
        )
        either = {max(sequence, tuple(-d for d in sequence)) for _, sequence in ties}
        return Distance(first_event[0], tuple(sorted(either, key=len))[:MOST_SEQUENCES])
    trellis = DifferenceTrellis(cpm)
    onward = trellis.onward()
    first = onward[trellis.merged, trellis.top + 1 :]
    least = float(first.min())

    found: list[tuple[int, ...]] = []
    paths: list[tuple[int, tuple[int, ...]]] = [
        (trellis.merged, (int(d) + 1,)) for d in np.flatnonzero(first <= least + TIE)
    ]
    while paths and len(found) < MOST_SEQUENCES:
        state, sequence = paths.pop(0)
        state = int(trellis.next[state * trellis.base + sequence[-1] + trellis.top])
        if state == trellis.merged:
            found.append(sequence[: len(sequence) - cpm.L + 1])
            continue
        best = np.flatnonzero(onward[state] <= trellis.to_merge[state] + TIE)
        paths += [(state, (*sequence, int(digit) - trellis.top)) for digit in best]
    return Distance(least, tuple(found))


@checked
def ber_bound(cpm: Cpm, ebn0_db: ArrayLike) -> Floats:
    """Q(sqrt(d2 Eb/N0)), the chance of taking a signal for its nearest neighbour in white noise.

    At a high Eb/N0 the uncoded bit error rate is that times a constant; 1 for precoded MSK.
    """
    ebn0 = 10 ** (numbers_from(ebn0_db, "ebn0_db") / 10)
    return np.asarray(ndtr(-np.sqrt(min_distance(cpm).d2 * ebn0)))[()]


@checked
def single_bit_distance(cpm: Cpm) -> float:
    """The paper's d_E1, squared: the least distance between inputs that differ in one bit.

    It is infinite for a recursive encoder, where such paths never merge.
    """
    if not is_plain(cpm):
        return next(least_distance(cpm, one_bit=True), (float("inf"),))[0]
    trellis, following = DifferenceTrellis(cpm), next_states(cpm)
    size, edge_of = 2**cpm.m, edges_by_label(cpm)

    def steps(first: np.ndarray, second: np.ndarray, so_far: float) -> list[tuple[float, int, int]]:
        costs = so_far + trellis.cost[trellis.edge_between(first, second)]
        return list(
            zip(costs.tolist(), following[first].tolist(), following[second].tolist(), strict=True)
        )

    frontier = [
        step
        for bit in range(cpm.m)
        for step in steps(edge_of.ravel(), edge_of[:, np.arange(size) ^ 1 << bit].ravel(), 0)
    ]
    heapify(frontier)
    seen = set()
    while frontier:
        distance, first, second = heappop(frontier)
        if first == second:
            return distance
        if (first, second) not in seen:
            seen |= {(first, second), (second, first)}
            for step in steps(edge_of[first], edge_of[second], distance):
                heappush(frontier, step)
    return float("inf")

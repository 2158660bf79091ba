# SPDX-License-Identifier: GPL-3.0-or-later
"""Autocorrelation and distances where there are several indices or a precoder.

The symbols then come from a small machine, and what the plain formulas multiply symbol by symbol
is carried through its states.
"""

from collections.abc import Iterator
from heapq import heappop, heappush
from itertools import product

import numpy as np

from .._core import Cpm, indices_of, phase_pulse, precoder_of
from .quadrature import Floats, unit_rule

_TIMES = 8  # in each symbol, for the mean over time; it is smooth and periodic
_LONGEST_LAG, _FAINT = 256, 1e-6
_MOST_STATES = 2_000_000


class _Machine:
    def __init__(self, cpm: Cpm) -> None:
        self.amplitude, self.next = (
            table.reshape(-1, 2**cpm.m).astype(int) for table in precoder_of(cpm)
        )
        self.indices = indices_of(cpm)
        self.period = 2 * len(self.indices)

    def weights_at(self, time: int) -> Floats:
        """Of the states, long after the start."""
        weights = np.eye(len(self.next))[0]
        for _ in range(4 * self.period + time % self.period):
            weights = (
                np.bincount(self.next.ravel(), np.repeat(weights, self.next.shape[1]), len(weights))
                / self.next.shape[1]
            )
        return weights


def _correlation_at(cpm: Cpm, machine: _Machine, lags: Floats) -> Floats:
    time = ((np.arange(_TIMES) + 0.5) / _TIMES)[:, None]
    total = np.zeros(lags.size)
    for start in range(machine.period):
        onward = np.ones((len(machine.next), _TIMES, lags.size), complex)
        for symbol in range(int(lags[-1]) + 2, -cpm.L, -1):
            area = phase_pulse(cpm, time + lags - symbol) - phase_pulse(cpm, time - symbol)
            swing = (
                2 * np.pi * float(machine.indices[(start + symbol) % len(machine.indices)]) * area
            )
            turns = {a: np.exp(1j * a * swing) for a in np.unique(machine.amplitude)}
            onward = np.array(
                [
                    np.mean([turns[a] * onward[to] for a, to in zip(*row, strict=True)], axis=0)
                    for row in zip(machine.amplitude, machine.next, strict=True)
                ]
            )
        total += (machine.weights_at(start + 1 - cpm.L) @ onward.mean(axis=1)).real
    return total / machine.period


def autocorrelation(cpm: Cpm, steps: int) -> Floats:
    """At so many lags a symbol, from 0 until it has died away."""
    machine, parts, length = _Machine(cpm), [], 16
    for first in range(0, _LONGEST_LAG, length):
        parts.append(
            _correlation_at(cpm, machine, first + np.arange(length * steps, dtype=float) / steps)
        )
        if np.abs(parts[-1][-2 * steps :]).max() < _FAINT:
            return np.concatenate(parts)
    raise ValueError(f"the indices of {cpm} are so near whole numbers that its spectrum has lines")


def least_distance(cpm: Cpm, one_bit: bool = False) -> Iterator[tuple[float, tuple[int, ...]]]:
    """Pairs of paths that part and merge, the closest first: the squared distance over 2 Eb, and
    the difference of their symbols. With `one_bit` their labels differ in just that.
    """
    machine, (nodes, weights) = _Machine(cpm), unit_rule(16)
    common = int(np.lcm.reduce([h.denominator for h in machine.indices]))
    numerators = [int(h * common) for h in machine.indices]
    rest = 2 * np.pi / common * (0.5 - phase_pulse(cpm, np.arange(cpm.L)[:, None] + nodes))
    spacing, labels = 1 if 0 in machine.amplitude else 2, range(2**cpm.m)
    calm = (0,) * (cpm.L - 1)
    # A state: the time, both machines' states, the difference in phase, and that of recent swings
    frontier: list[tuple[float, tuple[int, ...], tuple]] = [
        (0.0, (), (time, state, state, 0, calm))
        for time in range(machine.period)
        for state in np.flatnonzero(machine.weights_at(time)).tolist()
    ]
    seen: set[tuple] = set()
    while frontier and len(seen) < _MOST_STATES:
        distance, sequence, state = heappop(frontier)
        time, first, second, phase, swings = state
        if sequence and (first, phase, swings) == (second, 0, calm):
            yield distance, tuple(np.trim_zeros(list(sequence)))
        elif state not in seen:
            seen.add(state)
            for a, b in product(labels, labels):
                # The paths part at the first symbol; with `one_bit` their labels agree after it.
                differing = (a ^ b).bit_count()
                if not (differing or sequence) or (one_bit and differing != (not sequence)):
                    continue
                apart = int(machine.amplitude[first, a] - machine.amplitude[second, b])
                recent = (numerators[time % len(numerators)] * apart, *swings)
                turned = (phase + recent[0]) % (2 * common)
                cost = cpm.m * (1 - np.cos(np.pi * turned / common - recent @ rest) @ weights)
                states = int(machine.next[first, a]), int(machine.next[second, b])
                reached = ((time + 1) % machine.period, *states, turned, recent[:-1])
                heappush(frontier, (distance + float(cost), (*sequence, apart // spacing), reached))
    if frontier:
        raise ValueError(f"the distances of {cpm} need more than {_MOST_STATES} states")

# SPDX-License-Identifier: GPL-3.0-or-later
"""The degrees of an LDPC code that suit a demodulator, by EXIT analysis.

Messages are taken as Gaussian, and stand here for their variances. A check has at most one bit of
degree 1, so there are two kinds of check: the extension, with such a bit, and the core.
"""

from dataclasses import dataclass
from math import log10

import numpy as np

from .._core import Cpm
from .exit_curves import exit_with_spread, genie_bhattacharyya, information_at, variance_for
from .information import ebn0_limit
from .quadrature import Floats

PRIORS = np.array([0, 0.15, 0.3, 0.45, 0.6, 0.72, 0.82, 0.9, 0.96, 0.99, 1])
STEPS_DB = np.array([0.1, 0.7, 1.4, 3.0, 6.0])  # above the capacity limit
DEGREES = np.array([2, 3, 4, 6, 8, 12])
#: What the checks tell the bits on the way from nothing to nearly all.
WAY = np.geomspace(0.02, 45, 28)
#: With bits of degree 1 there are light code words. They are harmless only if the modulator is
#: recursive, so that a lone wrong bit is far less likely than this.
MOST_RECURSIVE_BHATTACHARYYA = 1e-3
#: Cycles of degree-2 bits are code words too. Their number grows with their length by one factor,
#: and their chance falls by another; the product must be well below 1, or there is a floor.
MOST_CYCLE_GROWTH = 0.63
UNLUCKY_DEVIATIONS = 2.3  # one word in 100
POPULATION, GENERATIONS = 48, 160
UNREACHED = 1e4  # iterations


@dataclass(frozen=True)
class Curves:
    """A demodulator's EXIT curves, and what it says of a bit when all others are known."""

    ebn0_db: Floats
    information: Floats  # by Eb/N0 and prior
    bhattacharyya: Floats  # by Eb/N0

    @property
    def recursive(self) -> bool:
        return bool(self.bhattacharyya[0] < MOST_RECURSIVE_BHATTACHARYYA)

    def at(self, ebn0_db: float) -> tuple[Floats, float]:
        curve = [np.interp(ebn0_db, self.ebn0_db, column) for column in self.information.T]
        log = np.interp(ebn0_db, self.ebn0_db, np.log(self.bhattacharyya))
        return np.array(curve), float(np.exp(log))


@dataclass(frozen=True)
class Profile:
    threshold_db: float
    extension: float  # the share of the bits that have degree 1
    shares: Floats  # ... and each of DEGREES
    extension_degree: float  # of those checks, without their own bit


def measure_curves(
    cpm: Cpm, rate: float, n: int, symbols: int, seed: int, limit_db: float | None = None
) -> Curves:
    """Those that all but the unluckiest words of n bits get."""
    if limit_db is None:
        limit_db = ebn0_limit(cpm, cpm.m * rate, symbols=100_000, seed=seed)
    levels = limit_db + STEPS_DB + 10 * log10(cpm.m * rate)
    # The higher levels matter only for a poor match, and get fewer symbols.
    counts = [symbols if step < 2 else symbols // 4 for step in STEPS_DB]
    points = list(zip(levels, counts, strict=True))
    exits = np.array([exit_with_spread(cpm, level, PRIORS, count, seed) for level, count in points])
    return Curves(
        limit_db + STEPS_DB,
        exits[:, 0] - UNLUCKY_DEVIATIONS * exits[:, 1] / n**0.5,
        np.array([genie_bhattacharyya(cpm, level, count, seed) for level, count in points]),
    )


class _Ensembles:
    """Those that some genes stand for. Any genes from 0 to 1 give a code that can be built."""

    def __init__(self, genes: Floats, rate: float, rows: int, recursive: bool) -> None:
        checks = 1 - rate
        self.extension = checks * np.clip(1.15 * genes[:, :1] - 0.05, 0.1, 1) * recursive
        weights = np.maximum(genes[:, 2:] - 0.15, 0) ** 2 * (2 / DEGREES) * (rows >= DEGREES)
        weights[:, 0] += 1e-9  # so that they are never all 0
        core = checks - self.extension  # its parity bits have degree 2
        self.shares = rate * weights / weights.sum(axis=1, keepdims=True) + core * (DEGREES == 2)
        edges = self.shares @ DEGREES[:, None]
        self.by_edge = self.shares * DEGREES / edges
        ratio = 2 ** (3 * genes[:, 1:2] - 2)
        self.core_degree = edges / (core + ratio * self.extension)
        self.extension_degree = ratio * self.core_degree
        self.in_extension = self.extension_degree * self.extension / edges

    def cycle_growth(self) -> Floats:
        """The graph spreads those bits evenly over the checks."""
        return np.asarray(self.by_edge[:, 0] * self.core_degree[:, 0] - 1)

    def step(self, curve: Floats) -> Floats:
        """What the checks tell the bits one iteration after each point of WAY."""
        known = self.shares @ information_at(DEGREES[:, None] * WAY)
        to_own_bit = information_at(WAY)
        for _ in range(2):
            demodulated = np.interp(known + self.extension * to_own_bit, PRIORS, curve)
            to_checks = information_at(
                variance_for(demodulated)[..., None] + (DEGREES - 1) * WAY[:, None]
            )
            doubt = variance_for(1 - (to_checks * self.by_edge[:, None]).sum(axis=2))
            to_own_bit = 1 - information_at(self.extension_degree * doubt)
        lost_in_core = information_at((self.core_degree - 1) * doubt)
        lost_in_extension = information_at(
            (self.extension_degree - 1) * doubt + variance_for(1 - demodulated)
        )
        return variance_for(
            1 - lost_in_core + self.in_extension * (lost_in_core - lost_in_extension)
        )

    def iterations(self, curve: Floats, bhattacharyya: float) -> Floats:
        """To go all the way; above UNREACHED, by how badly it fails."""
        gain = np.log(np.maximum(self.step(curve), 1e-9) / WAY)
        needed = (np.log(WAY[1] / WAY[0]) / np.maximum(gain, 1e-4)).sum(axis=1)
        fault = (
            np.maximum(-gain, 0).sum(axis=1)
            + np.maximum(self.cycle_growth() * bhattacharyya - MOST_CYCLE_GROWTH, 0)
            + np.maximum(2 - self.extension_degree[:, 0], 0) * (self.extension[:, 0] > 0)
        )
        return np.where(fault > 0, UNREACHED * (1 + fault), np.minimum(needed, UNREACHED))


def fit_profile(curves: Curves, rate: float, rows: int, iterations: int, seed: int) -> Profile:
    """The degrees that converge within so many flooding iterations at the least Eb/N0.

    Differential evolution shortens the way, and the Eb/N0 falls whenever it is short enough.
    """
    rng = np.random.default_rng(seed)
    genes = rng.random((POPULATION, 2 + DEGREES.size))

    def cost(of: Floats, ebn0_db: float) -> Floats:
        return _Ensembles(of, rate, rows, curves.recursive).iterations(*curves.at(ebn0_db))

    level = float(curves.ebn0_db[-1])
    costs, best = cost(genes, level), genes[0]
    for _ in range(GENERATIONS):
        leader = genes[costs.argmin()]
        if costs.min() < iterations:
            best, step = leader.copy(), level - curves.ebn0_db[0]
            while step > 0.004:
                step /= 2
                level -= step * (cost(best[None], level - step)[0] < iterations)
            costs = cost(genes, level := level - 0.004)
        first, second = (genes[rng.permutation(POPULATION)] for _ in range(2))
        trials = np.clip(genes + 0.6 * (leader - genes + first - second), 0, 1)
        trials = np.where(rng.random(genes.shape) < 0.9, trials, genes)
        better = (tried := cost(trials, level)) <= costs
        genes[better], costs[better] = trials[better], tried[better]
    found = _Ensembles(best[None], rate, rows, curves.recursive)
    return Profile(
        float(level),
        float(found.extension[0, 0]),
        found.shares[0],
        float(found.extension_degree[0, 0]),
    )

# SPDX-License-Identifier: GPL-3.0-or-later
"""An LDPC code fitted to a demodulator's EXIT curve."""

from collections import Counter
from dataclasses import dataclass
from itertools import product
from math import log10

import numpy as np

from .._core import Cpm, Link
from .exit_curves import demodulator_exit, information_of, sigma_of
from .information import ebn0_limit
from .ldpc_graph import grow_graph
from .quadrature import Floats

PRIORS = np.array([0, 0.25, 0.5, 0.7, 0.85, 1])
DEGREES = np.array([2, 3, 4, 6, 8, 10, 12])
EXTRA_TWOS = 0.2  # as a share of the rows
PASSES, ITERATIONS_PER_PASS = 20, 5  # flooding iterations; the layered decoder's 3 do as much


@dataclass(frozen=True)
class LdpcFit:
    """A link with its fitted code. threshold_db is the Eb/N0 that EXIT analysis predicts for it."""

    link: Link
    threshold_db: float
    degrees: dict[int, int]  # columns of circulants with each degree


@dataclass(frozen=True)
class Profile:
    threshold_db: float
    rows: int
    z: int
    degrees: list[int]  # of the information columns


def _profiles(columns: int, rows: int) -> Floats:
    """Columns of each degree, parity included.

    Few columns beyond the staircase have degree 2. More would lower the threshold, but they form
    cycles, and with a non-recursive modulator every such cycle is a light code word.
    """
    found, twos = [], int(EXTRA_TWOS * rows)
    for high, degree in enumerate(DEGREES):
        for count in range(0, columns // 2, max(1, columns // 64)) if 4 < degree <= rows else ():
            for fours, extra in product(
                range(0, columns - count - twos, max(1, columns // 8)), {0, twos}
            ):
                counts = np.zeros(DEGREES.size)
                counts[[0, 1, 2, high]] = (
                    rows - 1 + extra,
                    columns - count - fours - extra + 1,
                    fours,
                    count,
                )
                found.append(counts)
    regular = np.pad([rows - 1.0, columns + 1.0], (0, DEGREES.size - 2))
    return np.array(found or [regular])


def _converges(counts: Floats, rows: int, curve: Floats) -> np.ndarray:
    """Follows each profile's trajectory under the Gaussian approximation."""
    edges = counts @ DEGREES
    by_node, by_edge = counts / counts.sum(axis=1, keepdims=True), counts * DEGREES / edges[:, None]
    from_checks = np.zeros((len(counts), 1))  # variance
    for _ in range(PASSES):
        prior = (by_node * information_of(np.sqrt(DEGREES * from_checks))).sum(axis=1)
        channel = sigma_of(np.interp(prior, PRIORS, curve))[:, None] ** 2
        for _ in range(ITERATIONS_PER_PASS):
            from_bits = (
                by_edge * information_of(np.sqrt(channel + (DEGREES - 1) * from_checks))
            ).sum(axis=1)
            from_checks = (
                sigma_of(1 - information_of(np.sqrt(edges / rows - 1) * sigma_of(1 - from_bits)))[
                    :, None
                ]
                ** 2
            )
    return np.asarray(from_bits > 0.9995)


def fit_profile(cpm: Cpm, rate: float, k: int, seed: int) -> Profile:
    if not 0.25 <= rate <= 0.95:
        raise ValueError(f"rate is {rate}; it must be from 0.25 to 0.95")
    if not 1024 <= k <= 65536:
        raise ValueError(f"k is {k}; an LDPC code needs from 1024 to 65536")
    z = 32 * min(max(1, round(k / 2460)), max(1, int(k * (1 / rate - 1) / 512)))
    columns = min(round(k / z), 65536 // z)
    rows = max(3, round(columns * (1 / rate - 1)))
    bits_per_symbol = cpm.m * columns / (columns + rows)
    shift = 10 * log10(bits_per_symbol)
    grid = ebn0_limit(cpm, bits_per_symbol, symbols=100_000, seed=seed) + np.array(
        [0, 0.7, 1.4, 2.2, 3.2, 5]
    )
    curves = np.array(
        [demodulator_exit(cpm, ebn0_db + shift, PRIORS, 60_000, seed) for ebn0_db in grid]
    )

    counts, low, high = _profiles(columns, rows), grid[0], grid[-1]
    while high - low > 0.01:
        middle = (low + high) / 2
        working = _converges(
            counts, rows, np.array([np.interp(middle, grid, column) for column in curves.T])
        )
        if working.any():
            counts, high = counts[working], middle
        else:
            low = middle
    best = counts[np.argmin(counts @ DEGREES)].astype(int)
    best[:2] -= rows - 1, 1
    return Profile(float(high), rows, z, np.repeat(DEGREES, best).tolist())


def build(cpm: Cpm, profile: Profile, seed: int) -> LdpcFit:
    code = grow_graph(profile.degrees, profile.rows, profile.z, seed)
    degrees = Counter([*[2] * (profile.rows - 1), 3, *profile.degrees])
    return LdpcFit(Link(cpm, code), profile.threshold_db, dict(degrees))


def fit_ldpc(cpm: Cpm, rate: float, k: int = 9840, seed: int = 1) -> LdpcFit:
    """Designs a quasi-cyclic code near this rate and size for iterating with this demodulator.

    It measures the demodulator's EXIT curves, takes the column degrees that converge at the least
    Eb/N0 within 20 passes, and grows a graph that avoids short cycles of low-degree bits.
    """
    return build(cpm, fit_profile(cpm, rate, k, seed), seed)

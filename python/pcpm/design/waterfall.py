# SPDX-License-Identifier: GPL-3.0-or-later
"""The Eb/N0 at which a link has a given frame error rate, from a short simulation."""

from collections.abc import Callable
from math import sqrt

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr, ndtri

from .._core import Link, simulate_frames

#: Frames fail as if each had its own threshold, which is normal with a deviation of about this many
#: dB over the root of k. That is only the first guess.
SPREAD_DB = 10.0
SEARCHED_DB = (-2.0, 40.0)
BATCHES = 150
LEAST_ERRORS = 8  # that the frames of the second stage should give


def level_for_loss(
    lost: Callable[[float, int, int], int],
    k: int,
    fer: float,
    frames: int,
    searched: tuple[float, float] = SEARCHED_DB,
) -> float:
    """`lost` takes a level in dB, the first frame's number and a count, for words of k bits.

    The level follows the errors, first about the waterfall's middle and then as far down it as
    the frames allow. A normal curve is fitted to it all.
    """
    counts: list[tuple[float, int, int]] = []  # level, frames, errors
    spread, sent = SPREAD_DB / sqrt(k), 0

    def errors_at(level: float, count: int) -> int:
        nonlocal sent
        sent += count
        return lost(level, sent - count, count)

    def follow(level: float, wanted: float, total: int) -> float:
        batch, seen = max(1, min(total // BATCHES, int(0.25 / wanted))), 0
        for _ in range(total // batch):
            errors = errors_at(level, batch)
            counts.append((level, batch, errors))
            seen += min(errors, 1)
            level += spread * (min(errors, 2) - wanted * batch) / sqrt(2 + seen)
        return level

    low, high = searched
    while high - low > spread:
        middle = (low + high) / 2
        low, high = (middle, high) if errors_at(middle, 1) else (low, middle)
    middle = follow(high, 0.5, max(frames // 12, 10))
    wanted = min(max(fer, LEAST_ERRORS / frames), 0.25)
    end = follow(middle - spread * ndtri(wanted), wanted, frames)
    levels, totals, errors = np.array(counts).T

    def surprise(guess: np.ndarray) -> float:
        """The guess is the level for `wanted`, and ln of the deviation over the first guess."""
        z = ndtri(wanted) + (guess[0] - levels) / (spread * np.exp(guess[1]))
        return float(2 * guess[1] ** 2 - errors @ log_ndtr(z) - (totals - errors) @ log_ndtr(-z))

    start = [[end, 0], [end + spread, 0], [end, 0.5]]
    level, wider = minimize(
        surprise, start[0], method="Nelder-Mead", options={"initial_simplex": start}
    ).x
    return float(level + spread * np.exp(wider) * (ndtri(wanted) - ndtri(fer)))


def ebn0_for_fer(link: Link, fer: float, frames: int, seed: int = 1) -> float:
    def lost(level: float, first: int, count: int) -> int:
        return simulate_frames(link, level, seed, first, count)[1]

    return level_for_loss(lost, link.k, fer, frames)


def expected_ebn0_db(link: Link, seed: int = 1, effort: float = 1.0) -> float:
    """For a frame error rate of 1e-2, to about 0.1 dB at an effort of 1."""
    bits = 4e6 if link.code.iterations > 10 else 1.5e7  # an LDPC link is slower
    return ebn0_for_fer(link, 1e-2, int(max(effort * min(bits / link.k, 6000), 40)), seed)

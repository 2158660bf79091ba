# SPDX-License-Identifier: GPL-3.0-or-later
"""Figures from the paper, and from an independent floating-point model of it."""

from typing import NamedTuple


class Scheme(NamedTuple):
    m: int
    p: int
    length: int
    rate: float
    symbol_rate: float
    joint_db: float
    optimized_db: float | None
    gray_db: float | None
    must_db: float
    edges_per_bit: int


PAPER = {
    "p-rec-1.0": Scheme(1, 2, 3, 0.752, 1.336, 1.93, 2.12, 4.02, 3.25, 221),
    "p-rec-1.5": Scheme(2, 4, 2, 0.781, 0.966, 3.93, 5.30, 7.57, 6.65, 241),
    "p-rec-2.0": Scheme(1, 4, 4, 0.735, 2.728, 7.37, 8.06, 11.09, 9.8, 287),
    "p-rc-1.0": Scheme(2, 4, 2, 0.625, 0.800, 1.16, 1.61, 3.89, 2.75, 251),
    "p-rc-1.5": Scheme(2, 4, 2, 0.938, 0.800, 4.81, 4.99, 6.10, 6.6, 234),
    "p-rc-2.0": Scheme(2, 8, 2, 0.847, 1.173, 8.61, 8.90, 10.68, 10.3, 276),
    "sc-rec-1.0": Scheme(2, 4, 2, 25 / 48, 0.966, 1.20, None, None, 3.6, 694),
    "sc-rec-1.5": Scheme(2, 5, 2, 75 / 118, 1.173, 3.53, None, None, 5.9, 709),
    "sc-rec-2.0": Scheme(2, 6, 2, 40 / 54, 1.343, 6.56, None, None, 8.4, 728),
    "sc-rc-1.0": Scheme(2, 4, 2, 5 / 8, 0.800, 1.16, None, None, 2.6, 592),
    "sc-rc-1.5": Scheme(2, 5, 2, 150 / 182, 0.910, 4.37, None, None, 5.7, 565),
    "sc-rc-2.0": Scheme(2, 8, 2, 100 / 118, 1.173, 8.62, None, None, 10.1, 835),
}
# The paper prints 733 edges for sc-rc-2.0. Its formula, 10 * (8 + 64 / 0.847), gives 835, and its
# row for P-CPM, with the same modulation and rate, has those 76 demodulator edges.
BEST_MUST_DB = {"best-1.0": 2.1, "best-1.5": 4.9, "best-2.0": 8.1}
MUST_DB = {name: scheme.must_db for name, scheme in PAPER.items()} | BEST_MUST_DB
#: Where the later presets must have a frame error rate of 1e-2.
LATER_MUST_DB = {
    "best-0.5": 0.15,
    "best-0.75": 1.1,
    "best-1.25": 2.9,
    "best-1.75": 6.0,
    "best-2.5": 10.1,
    "best-3.0": 12.4,
    "long-1.0": 1.5,
    "long-1.5": 3.85,
    "long-2.0": 7.25,
}

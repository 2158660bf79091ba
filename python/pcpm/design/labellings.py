# SPDX-License-Identifier: GPL-3.0-or-later
"""Labellings from Gray's, whose EXIT curve is steep, to the optimized one, whose curve is flat."""

import numpy as np

from .._core import Cpm
from .._link_file import changed


def partly_optimized(cpm: Cpm, step: int) -> Cpm:
    """The label is the Gray code of the symbol plus the sum of all earlier ones modulo P.

    That sum is rounded down to a multiple of `step`. With P this is the mapping 'gray'. With 1 it
    is 'optimized' if M divides P, and comes near it if not. With 2 the curve is far flatter than
    Gray's, and yet a lone wrong bit mostly leaves the phase wrong for good.
    """
    order, p = 2**cpm.m, cpm.h.denominator
    edges = np.arange(cpm.edges)
    earlier = edges // order**cpm.L + sum(edges // order**age % order for age in range(1, cpm.L))
    added = earlier % p // step * step % order
    if not added.any():
        return changed(cpm, mapping="gray")
    if step == 1 and p % order == 0:
        return changed(cpm, mapping="optimized")
    index = (edges + added) % order
    return changed(cpm, mapping=(index ^ index >> 1).tolist())


def labellings(cpm: Cpm) -> list[Cpm]:
    found = (partly_optimized(cpm, step) for step in (1, 2, 3, 4, cpm.h.denominator))
    return list({each.labels.tobytes(): each for each in found}.values())

# SPDX-License-Identifier: GPL-3.0-or-later
"""Parity-check matrices that others have designed, and a writer of alist files."""

from functools import cache

import numpy as np
from gnuradio import dtv
from scipy import sparse
from support import play

#: The shifts of IEEE 802.11's code with n = 648 and rate 5/6, by row; the last four are its parity.
WIFI_SHIFTS = [
    [17, 13, 8, 21, 9, 3, 18, 12, 10, 0, 4, 15, 19, 2, 5, 10, 26, 19, 13, 13, 1, 0, None, None],
    [3, 12, 11, 14, 11, 25, 5, 18, 0, 9, 2, 26, 26, 10, 24, 7, 14, 20, 4, 2, None, 0, 0, None],
    [22, 16, 4, 3, 10, 21, 12, 5, 21, 14, 19, 5, None, 8, 5, 18, 11, 5, 5, 15, 0, None, 0, 0],
    [7, 7, 14, 14, 4, 16, 16, 24, 24, 10, 1, 7, 15, 6, 10, 26, 8, 18, 21, 14, 1, None, None, 0],
]


def lifted(shifts, z):
    def block(shift):
        return np.roll(np.eye(z, dtype=int), shift or 0, axis=1) * (shift is not None)

    return np.block([[block(shift) for shift in row] for row in shifts])


def dvb_s2_words(bits, rate="C8_9"):
    """From GNU Radio's encoder, for short frames."""
    encoder = dtv.dvb_ldpc_bb(
        dtv.STANDARD_DVBS2, dtv.FECFRAME_SHORT, getattr(dtv, rate), dtv.MOD_OTHER
    )
    return play(bits.ravel(), encoder).items.reshape(len(bits), 16200)


@cache
def dvb_s2(k=14400, rate="C8_9"):
    """The first bit of each group of 360 shows its checks; each later one's lie q further."""
    firsts, m = np.zeros((k // 360, k), np.uint8), 16200 - k
    firsts[np.arange(k // 360), np.arange(0, k, 360)] = 1
    rows, groups = np.nonzero(np.diff(dvb_s2_words(firsts, rate)[:, k:], prepend=0).T)
    places = (rows[:, None] + m // 360 * np.arange(360)) % m, 360 * groups[:, None] + np.arange(360)
    information = sparse.coo_matrix(
        (np.ones(places[0].size, int), tuple(map(np.ravel, places))), (m, k)
    )
    return sparse.hstack(
        [information, sparse.eye(m, dtype=int) + sparse.eye(m, k=-1, dtype=int)]
    ).tocsr()


def alist_of(matrix, padded=True):
    sides = [sparse.lil_matrix(each).rows for each in (matrix.T, matrix)]
    most = [max(map(len, side)) for side in sides]
    lines = [map(len, sides), most, *(map(len, side) for side in sides)]
    for side, length in zip(sides, most, strict=True):
        lines += [[i + 1 for i in ones] + [0] * (length - len(ones)) * padded for ones in side]
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)


def rank_of(matrix):
    basis = []
    for row in np.asarray(matrix):
        value = int("".join(map(str, row)), 2)
        for other in basis:
            value = min(value, value ^ other)
        basis += [value] * (value > 0)
    return len(basis)

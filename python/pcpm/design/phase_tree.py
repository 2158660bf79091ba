# SPDX-License-Identifier: GPL-3.0-or-later
"""The paths that a modulation's phase can take."""

import numpy as np

from .._core import Cpm, indices_of, phase_pulse, precoder_of


def phase_tree(cpm: Cpm) -> tuple[np.ndarray, np.ndarray]:
    """Every path over the first few symbols, in turns, with NaN between paths."""
    size, depth = 2**cpm.m, max(2, 6 // cpm.m)
    time = np.linspace(0, depth + cpm.L - 1, 16 * (depth + cpm.L - 1) + 1)
    amplitude, following = (table.reshape(-1, size) for table in precoder_of(cpm))
    states, swings = np.zeros(size**depth, int), np.zeros((size**depth, depth))
    for n in range(depth):
        labels = np.arange(size**depth) // size**n % size
        swings[:, n] = float(indices_of(cpm)[n % len(indices_of(cpm))]) * amplitude[states, labels]
        states = following[states, labels]
    paths = swings @ phase_pulse(cpm, time - np.arange(depth)[:, None])
    parted = np.pad(paths, ((0, 0), (0, 1)), constant_values=np.nan)
    return np.tile(np.append(time, np.nan), len(paths)), parted.ravel()

# SPDX-License-Identifier: GPL-3.0-or-later
"""Three filters without delay. Importing scipy.signal for them would slow inspect by 20 to 50%."""

import numpy as np

_HALF_BAND = (np.sinc(np.arange(-20, 21) / 2) * np.kaiser(41, 5)).astype(np.float32)
_HALF_BAND /= _HALF_BAND.sum()


def low_passed(samples: np.ndarray, edge: float, count: int) -> np.ndarray:
    """By an odd `count` of taps. The `edge` is in cycles a sample."""
    taps = np.sinc(2 * edge * (np.arange(count) - count // 2)) * np.hamming(count)
    return np.convolve(samples, taps / taps.sum())[count // 2 :][: samples.size]


def halved(values: np.ndarray) -> np.ndarray:
    return np.convolve(np.pad(values, 20, mode="edge"), _HALF_BAND, "valid")[::2]


def doubled(values: np.ndarray) -> np.ndarray:
    return np.convolve(np.kron(values, np.array([2, 0], np.float32)), _HALF_BAND)[20:-20]

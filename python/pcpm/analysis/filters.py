# SPDX-License-Identifier: GPL-3.0-or-later
"""Filters without delay. Importing scipy.signal for them would slow inspect by 20 to 50%."""

import numpy as np
from scipy import fft, ndimage

_HALF_BAND = (np.sinc(np.arange(-12, 13) / 2) * np.kaiser(25, 4)).astype(np.float32)
_HALF_BAND /= _HALF_BAND.sum()


def mean_over(values: np.ndarray, count: float) -> np.ndarray:
    """The moving mean along the last axis."""
    return np.asarray(ndimage.uniform_filter1d(values, max(round(count), 1)))


def halved(values: np.ndarray) -> np.ndarray:
    return np.convolve(np.pad(values, 12, mode="edge"), _HALF_BAND, "valid")[::2]


def resampled(values: np.ndarray, step: float) -> tuple[np.ndarray, float]:
    """Real values about `step` samples apart, and how far apart exactly."""
    size = fft.next_fast_len(values.size, real=True)
    count = max(round(size / step), 2)
    result = fft.irfft(fft.rfft(np.pad(values, (0, size - values.size), "edge")), count)
    return result[: values.size * count // size] * np.float32(count / size), size / count

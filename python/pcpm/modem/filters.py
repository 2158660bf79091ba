# SPDX-License-Identifier: GPL-3.0-or-later
"""The little that the search and inspect need of scipy.signal, whose import takes half a second."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

_HALF_BAND = (np.sinc(np.arange(-20, 21) / 2) * np.kaiser(41, 5)).astype(np.float32)
_HALF_BAND /= _HALF_BAND.sum()


@lru_cache(maxsize=8)
def _hann(size: int) -> np.ndarray:
    return (np.hanning(size + 1)[:-1] / np.sqrt(0.375 * size)).astype(np.float32)


def windowed_spectra(frames: np.ndarray) -> np.ndarray:
    """Of each row under Hann's window, scaled so that their squares are a two-sided density."""
    return np.asarray(fft.fft(frames * _hann(frames.shape[-1]), overwrite_x=True))


def periodograms(frames: np.ndarray) -> np.ndarray:
    spectra = windowed_spectra(frames)
    return np.asarray(spectra.real**2 + spectra.imag**2)


def welch(samples: np.ndarray, size: int) -> np.ndarray:
    """The density from -1/2 to 1/2 cycle a sample, in so many bins."""
    frames = sliding_window_view(samples, size)[:: size - size // 2]
    return np.asarray(fft.fftshift(periodograms(frames).mean(axis=0)))


def low_passed(samples: np.ndarray, edge: float, count: int) -> np.ndarray:
    """Without delay, by an odd `count` of taps. The `edge` is in cycles a sample."""
    taps = np.sinc(2 * edge * (np.arange(count) - count // 2)) * np.hamming(count)
    size = fft.next_fast_len(samples.size + count)
    whole = fft.ifft(fft.fft(samples, size) * fft.fft(taps / taps.sum(), size))
    return np.asarray(whole[count // 2 :][: samples.size])


def halved(values: np.ndarray) -> np.ndarray:
    """At half the rate."""
    return np.convolve(np.pad(values, 20, mode="edge"), _HALF_BAND, "valid")[::2]


def doubled(values: np.ndarray) -> np.ndarray:
    spread = np.column_stack([2 * values, np.zeros_like(values)]).ravel()
    return np.convolve(spread, _HALF_BAND)[20:-20]

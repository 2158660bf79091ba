# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording's power over time and frequency.

Only scipy.fft is used here, since importing scipy.signal would add half to a short command's time.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .excerpts import finite, in_rows

TONE_BINS = 7  # what is narrower is a carrier
_MOST_SHOWN_ROWS = 1 << 14


def spectra_of(frames: np.ndarray) -> np.ndarray:
    """Of each row under Hann's window, scaled so that their squares are a two-sided density."""
    size = frames.shape[-1]
    window = (np.hanning(size + 1)[:-1] / np.sqrt(0.375 * size)).astype(np.float32)
    return np.asarray(fft.fft(frames * window, overwrite_x=True))


def density_of(samples: np.ndarray, size: int) -> np.ndarray:
    """By Welch's method, from -1/2 to 1/2 cycle a sample in so many bins."""
    frames = sliding_window_view(samples, size)[:: size - size // 2]
    return np.asarray(fft.fftshift(np.mean(np.abs(spectra_of(frames)) ** 2, axis=0)))


def rows_of(pieces: Iterable[np.ndarray], size: int, average: int) -> Iterator[np.ndarray]:
    """Each is the mean density of `average` frames of `size` samples, without their DC."""
    for samples in filter(np.size, in_rows(pieces, size * average)):
        samples = np.ascontiguousarray(samples, np.complex64)
        parts = samples.view(np.float32)
        samples = samples if -1e15 < parts.min() <= parts.max() < 1e15 else finite(samples)
        spectra = spectra_of(samples.reshape(-1, average, size))
        dc = spectra[:, :, :1].mean(axis=1, keepdims=True)
        spectra[:, :, [-1, 0, 1]] -= dc * np.array([-0.5, 1, -0.5], np.float32)  # Hann's spectrum
        squares = np.einsum("rfk,rfk->rk", spectra.view(np.float32), spectra.view(np.float32))
        power = squares[:, ::2] + squares[:, 1::2]
        power[power.max(axis=1) < 1e-11 * np.abs(dc.ravel()) ** 2] = 0  # only the DC's rounding
        yield from fft.fftshift(power / average, axes=1)


def overview(pieces: Iterable[np.ndarray], size: int) -> tuple[np.ndarray, int]:
    """For a picture: a bounded number of rows, and the samples in each."""
    rows, step = list[np.ndarray](), 1
    for index, row in enumerate(rows_of(pieces, size, 1)):
        if index % step:
            rows[-1] = np.maximum(rows[-1], row)  # a mean would hide a short burst
            continue
        if len(rows) == _MOST_SHOWN_ROWS:
            rows, step = list(np.maximum(rows[::2], rows[1::2])), 2 * step
        rows.append(row)
    return np.array(rows), size * step


def without_tones(power: np.ndarray, ratio: float = 4, left: float = 4) -> np.ndarray:
    """A cell above `ratio` times the median of the bins around it is cut to `left` times that.

    Counting first finds the few cells that need a median; a whole median filter takes seconds.
    """
    wrapped = np.pad(power, ((0, 0), (TONE_BINS, TONE_BINS)), mode="wrap")
    around = sliding_window_view(wrapped, 2 * TONE_BINS + 1, axis=1)
    limit, weaker = power / ratio, np.zeros(power.shape, np.uint8)
    for neighbour in np.moveaxis(around, 2, 0):
        weaker += (neighbour < limit).view(np.uint8)
    cut, tones = power.copy(), np.divmod(np.flatnonzero(weaker > TONE_BINS), power.shape[1])
    cut[tones] = left * np.partition(around[tones], TONE_BINS)[:, TONE_BINS]
    return cut

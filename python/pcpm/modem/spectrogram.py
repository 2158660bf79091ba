# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording's power over time and frequency, in flat memory."""

from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .filters import windowed_spectra

MOST_CELLS = 1 << 22  # of the spectrogram; a longer recording gets coarser in time
TONE_BINS = 7  # what is narrower is a carrier
TONE_RATIO = 4  # of a carrier's cell to those around it, at least


def _rows_of(frames: np.ndarray) -> np.ndarray:
    """The mean density of each group of frames, without the group's DC."""
    spectra = windowed_spectra(frames)
    dc = spectra[:, :, :1].mean(axis=1, keepdims=True)
    spectra[:, :, [-1, 0, 1]] -= dc * np.array([-0.5, 1, -0.5], np.float32)  # the window's spectrum
    parts = spectra.view(np.float32)
    squares = np.einsum("rfk,rfk->rk", parts, parts)
    return np.asarray((squares[:, ::2] + squares[:, 1::2]) / frames.shape[1])


def _checked(piece: np.ndarray) -> tuple[np.ndarray, int]:
    """With zeros for what is no number or beyond any scale; and how many samples are clipped."""
    piece = np.ascontiguousarray(piece, np.complex64)
    parts = piece.view(np.float32)
    if parts.max(initial=0) < 0.99 and parts.min(initial=0) > -0.99:
        return piece, 0
    sizes = np.maximum(np.abs(piece.real), np.abs(piece.imag))
    clipped = np.count_nonzero((sizes > 0.99) & (sizes < 1.01))
    return piece if sizes.max() < 1e15 else np.where(sizes < 1e15, piece, 0), clipped


def spectrogram(
    pieces: Iterable[np.ndarray], size: int, average: int
) -> tuple[np.ndarray, int, int, int]:
    """Its rows, the samples in each, and the counts of all samples and of clipped ones."""
    rows: list[np.ndarray] = []
    held, count, clipped = np.zeros(0, np.complex64), 0, 0

    def add(samples: np.ndarray) -> None:
        rows.extend(_rows_of(samples.reshape(-1, average, size)))

    for piece, at_full_scale in map(_checked, pieces):
        count, clipped = count + piece.size, clipped + at_full_scale
        held = np.concatenate([held, piece])
        whole = held.size - held.size % (size * average)
        add(held[:whole])
        held = held[whole:]
        if len(rows) * size > MOST_CELLS:
            rows[:] = (
                np.maximum(rows[0:-1:2], rows[1::2]) / 2 + np.add(rows[0:-1:2], rows[1::2]) / 4
            )
            average *= 2
    if held.size > size * average // 4 or not rows:
        add(np.pad(held, (0, size * average - held.size)))
    return fft.fftshift(np.array(rows), axes=1), size * average, count, clipped


def without_tones(power: np.ndarray) -> np.ndarray:
    """Cuts each cell down to TONE_RATIO times the median of the bins around it.

    Counting first finds the few cells that need a median; a whole median filter takes seconds.
    """
    wrapped = np.pad(power, ((0, 0), (TONE_BINS, TONE_BINS)), mode="wrap")
    around = sliding_window_view(wrapped, 2 * TONE_BINS + 1, axis=1)
    limit, weaker = power / TONE_RATIO, np.zeros(power.shape, np.uint8)
    for neighbour in np.moveaxis(around, 2, 0):
        weaker += neighbour < limit
    cut, tones = power.copy(), weaker > TONE_BINS
    cut[tones] = TONE_RATIO * np.partition(around[tones], TONE_BINS)[:, TONE_BINS]
    return cut

# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording's power over time and frequency, in flat memory."""

from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .filters import periodograms

MOST_CELLS = 1 << 22  # of the spectrogram; a longer recording gets coarser in time
TONE_BINS = 7  # what is narrower is a carrier
TONE_RATIO = 4  # of a carrier's cell to those around it, at least


def spectrogram(
    pieces: Iterable[np.ndarray], size: int, average: int
) -> tuple[np.ndarray, int, int, int]:
    """Its rows, the samples in each, and the counts of all samples and of clipped ones."""
    rows: list[np.ndarray] = []
    held, count, clipped = np.zeros(0, np.complex64), 0, 0

    def add(samples: np.ndarray) -> None:
        frames = samples.reshape(-1, average, size)
        rows.extend(periodograms(frames - frames.mean(axis=(1, 2), keepdims=True)).mean(axis=1))

    for piece in pieces:
        piece = np.where(np.abs(piece) < 1e15, piece, 0)
        count += piece.size
        clipped += np.count_nonzero(
            np.abs(np.maximum(np.abs(piece.real), np.abs(piece.imag)) - 1) < 0.01
        )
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

# SPDX-License-Identifier: GPL-3.0-or-later
"""Where in time and frequency a recording has signals."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

MOST_CELLS = 1 << 22  # of the spectrogram; a longer recording gets coarser in time
MOST_SIGNALS = 12
LEAST_RATIO = 1.75  # of a cell to the noise floor; noise alone stays under it
TONE_BINS = 7  # what is narrower is a carrier
TONE_RATIO = 4  # of a carrier's cell to those around it, at least


@dataclass(frozen=True)
class Signal:
    """Frequencies are in cycles a sample, and times in samples."""

    centre: float
    width: float  # between the points 6 dB or so under its top
    start: int  # of its strongest stretch
    end: int
    snr: float  # in that width
    spans: tuple[tuple[int, int], ...]  # all its stretches


@dataclass(frozen=True)
class Survey:
    samples: int
    level_dbfs: float
    clipped: float  # share of the samples that are at full scale
    signals: list[Signal]  # the strongest first


def spectrogram(
    pieces: Iterable[np.ndarray], size: int, average: int
) -> tuple[np.ndarray, int, int, int]:
    """Its rows, the samples in each, and the counts of all samples and of clipped ones."""
    window = (np.hanning(size + 1)[:-1] / np.sqrt(0.375 * size)).astype(np.float32)
    rows: list[np.ndarray] = []
    held, count, clipped = np.zeros(0, np.complex64), 0, 0

    def add(samples: np.ndarray) -> None:
        frames = samples.reshape(-1, average, size)
        spectra = fft.fft((frames - frames.mean(axis=(1, 2), keepdims=True)) * window)
        rows.extend(np.mean(spectra.real**2 + spectra.imag**2, axis=1))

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


def _runs(mask: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def _describe(
    power: np.ndarray, floor: float, row: int, column: int, bins: int, row_samples: int
) -> tuple[Signal, slice]:
    """The signal around one cell, and the columns that it covers."""
    size = power.shape[1]
    columns = slice(max(column - bins // 2, 0), column + bins // 2 + 1)
    for _ in range(3):
        over_time = power[:, columns].mean(axis=1) - floor
        on = over_time > 0.4 * over_time[row]
        start, end = next((run for run in _runs(on) if run[0] <= row < run[1]), (row, row + 1))
        excess = power[start:end].mean(axis=0) - floor
        smooth = ndimage.uniform_filter1d(excess, max(bins // 2, 1), mode="wrap")
        top = columns.start + int(np.argmax(smooth[columns]))
        low, high = next(
            (run for run in _runs(smooth > 0.25 * smooth[top]) if run[0] <= top < run[1]),
            (top, top + 1),
        )
        columns = slice(low, high)
    weights = np.maximum(excess[columns], 1e-30)
    centre = float(np.average(np.arange(low, high), weights=weights)) / size - 0.5
    spans = tuple((int(a) * row_samples, int(b) * row_samples) for a, b in _runs(on))
    signal = Signal(
        centre,
        (high - low) / size,
        int(start) * row_samples,
        int(end) * row_samples,
        float(weights.mean() / floor),
        spans,
    )
    return signal, slice(max(low - (high - low) // 2 - 1, 0), high + (high - low) // 2 + 1)


def survey(pieces: Iterable[np.ndarray], sps: float) -> Survey:
    """Looks for signals about as wide as a symbol rate at so many samples a symbol, or wider."""
    size = fft.next_fast_len(int(32 * sps))
    power, row_samples, count, clipped = spectrogram(pieces, size, 4)
    level = 10 * np.log10(float(power.mean()) + 1e-30)
    if not power.any():
        return Survey(count, level, 0.0, [])
    power = without_tones(power)  # a tone would draw the centre to itself
    bins = round(size / sps)
    smooth = ndimage.uniform_filter(power, (2, bins), mode=("nearest", "wrap"))
    quiet = np.quantile(smooth, 0.3, axis=0)
    floor = max(float(np.quantile(quiet[size // 8 : -size // 8], 0.25)), 1e-5 * float(smooth.max()))
    signals: list[Signal] = []
    while len(signals) < MOST_SIGNALS and smooth.max() > LEAST_RATIO * floor:
        row, column = divmod(int(np.argmax(smooth)), size)
        row = max(row - 1, 0) + int(
            np.argmax(
                power[
                    max(row - 1, 0) : row + 1, max(column - bins // 2, 0) : column + bins // 2 + 1
                ].sum(axis=1)
            )
        )
        signal, covered = _describe(power, floor, row, column, bins, row_samples)
        smooth[:, covered] = smooth[:, max(column - 1, 0) : column + 2] = 0
        signals.append(signal)
    return Survey(count, level, clipped / max(count, 1), signals)

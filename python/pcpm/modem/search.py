# SPDX-License-Identifier: GPL-3.0-or-later
"""The search over time and frequency, behind rx, demod and inspect.

It takes the strongest cell of a spectrogram, finds the band of the signal there, and strikes out
all that this signal explains at any time. Then it takes the strongest cell that is left.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import fft, ndimage

from .filters import welch
from .source import Reopen, Span, excerpt
from .spectrogram import spectrogram, without_tones

#: The spectrogram's bins in a symbol rate, and the transforms in one of its rows.
BINS, AVERAGE = 32, 4
#: A cell is a mean over 256 independent values, so noise alone stays 12 deviations under this.
LEAST_RATIO = 1.75
#: One for each burst of a frequency hopper, within reason.
MOST_SIGNALS = 48
#: In symbol rates: the most between the outer tones of one signal, and its reach beyond them.
WIDEST, SKIRT = 25.0, 0.35
#: The channels that are listened to all the time, for bursts too weak to show in the spectrogram.
ALWAYS_HEARD = 3
_EXCERPT_SYMBOLS, _MOST_EXCERPT_SAMPLES = 2048, 1 << 20
_ENVELOPE_SYMBOLS = 32
#: Of its peak: where a spectrum's main lobe ends, and where a seldom used tone's does.
_LOBE_SHARES = 0.25, 0.02
_MOST_EDGES = 6


@dataclass(frozen=True)
class Signal:
    """All bursts in one band. Frequencies are in cycles a sample, and times in samples."""

    centre: float
    width: float  # between points from 6 dB under its top, or up to 17 dB if it is strong
    snr: float  # in that width
    strongest: Span
    spans: tuple[Span, ...]

    def holds(self, frequency: float, margin: float = 0.0) -> bool:
        return abs(frequency - self.centre) <= self.width / 2 + margin


@dataclass(frozen=True)
class Survey:
    samples: int
    level_dbfs: float
    clipped: float  # share of the samples that are at full scale
    signals: list[Signal]  # the strongest first


def runs_of(mask: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def _run_around(mask: np.ndarray, index: int) -> tuple[int, int]:
    return next(((a, b) for a, b in runs_of(mask) if a <= index < b), (index, index + 1))


def _powers(spectrum: np.ndarray, noise: float, symbols: float) -> tuple[float, float]:
    """Of a band: that of its constant envelope, and all but the noise, which has `noise` in a bin.

    The moments give the first in any noise: S^2 = 2 m2^2 - m4. A missing tone of a signal adds at
    least its own power to S, and another signal at most 0.41 of it.
    """
    size = fft.next_fast_len(spectrum.size)
    power = np.abs(fft.ifft(spectrum, size, norm="forward")) ** 2
    length = max(int(_ENVELOPE_SYMBOLS * size / symbols), 8)
    local = ndimage.uniform_filter1d(power, length, mode="wrap")
    squared = 2 * np.mean(local**2) - np.mean(power**2) - 2 * np.mean((power - local) ** 2) / length
    return float(np.sqrt(max(squared, 0))), float(power.mean() - noise * spectrum.size)


def _band_of(
    samples: np.ndarray, sps: float, frequency: float, widest: float
) -> tuple[float, float]:
    """The edges of the signal that has a lobe at this frequency. Wide FSK shows as separate tones,
    which may also be separate signals.
    """
    size = min(fft.next_fast_len(int(BINS * sps)), samples.size)
    samples = samples - samples.mean()
    density = welch(samples, size)
    noise = float(np.quantile(density[size // 8 : -size // 8], 0.2))
    quarter = max(round(size / sps / 4), 1)
    whole, cut = (
        ndimage.uniform_filter1d(each, 2 * quarter + 1, mode="nearest") - noise
        for each in (density, without_tones(density[None])[0])
    )
    near = max(int((frequency + 0.5) * size) - 2 * quarter, 0)
    top = near + int(np.argmax(cut[near : near + 4 * quarter + 1]))
    chance = 4 * noise * np.sqrt(size / samples.size / (2 * quarter + 1))
    lobes = [
        runs_of(whole > max(share * cut[top], min(chance, cut[top] / 2))) for share in _LOBE_SHARES
    ]
    own = _run_around(cut > _LOBE_SHARES[0] * cut[top], top)
    reach = widest * size / sps
    lows = sorted({own[0], *(a for each in lobes for a, _ in each if own[1] - reach < a < own[0])})
    highs = sorted({own[1], *(b for each in lobes for _, b in each if own[1] < b < own[0] + reach)})
    bands = sorted(
        product({*lows[-_MOST_EDGES:], lows[0]}, {*highs[:_MOST_EDGES], highs[-1]}),
        key=lambda band: band[1] - band[0],
    )

    count = fft.next_fast_len(samples.size)
    spectrum = fft.fftshift(fft.fft(samples, count)) / samples.size
    best, most, most_unsteady = bands[0], -np.inf, np.inf
    for band in bands if len(bands) > 1 else ():
        first, end = (np.array(band) / size + np.array([-SKIRT, SKIRT]) / sps) * count
        part = spectrum[max(int(first), 0) : int(end) + 1]
        steady, total = _powers(part, noise / samples.size, count / sps)
        merit = steady - 0.7 * total
        # Skirts add a little without end. A stronger neighbour adds much, but makes beats.
        if merit > most + 0.005 * abs(merit) and total - steady < most_unsteady:
            best, most, most_unsteady = band, merit, 1.4 * total - steady
    return (best[0] - 0.5) / size - 0.5, (best[1] - 0.5) / size - 0.5


class _Map:
    """The spectrogram, and what no signal so far explains of it."""

    def __init__(self, power: np.ndarray, row_samples: int, sps: float) -> None:
        size = power.shape[1]
        self.row_samples, self.sps, self._bins = row_samples, sps, size / sps
        self._frequencies = np.arange(size) / size - 0.5
        cut = without_tones(power)  # a tone is no signal, though a signal may rest on one
        smooth = ndimage.uniform_filter(cut, (2, round(self._bins)), mode=("nearest", "wrap"))
        middle = smooth[:, size // 8 : -size // 8 : BINS // 4]
        usual = max(np.quantile(np.quantile(middle, 0.3, axis=0), 0.25), 1e-7 * smooth.max())
        # Behind a squelch, or an AGC, the noise comes and goes with the signal.
        self._floor = np.maximum(usual, np.minimum(middle.min(axis=1), middle.max(axis=1) / 4))[
            :, None
        ]
        self._excess, self._cut = power - self._floor, cut - self._floor
        least = LEAST_RATIO if len(power) > 3 else LEAST_RATIO**2  # a few rows tell the floor badly
        self._left = (smooth - self._floor) * (smooth > least * self._floor)

    def _mean(self, excess: np.ndarray, low: float, high: float) -> np.ndarray:
        first, end = np.searchsorted(self._frequencies, [low, high])
        return excess[:, min(first, end - 1) : end].mean(axis=1)

    def strongest(self) -> tuple[int, float] | None:
        """A row and a frequency."""
        row, column = divmod(int(np.argmax(self._left)), self._left.shape[1])
        if not self._left[row, column] > 0:
            return None
        self._left[row, max(column - BINS // 4, 0) : column + BINS // 4] = 0
        frequency = float(self._frequencies[column])
        pair = self._mean(
            self._cut[max(row - 1, 0) : row + 1],
            frequency - 0.5 / self.sps,
            frequency + 0.5 / self.sps,
        )
        return max(row - 1, 0) + int(np.argmax(pair)), frequency

    def span_around(self, row: int, low: float, high: float) -> Span:
        level = self._mean(self._cut, low, high)
        first, end = _run_around(level > 0.4 * level[row], row)
        return int(first) * self.row_samples, int(end) * self.row_samples

    def take(self, row: int, low: float, high: float) -> Signal:
        """Strikes out the signal in this band, at all times."""
        floor = self._floor[:, 0]
        level = np.maximum(self._mean(self._cut, low, high), 0)
        whole = self._mean(self._excess, low, high)
        new = self._mean(self._left, low, high) > 0.25 * level
        new[row] = True
        # Where it rests on one tone it goes on, for as long as its power stays.
        tones = np.quantile(whole - level, 0.1) * (
            np.quantile(level / floor, 0.1) < LEAST_RATIO - 1
        )
        runs = runs_of(new | (whole - tones > (LEAST_RATIO - 1) * floor))
        spans = tuple(
            (int(a) * self.row_samples, int(b) * self.row_samples)
            for a, b in runs
            if new[a:b].any()
        )

        # Its smoothed edge, and then the skirts of hard keying, which fall as 1 / f^2
        beyond = (
            np.maximum(np.maximum(low - self._frequencies, self._frequencies - high), 0) * self.sps
        )
        skirts = 2.5 * np.exp(-((beyond / 0.35) ** 2)) + 0.06 / (1 + beyond**2)
        own = ndimage.maximum_filter1d(np.maximum(level, whole - tones), 2) * max(
            (high - low) * self.sps, 1
        )
        rows = np.flatnonzero(self._left.any(axis=1))
        self._left[rows] *= (
            self._left[rows] > np.outer(own[rows], skirts) + (LEAST_RATIO - 1) * self._floor[rows]
        )
        snr = float(level[row] / floor[row])
        return Signal(
            round((low + high) / 2, 12) + 0.0,
            high - low,
            snr,
            self.span_around(row, low, high),
            spans,
        )


def search(
    reopen: Reopen, sps: float, most_signals: int = MOST_SIGNALS, widest: float = WIDEST
) -> Survey:
    """Looks for signals about as wide as a symbol rate at so many samples a symbol, or up to
    `widest` times that.
    """
    power, row_samples, count, clipped = spectrogram(
        reopen(), fft.next_fast_len(int(BINS * sps)), AVERAGE
    )
    survey = Survey(count, 10 * np.log10(float(power.mean()) + 1e-30), clipped / max(count, 1), [])
    if not power.any():
        return survey
    cells = _Map(power, row_samples, sps)
    length = min(int(_EXCERPT_SYMBOLS * sps), _MOST_EXCERPT_SAMPLES)
    while len(survey.signals) < most_signals and (cell := cells.strongest()):
        row, frequency = cell
        band = frequency - 0.5 / sps, frequency + 0.5 / sps
        first, end = cells.span_around(row, *band)
        first = max(first, min(row * row_samples - length // 2, end - length))
        if (
            samples := excerpt(reopen(), first, min(end - first, length))
        ).size >= BINS and samples.any():
            band = _band_of(samples, sps, frequency, widest)
        survey.signals.append(cells.take(row, *band))
    return survey

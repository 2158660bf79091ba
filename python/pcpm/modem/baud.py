# SPDX-License-Identifier: GPL-3.0-or-later
"""The symbol rate of FSK, from its instantaneous frequency or an FM receiver's audio.

Spectral lines only propose rates, since data that is not random has lines of its own. A rate counts
by how much of the waveform its decided symbols rebuild, and among equals the lowest wins.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal

from .._core import FskStrength
from ..recordings.recording import Recording
from .foreign import Receiver
from .source import Span
from .waveforms import waveform

#: Each octave of the search looks between these rates, in symbols a sample, with these windows.
_LOWEST, _HIGHEST, _WINDOWS = 0.09, 0.26, (1024, 8192)
#: Over the spectrum around it. Noise passes once in e^8 bins, and costs only a trial.
_LEAST_LINE, _MOST_LINES = 8.0, 9
_TRIED_SYMBOLS, _MOST_TRIED_SYMBOLS = 2400, 16_000
#: Symbols to each side that a pulse may last, and its points in each.
_REACH, _PHASES = 4, 4
#: Every other symbol leaves 0.3 of the variance or more; the wildest readable oscillator 0.15.
_MOST_RESIDUAL = 0.22
#: Symbols that repeat after one of these are a preamble, which fits many rates.
_PERIODS = 24, 32
_LEAST_SYMBOLS, _ALIKE = 16, 0.8
#: By the bits in a symbol. Under this, a few levels fit any waveform.
_LEAST_DB = {1: 4.0, 2: 10.0}
#: By chance, so many symbols fit that closely; each 3 dB more halves their number.
_CHANCE_SYMBOLS, _CHANCE_DB = 250, 3.0
#: A pattern's period, at most, in symbols; and the share of the variance in which it differs.
_LONGEST_PERIOD, _MOST_DIFFERENCE = 130, 0.3


@dataclass(frozen=True)
class Reading:
    """In the units of the samples."""

    baud: float
    m: int
    centre: float
    h: float
    snr_db: float  # the levels' power over twice the error's
    explained: float  # the time that it rebuilds, but for what repeats
    span: Span  # from the first of that to the last

    @property
    def odds(self) -> float:
        """Its symbols, over the most that chance fits so closely."""
        by_chance = _CHANCE_SYMBOLS * 0.5 ** ((self.snr_db - _LEAST_DB[self.m]) / _CHANCE_DB)
        return float(self.explained * self.baud / by_chance)


def repeats_of(symbols: np.ndarray) -> int:
    """If they come in groups of so many equal ones, the true baud is that much lower."""
    runs = np.diff(np.flatnonzero(np.diff(symbols)))
    if runs.size and (shortest := np.quantile(runs, 0.1)) > 7:  # and the rate need not be exact
        return round(float(np.median(runs[runs < 1.5 * shortest])))
    return next((n for n in (2, 3, 5, 7) if np.count_nonzero(runs % n) < 0.1 * runs.size), 1)


def _lines_in(values: np.ndarray, length: int) -> list[tuple[float, float, float]]:
    """The frequency changes only between symbols, so the square of its change has a line at the
    symbol rate. Gives each line's strength, its rate and the middle of its window.
    """
    padded = np.pad(
        values, (0, -values.size % (length // 2) + length // 2 * (values.size < length))
    )
    frames = sliding_window_view(padded, length)[:: length // 2]
    first, end = int(2 * length * _LOWEST), int(2 * length * _HIGHEST)
    window = signal.get_window(("tukey", 0.5), length).astype(np.float32)
    power = np.abs(fft.rfft(frames * window, 2 * length)[:, first:end]) ** 2 + np.float32(1e-20)
    # The mean of the logarithm is 0.58 under that of the mean, and a line hardly moves it.
    around = np.exp(ndimage.uniform_filter1d(np.log(power), 121, mode="reflect") + 0.58)
    ratio = power / (around + 1e-3 * power.max(axis=1, keepdims=True) + 1e-3 * length)
    best = ratio.max(axis=0)
    peaks = signal.find_peaks(best, _LEAST_LINE, distance=8)[0]
    return [
        (best[k], (first + k) / (2 * length), (int(np.argmax(ratio[:, k])) + 1) * length / 2)
        for k in peaks
    ]


def clock_lines(
    frequency: np.ndarray, ignored: np.ndarray | None = None
) -> list[tuple[float, float]]:
    """The likeliest first: a rate, and the sample around which it shows."""
    values, step, lines = signal.resample_poly(frequency.astype(np.float32), 2, 1), 0.5, []
    while values.size >= 256:
        smooth = ndimage.convolve1d(values, [0.25, 0.5, 0.25])
        change = (smooth[2:] - smooth[:-2]) ** 2
        # Between bursts the noise may be louder than they are.
        local = np.abs(ndimage.uniform_filter1d(change, 129)) + 1e-4 * change.mean() + 1e-30
        evened = np.minimum(change / local, 16)
        evened -= ndimage.uniform_filter1d(evened, 33)
        if ignored is not None:
            evened *= ~ignored.take(((np.arange(evened.size) + 1) * step).astype(int), mode="clip")
        for length in _WINDOWS[: 1 + (values.size > 2 * _WINDOWS[0])]:
            lines += [
                (ratio, rate / step, at * step) for ratio, rate, at in _lines_in(evened, length)
            ]
        values, step = ndimage.convolve1d(smooth, [0.25, 0.5, 0.25])[::2], 2 * step
    chosen: list[tuple[float, float]] = []
    for _, rate, at in sorted(lines, reverse=True):
        if (
            len(chosen) < _MOST_LINES
            and rate < 0.505
            and all(abs(rate / other - 1) > 0.012 for other, _ in chosen)
        ):
            chosen.append((min(rate, 0.5), min(at, frequency.size)))
    return chosen


def _repeating(frequency: np.ndarray, rate: float) -> np.ndarray:
    """Where the waveform repeats itself, as a preamble does. `rate` may be a few times off."""
    values = ndimage.uniform_filter1d(frequency.astype(np.float32), max(round(0.4 / rate), 1))
    values -= ndimage.uniform_filter1d(values, round(24 / rate))
    power = np.abs(ndimage.uniform_filter1d(values**2, round(24 / rate))) + 1e-30
    evened = values / np.sqrt(power + 1e-4 * power.mean())
    longest = min(int(_LONGEST_PERIOD / rate), values.size // 4)
    size = fft.next_fast_len(values.size + longest, True)
    correlation = fft.irfft(np.abs(fft.rfft(evened, size)) ** 2, size)[:longest]
    peaks = signal.find_peaks(correlation, 0.02 * correlation[:1].sum())[0]
    heights = correlation[peaks] * (1 - 0.2 * peaks / max(longest, 1))
    mask = np.zeros(values.size, bool)
    for lag in peaks[np.argsort(-heights)[:8]]:
        window = max(int(lag), round(24 / rate))
        differences = ndimage.uniform_filter1d((evened[lag:] - evened[:-lag]) ** 2, window)
        powers = ndimage.uniform_filter1d(evened[lag:] ** 2, window)
        same = ndimage.maximum_filter1d(
            differences < _MOST_DIFFERENCE * powers, window * 3 // 4 + 1
        )
        mask[lag:] |= same
        mask[:-lag] |= same
    return mask


def _decided(
    frequency: np.ndarray, baud: float, m: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each symbol's level, its start, and whether it is sure."""
    audio = Recording(iter([frequency]), 1.0, audio=True)
    receiver = Receiver(
        audio, waveform("gfsk", m=m), 1.0, baud, 0, 0, False, strength=FskStrength.strong
    )
    pieces = list(receiver.pieces())
    llrs = np.concatenate([piece.llrs for piece in pieces]).reshape(-1, m)
    starts = np.concatenate(
        [each.sample + each.period * np.arange(each.llrs.size // m) for each in pieces]
    )
    symbols = np.bitwise_xor.accumulate(llrs > 0, axis=1) @ 2 ** np.arange(m)[::-1]
    return 2.0 * symbols - (2**m - 1), starts, np.abs(llrs).max(axis=1) > 1.6


def _read(frequency: np.ndarray, repeating: np.ndarray, baud: float, m: int) -> Reading | None:
    """Fits a pulse to the decisions by least squares, and sees where that rebuilds the waveform."""
    if not _LEAST_SYMBOLS < baud * frequency.size < _MOST_TRIED_SYMBOLS or not 1e-4 <= baud <= 0.5:
        return None
    levels, starts, sure = _decided(frequency, baud, m)
    inside = ndimage.minimum_filter1d(sure, 5) & (
        ndimage.maximum_filter1d(np.abs(np.gradient(levels)), 3)
        + np.abs(np.diff(levels, prepend=0))
        > 0
    )
    if np.count_nonzero(inside) < _LEAST_SYMBOLS:
        return None
    # Means over a third of a symbol, at each of its phases
    times = starts[:, None] + (np.arange(_PHASES) + 0.5) / _PHASES / baud
    phase, grid = np.r_[0, np.cumsum(frequency, dtype=float)], np.arange(frequency.size + 1) - 0.5
    heard = (
        3
        * baud
        * (
            np.interp(times + 1 / 6 / baud, grid, phase)
            - np.interp(times - 1 / 6 / baud, grid, phase)
        )
    )
    around = sliding_window_view(np.pad(levels, _REACH), 2 * _REACH + 1)
    steps, changes = (
        np.diff(around, axis=0)[inside[1:]],
        np.diff(heard, axis=0)[inside[1:]],
    )  # without a baseline
    ridge = np.diag(1e-3 * len(steps) * (np.arange(-_REACH, _REACH + 1) / _REACH) ** 2 + 1e-9)
    pulse = np.linalg.solve(steps.T @ steps + ridge, steps.T @ changes)
    # Half of Manchester code has no area, and a jump of PSK's phase has no width.
    area = pulse.sum() / _PHASES
    if not area > max(0.62 * pulse.max(), 0.3 * np.abs(pulse).sum() / _PHASES):
        return None

    rebuilt = around @ pulse
    baseline = ndimage.median_filter((heard - rebuilt).mean(axis=1), 11)
    error = ndimage.uniform_filter1d(np.mean((heard - rebuilt - baseline[:, None]) ** 2, axis=1), 7)
    power, mean = (ndimage.uniform_filter1d(each.mean(axis=1), 7) for each in (rebuilt**2, rebuilt))
    fits = inside & (error < _MOST_RESIDUAL * (power - mean**2))
    periodic = [
        ndimage.minimum_filter1d(levels == np.roll(levels, lag), 17)
        for period in _PERIODS
        for lag in (period, -period)
    ]
    telling = np.flatnonzero(
        fits & ~np.any(periodic, axis=0) & ~repeating.take(starts.astype(int), mode="clip")
    )
    if telling.size < _LEAST_SYMBOLS or repeats_of(levels[sure]) > 1:
        return None
    period = float(np.median(np.diff(starts)[fits[1:]]))
    snr_db = 10 * np.log10(np.mean(rebuilt[fits] ** 2) / (2 * np.median(error[fits]) + 1e-30))
    if snr_db < _LEAST_DB[m]:
        return None
    span = round(starts[telling[0]]), round(starts[telling[-1]] + period)
    return Reading(
        min(1 / period, 0.5),
        m,
        float(np.median(baseline[fits])),
        2 * area * period,
        snr_db,
        telling.size * period,
        span,
    )


def simplest(readings: list[Reading]) -> Reading | None:
    """More symbols and more levels fit anything a little better."""
    readings = [each for each in readings if each.odds > 1]
    most = max((each.explained for each in readings), default=0)
    alike = [each for each in readings if each.explained > _ALIKE * most]
    slowest = [each for each in alike if each.baud < 1.02 * min(other.baud for other in alike)]
    return max(
        slowest,
        key=lambda each: each.explained * (1 - 0.02 * each.m) * each.baud - 4 * each.m,
        default=None,
    )


def read_baud(frequency: np.ndarray) -> Reading | None:
    """None if no rate rebuilds it."""
    if not (lines := clock_lines(frequency)):
        return None
    repeating = _repeating(frequency, float(np.median([rate for rate, _ in lines[:3]])))
    if repeating.any():
        lines = clock_lines(frequency, repeating)[:6] + lines[:4]
    rates, middle = [rate for rate, _ in lines], lines[0][1]
    length = _TRIED_SYMBOLS / max(min(rates[:4]), rates[0] / 5)
    first = int(max(min(middle - length / 2, frequency.size - length), 0))
    part = np.ascontiguousarray(frequency[first : first + int(length)], np.float32)
    tried: list[float] = []
    readings: list[Reading] = []

    def consider(more: list[float]) -> None:
        for rate in more:
            if all(abs(rate / other - 1) > 0.006 for other in tried):
                tried.append(rate)
                readings.extend(
                    filter(None, (_read(part, repeating[first:], rate, m) for m in (1, 2)))
                )

    # The strongest line may be a harmonic, or that of a preamble with a period of several symbols.
    consider(rates + [rates[0] * factor for factor in (2, 1 / 2, 1 / 3, 1 / 4, 1 / 5)])
    if best := simplest(readings):
        closest = sorted(readings, key=lambda each: -each.snr_db)[:2]
        consider(
            [best.baud * factor for factor in (1 / 2, 1 / 3, 2)]
            + [each.baud / 2 for each in closest]
        )
        best = simplest(readings)
    return best and replace(best, span=(best.span[0] + first, best.span[1] + first))

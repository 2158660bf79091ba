# SPDX-License-Identifier: GPL-3.0-or-later
"""An unknown FSK signal's symbol rate and index, from its instantaneous frequency."""

import numpy as np
from scipy import fft, ndimage

#: A line must be so many times the spectrum around it.
_LEAST_LINE = 11.0
_MOST_LINES = 6
_LEAST_SYMBOLS = 24


def _frequency(samples: np.ndarray, lag: int) -> np.ndarray:
    return np.angle(samples[lag:] * samples[:-lag].conj()) / lag


def _lines(values: np.ndarray, lowest: float, highest: float) -> list[tuple[float, float]]:
    """(strength, cycles a sample)"""
    if lowest >= highest:
        return []
    size = fft.next_fast_len(4 * values.size)
    power = np.abs(fft.rfft((values - values.mean()) * np.hanning(values.size) ** 0.5, size)) ** 2
    around = np.exp(ndimage.uniform_filter1d(np.log(power + 1e-30), 4 * 101, mode="nearest") + 0.58)
    ratio = power / np.maximum(around, 1e-4 * power[int(lowest * size) :].max())
    peaks = np.flatnonzero((ratio == ndimage.maximum_filter1d(ratio, 17)) & (ratio > _LEAST_LINE))
    return [(float(ratio[k]), k / size) for k in peaks if lowest < k / size < highest]


def _strongest(lines: list[tuple[float, float]]) -> list[float]:
    chosen: list[float] = []
    for _, rate in sorted(lines, reverse=True):
        if all(abs(rate / other - 1) > 0.02 for other in chosen):
            chosen.append(rate)
    # Sharp edges make a comb, whose first tooth need not be the strongest.
    parts = [
        rate
        for rate in chosen[_MOST_LINES:]
        if abs(chosen[0] / rate - max(round(chosen[0] / rate), 2)) < 0.01
    ]
    return chosen[:_MOST_LINES] + parts[:_MOST_LINES]


def baud_candidates(samples: np.ndarray, width: float) -> list[float]:
    """In symbols a sample, the likeliest first. The samples are centred, and filtered to the
    signal.

    The frequency changes only between symbols, so the square of its change has a line at the
    symbol rate, and at its multiples. Smooth pulses show it better in the frequency's own square.
    """
    lowest, highest = max(width / 30, _LEAST_SYMBOLS / samples.size), min(4.5 * width, 0.45)
    found = []
    for lag in {max(1, round(share / width)) for share in (0.12, 0.3)}:
        frequency = _frequency(samples, lag)
        frequency -= np.median(frequency)
        frequency = np.clip(frequency, *np.quantile(frequency, [0.005, 0.995]))
        for smooth in (frequency, ndimage.gaussian_filter1d(frequency, 0.6 / width)):
            change = smooth[lag:] - smooth[:-lag]
            found += _lines(change**2, lowest, highest) + _lines(
                (smooth - smooth.mean()) ** 2, lowest, highest
            )
    return _strongest(found)


def audio_candidates(samples: np.ndarray) -> list[float]:
    """The same for an FM receiver's audio, in which the noise between bursts is louder than
    they.
    """
    found = []
    for scale in (0.5, 2, 8, 32):
        smooth = ndimage.gaussian_filter1d(samples, scale)
        change = np.gradient(smooth) ** 2
        evened = change / (ndimage.uniform_filter1d(change, int(200 * scale)) + 1e-20)
        found += _lines(
            evened, max(0.01 / scale, _LEAST_SYMBOLS / samples.size), min(0.4 / scale, 0.45)
        )
    rates = _strongest(found)
    return rates + [rate / n for rate in rates[:2] for n in (2, 3)]


def index_of(samples: np.ndarray, starts: np.ndarray, levels: np.ndarray) -> tuple[float, float]:
    """h for any pulse, and the share of the phase's variance that the symbols leave unexplained.

    starts: where each symbol starts in the samples.  levels: -1, 1, or -3, -1, 1, 3 and so on.
    """
    reach = 3
    phase = np.interp(starts, np.arange(samples.size), np.unwrap(np.angle(samples)))
    steps = np.diff(phase)[reach : levels.size - reach - 1]
    taps = np.lib.stride_tricks.sliding_window_view(levels, 2 * reach + 1)[: steps.size]
    causes, kept = np.column_stack([taps, np.ones(steps.size)]), np.ones(steps.size, bool)
    for _ in range(3):  # clicks and wrong symbols are left out
        fit = np.linalg.lstsq(causes[kept], steps[kept], rcond=None)[0]
        errors = np.abs(steps - causes @ fit)
        kept = errors <= 4.5 * np.median(errors)
    return float(fit[:-1].sum() / np.pi), float(
        np.mean(np.minimum(errors, np.pi) ** 2) / steps.var()
    )

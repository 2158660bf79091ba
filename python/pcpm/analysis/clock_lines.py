# SPDX-License-Identifier: GPL-3.0-or-later
"""Proposes symbol rates for a waveform, in three ways.

Cyclic spectral coherence: the spectrum of pulse-amplitude modulation mirrors itself about half the
symbol rate, whatever the data are. So X(f) X(r - f) has one phase for all f if r is that rate, or a
multiple. Only the phases are taken, so a preamble's few strong lines count no more than other bins.

Crossings of the middle level: they lie on the clock, even where the pulse has too little excess
bandwidth for coherence. But data that repeats has lines of its own in them.

Runs: they last whole symbols, even where the clock starts anew with each character.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, product, zip_longest

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .filters import halved, mean_over, resampled
from .symbols import edges_of

#: Each octave is searched from this rate up, in symbols a sample, in three parts.
_LOWEST, _PARTS = 0.125, 3
_WINDOWS, _MOST_SAMPLES = (256, 1024, 4096), 1 << 16
#: Of half the rate, to each side: the excess band of a smooth pulse, and of a sharp one.
_WIDTHS = 0.3, 0.8
_FLOOR = 0.1  # of the spectrum's rms; what is weaker counts for less
#: A window is taken to hold signal with this chance, and then so many times the noise's coherence.
_CHANCE, _LIFT = 0.03, 6.0
#: The rates at which runs are tried; and so many in a row must fit with this mean cosine.
_RUN_RATES = (_LOWEST * 2 ** (np.arange(-1, 49) / 48)).astype(np.float32)
_RUNS, _LEAST_FIT = 24, 0.5
_CROSSING_WINDOWS = 512, 2048
APART = 0.015  # rates that differ by less are one, which the receiver pulls in
_MOST_LINES = 5  # of each kind


@dataclass(frozen=True)
class ClockLine:
    evidence: float
    rate: float  # symbols a sample
    sample: float  # where it shows best


def _phases(values: np.ndarray, length: int) -> np.ndarray:
    """By window and bin; the windows' middles are half their length apart."""
    frames = sliding_window_view(np.pad(values, length // 2, mode="edge"), length)[:: length // 2]
    from_end = np.minimum(np.arange(length), length - np.arange(length)) / length
    taper = (np.sin(np.pi / 2 * np.minimum(from_end / 0.3, 1)) ** 2).astype(np.float32)  # Tukey's
    spectra = fft.rfft((frames - frames.mean(axis=1, keepdims=True)) * taper)[:, : length // 4]
    power = spectra.real**2 + spectra.imag**2
    floor = _FLOOR**2 * power[:, 3 : length // 8].mean(axis=1, keepdims=True)
    return np.asarray(spectra / np.sqrt(power + floor + np.float32(1e-30)))


def _peaks(evidence: np.ndarray) -> np.ndarray:
    peaks = 1 + np.flatnonzero(evidence[1:-1] > np.maximum(evidence[:-2], evidence[2:]).clip(1))
    return np.asarray(peaks[np.argsort(-evidence[peaks])[:_MOST_LINES]])


def _lines_of(power: np.ndarray) -> Iterator[tuple[float, float, int]]:
    """The log-likelihood ratio, the bin with its fraction, and the best window. Without a line the
    `power`, by window and bin, is exponential with a mean of 1.
    """
    lifted = np.float32(np.log(_CHANCE / _LIFT)) + power * (1 - 1 / _LIFT)
    ratios = np.maximum(np.log(1 - _CHANCE + np.exp(np.minimum(lifted, 30))), lifted)
    for k in _peaks(evidence := ratios.sum(axis=0)):
        below, top, above = np.sqrt(ratios[:, k].clip(1e-9) @ power[:, k - 1 : k + 2])
        between = np.clip((above - below) / (top + max(above, below)) * 0.7, -0.5, 0.5)
        yield evidence[k], k + between, int(np.argmax(power[:, k]))


def _lines_between(
    phases: np.ndarray, low: float, high: float, width: float
) -> Iterator[ClockLine]:
    length = 4 * phases.shape[1]
    first, end = (int((low + high) / 4 * length * (1 + side * width)) for side in (-1, 1))
    weights = np.sqrt(np.hanning(end - first + 2)[1:-1]).astype(np.float32)
    size = fft.next_fast_len(2 * (end - first))
    rates = slice(int(low * length) - 2 * first - 1, int(high * length) - 2 * first + 2)
    sums = fft.fft(fft.ifft(phases[:, first:end] * weights, size) ** 2)[:, rates] * size
    # Each pair comes twice, and the taper makes neighbours alike. A click is coherent at any rate.
    power = np.abs(sums) ** 2 / (2.5 * np.convolve(weights**2, weights**2)[rates])
    middle = power.shape[1] // 2
    power /= np.maximum(np.partition(power, middle)[:, [middle]] / 1.4, 1)
    for evidence, k, window in _lines_of(power):
        yield ClockLine(evidence, (rates.start + 2 * first + k) / length, window * length / 2)


def _by_coherence(values: np.ndarray) -> Iterator[ClockLine]:
    edges = _LOWEST * 2 ** (np.arange(_PARTS + 1) / _PARTS)
    for length in (each for each in _WINDOWS if each <= 2 * values.size):
        phases = _phases(values, length)
        for (low, high), width in product(pairwise(edges), _WIDTHS):
            yield from _lines_between(phases, low, high, width)


def _by_runs(values: np.ndarray) -> Iterator[ClockLine]:
    """A run counts where it differs from the last but one, since a tone's fit any multiple."""
    times = edges_of(values, 128)[0].astype(np.float32)
    runs = np.diff(times)
    telling = 2 + np.flatnonzero(np.abs(runs[2:] - runs[:-2]) > 2)
    if telling.size > _RUNS // 2:
        fits = mean_over(np.cos(2 * np.pi * np.outer(_RUN_RATES, runs[telling])), _RUNS)
        for k in _peaks(evidence := np.maximum(fits - _LEAST_FIT, 0).sum(axis=1)):
            near = evidence[k - 1 : k + 2]
            rate = np.average(_RUN_RATES[k - 1 : k + 2], weights=near - near.min())
            yield ClockLine(evidence[k], rate, times[telling[np.argmax(fits[k])]])


def _by_crossings(values: np.ndarray) -> Iterator[ClockLine]:
    impulses, times = np.zeros_like(values), edges_of(values, 81)[0]
    at = np.minimum(times.astype(int), values.size - 2)
    slopes = np.abs(values[at + 1] - values[at])
    impulses[at] += slopes * (at + 1 - times)
    impulses[at + 1] += slopes * (times - at)
    for length in (each for each in _CROSSING_WINDOWS if each <= 4 * values.size):
        frames = sliding_window_view(np.pad(impulses, length // 2), length)[:: length // 2]
        frames = frames * np.sqrt(np.hanning(length)).astype(np.float32)
        first, end = int(1.92 * _LOWEST * length), int(4.16 * _LOWEST * length)
        power = np.abs(fft.rfft(frames, 2 * length)[:, : end + length // 8]) ** 2 + 1e-30
        # The mean of an exponential's logarithm lies Euler's constant under that of its mean.
        around = np.exp(mean_over(np.log(power), length // 8) + np.euler_gamma)
        floor = np.maximum(around, 0.5 * (frames**2).sum(axis=1, keepdims=True))
        for evidence, k, window in _lines_of((power / floor)[:, first:end]):
            yield ClockLine(evidence, (first + k) / (2 * length), window * length / 2)


def _liveliest(values: np.ndarray) -> int:
    """Where the first stretch of _MOST_SAMPLES starts that has about the least silence."""
    changes = np.r_[0, np.cumsum(np.diff(values[::16]) != 0)]
    size = _MOST_SAMPLES // 16
    counts = changes[size:] - changes[:-size]
    return 16 * int(np.argmax(counts >= 0.9 * counts.max())) if changes.size > size else 0


def _strongest(lines: list[ClockLine]) -> list[ClockLine]:
    kept: list[ClockLine] = []
    for line in sorted(lines, key=lambda line: -line.evidence):
        if line.rate < 0.505 and all(abs(line.rate / each.rate - 1) > 2 * APART for each in kept):
            kept.append(line)
    return [line for line in kept[:_MOST_LINES] if line.evidence > 0.1 * kept[0].evidence]


def clock_lines(values: np.ndarray) -> list[ClockLine]:
    """The likeliest first."""
    values = (values - np.median(values)) / (np.ptp(values) + np.float32(1e-30))
    octaves, step = [resampled(values, 0.5)], 1.0
    while values.size >= 160:
        octaves.append((values, step))
        values, step = halved(values), 2 * step
    found: tuple[list[ClockLine], ...] = [], [], []
    for values, step in octaves:
        first = _liveliest(values)
        for lines, method in zip(found, (_by_coherence, _by_crossings, _by_runs), strict=True):
            lines += [
                ClockLine(line.evidence, float(line.rate / step), (first + line.sample) * step)
                for line in method(values[first : first + _MOST_SAMPLES])
            ]
    return [line for pair in zip_longest(*map(_strongest, found)) for line in pair if line]

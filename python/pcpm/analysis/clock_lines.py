# SPDX-License-Identifier: GPL-3.0-or-later
"""Proposes symbol rates for FSK from its instantaneous frequency, in two ways.

Cyclic spectral coherence: the spectrum of pulse-amplitude modulation mirrors itself about half the
symbol rate, whatever the data are. So X(f) X(r - f) has one phase for all f if r is that rate, or a
multiple. Only the phases are taken, so a preamble's few strong lines count no more than other bins.

Zero crossings: they lie near whole multiples of the symbol period, even where the pulse has too
little excess bandwidth for coherence. But data that repeats has lines of its own in them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from .filters import doubled, halved

#: Each octave is searched from this rate up, in symbols a sample, in three parts.
_LOWEST, _PARTS = 0.125, 3
_WINDOWS, _MOST_SAMPLES = (256, 1024, 4096), 1 << 16
#: Of half the rate, to each side: the excess band of a smooth pulse, and of a sharp one.
_WIDTHS = 0.3, 0.8
_FLOOR = 0.1  # of the spectrum's rms; what is weaker counts for less
#: A window is taken to hold signal with this chance, and then so many times the noise's coherence.
_CHANCE, _LIFT = 0.03, 6.0
_APART, _EXACT, _MOST_HARMONIC = 0.025, 0.008, 8
_LEAST_TOOTH = 0.25  # of a comb's strongest
#: Harmonics add to a line's evidence, up to so many times what that has beyond chance.
_CHANCE_NATS, _MOST_GAIN = 2.0, 10.0
_CROSSING_WINDOWS, _BASELINE_SAMPLES = (512, 2048), 81


@dataclass(frozen=True)
class ClockLine:
    evidence: float  # nats
    rate: float  # symbols a sample
    sample: float  # where it shows best

    def multiple_of(self, rate: float) -> int:
        """Which harmonic of that rate it is; or 0."""
        nearest = round(self.rate / rate)
        exact = abs(self.rate / rate - nearest) < _EXACT * nearest
        return nearest * (exact and nearest <= _MOST_HARMONIC)


def _phases(values: np.ndarray, length: int) -> np.ndarray:
    """By window and bin; the windows' middles are a quarter of their length apart."""
    frames = sliding_window_view(np.pad(values, length // 2, mode="edge"), length)[:: length // 4]
    from_end = np.minimum(np.arange(length), length - np.arange(length)) / length
    taper = (np.sin(np.pi / 2 * np.minimum(from_end / 0.3, 1)) ** 2).astype(np.float32)  # Tukey's
    spectra = fft.rfft((frames - frames.mean(axis=1, keepdims=True)) * taper)[:, : length // 4]
    power = spectra.real**2 + spectra.imag**2
    floor = _FLOOR**2 * power[:, 3 : length // 8].mean(axis=1, keepdims=True)
    return np.asarray(spectra / np.sqrt(power + floor + np.float32(1e-30)))


def _log_ratios(power: np.ndarray) -> np.ndarray:
    """For a line against none. Without one the power is exponential, with a mean of 1."""
    lifted = np.log(_CHANCE / _LIFT) + power * (1 - 1 / _LIFT)
    return np.asarray(np.logaddexp(np.log(1 - _CHANCE), lifted))


def _peaks(power: np.ndarray, overlap: float) -> Iterator[tuple[float, float, int]]:
    """Of the strongest lines: the evidence, the bin with its fraction, and the best window."""
    ratios = _log_ratios(power)
    evidence = ratios.sum(axis=0) / overlap
    peaks = 1 + np.flatnonzero(evidence[1:-1] > np.maximum(evidence[:-2], evidence[2:]).clip(1))
    for k in peaks[np.argsort(-evidence[peaks])[:4]]:
        below, top, above = np.sqrt(ratios[:, k].clip(1e-9) @ power[:, k - 1 : k + 2])
        between = np.clip((above - below) / (top + max(above, below)) * 0.7, -0.5, 0.5)
        yield float(evidence[k]), float(k + between), int(np.argmax(power[:, k]))


def _lines_between(phases: np.ndarray, low: float, high: float, width: float) -> list[ClockLine]:
    length = 4 * phases.shape[1]
    first, end = (int((low + high) / 4 * length * (1 + side * width)) for side in (-1, 1))
    weights = np.sqrt(np.hanning(end - first + 2)[1:-1]).astype(np.float32)
    size = fft.next_fast_len(2 * (end - first))
    rates = slice(int(low * length) - 2 * first - 1, int(high * length) - 2 * first + 2)
    sums = fft.fft(fft.ifft(phases[:, first:end] * weights, size) ** 2)[:, rates] * size
    # Each pair comes twice, and the taper makes neighbours alike. A click is coherent at any rate.
    coherence = np.abs(sums) ** 2 / (2.5 * np.convolve(weights**2, weights**2)[rates])
    coherence /= np.maximum(np.median(coherence, axis=1, keepdims=True) / 1.4, 1)
    return [
        ClockLine(evidence, (rates.start + 2 * first + k) / length, window * length / 4)
        for evidence, k, window in _peaks(coherence, 2)
    ]


def _by_coherence(values: np.ndarray) -> Iterator[ClockLine]:
    edges = _LOWEST * 2 ** (np.arange(_PARTS + 1) / _PARTS)
    for length in (each for each in _WINDOWS if each <= 2 * values.size):
        phases = _phases(values, length)
        for (low, high), width in product(pairwise(edges), _WIDTHS):
            yield from _lines_between(phases, low, high, width)


def _crossings(values: np.ndarray) -> np.ndarray:
    """An impulse wherever they pass the middle of their range, as large as their slope."""
    smooth = ndimage.gaussian_filter1d(values, 0.8)
    top = ndimage.maximum_filter1d(smooth, _BASELINE_SAMPLES)
    bottom = ndimage.minimum_filter1d(smooth, _BASELINE_SAMPLES)
    smooth -= ndimage.uniform_filter1d((top + bottom) / 2, _BASELINE_SAMPLES)
    at = np.flatnonzero((smooth[1:] > 0) != (smooth[:-1] > 0))
    impulses = np.zeros_like(smooth)
    impulses[at] += np.abs(smooth[at + 1])
    impulses[at + 1] += np.abs(smooth[at])
    return impulses


def _by_crossings(values: np.ndarray) -> Iterator[ClockLine]:
    impulses = _crossings(values)
    for length in (each for each in _CROSSING_WINDOWS if each <= 4 * values.size):
        frames = sliding_window_view(np.pad(impulses, length // 2), length)[:: length // 2]
        frames = frames * np.sqrt(np.hanning(length)).astype(np.float32)
        size = 2 * length
        first, end = int(0.96 * _LOWEST * size), int(2.08 * _LOWEST * size)
        power = np.abs(fft.rfft(frames, size)) ** 2 + 1e-30
        # The mean of an exponential's logarithm lies Euler's constant under that of its mean.
        around = np.exp(ndimage.uniform_filter1d(np.log(power), length // 8) + np.euler_gamma)
        floor = np.maximum(around, 0.5 * (frames**2).sum(axis=1, keepdims=True))
        for evidence, k, window in _peaks((power / floor)[:, first:end], 1.4):
            yield ClockLine(evidence, (first + k) / size, window * length / 2)


def _liveliest(values: np.ndarray) -> int:
    """Where the first stretch of _MOST_SAMPLES starts that has about the least silence."""
    changes = np.r_[0, np.cumsum(np.diff(values[::16]) != 0)]
    size = _MOST_SAMPLES // 16
    counts = changes[size:] - changes[:-size]
    return 16 * int(np.argmax(counts >= 0.9 * counts.max())) if changes.size > size else 0


_Method = Callable[[np.ndarray], Iterator[ClockLine]]


def _all_lines(frequency: np.ndarray, method: _Method) -> Iterator[ClockLine]:
    values, step = frequency.astype(np.float32), 1.0
    octaves = [(doubled(values - np.median(values)), 0.5)]
    while values.size >= 160:
        octaves.append((values, step))
        values, step = halved(values), 2 * step
    for values, step in octaves:
        first = _liveliest(values)
        for line in method(values[first : first + _MOST_SAMPLES]):
            yield ClockLine(line.evidence, line.rate / step, (first + line.sample) * step)


def _missing_fundamentals(lines: list[ClockLine]) -> list[ClockLine]:
    """In a short burst of sharp pulses the harmonics show better, since they have more bins."""
    for order in range(2, _MOST_HARMONIC + 1) if lines else ():
        rate = lines[0].rate / order
        comb = {line.multiple_of(rate): line for line in lines[:_MOST_HARMONIC]}
        teeth = [
            k for k, line in comb.items() if k and line.evidence > _LEAST_TOOTH * lines[0].evidence
        ]
        if (
            1 not in teeth
            and sum(k % order != 0 for k in teeth) >= 2
            and any(k + 1 in teeth for k in teeth)
        ):
            return [replace(lines[0], rate=rate)]
    return []


def _ranked(found: Iterator[ClockLine]) -> list[ClockLine]:
    """The likeliest first. A line goes before its own harmonics."""
    lines: list[ClockLine] = []
    for line in sorted(found, key=lambda line: -line.evidence):
        if line.rate < 0.505 and all(abs(line.rate / other.rate - 1) > _APART for other in lines):
            lines.append(line)

    lines += _missing_fundamentals(lines)

    def with_harmonics(line: ClockLine) -> float:
        harmonics = sum(other.evidence for other in lines if other.multiple_of(line.rate) > 1)
        return line.evidence + min(harmonics, max(line.evidence - _CHANCE_NATS, 0) * _MOST_GAIN)

    return sorted(lines, key=with_harmonics, reverse=True)


def coherence_lines(frequency: np.ndarray) -> list[ClockLine]:
    return _ranked(_all_lines(frequency, _by_coherence))


def crossing_lines(frequency: np.ndarray) -> list[ClockLine]:
    return _ranked(_all_lines(frequency, _by_crossings))

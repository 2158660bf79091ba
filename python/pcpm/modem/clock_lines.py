# SPDX-License-Identifier: GPL-3.0-or-later
"""Proposes symbol rates for FSK, from its instantaneous frequency, by cyclic spectral coherence.

The spectrum of pulse-amplitude modulation mirrors itself about half the symbol rate, whatever the
data are. So X(f) X(r - f) has one phase for all f if r is that rate, or a multiple. Only the phases
are taken, so a preamble's few strong lines count no more than any other bins.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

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
    ratios = np.logaddexp(
        np.log(1 - _CHANCE), np.log(_CHANCE / _LIFT) + coherence * (1 - 1 / _LIFT)
    )
    evidence = ratios.sum(axis=0) / 2  # the windows overlap

    def line_at(k: int) -> ClockLine:
        below, top, above = np.sqrt(ratios[:, k].clip(1e-9) @ coherence[:, k - 1 : k + 2])
        between = np.clip((above - below) / (top + max(above, below)) * 0.7, -0.5, 0.5)
        rate = (rates.start + 2 * first + k + between) / length
        return ClockLine(evidence[k], rate, int(np.argmax(coherence[:, k])) * length / 4)

    peaks = 1 + np.flatnonzero(evidence[1:-1] > np.maximum(evidence[:-2], evidence[2:]).clip(1))
    return [line_at(k) for k in peaks[np.argsort(-evidence[peaks])[:4]]]


def _liveliest(values: np.ndarray) -> int:
    """Where a stretch of _MOST_SAMPLES starts that is not all silence."""
    changes = np.r_[0, np.cumsum(np.diff(values[::16]) != 0)]
    size = _MOST_SAMPLES // 16
    return 16 * int(np.argmax(changes[size:] - changes[:-size])) if changes.size > size else 0


def _all_lines(frequency: np.ndarray) -> list[ClockLine]:
    values, step, found = frequency.astype(np.float32), 1.0, []
    edges = _LOWEST * 2 ** (np.arange(_PARTS + 1) / _PARTS)
    octaves = [(doubled(values - np.median(values)), 0.5)]
    while values.size >= 160:
        octaves.append((values, step))
        values, step = halved(values), 2 * step
    for values, step in octaves:
        first = _liveliest(values)
        for length in (each for each in _WINDOWS if each <= 2 * values.size):
            phases = _phases(values[first : first + _MOST_SAMPLES], length)
            found += [
                ClockLine(float(line.evidence), line.rate / step, (first + line.sample) * step)
                for low, high in pairwise(edges)
                for width in _WIDTHS
                for line in _lines_between(phases, low, high, width)
            ]
    return found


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


def clock_lines(frequency: np.ndarray) -> list[ClockLine]:
    """The likeliest first. A line goes before its own harmonics."""
    lines: list[ClockLine] = []
    for line in sorted(_all_lines(frequency), key=lambda line: -line.evidence):
        if line.rate < 0.505 and all(abs(line.rate / other.rate - 1) > _APART for other in lines):
            lines.append(line)

    lines += _missing_fundamentals(lines)

    def with_harmonics(line: ClockLine) -> float:
        harmonics = sum(other.evidence for other in lines if other.multiple_of(line.rate) > 1)
        return line.evidence + min(harmonics, max(line.evidence - _CHANCE_NATS, 0) * _MOST_GAIN)

    return sorted(lines, key=with_harmonics, reverse=True)

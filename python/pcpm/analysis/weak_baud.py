# SPDX-License-Identifier: GPL-3.0-or-later
"""A weak FSK signal's symbol rate: each candidate is tried with the trellis receiver."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
from scipy import fft, ndimage

from .._core import FskStrength
from ..modem.foreign import Receiver
from ..modem.frames import Piece, joined
from ..modem.source import Source
from ..modem.waveforms import waveform
from ..search.scheduler import Channel
from .baud import Reading, decisions, repeats_of

#: A line must be so many times the spectrum around it.
_LEAST_LINE = 11.0
_MOST_LINES = 6
_LEAST_SYMBOLS, _SCREENED_SYMBOLS, _MOST_SYMBOLS = 24, 500, 3000
#: Of a signal's bits, the share that must be sure for it to count as FSK of that kind.
_LEAST_SURE = 0.92
_SURE_ALIKE, _SNR_ALIKE_DB, _TONES_COST_DB = 0.015, 2.5, 1.2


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
            for values in change, smooth - smooth.mean():
                found += _lines(values**2, lowest, highest)
    return _strongest(found)


@dataclass(frozen=True)
class WeakReading:
    """The receiver's result for one guess; in the units of the samples that it got."""

    baud: float
    m: int
    centre: float
    h: float
    snr_db: float
    sure: float  # share of the bits
    repeats: int  # symbols come in groups of so many equal ones; the true baud is that much lower
    inner: float  # share of the symbols that are not on an outer tone
    changes: int  # from one symbol to the next


def _longest_run(pieces: Iterator[Piece]) -> list[Piece]:
    runs = [list(run) for signal, run in groupby(pieces, lambda piece: piece.signal) if signal]
    return max(runs, key=lambda run: sum(piece.llrs.size for piece in run), default=[])


def _read(samples: np.ndarray, width: float, baud: float, m: int) -> WeakReading | None:
    if not 2 <= 1 / baud <= 10_000:
        return None
    samples = samples[: int(_MOST_SYMBOLS / baud)]
    guess = waveform("gfsk", min(max(width / baud / (2**m - 1), 0.25), 8), m=m)
    channel = Channel(0, 0.25 + 0.2 * width / baud, width / baud)
    receiver = Receiver(Source([samples], 1 / baud), guess, channel, strength=FskStrength.weak)
    run = _longest_run(receiver.pieces())
    if sum(piece.llrs.size for piece in run) < max(48, 0.4 * samples.size * baud) * m:
        return None
    main = max(run, key=lambda piece: piece.llrs.size)
    symbols, starts, llrs = decisions(run, m)
    inner = float(np.mean((symbols > 0) & (symbols < 2**m - 1)))
    period = np.polyfit(np.arange(starts.size), starts, 1)[0]
    return WeakReading(
        1 / period,
        m,
        main.frequency_offset,
        main.h or 0.0,
        joined(run).snr_db,
        float(np.mean(np.abs(llrs[16:-16]) > 3)),
        repeats_of(symbols),
        inner,
        np.count_nonzero(np.diff(symbols)),
    )


def index_at(samples: np.ndarray, width: float, baud: float, m: int) -> float | None:
    """Of a signal whose baud and levels are known."""
    read = _read(samples, width, baud, m)
    return read.h if read and read.sure > _LEAST_SURE**2 else None


def _reading_at(samples: np.ndarray, width: float, baud: float, m: int) -> WeakReading | None:
    """A convincing reading in which symbols do not come in groups."""
    read = _read(samples, width, baud, m)
    if read is None or read.sure <= _LEAST_SURE or not (m == 1 or 0.2 < read.inner < 0.8):
        return None
    if read.repeats == 1:
        return read
    slower = _reading_at(samples, width, read.baud / read.repeats, m)
    # It has the same symbols, so only our pulse's shape can make it look worse.
    return slower and replace(slower, snr_db=max(slower.snr_db, read.snr_db))


def _may_fit(samples: np.ndarray, width: float, baud: float, m: int) -> bool:
    """By a short look at the middle, which spares the long one for most wrong rates."""
    length = int(_SCREENED_SYMBOLS / baud)
    if samples.size < 3 * length:
        return True
    return index_at(samples[samples.size // 2 :][:length], width, baud, m) is not None


def best_reading(
    samples: np.ndarray, width: float, candidates: list[float], rival: Reading | None
) -> WeakReading | None:
    """With more bits a second than the `rival` has, it would not count, and is not looked for."""
    most = 1.02 * rival.baud * rival.m if rival else np.inf
    rates = list(candidates)
    for rate in rates[:2]:  # the strongest line may be a multiple
        rates += [
            rate / n for n in (2, 3) if all(abs(rate / n / other - 1) > 0.02 for other in rates)
        ]
    readings = [
        reading
        for rate in rates
        for m in (1, 2)
        if rate * m < most and _may_fit(samples, width, rate, m)
        if (reading := _reading_at(samples, width, rate, m))
    ]
    # A wrong baud leaves much unexplained, or near the noise many bits in doubt. More symbols and
    # more tones fit anything a little better, so of the rest the simplest wins.
    best_db = max((each.snr_db for each in readings), default=0)
    readings = [each for each in readings if each.snr_db > best_db - _SNR_ALIKE_DB]
    surest = max((each.sure for each in readings), default=0)
    close = (each for each in readings if each.sure > surest - _SURE_ALIKE)
    return min(
        close,
        key=lambda each: (round(np.log(each.baud), 1), _TONES_COST_DB * each.m - each.snr_db),
        default=None,
    )

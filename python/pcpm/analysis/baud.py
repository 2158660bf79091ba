# SPDX-License-Identifier: GPL-3.0-or-later
"""The symbol rate of FSK, from its instantaneous frequency or an FM receiver's audio.

Spectral lines only propose rates, since data that is not random has lines of its own. A rate counts
by how much of the waveform its decided symbols rebuild, and among equals the lowest wins.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from .._core import FskStrength
from ..modem.foreign import Receiver
from ..modem.frames import Piece
from ..modem.source import Source
from ..modem.waveforms import waveform
from ..search.scheduler import Channel
from .clock_lines import ClockLine, coherence_lines, crossing_lines

_MOST_LINES, _TRIED_SYMBOLS = 8, 2400
#: Symbols to each side that a pulse may last, and its points in each.
_REACH, _PHASES = 4, 4
#: Every other symbol leaves 0.3 of the variance or more; the wildest readable oscillator 0.15.
_MOST_RESIDUAL = 0.22
#: Symbols that repeat after one of these are a preamble, which fits many rates.
_PERIODS = 24, 32
_LEAST_SYMBOLS = 16
#: By the bits in a symbol. Under this, a few levels fit any waveform.
_LEAST_DB = {1: 4.0, 2: 10.0}
#: By chance, so many symbols fit that closely; each 3 dB more halves their number.
_CHANCE_SYMBOLS, _CHANCE_DB = 250, 3.0
#: A clock line with so many nats is no chance, so its reading needs lower odds.
_SURE_NATS, _LEAST_ODDS, _LEAST_SURE_ODDS = 12.0, 2.0, 0.35
_LEAST_SHARE = 0.3  # of the best line's evidence; if that is not read, no far weaker one counts
_LEAST_CROSSING_SHARE, _FAR_WORSE_DB = 0.8, 9.0
_LEAST_TELLING, _CLOSE_DB = 0.03, 20.0
_MOST_BIPHASE_FAULTS = 0.004  # of its runs; a sync word before Manchester data makes more
_SLOW_STEP = np.repeat([1.0, -1.0], 8)  # in symbols
_INEXACT = 1e-3  # a rate that is further off blurs the pulse


@dataclass(frozen=True)
class Reading:
    """In the units of the samples."""

    baud: float
    m: int
    centre: float
    h: float
    snr_db: float  # the levels' power over twice the error's
    symbols: int  # that it rebuilds
    telling: int  # those of them that do not repeat, as a preamble's do
    has_lone_symbols: bool
    is_biphase: bool  # it has no run of three equal symbols

    @property
    def odds(self) -> float:
        """Its symbols, over the most that chance fits so closely."""
        by_chance = _CHANCE_SYMBOLS * 0.5 ** ((self.snr_db - _LEAST_DB[self.m]) / _CHANCE_DB)
        return float(self.telling / by_chance)


def repeats_of(symbols: np.ndarray) -> int:
    """If they come in groups of so many equal ones, the true baud is that much lower."""
    runs = np.diff(np.flatnonzero(np.diff(symbols)))
    if runs.size and (shortest := np.quantile(runs, 0.1)) > 7:  # and the rate need not be exact
        return round(float(np.median(runs[runs < 1.5 * shortest])))
    return next((n for n in (2, 3, 5, 7) if np.count_nonzero(runs % n) < 0.1 * runs.size), 1)


def decisions(pieces: list[Piece], m: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each symbol its tone, counted from the lowest; its start; and its bits' LLRs."""
    llrs = np.concatenate([piece.llrs for piece in pieces]).reshape(-1, m)
    starts = np.concatenate(
        [each.sample + each.period * np.arange(each.llrs.size // m) for each in pieces]
    )
    return np.bitwise_xor.accumulate(llrs > 0, axis=1) @ 2 ** np.arange(m)[::-1], starts, llrs


def _slow_gain(heard: np.ndarray, rebuilt: np.ndarray, fits: np.ndarray) -> float:
    """Of what was heard over what was rebuilt, in slow changes. A fit to steps tells that badly."""
    inside = ndimage.minimum_filter1d(fits, _SLOW_STEP.size + 1)
    own, model = (np.convolve(each.mean(axis=1), _SLOW_STEP, "same") for each in (heard, rebuilt))
    weight = model[inside] @ model[inside]
    return float(own[inside] @ model[inside] / weight) if inside.sum() > 100 and weight else 1.0


def _read(frequency: np.ndarray, baud: float, m: int) -> Reading | None:
    """Fits a pulse to the decisions by least squares, and sees where that rebuilds the waveform."""
    audio = Source([frequency], 1 / baud, audio=True)
    receiver = Receiver(audio, waveform("gfsk", m=m), Channel(), strength=FskStrength.strong)
    tones, starts, llrs = decisions(list(receiver.pieces()), m)
    levels, sure = 2.0 * tones - (2**m - 1), np.abs(llrs).max(axis=1) > 1.6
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
    before, after = (np.interp(times + side / 6 / baud, grid, phase) for side in (-1, 1))
    heard = 3 * baud * (after - before)
    around = sliding_window_view(np.pad(levels, _REACH), 2 * _REACH + 1)
    # The fit is to differences, which have no baseline.
    steps, changes = (np.diff(each, axis=0)[inside[1:]] for each in (around, heard))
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
    telling = np.count_nonzero(fits & ~np.any(periodic, axis=0))
    if np.count_nonzero(fits) < _LEAST_SYMBOLS or repeats_of(levels[sure]) > 1:
        return None
    periods = np.diff(starts)[fits[1:]]
    period = float(np.mean(periods[np.abs(periods / np.median(periods) - 1) <= 0.2]))
    runs = np.diff(np.flatnonzero(np.diff(levels[sure])))
    snr_db = 10 * np.log10(np.mean(rebuilt[fits] ** 2) / (2 * np.median(error[fits]) + 1e-30))
    return Reading(
        min(1 / period, 0.5),
        m,
        float(np.median(baseline[fits])),
        2 * area * period * _slow_gain(heard, rebuilt, fits),
        snr_db,
        np.count_nonzero(fits),
        telling,
        np.count_nonzero(runs == 1) > 0.05 * runs.size,
        np.count_nonzero(runs > 2) < _MOST_BIPHASE_FAULTS * runs.size,
    )


def _reading_at(frequency: np.ndarray, line: ClockLine) -> Reading | None:
    """Of two levels, unless four rebuild more."""
    rate = min(line.rate, 0.5)
    length = _TRIED_SYMBOLS / rate
    first = int(max(min(line.sample - length / 2, frequency.size - length), 0))
    part = np.ascontiguousarray(frequency[first : first + int(length)], np.float32)
    if not rate * part.size > _LEAST_SYMBOLS or rate < 1e-4:
        return None
    readings = [read for m in (1, 2) if (read := _read(part, rate, m))]
    if readings and abs((exact := max(readings, key=_merit).baud) / rate - 1) > _INEXACT:
        readings = [read for m in (1, 2) if (read := _read(part, exact, m))] or readings
    readable = (each for each in readings if each.snr_db > _LEAST_DB[each.m])
    return max(readable, key=_merit, default=None)


def _merit(read: Reading) -> float:
    return (read.symbols + 4 * read.telling) * (1 - 0.03 * read.m) - 16 * read.m


def _reads_better(faster: Reading, slower: Reading) -> bool:
    if slower.odds < 1:
        return faster.odds > slower.odds and faster.snr_db > slower.snr_db - 1
    return faster.m == 1 and faster.snr_db > slower.snr_db + 1


def _first_reading(
    frequency: np.ndarray, lines: list[ClockLine], least_share: float
) -> tuple[Reading, ClockLine] | None:
    least = least_share * max((line.evidence for line in lines), default=0)
    for line in lines[:1] + [line for line in lines[1:] if line.evidence > least]:
        read = _reading_at(frequency, line)
        if not read or read.odds < (
            _LEAST_ODDS if line.evidence < _SURE_NATS else _LEAST_SURE_ODDS
        ):
            continue
        # More symbols fit anything roughly, so where a rate is unread its multiples must fit well.
        if (
            line.multiple_of(lines[0].rate) > 1
            and read.snr_db < _CLOSE_DB
            and line.evidence < 1.5 * lines[0].evidence
        ):
            continue
        # Manchester code and a preamble of 1100 have a line at half the rate, and fit there too.
        double = next((each for each in lines if each.multiple_of(line.rate) == 2), None)
        if double and double.evidence >= line.evidence:
            faster = _reading_at(frequency, double)
            if faster and _reads_better(faster, read):
                return faster, double
        if read.telling >= _LEAST_TELLING * read.symbols:
            return read, line
    return None


def read_baud(frequency: np.ndarray) -> Reading | None:
    """None if no rate rebuilds it."""
    found = _first_reading(frequency, coherence_lines(frequency)[:_MOST_LINES], _LEAST_SHARE)
    if not found or found[1].evidence < _SURE_NATS:
        lines = crossing_lines(frequency)[:_MOST_LINES]
        if lines and lines[0].evidence > (3 * found[1].evidence if found else 0):
            other = _first_reading(frequency, lines, _LEAST_CROSSING_SHARE)
            if other and (not found or other[0].snr_db > found[0].snr_db - _FAR_WORSE_DB):
                found = other
    return found[0] if found else None

# SPDX-License-Identifier: GPL-3.0-or-later
"""The signals in a recording: their bands and their times.

The spectrogram is taken in overlapping chunks of a fixed size, so that neither the results nor the
memory depend on the recording's length. In each, the survey takes the strongest cell, finds the
band of the signal there, strikes out all that this signal explains, and goes on with what is left.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy import fft, ndimage

from ..recordings.recording import END, Read, Span
from .bands import BINS, band_of, run_around, runs_of
from .coverage import merged
from .excerpts import antennas_of, excerpt
from .spectrogram import rows_of, without_tones

AVERAGE = 4  # transforms in a row, which so lasts 128 symbols
#: Of the noise. A cell is two rows by a symbol rate, over which noise varies by 9% rms.
LEAST_RATIO = 1.75
#: Likewise for a faint signal, whose cells last eight rows: an Es/N0 of -5 dB, and six deviations.
_FAINT_RATIO, _FAINT_ROWS = 1.3, 4
#: A band with less is another signal's splatter; no link works within 2 dB of it.
_LEAST_SNR = 0.3
WIDEST = 25.0  # symbol rates between the outer tones of one signal
_EXCERPT_SYMBOLS, _MOST_EXCERPT_SAMPLES = 2048, 1 << 20
#: A chunk has so many cells, or so many rows if that is more. The last few are also the next one's.
_CHUNK_CELLS, _LEAST_ROWS, _SHARED_ROWS = 1 << 20, 32, 4
#: A signal that a chunk's end cuts is listened to for so long, in case its band then seems another.
_RUN_ON_SYMBOLS = 20_000


@dataclass(frozen=True)
class Signal:
    """All bursts in one band. Frequencies are in cycles a sample, and times in samples."""

    centre: float
    width: float  # between points from 6 dB under its top, or up to 17 dB if it is strong
    snr: float  # in that width
    strongest: Span
    spans: tuple[Span, ...]
    doubtful: tuple[Span, ...] = ()  # further times at which it may be there

    def holds(self, frequency: float, margin: float = 0.0) -> bool:
        return abs(frequency - self.centre) <= self.width / 2 + margin

    @property
    def times(self) -> list[Span]:
        return merged(self.spans + self.doubtful)


@dataclass(frozen=True)
class Survey:
    signals: list[Signal]  # the strongest first
    #: When the centre may hold a signal that does not show: one that fills the band and so
    #: leaves no floor to rise from, or one under another's skirts.
    centre: list[Span]


class _Map:
    """A chunk of the spectrogram, and what no signal so far explains of it."""

    def __init__(self, power: np.ndarray, first_row: int, sps: float) -> None:
        size = power.shape[1]
        self._power, self._first_row, self.sps, self._bins = power, first_row, sps, size / sps
        self._frequencies = np.arange(size) / size - 0.5
        self._cut = without_tones(power)  # a tone is no signal, though a signal may rest on one
        smooth = self._cells(self._cut)
        middle = smooth[:, size // 8 : -size // 8 : BINS // 4]
        usual = max(np.quantile(np.quantile(middle, 0.3, axis=0), 0.25), 1e-7 * smooth.max())
        # Behind a squelch, or an AGC, the noise comes and goes with the signal.
        own = np.minimum(middle.min(axis=1), middle.max(axis=1) / 4)
        self._floor = np.maximum(usual, own).astype(np.float32)[:, None]
        least = LEAST_RATIO if len(power) > 3 else LEAST_RATIO**2  # a few rows tell the floor badly
        self.whole, self._taken = self.span(0, len(power)), np.zeros(power.shape, bool)
        smooth -= self._floor
        self._left = smooth * (smooth > (least - 1) * self._floor)

    def _cells(self, rows: np.ndarray) -> np.ndarray:
        """Means over a symbol rate, and over each row and the one before."""
        pairs = rows / 2
        pairs[1:] += rows[:-1] / 2
        pairs[0] *= 2
        return np.asarray(ndimage.uniform_filter1d(pairs, round(self._bins), mode="wrap"))

    def span(self, first: int, end: int) -> Span:
        """Of rows."""
        samples = AVERAGE * self._frequencies.size
        return int(self._first_row + first) * samples, int(self._first_row + end) * samples

    def _band(self, low: float, high: float) -> slice:
        first, end = np.searchsorted(self._frequencies, [low, high])
        return slice(min(first, end - 1), end)

    def _excess(self, power: np.ndarray, low: float, high: float) -> np.ndarray:
        """By row, a band's mean over the floor."""
        return power[:, self._band(low, high)].mean(axis=1) - self._floor[:, 0]

    def strongest(self) -> tuple[int, float] | None:
        """A row and a frequency."""
        row, column = divmod(int(np.argmax(self._left)), self._left.shape[1])
        if not self._left[row, column] > 0:
            return None
        self._left[row, max(column - BINS // 4, 0) : column + BINS // 4] = 0
        frequency = float(self._frequencies[column])
        level = self._excess(self._cut, frequency - 0.5 / self.sps, frequency + 0.5 / self.sps)
        return row - int(row > 0 and level[row - 1] >= level[row]), frequency

    def span_around(self, row: int, low: float, high: float) -> Span:
        level = self._excess(self._cut, low, high)
        return self.span(*run_around(level > 0.4 * level[row], row))

    def take(self, row: int, low: float, high: float, exact: bool) -> Signal:
        """Strikes out the signal in this band, at all times. Unless `exact`, its spans take in the
        rows beside them that only the smoothing fills.
        """
        floor = self._floor[:, 0]
        level = np.maximum(self._excess(self._cut, low, high), 0)
        whole = self._excess(self._power, low, high)
        new = self._left[:, self._band(low, high)].mean(axis=1) > 0.25 * level
        if exact:
            new &= level > 0.1 * ndimage.maximum_filter1d(level, 3)
        new[row] = True
        # Where it rests on one tone it goes on, for as long as its power stays.
        tones = np.quantile(whole - level, 0.1) * (
            np.quantile(level / floor, 0.1) < LEAST_RATIO - 1
        )
        on = new | (whole - tones > (LEAST_RATIO - 1) * floor)
        runs = [(a, b) for a, b in runs_of(on) if new[a:b].any()]

        # Beyond its edges it explains a share of its own level: first what the smoothing spreads,
        # and then the skirts of hard keying, which fall as 1 / f^2.
        beyond = (
            np.maximum(np.maximum(low - self._frequencies, self._frequencies - high), 0) * self.sps
        )
        skirts = 2.5 * np.exp(-((beyond / 0.35) ** 2)) + 0.06 / (1 + beyond**2)
        own = ndimage.maximum_filter1d(np.maximum(level, whole - tones), 2) * max(
            (high - low) * self.sps, 1
        )
        rows = np.flatnonzero(self._left.any(axis=1))
        explained = np.outer(own[rows].astype(np.float32), skirts.astype(np.float32))
        explained += (LEAST_RATIO - 1) * self._floor[rows]
        self._left[rows] *= self._left[rows] > explained
        near = self._band(low - 0.5 / self.sps, high + 0.5 / self.sps)
        for a, b in runs:
            self._taken[max(a - _FAINT_ROWS, 0) : b + _FAINT_ROWS, near] = True
        cut_off = bool(on[-1] and runs[-1][1] == len(on))
        return Signal(
            round((low + high) / 2, 12) + 0.0,
            high - low,
            float(level[row] / floor[row]),
            self.span_around(row, low, high),
            tuple(self.span(*run) for run in runs),
            (self.span(len(level), len(level) + _RUN_ON_SYMBOLS // (BINS * AVERAGE)),) * cut_off,
        )

    def signals(self, read: Read, widest: float, exact: bool = True) -> Iterator[Signal]:
        length = min(int(_EXCERPT_SYMBOLS * self.sps), _MOST_EXCERPT_SAMPLES)
        while cell := self.strongest():
            row, frequency = cell
            band = frequency - 0.5 / self.sps, frequency + 0.5 / self.sps
            first, end = self.span_around(row, *band)
            first = max(first, min(self.span(row, row)[0] - length // 2, end - length))
            if (
                samples := excerpt(read, first, min(end - first, length))
            ).size >= BINS and samples.any():
                band = band_of(samples, self.sps, frequency, widest)
            yield self.take(row, *band, exact)

    def faint(self) -> tuple[list[Signal], list[Span]]:
        """After `signals`: the humps that show in a longer mean, and when the centre is above the
        floor. A hump must also top the spectrum to each side, as skirts and coloured noise do not.
        """
        step = BINS // 4

        def blocks(rows: np.ndarray) -> np.ndarray:
            padded = np.pad(rows, ((0, -len(rows) % _FAINT_ROWS), (0, 0)))
            return np.asarray(padded.reshape(-1, _FAINT_ROWS, rows.shape[1]).sum(axis=1))

        # Without any trace of tones, which would pass for humps
        level = self._cells(without_tones(blocks(self._power), 2, 1))[:, ::step]
        floor, aside = self._cells(blocks(self._floor)), min(6, level.shape[1] // 2)  # 1.5 rates
        around = np.maximum(floor, (np.roll(level, aside, 1) + np.roll(level, -aside, 1)) / 2)
        # Where a few rows have most of the noise, as behind a squelch, a cell varies more.
        sparse = np.sort(self._cut[:, ::BINS])
        noise = sparse[:, [sparse.shape[1] // 2]] + self._floor.astype(float)
        spread = np.sqrt(_FAINT_ROWS * self._cells(blocks(noise**2))) / self._cells(blocks(noise))
        spread[0] *= np.sqrt(2)  # it has no block before it
        least = 1 + (_FAINT_RATIO - 1) * spread
        standing = (level > least * around) & ~self._taken[::_FAINT_ROWS, ::step]
        humps = []
        for times, bins in ndimage.find_objects(ndimage.label(standing)[0]):
            low, high = self._frequencies[::step][bins][[0, -1]]
            span = self.span(max(times.start - 1, 0) * _FAINT_ROWS, times.stop * _FAINT_ROWS)
            humps.append(
                Signal((low + high) / 2, max(high - low, 1 / self.sps), 0, span, (), (span,))
            )
        raised = level[:, level.shape[1] // 2] > (least * floor)[:, 0]
        return humps, [self.span(*run) for run in runs_of(raised) * _FAINT_ROWS]


def _maps(read: Read, sps: float) -> Iterator[_Map]:
    """The last chunk has from half to one and a half times the usual rows, to tell its floor."""
    size = fft.next_fast_len(int(BINS * sps))
    rows, length = rows_of(read(0, END), size, AVERAGE), max(_CHUNK_CELLS // size, _LEAST_ROWS)
    first, held, last = 0, list[np.ndarray](), False
    while not last:
        held += islice(rows, length * 3 // 2 - len(held))
        last = len(held) < length * 3 // 2
        if (power := np.array(held if last else held[:length])).any():
            yield _Map(power, first, sps)
        first, held = first + length - _SHARED_ROWS, held[length - _SHARED_ROWS :]


def _joined(parts: Iterable[Signal], alike: Callable[[Signal, Signal], bool]) -> list[Signal]:
    """Each band once, as it was measured where it is strongest."""
    groups: list[list[Signal]] = []
    for part in sorted(parts, key=lambda part: -part.snr * part.width):
        if group := next((each for each in groups if alike(each[0], part)), None):
            group.append(part)
        else:
            groups.append([part])
    return [
        replace(
            group[0],
            spans=tuple(merged(span for part in group for span in part.spans)),
            doubtful=tuple(merged(span for part in group for span in part.doubtful)),
        )
        for group in groups
    ]


def survey(read: Read, sps: float, widest: float = WIDEST) -> Survey:
    """Of signals about as wide as a symbol rate at so many samples a symbol, or up to `widest`
    times that.
    """

    def alike(own: Signal, other: Signal) -> bool:
        """A receiver's reach and band have room for a tenth of a symbol rate and of the width."""
        room = 0.1 / sps + 0.1 * own.width
        near = abs(own.centre - other.centre) < (room if other.spans else 2 * room)
        return near and (abs(own.width - other.width) < 2 * room or not other.spans)

    parts: list[Signal] = []
    centre: list[Span] = []
    for antenna in antennas_of(read):
        for chunk in _maps(antenna, sps):
            found = [each for each in chunk.signals(antenna, widest) if each.snr > _LEAST_SNR]
            humps, raised = chunk.faint()
            parts += found + humps
            centre += raised if found else [chunk.whole]
    return Survey(_joined(parts, alike), merged(centre))


def strongest_signals(read: Read, sps: float, most: int) -> list[Signal]:
    """So many of each chunk, with no faint ones. All that share a centre count as one."""
    parts = (
        part
        for chunk in _maps(read, sps)
        for part in islice(chunk.signals(read, WIDEST, False), most)
    )
    return _joined(parts, lambda own, other: own.holds(other.centre) and other.holds(own.centre))

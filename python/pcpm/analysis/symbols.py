# SPDX-License-Identifier: GPL-3.0-or-later
"""The symbols that a waveform holds if it has a given rate: on a clock, or start-stop."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy import ndimage

from ..modem.foreign import Receiver
from ..modem.frames import Piece
from ..modem.source import Source
from ..modem.waveforms import waveform
from ..search.scheduler import Channel
from .filters import mean_over

SPS = 4  # of a waveform that is read
#: Of four tones, those that two levels may stand for; with random data, each is a mean of two.
_PAIRS = (*combinations(range(4), 2), (0.5, 2.5))
_JUMP = 0.2  # symbols; a start that is further from where the clock had it begins a new clock


@dataclass(frozen=True)
class Symbols:
    m: int
    tones: np.ndarray  # counted from the lowest
    starts: np.ndarray  # in samples
    present: np.ndarray  # else there is no signal

    @property
    def jumps(self) -> np.ndarray:
        """Where the clock starts anew."""
        steps = np.diff(self.starts, prepend=-np.inf)
        return np.asarray(np.abs(steps / np.median(steps) - 1) > _JUMP)

    def moved(self, first: float, step: float) -> "Symbols":
        """To samples in which those of the starts begin at `first`, and are `step` apart."""
        return replace(self, starts=first + step * self.starts)

    def as_two_levels(self) -> "Symbols":
        """Split between the two tones that are used most."""
        middle = np.argsort(np.bincount(self.tones[self.present], minlength=4))[2:].mean()
        return replace(self, m=1, tones=(self.tones > middle).astype(int))

    def at(self, times: np.ndarray) -> np.ndarray:
        """The index of the symbol that lasts then."""
        return np.maximum(np.searchsorted(self.starts, times, "right") - 1, 0)


def symbols_of(pieces: list[Piece], m: int) -> Symbols | None:
    """From a receiver of Gray labels."""
    if not any(piece.signal for piece in pieces):
        return None
    llrs = np.concatenate([piece.llrs for piece in pieces]).reshape(-1, m)
    tones = np.bitwise_xor.accumulate(llrs > 0, axis=1) @ 2 ** np.arange(m)[::-1]
    starts = [each.sample + each.period * np.arange(each.llrs.size // m) for each in pieces]
    present = np.repeat([each.signal for each in pieces], list(map(len, starts))) & llrs.any(axis=1)
    return Symbols(m, tones, np.maximum.accumulate(np.concatenate(starts)), present)


def clocked(values: np.ndarray, m: int) -> Symbols | None:
    """By the receiver for FM audio, which takes any pulse. There are SPS values a symbol."""
    receiver = Receiver(Source([values], SPS, audio=True), waveform("gfsk", m=m), Channel())
    return symbols_of(list(receiver.pieces()), m)


def _equalised(around: np.ndarray, tones: np.ndarray, present: np.ndarray) -> np.ndarray:
    """The `tones` as a linear filter finds them in the values `around` each, with no baseline."""
    changes, steps = np.diff(around)[:, present[1:]], np.diff(tones)[present[1:]]
    gram = changes @ changes.T
    taps = np.linalg.solve(gram + (1e-4 * gram.max() + 1e-30) * np.eye(len(gram)), changes @ steps)
    levels = taps @ around * (steps @ steps) / (taps @ changes @ steps + 1e-30)
    baseline = mean_over((levels - tones) * present, 96) / (mean_over(1.0 * present, 96) + 1e-3)
    return np.asarray(levels - baseline)


def as_four_levels(values: np.ndarray, two: Symbols) -> Symbols:
    """On the clock of a reading with two. The receiver needs varied data to find four, and these
    may rest on two of them but for a sync word.
    """
    times = two.starts + SPS / 2 * np.arange(-3, 6)[:, None]
    around = np.interp(times, np.arange(values.size), values)

    def bits(levels: np.ndarray) -> float:
        """For a symbol and its error."""
        tones = np.round(levels).clip(0, 3)
        shares = np.bincount(tones.astype(int)) / tones.size + 1e-9
        error = np.mean(np.minimum((levels - tones) ** 2, 1)) / levels.var()
        only_two = np.sort(shares)[-2:].sum() > 0.99  # which would tell nothing new
        return float(np.log2(error + 1e-9) / 2 - shares @ np.log2(shares) + only_two)

    levels = _equalised(around, two.tones, two.present)
    guesses = (low + (high - low) * levels for low, high in _PAIRS)
    levels = min(guesses, key=lambda each: bits(each[two.present]))
    for _ in range(2):
        levels = _equalised(around, np.round(levels).clip(0, 3), two.present)
    return replace(two, m=2, tones=np.round(levels).clip(0, 3).astype(int))


def edges_of(values: np.ndarray, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """When they cross the middle of their range within `reach` samples, and whether upwards."""
    smooth = ndimage.gaussian_filter1d(values, 0.9)
    top, bottom = ndimage.maximum_filter1d(smooth, reach), ndimage.minimum_filter1d(smooth, reach)
    smooth -= mean_over((top + bottom) / 2, reach)
    at = np.flatnonzero((smooth[1:] > 0) != (smooth[:-1] > 0))
    return at + smooth[at] / (smooth[at] - smooth[at + 1]), smooth[at + 1] > 0


def start_stop(values: np.ndarray) -> Symbols | None:
    """Two levels whose clock may start anew at any edge, as a teleprinter's does."""
    times, rising = edges_of(values, 64 * SPS)
    runs = np.diff(times) / SPS
    whole = np.abs(runs - np.round(runs)) < _JUMP
    keyed = mean_over(1.0 * whole, 24) > 0.6
    if np.count_nonzero(keyed & whole & (runs < 1.5) & (runs > 0.5)) < 8:
        return None
    # Only the mark, on which the line rests, may last any time.
    mark = np.count_nonzero(keyed & ~whole & rising[:-1]) > np.count_nonzero(keyed & ~whole) / 2
    counts = np.floor(runs + np.where(rising[:-1] == mark, _JUMP, 0.5)).clip(1).astype(int)
    short = keyed & whole & (runs > 0.5) & (counts < 7)
    # A slicer that is off centre lengthens one level's runs and shortens the other's.
    period = SPS * np.linalg.lstsq(np.c_[counts, rising[:-1] - 0.5][short], runs[short], None)[0][0]
    # Each stretch of whole runs has one phase: the mean of its edges'.
    short |= keyed & (rising[:-1] != mark)
    clock, stretch = period * np.r_[0, counts.cumsum()], np.r_[0, np.cumsum(~short)]
    times = clock + (np.bincount(stretch, times - clock) / np.bincount(stretch))[stretch]
    starts = (times - clock)[:-1].repeat(counts) + period * np.arange(counts.sum())
    tones = rising[:-1].repeat(counts).astype(int)
    return Symbols(1, tones, np.maximum.accumulate(starts), np.ones(tones.size, bool))

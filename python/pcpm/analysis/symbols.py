# SPDX-License-Identifier: GPL-3.0-or-later
"""The symbols that a waveform holds if it has a given rate: on a clock, or start-stop."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..modem.foreign import Receiver
from ..modem.frames import Piece
from ..modem.source import Source
from ..modem.waveforms import waveform
from ..search.scheduler import Channel
from .filters import mean_over

SPS = 4  # of a waveform that is read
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
    counts = [piece.llrs.size // m for piece in pieces]
    starts = [each.sample + each.period * np.arange(n) for each, n in zip(pieces, counts, strict=True)]
    return Symbols(
        m,
        np.bitwise_xor.accumulate(llrs > 0, axis=1) @ 2 ** np.arange(m)[::-1],
        np.maximum.accumulate(np.concatenate(starts)),
        np.repeat([piece.signal for piece in pieces], counts) & llrs.any(axis=1),
    )


def clocked(values: np.ndarray, m: int) -> Symbols | None:
    """By the receiver for FM audio, which takes any pulse. There are SPS values a symbol."""
    receiver = Receiver(Source([values], SPS, audio=True), waveform("gfsk", m=m), Channel())
    return symbols_of(list(receiver.pieces()), m)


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
    counts = np.maximum(np.where(rising[:-1] == mark, np.floor(runs + _JUMP), np.round(runs)), 1).astype(int)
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

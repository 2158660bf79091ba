# SPDX-License-Identifier: GPL-3.0-or-later
"""One unbroken stream of soft bits, for decoders that count them and know nothing of a lock.

A flywheel sets when each symbol falls. It follows a clear signal at once, a weak one slowly, and
runs on through noise at the pace that it has learnt.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from .._core import dc_offset_of
from ..search.scheduler import Channel
from .faint_fsk import FaintFsk
from .foreign import Receiver
from .frames import Piece
from .source import Source

# In symbols:
_STEP = 256  # between two looks at the timing
_PACE_MEMORY, _PACE_PRIOR, _SIZE_MEMORY = 30_000, 300, 1500
_DC_BLOCK, _DC_BLOCKS = 128, 15  # the second is how many a median takes
_FAINT_BLOCKS, _LEAST_FAINT = (128, 2048), 4
#: A mean LLR from which a demodulator does not slip; and the share of a weaker one's error to take.
_SURE_LLR, _WEAK_GAIN = 9, 0.2
_LEAST_HEARD, _LEAST_HEARD_LLR = 64, 3


def _without_dc(pieces: Iterable[np.ndarray], sps: float) -> Iterator[np.ndarray]:
    """Across a wide band, a radio's DC would pass for one of the tones."""
    size, blocks = round(_DC_BLOCK * sps), deque[complex](maxlen=_DC_BLOCKS)
    held, dc = np.zeros(0, np.complex64), 0j
    for piece in pieces:
        held = np.concatenate([held, piece])
        whole = held[: held.size // size * size].reshape(-1, size).copy()
        for block in whole:
            with np.errstate(all="ignore"):
                blocks.append(np.nan_to_num(dc_offset_of(block), posinf=0, neginf=0))
            dc = complex(*np.median([(each.real, each.imag) for each in blocks], axis=0))
            block -= dc
        held = held[whole.size :]
        yield whole.ravel()
    yield held - np.complex64(dc)


class Flywheel:
    """`time` is the sample at which the next symbol starts."""

    def __init__(self, period: float) -> None:
        self.time, self.period = 0.0, period
        self._known = 0.0  # symbols over which the period has been measured

    def run(self, symbols: int) -> None:
        self.time += symbols * self.period
        self._known *= np.exp(-symbols / (10 * _PACE_MEMORY))  # another sender may come

    def steer(self, late: float, symbols: int, gain: float) -> None:
        """After so many symbols, the signal is `late` by so many samples."""
        step = late * min(max(gain, 3 * symbols / (self._known + symbols)), 1)
        self._known = min(self._known + symbols, _PACE_MEMORY)
        self.time += step
        self.period += step / (self._known + _PACE_PRIOR)

    def start(self, late: float) -> bool:
        """The first timing tells nothing of the pace. False if there has been one."""
        if first := self._known == 0:
            self.time, self._known = self.time + late, 1
        return first


class SoftStream:
    """Iterating gives arrays of float32: positive for 1, with a mean size near 1."""

    def __init__(
        self,
        source: Source,
        channel: Channel,
        receiver_for: Callable[[Iterable[np.ndarray]], Receiver],
        plain_fsk: bool,
        randomized: bool = False,
    ) -> None:
        """`plain_fsk`: the samples are I and Q of two tones, and the bits are those tones."""
        self._source, self._clock = source, Flywheel(source.sps)
        self._faint = FaintFsk(source.sps, channel) if plain_fsk and not randomized else None
        self._block = int(np.clip(source.baud / 4, *_FAINT_BLOCKS))
        self._kept, self._first, self._size = np.zeros(0, np.complex64), 0, 0.0
        receiver = receiver_for(self._keeping(source.pieces))
        self._m, self._batches = receiver.cpm.m, receiver.batches(randomized)
        self._timed = 0  # symbols

    @property
    def heard(self) -> bool:
        """Whether there has been a signal."""
        return self._timed > _LEAST_HEARD

    def _keeping(self, pieces: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        for piece in pieces if self._source.audio else _without_dc(pieces, self._source.sps):
            if self._faint:
                done = max(int(self._clock.time - 3 * self._clock.period) - self._first, 0)
                self._kept = np.concatenate([self._kept[done:], piece])
                self._first += done
            yield piece

    def _fill(self, until: float, least: int = 1) -> Iterator[np.ndarray]:
        """The symbols before this sample, while there are at least so many."""
        clock = self._clock
        while (count := min(round((until - clock.time) / clock.period), self._block)) >= least:
            llrs, late = np.zeros(count * self._m), None
            if self._faint:
                starts = clock.time - self._first + np.arange(-1, count + 2) * clock.period
                first = max(int(starts[0] - clock.period), 0)
                samples = self._kept[first : int(starts[-1] + 2 * clock.period)]
                if count >= _LEAST_FAINT and samples.size:
                    llrs, late = self._faint.detect(samples, starts - first)
            clock.run(count)
            if late is not None and not clock.start(late * clock.period):
                clock.steer(late * clock.period, count, 1)
            yield llrs

    def _placed(self, piece: Piece) -> Iterator[np.ndarray]:
        clock, symbols = self._clock, piece.llrs.reshape(-1, self._m)
        for first in range(0, len(symbols), _STEP):
            own, start = symbols[first : first + _STEP], piece.sample + first * piece.period
            end = start + len(own) * piece.period
            yield from self._fill(start)
            skipped = max(round((clock.time - start) / clock.period), 0)
            if (own := own[skipped:]).size == 0:
                continue
            # A steady tone has no timing, and noise beside one gives only doubtful changes.
            sure = own[np.abs(own).min(axis=1) > 1] > 0
            if timed := piece.signal and np.count_nonzero(np.diff(sure, axis=0)) > len(own) // 64:
                self._timed += len(own) * (np.abs(own).mean() > _LEAST_HEARD_LLR)
                clock.start(start + skipped * piece.period - clock.time)
            clock.run(len(own))
            if timed:
                gain = 1 if np.abs(own).mean() > _SURE_LLR else _WEAK_GAIN * len(own) / _STEP
                clock.steer(end - clock.time, len(own), gain)
            yield own.ravel()
        if self._faint and piece.h:
            self._faint.locked(piece.frequency_offset / self._source.rate, piece.h)

    def _scaled(self, llrs: np.ndarray) -> np.ndarray:
        """The scale rises at once and falls slowly, so that a fade's bits stay small."""
        size, kept = float(np.abs(llrs).mean()), np.exp(-llrs.size / self._m / _SIZE_MEMORY)
        self._size = max(kept * self._size + (1 - kept) * size, 0.85 * size)
        return (llrs / (self._size or 1)).astype(np.float32)

    def _llrs(self) -> Iterator[np.ndarray]:
        end = 0.0
        for pieces in self._batches:
            for piece in pieces:
                end = piece.sample + piece.llrs.size / self._m * piece.period
                if piece.signal or (not self._faint and piece.llrs.any()):
                    yield from self._placed(piece)
                else:
                    yield from self._fill(end, self._block)
        yield from self._fill(end)

    def __iter__(self) -> Iterator[np.ndarray]:
        return map(self._scaled, self._llrs())

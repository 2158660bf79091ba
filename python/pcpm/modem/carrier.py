# SPDX-License-Identifier: GPL-3.0-or-later
"""Carrier sense by energy: whether the channel holds more than its noise."""

from collections import deque

import numpy as np

#: A block's power in the signal's band scatters by 0.5 dB, so noise never rises by 3.
BLOCK_SYMBOLS, BUSY_OVER_FLOOR = 64, 2.0
#: A fast link's samples are looked at only so often.
_LEAST_STEP_SECONDS = 0.002
#: The floor follows from one median for each span. A signal that outlasts the memory becomes floor.
_SPAN_SECONDS, MEMORY_SECONDS = 0.1, 30.0
#: Three steps of a 16-bit converter, as a power: digital silence may hold dither.
_LEAST_POWER = 1e-8
#: A burst that stood so far over the floor has vanished once it has stayed near it for so long.
#: That is twice the mean length of such a deep fade on slow shortwave paths (0.1 Hz).
_CLEAR_OVER_FLOOR, _FAINT_OVER_FLOOR, FADE_SECONDS = 4.0, 1.5, 3.0
_SMOOTHED_BLOCKS = 5


class EnergySense:
    """Takes samples with `sps` to a symbol. `width` is the signal's, in symbol rates. `has_dc`
    makes it deaf at the very centre, where an SDR has a line of its own.
    """

    def __init__(self, sample_rate: float, sps: int, width: float, has_dc: bool = True) -> None:
        self._size = BLOCK_SYMBOLS * sps
        self._step = max(self._size, round(_LEAST_STEP_SECONDS * sample_rate))
        #: A verdict holds this long.
        self.step_seconds = self._step / sample_rate
        bins = np.abs(np.fft.fftfreq(self._size, 1 / self._size))
        # The window keeps neighbours out, and spreads a radio's DC over three bins.
        self._window = np.hanning(self._size + 1)[:-1]
        self._band = (bins >= 2 * has_dc) & (bins <= width * BLOCK_SYMBOLS / 2)
        self._per_span = max(round(_SPAN_SECONDS / self.step_seconds), 3)
        spans = max(round(MEMORY_SECONDS / (self._per_span * self.step_seconds)), 8)
        self._spans: deque[tuple[float, bool]] = deque(maxlen=spans)  # power, and whether quiet
        self._span: list[float] = []
        self._tail, self._due = np.zeros(0, np.complex64), self._step
        self._floor = np.inf
        self.busy = False
        self._latest: deque[float] = deque(maxlen=_SMOOTHED_BLOCKS)
        self._was_clear, self._faint_seconds = False, 0.0

    def follow_new_burst(self) -> None:
        """It may be weaker than the last, and even lie under the noise."""
        self._latest.clear()
        self._was_clear, self._faint_seconds = False, 0.0

    @property
    def burst_vanished(self) -> bool:
        """Its sender has stopped, whatever its header has promised."""
        return self._was_clear and self._faint_seconds > FADE_SECONDS

    def push(self, samples: np.ndarray, learn: bool = True) -> None:
        """Without `learn` they do not count for the floor, as while the receiver is muted."""
        for end in range(self._due, len(samples) + 1, self._step):
            block = np.concatenate([self._tail, samples[max(end - self._size, 0) : end]])
            self._judge(self._power_of(block[-self._size :]), learn)
        self._due = (self._due - len(samples) - 1) % self._step + 1
        self._tail = np.concatenate([self._tail, samples[-self._size :]])[-self._size :]

    def _power_of(self, block: np.ndarray) -> float:
        spectrum = np.fft.fft(np.where(np.isfinite(block), block, 0) * self._window)[self._band]
        return float(np.vdot(spectrum, spectrum).real) / (0.375 * self._size**2)

    def _is_loud(self, power: float, over_floor: float = BUSY_OVER_FLOOR) -> bool:
        return power > max(over_floor * self._floor, _LEAST_POWER)

    def _follow(self, power: float) -> None:
        self._latest.append(power)
        if len(self._latest) < _SMOOTHED_BLOCKS:
            return
        median = sorted(self._latest)[_SMOOTHED_BLOCKS // 2]
        self._was_clear |= self._is_loud(median, _CLEAR_OVER_FLOOR)
        faint = not self._is_loud(median, _FAINT_OVER_FLOOR)
        self._faint_seconds = (self._faint_seconds + self.step_seconds) * faint

    def _judge(self, power: float, learn: bool) -> None:
        self.busy = self._is_loud(power)
        self._follow(power)
        self._span += [power] * learn
        if len(self._span) < self._per_span:
            return
        median, self._span = sorted(self._span)[self._per_span // 2], []
        self._spans.append((median, not self._is_loud(median)))
        # Not the least: after a strong signal, a receiver's AGC leaves the noise low for a while.
        quiet = sorted(each for each, is_quiet in self._spans if is_quiet)
        self._floor = quiet[len(quiet) // 4] if quiet else min(self._spans)[0]

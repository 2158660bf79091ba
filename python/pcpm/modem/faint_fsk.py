# SPDX-License-Identifier: GPL-3.0-or-later
"""Two-tone FSK that is too faint for the demodulators to lock to.

The tones and the timing are averaged over thousands of symbols, and three symbols are detected
together, without a phase reference. Frequencies are in cycles a sample.
"""

from itertools import product

import numpy as np

from ..search.scheduler import Channel

_MEMORY_SYMBOLS = 4000
_BINS = 16  # in a symbol rate
_LEAST_SHIFT, _MOST_SHIFT = 0.6, 8  # symbol rates
#: A clock's line over its variance. Noise gives that once in e^10 looks.
_LEAST_LINE = 10
#: Mean sizes in nats: at the error rate of 1/6 where the demodulators take over, and in doubt.
_FAINT_LLR, _DOUBTFUL_LLR = 1.5, 0.5


class FaintFsk:
    def __init__(self, sps: float, channel: Channel) -> None:
        self._sps, self._channel = sps, channel
        self._density = np.zeros(round(_BINS * sps))
        self._tones: np.ndarray | None = None  # the lower and the upper, as last locked to
        self._turns = np.zeros(2, complex)  # by which each tone's phase advances in a symbol
        self._line, self._variance = 0j, 0.0
        self._since_lock = np.inf  # symbols

    def locked(self, carrier: float, index: float) -> None:
        """Takes what a demodulator has measured."""
        self._tones = carrier + np.array([-0.5, 0.5]) * index / self._sps
        self._density[:], self._turns[:], self._line, self._variance = 0, 0, 0j, 0.0
        self._since_lock = 0

    def _find_tones(self, samples: np.ndarray, kept: float) -> np.ndarray:
        size = self._density.size
        parts = samples[: samples.size // size * size].reshape(-1, size)
        self._density = kept * self._density + np.sum(np.abs(np.fft.fft(parts)) ** 2, axis=0)
        if self._tones is not None and self._since_lock < _MEMORY_SYMBOLS:
            return self._tones
        smooth = sum(np.roll(self._density, i) * (3 - abs(i)) for i in range(-2, 3))
        reach = round(self._channel.reach * 2 * _BINS)  # in half bins, as `twice` is
        twice = round(2 * self._channel.centre * size) + np.arange(-reach, reach + 1)[:, None]
        shifts = np.arange(round(_LEAST_SHIFT * _BINS), min(_MOST_SHIFT * _BINS, size // 2))
        if self._tones is not None:
            shifts = np.array([round(np.ptp(self._tones) * size)])
        lower = (twice - shifts) // 2
        sizes = np.take(smooth, [lower, lower + shifts], mode="wrap")
        row, column = np.unravel_index((sizes.sum(0) + sizes.min(0)).argmax(), lower.shape)
        return np.array([0, shifts[column]]) / size + lower[row, column] / size

    def detect(self, samples: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, float | None]:
        """LLRs for the symbols between `starts`, but the first and the last. If a clock shows, also
        the symbols by which it is later than those.
        """
        kept, period = np.exp(-starts.size / _MEMORY_SYMBOLS), starts[1] - starts[0]
        samples = np.nan_to_num(samples, posinf=0, neginf=0).astype(complex)
        samples -= samples.mean()
        tones, time = self._find_tones(samples, kept)[:, None], np.arange(samples.size)
        self._since_lock += starts.size
        sums = np.cumsum(samples * np.exp(-2j * np.pi * (tones * time % 1).astype(np.float32)), 1)

        def correlations(late: float) -> np.ndarray:
            edges = starts + late * period
            within = np.diff([np.interp(edges - 0.5, time, each) for each in sums])
            return np.asarray(within * np.exp(2j * np.pi * tones * edges[:-1]))

        # The two tones' sizes differ most where the timing is right.
        trials = [correlations(quarter / 4) for quarter in range(4)]
        power = np.mean(np.abs(trials[0]) ** 2) + 1e-300
        lines = sum(
            np.diff(np.abs(c) ** 2 / power, axis=0) ** 2 * 1j**i for i, c in enumerate(trials)
        )
        self._line = kept * self._line + np.sum(lines)
        self._variance = kept**2 * self._variance + np.sum(np.abs(lines) ** 2)
        late = None
        if abs(self._line) ** 2 > _LEAST_LINE * self._variance:
            late, self._line = float(np.angle(self._line) / (2 * np.pi)), abs(self._line)
        values = correlations(late) if late else trials[0]

        steps = np.sum(values[:, 1:] * values[:, :-1].conj(), axis=1) / power
        self._turns = kept * self._turns + steps
        nominal = np.exp(2j * np.pi * tones[:, 0] * period)
        turns = np.exp(1j * np.angle(self._turns + 30 * nominal))
        likelihoods = np.zeros((2, starts.size - 3))
        for before, own, after in product((0, 1), repeat=3):
            whole = values[before, :-2] * turns[before] + values[own, 1:-1]
            whole += values[after, 2:] / turns[own]
            likelihoods[own] += np.exp(np.minimum(1.5 * np.abs(whole) / power**0.5, 300))
        llrs = np.diff(np.log(likelihoods), axis=0)[0] * (-1 if self._channel.mirrored else 1)
        size = _DOUBTFUL_LLR if late is None else _FAINT_LLR
        return llrs * size / (np.abs(llrs).mean() + 1e-30), late

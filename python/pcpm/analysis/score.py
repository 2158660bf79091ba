# SPDX-License-Identifier: GPL-3.0-or-later
"""The one score: the bits that symbols save in describing a waveform, less the bits they cost.

Without symbols, a waveform is Gaussian noise of its own spectrum, and a sample costs log2 of the
deviation that a linear predictor leaves. Symbols make that smaller. Those of a wrong rate save less
than they cost, since no code beats the Gaussian one on what is Gaussian to it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .filters import halved, mean_over
from .symbols import SPS, Symbols

_ORDER = 8  # of the predictor, which takes up de-emphasis, coloured noise and a moving baseline
_REACH = 10  # samples to each side, over which a symbol acts
_LOCAL = 8 * SPS  # samples over which the noise is taken as steady
#: White noise that is taken to be there, against the levels' power and against a tone's. A closer
#: fit tells only how the sender filters, and not its rate.
_FLOOR, _TONE_FLOOR = 0.05, 0.02
_CONTEXT_BITS = 0, 4, 14
_JUMP_BITS = 8.0  # for a clock that starts anew: after which symbol, and at what phase


@dataclass(frozen=True)
class Fit:
    symbols: Symbols  # whose starts count the waveform's samples
    bits: np.ndarray  # by symbol, what it saves less what it costs; 0 where the model does not hold
    telling: np.ndarray  # by symbol, from 0 where it repeats what came before, to 1
    sent: np.ndarray  # by sample, the level
    weights: np.ndarray  # by sample, in the fit

    @property
    def score(self) -> float:
        return float(self.bits.sum())

    @property
    def evidence(self) -> np.ndarray:
        """The bits without those of preambles and idle words, which fit many rates."""
        return np.asarray(mean_over(self.bits, 8) * self.telling)

    @property
    def quality(self) -> float:
        """The evidence in each symbol that tells. A few may fit by chance, and count for less."""
        return float(self.evidence.sum() / (self.telling @ (self.bits != 0) + 80))


def _lags(values: np.ndarray, before: int, after: int) -> np.ndarray:
    """A row for each delay."""
    return sliding_window_view(np.pad(values, (before, after), "edge"), values.size)


def _variance_left(rows: np.ndarray, weights: np.ndarray, floor: float) -> np.ndarray:
    """Locally, of a weighted prediction of row _ORDER from the others. The rows up to that
    one are the waveform's, and are taken to hold white noise of the variance `floor` too.
    """
    gram = (rows.conj() * (weights / weights.sum()).astype(np.float32)) @ rows.T
    ridge = 1e-4 * float(gram.diagonal().real.max())
    gram = gram + np.diag(np.where(np.arange(len(gram)) <= _ORDER, floor, ridge))
    taps = np.linalg.solve(gram, np.eye(len(gram))[_ORDER])
    taps = (taps / taps[_ORDER]).astype(rows.dtype)
    errors = np.abs(taps @ rows).astype(float) ** 2
    return mean_over(errors + floor * np.sum(np.abs(taps[: _ORDER + 1]) ** 2), _LOCAL)


def pulse_of(heard: np.ndarray, fit: Fit) -> np.ndarray:
    """The filter that turns the levels into what was `heard`, but for a slow baseline."""
    heard, sent = (each - mean_over(each, 4 * _LOCAL) for each in (heard, fit.sent))
    rows = np.ascontiguousarray(_lags(sent, _REACH, _REACH))
    gram = ((weighted := rows * fit.weights.astype(np.float32)) @ rows.T).astype(float)
    ridge = 1e-3 * gram.diagonal() * np.linspace(-1, 1, len(gram)) ** 2 + 1e-6 * gram.max() + 1e-30
    return np.linalg.solve(gram + np.diag(ridge), weighted @ heard)


def _saved_bits(heard: np.ndarray, sent: np.ndarray, where: np.ndarray) -> tuple[np.ndarray, ...]:
    """By sample, for the levels `sent`; and how far each sample's fit is trusted."""
    power = mean_over(heard**2, 2 * _LOCAL) - mean_over(heard, 2 * _LOCAL) ** 2
    swing = mean_over(sent**2, 2 * _LOCAL) - mean_over(sent, 2 * _LOCAL) ** 2
    moving = where & (swing > 0.2) & (power > 0)
    if np.count_nonzero(moving) < 2 * _LOCAL:
        return np.zeros(heard.size), moving
    scale = float(np.sqrt(np.median(power[moving])))
    heard = (heard - np.median(heard[moving])) / scale
    rows = np.vstack([_lags(heard, _ORDER, 0), np.ones_like(heard), _lags(sent, _REACH, _REACH)])
    weights = moving / np.maximum(power / scale**2, 1)
    for _ in range(2):  # gaps and wrong symbols lose their weight
        left = _variance_left(rows, weights, _FLOOR)
        weights = moving / left * np.minimum(2 * np.quantile(left[moving], 0.3) / left, 1)
    blind = _variance_left(rows[: _ORDER + 2], weights, _FLOOR)
    # Where the waveform rests, a constant describes it better than that predictor does.
    resting = mean_over(np.diff(heard, prepend=heard[0]).astype(float) ** 2, _LOCAL) * SPS + _FLOOR
    return np.log2(np.minimum(blind, np.maximum(resting, left)) / left) / 2 * where, weights


def _counts_before(keys: np.ndarray) -> np.ndarray:
    """Of each key, how often it has come before."""
    order = np.argsort(keys, kind="stable")
    counts = np.empty(keys.size)
    counts[order] = np.arange(keys.size) - np.searchsorted(keys[order], keys[order])
    return counts


def _symbol_bits(tones: np.ndarray, m: int) -> np.ndarray:
    """What each symbol costs in an adaptive code, with the context that does best around it. So a
    preamble or an idle word is cheap at any rate, once it has been seen.
    """
    costs = [np.full(tones.size, float(m))]
    for bits in _CONTEXT_BITS:
        words = np.convolve(tones, 2 ** np.arange(0, bits + 1, m))[: tones.size]
        prior = 1 / (2 + bits)  # a long context is seldom seen, and then mostly right
        chance = (_counts_before(words) + prior) / (_counts_before(words >> m) + 2**m * prior)
        costs.append(-np.log2(chance))
    return np.choose(mean_over(np.array(costs), 32).argmin(axis=0), costs)


def _levels(symbols: Symbols, count: int) -> np.ndarray:
    """As a waveform of so many samples, 2 apart, and without aliases."""
    times = np.r_[symbols.starts, symbols.starts[-1] + SPS]
    area = np.r_[0, np.cumsum((2 * symbols.tones + 1 - 2**symbols.m) * np.diff(times))]
    fine = 2 * np.diff(np.interp(np.arange(2 * count + 1) / 2 - 0.25, times, area))
    return halved(fine.astype(np.float32))


def fit_of(heard: np.ndarray, symbols: Symbols) -> Fit:
    own, sent = symbols.at(np.arange(heard.size)), _levels(symbols, heard.size)
    saved, weights = _saved_bits(heard, sent, symbols.present[own] & (own < symbols.tones.size - 1))
    cost = _symbol_bits(symbols.tones, symbols.m)
    bits = np.bincount(own, saved, cost.size) - cost - _JUMP_BITS * symbols.jumps
    holds = symbols.present & (mean_over(bits * symbols.present, 48) > 0)
    telling = np.clip(3 * mean_over(cost, 8) - 0.3, 0, 1)
    return Fit(symbols, bits * holds, telling, sent, weights * holds[own])


def envelope_bits(samples: np.ndarray) -> np.ndarray:
    """By sample, what envelope and frequency cost less than I and Q, if each is Gaussian.

    It puts a frequency's score on the footing of the audio's. I and Q cost log2(pi e v), and the
    others log2(2 pi e sqrt(v_a v_f)) and log2 of the envelope, which is the Jacobian.
    """
    size = np.abs(samples)
    level = mean_over(size.astype(float) ** 2, _LOCAL)
    level = np.sqrt(np.maximum(level, 1e-9 * level.max()) + 1e-60).astype(np.float32)
    samples, size = samples / level, size / level
    turns = np.angle(samples * np.roll(samples, 1).conj())
    weights = (size > 0) / (mean_over((size - 1) ** 2, _LOCAL) + np.float32(0.02)) ** 2 + 1e-9

    def left(values: np.ndarray, floor: float) -> np.ndarray:
        rows = np.vstack([_lags(values, _ORDER, 0), np.ones_like(values)])
        return _variance_left(rows, weights, floor)

    polar = 2 * np.sqrt(left(size, _TONE_FLOOR / 2) * left(turns, _TONE_FLOOR / 2))
    return np.asarray(np.log2(left(samples, _TONE_FLOOR) / (polar * np.maximum(size, 0.1))))

# SPDX-License-Identifier: GPL-3.0-or-later
"""Power spectrum and bandwidth from the exact autocorrelation (Aulin and Sundberg's method).

Times are in symbols and frequencies in symbol rates. Beyond a lag of L the autocorrelation
repeats each symbol, times a constant `decay`; an integer h makes that +-1 and gives lines.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from .._arguments import checked
from .._core import Cpm, indices_of, is_plain, phase_pulse
from .precoded import autocorrelation
from .quadrature import Floats, unit_rule

HIGHEST_FREQUENCY = 256


@dataclass(frozen=True)
class Spectrum:
    """A unit-power spectrum: a density per symbol rate, plus lines where h is an integer."""

    frequencies: Floats
    density: Floats
    line_frequencies: Floats
    line_powers: Floats


def _mean_turn(cpm: Cpm, area: Floats) -> Floats:
    """The mean over the symbols a of exp(j 2 pi h a area), which is real."""
    result = np.ones_like(area)
    for bit in range(cpm.m):  # a is a sum of independent terms +-2**bit
        result *= np.cos(2 * np.pi * float(cpm.h) * 2**bit * area)
    return result


def _gauss_rules(reach: float, swing: float) -> tuple[Floats, Floats, Floats, Floats]:
    """Nodes and weights: for a lag's fraction of a symbol, and by that for the mean over time."""
    fraction, weights = unit_rule(int(16 + 3 * (reach + swing)))
    # The mean is split where a pulse's edge passes through time + lag.
    inner, inner_weights = unit_rule(int(10 + 3 * swing))
    kink = 1 - fraction[:, None]
    time = np.concatenate([kink * inner, kink + (1 - kink) * inner], axis=1)
    time_weights = np.concatenate([kink * inner_weights, (1 - kink) * inner_weights], axis=1)
    return fraction, weights, time, time_weights


def _even_rules(reach: float, swing: float) -> tuple[Floats, Floats, Floats, Floats]:
    """For a pulse that may be rough anywhere. They give the spectrum of the sampled signal, whose
    only error is aliasing from far out.
    """
    count = int(max(48, 4 * (reach + swing), min(16 * reach, 128)))
    nodes, weights = np.arange(count) / count, np.full(count, 1 / count)
    return nodes, weights, nodes[None] + 0.5 / count, weights[None]


class _Autocorrelation:
    def __init__(self, cpm: Cpm, reach: float) -> None:
        """Accurate for frequencies up to `reach`."""
        swing = float(cpm.h) * 2**cpm.m
        if max(reach, swing) > HIGHEST_FREQUENCY:
            raise ValueError(
                f"the spectrum is computed only up to {HIGHEST_FREQUENCY} symbol rates"
            )
        even = cpm.pulse == "custom"
        fraction, weights, time, time_weights = (_even_rules if even else _gauss_rules)(
            reach, swing
        )
        lags = np.arange(cpm.L + 1)[:, None] + fraction
        values = np.ones((*lags.shape, time.shape[1]))
        for symbol in range(1 - cpm.L, cpm.L + 2):
            values *= _mean_turn(
                cpm,
                phase_pulse(cpm, time + lags[..., None] - symbol) - phase_pulse(cpm, time - symbol),
            )
        weighted = (values * time_weights).sum(axis=-1) * weights

        self.decay = float(_mean_turn(cpm, np.array([0.5]))[0])
        self.periodic = cpm.h.denominator == 1
        self._lags, self._head, self._tail = lags, weighted[:-1], weighted[-1]
        if self.periodic:
            self._head = (
                self._head - self._tail * np.round(self.decay) ** np.arange(cpm.L, 0, -1)[:, None]
            )
        if even:
            self._head[0, 0] /= 2  # lag 0 belongs to both sides

    def density(self, frequencies: Floats) -> Floats:
        turn = 2 * np.pi * frequencies[..., None]
        half = np.cos(turn * self._lags[:-1].ravel()) @ self._head.ravel()
        if not self.periodic:
            tail = np.exp(-1j * turn * self._lags[-1]) @ self._tail
            half += (tail / (1 - self.decay * np.exp(-1j * turn[..., 0]))).real
        return np.maximum(2 * half, 0)

    def line_power(self, frequency: float) -> float:
        if not self.periodic or (frequency + (self.decay < 0) / 2) % 1:
            return 0.0
        return max(float(np.cos(2 * np.pi * frequency * self._lags[-1]) @ self._tail), 0.0)

    def power(self, low: Floats, high: Floats) -> Floats:
        """In both sidebands, without lines."""
        nodes, weights = unit_rule(8)
        width = high - low
        return 2 * width * (self.density(low[:, None] + width[:, None] * nodes) @ weights)

    def edge_holding(self, low: float, high: float, power: float) -> float:
        """The frequency up to which, from `low` on, there is so much power."""

        def excess(edge: float) -> float:
            return self.power(np.array([low]), np.array([edge]))[0] - power

        return float(brentq(excess, low, high, xtol=1e-9))

    def panel_edges(self) -> Floats:
        """Over half a symbol rate, crowded towards its ends, where a slow decay puts peaks."""
        finest = 0.05 if self.periodic else min(0.05, (1 - abs(self.decay)) / 8)
        rising = np.union1d(
            np.geomspace(finest, 0.25, int(2 + np.log2(0.25 / finest))), [0, 1 / 12, 1 / 6]
        )
        return np.concatenate([rising, 0.5 - rising[-2::-1]])


class _Sampled(_Autocorrelation):
    """For several indices or a precoder."""

    def __init__(self, cpm: Cpm, reach: float) -> None:
        self._steps = max(16, int(4 * (reach + float(max(indices_of(cpm))) * 2**cpm.m)))
        if self._steps > HIGHEST_FREQUENCY:
            raise ValueError(
                f"this spectrum is computed only up to {HIGHEST_FREQUENCY // 5} symbol rates"
            )
        self._values = autocorrelation(cpm, self._steps)
        self._values[0] /= 2
        self.periodic, self.decay = False, 0.8

    def density(self, frequencies: Floats) -> Floats:
        lags = np.arange(self._values.size) / self._steps
        return np.maximum(
            np.cos(2 * np.pi * frequencies[..., None] * lags) @ self._values * 2 / self._steps, 0
        )


def _correlation_of(cpm: Cpm, reach: float) -> _Autocorrelation:
    return _Autocorrelation(cpm, reach) if is_plain(cpm) else _Sampled(cpm, reach)


def _spectrum_on(grid: Floats, correlation: _Autocorrelation) -> Spectrum:
    places = np.arange(np.ceil(2 * grid.min()), np.floor(2 * grid.max()) + 1) / 2
    powers = np.array([correlation.line_power(place) for place in places])
    return Spectrum(grid, correlation.density(grid), places[powers > 1e-12], powers[powers > 1e-12])


@checked
def power_spectrum(cpm: Cpm, frequencies: ArrayLike) -> Spectrum:
    """The two-sided spectrum at these frequencies, in symbol rates, and the lines among them."""
    grid = np.atleast_1d(np.asarray(frequencies, dtype=float))
    if grid.size == 0 or not np.isfinite(grid).all():
        raise ValueError("frequencies must hold at least one value, and only finite ones")
    return _spectrum_on(grid, _correlation_of(cpm, float(np.abs(grid).max())))


def density_up_to(cpm: Cpm, reach: int) -> Spectrum:
    """On a grid that shows every peak."""
    correlation = _correlation_of(cpm, reach)
    half = np.union1d(correlation.panel_edges(), np.arange(50) / 100)[:-1]
    return _spectrum_on((np.arange(2 * reach)[:, None] / 2 + half).ravel(), correlation)


def occupied_bandwidth(cpm: Cpm, fraction: float) -> float:
    """The two-sided band, in symbol rates, that holds this fraction of the power."""
    start, reach = 0.0, 2.0
    correlation = _correlation_of(cpm, reach)
    held = correlation.line_power(0)
    while held < fraction:
        if start >= reach:
            correlation = _correlation_of(cpm, reach := 2 * reach)
        edges = start + correlation.panel_edges()
        totals = held + np.concatenate([[0], np.cumsum(correlation.power(edges[:-1], edges[1:]))])
        if totals[-1] >= fraction:
            panel = int(np.searchsorted(totals, fraction)) - 1
            return 2 * correlation.edge_holding(
                edges[panel], edges[panel + 1], fraction - totals[panel]
            )
        start += 0.5
        held = totals[-1] + 2 * correlation.line_power(start)
    return 2 * start

# SPDX-License-Identifier: GPL-3.0-or-later
"""Capacities with uniform inputs, measured on the real demodulator."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import log10
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import logsumexp

from .._arguments import checked
from .._core import Ar4ja, ConvCode, Cpm, FlexLdpc, Ldpc, Link, measure_capacity, require_cpm
from .band import USUAL_BAND, USUAL_FRACTION, Band, band_of, baud_under
from .mask import MaskLike
from .quadrature import Floats
from .spectrum import Spectrum

KINDS = ("joint", "pragmatic")
PSK_ROLL_OFF = 0.25


@dataclass(frozen=True)
class Capacity:
    """In bits per symbol, with standard errors. symbol_rate is that of a unit bandwidth."""

    esn0_db: float
    joint: float
    pragmatic: float
    joint_error: float
    pragmatic_error: float
    symbol_rate: float

    @property
    def joint_efficiency(self) -> float:
        """In bit/s/Hz."""
        return self.joint * self.symbol_rate

    @property
    def pragmatic_efficiency(self) -> float:
        """In bit/s/Hz."""
        return self.pragmatic * self.symbol_rate


class Capacities(Sequence[Capacity]):
    """A Capacity for each of several Es/N0. It has their fields too, as arrays."""

    def __init__(self, points: Iterable[Capacity], shape: tuple[int, ...] = (-1,)) -> None:
        self._points, self._shape = list(points), shape

    def __len__(self) -> int:
        return len(self._points)

    def __getitem__(self, index: Any) -> Any:
        return self._points[index]

    def __getattr__(self, name: str) -> Floats:
        if name.startswith("_"):
            raise AttributeError(name)
        return np.reshape([getattr(point, name) for point in self._points], self._shape)

    def __repr__(self) -> str:
        return f"Capacities({self._points})"


def numbers_from(given: ArrayLike, name: str) -> Floats:
    if (values := np.asarray(given)).dtype.kind not in "iuf" and not isinstance(given, Real):
        raise ValueError(f"{name} is {given!r:.60}; it must be a number or an array of them")
    return values.astype(float)


def check_kind(kind: str) -> int:
    if kind not in KINDS:
        raise ValueError(f"kind is {kind!r}; it must be 'joint' or 'pragmatic'")
    return KINDS.index(kind)


def _mean(cpm: Cpm, batches: np.ndarray) -> float:
    return float(np.clip(batches.mean(), 0, cpm.m))


def mean_capacities(cpm: Cpm, esn0_db: float, symbols: int, seed: int) -> tuple[float, float]:
    joint, pragmatic = measure_capacity(cpm, esn0_db, symbols, seed)
    return _mean(cpm, joint), _mean(cpm, pragmatic)


def _point(cpm: Cpm, esn0_db: float, symbols: int, seed: int, symbol_rate: float) -> Capacity:
    if not 1 <= symbols <= 10**11:
        raise ValueError(f"symbols is {symbols}; it must be from 1 to 1e11")
    batches = measure_capacity(cpm, esn0_db, int(symbols), seed)
    joint, pragmatic = (_mean(cpm, values) for values in batches)
    joint_error, pragmatic_error = (
        float(values.std(ddof=1) / np.sqrt(values.size)) for values in batches
    )
    return Capacity(float(esn0_db), joint, pragmatic, joint_error, pragmatic_error, symbol_rate)


@checked
def capacity(
    cpm: Cpm,
    esn0_db: ArrayLike,
    symbols: int = 600_000,
    seed: int = 1,
    fraction: float = USUAL_FRACTION,
    mask: MaskLike | None = None,
) -> Any:
    """Joint and pragmatic capacity at this Es/N0 in dB, from so many random symbols.

    A number gives a Capacity, and an array Capacities. fraction and mask are as in bandwidth.
    """
    levels, symbol_rate = numbers_from(esn0_db, "esn0_db"), 1 / band_of(fraction, mask).width(cpm)
    points = [_point(cpm, level, symbols, seed, symbol_rate) for level in levels.ravel().tolist()]
    return Capacities(points, levels.shape) if levels.ndim else points[0]


def capacity_curve(
    cpm: Cpm, symbols: int, seed: int = 1, band: Band = USUAL_BAND
) -> list[Capacity]:
    """In steps of 1.5 dB, over the range in which the capacities change."""
    points: list[Capacity] = []
    symbol_rate = 1 / band.width(cpm)
    for step in range(-6, 34):
        if points or mean_capacities(cpm, 1.5 * step, 1, seed)[0] > 0.12 * cpm.m:
            points.append(_point(cpm, 1.5 * step, symbols, seed, symbol_rate))
            if points[-1].pragmatic > 0.99 * cpm.m:
                break
    return points or [_point(cpm, 50, symbols, seed, symbol_rate)]


def against_ebn0(points: Iterable[Capacity], kind: str) -> tuple[list[float], list[float]]:
    """A curve's Eb/N0 in dB and its bit/s/Hz, where it has left zero."""
    kept = [(point, bits) for point in points if (bits := getattr(point, kind)) > 0.01]
    ebn0_db = [point.esn0_db - 10 * log10(bits) for point, bits in kept]
    return ebn0_db, [bits * point.symbol_rate for point, bits in kept]


def _limit_db(cpm: Cpm, bits_per_symbol: float, kind: str, symbols: int, seed: int) -> float:
    which = check_kind(kind)
    if not 0.02 <= bits_per_symbol <= 0.995 * cpm.m:
        raise ValueError(
            f"bits_per_symbol is {bits_per_symbol}; it must be from 0.02 to {0.995 * cpm.m}, "
            "just under m"
        )

    def excess(esn0_db: float, count: int = max(symbols // 32, 8192)) -> float:
        return mean_capacities(cpm, esn0_db, count, seed)[which] - bits_per_symbol

    if excess(70) <= 0:
        raise ValueError(
            f"the {kind} capacity of {cpm} never reaches {bits_per_symbol} bits per symbol"
        )
    # A short run finds the place and the slope; one long run then corrects it.
    rough = float(brentq(excess, -30, 70, xtol=0.05))
    slope = max(excess(rough + 0.5) - excess(rough - 0.5), 1e-3)
    return rough - excess(rough, symbols) / slope - 10 * log10(bits_per_symbol)


@checked
def ebn0_limit(
    cpm: Cpm,
    bits_per_symbol: ArrayLike,
    kind: str = "joint",
    symbols: int = 1_000_000,
    seed: int = 1,
) -> Any:
    """The Eb/N0 in dB at which the 'joint' or 'pragmatic' capacity reaches this rate, or each."""
    require_cpm(cpm)
    rates = numbers_from(bits_per_symbol, "bits_per_symbol")
    limits = [_limit_db(cpm, float(rate), kind, int(symbols), seed) for rate in rates.flat]
    return np.reshape(limits, rates.shape) if rates.ndim else limits[0]


def binding_kind(link: Link) -> str:
    """The capacity that bounds the link's receiver."""
    return "joint" if isinstance(link.code, ConvCode | FlexLdpc | Ldpc | Ar4ja) else "pragmatic"


def shannon_ebn0_db(efficiency: np.ndarray) -> np.ndarray:
    return 10 * np.log10((2**efficiency - 1) / efficiency)


def psk_width(band: Band) -> float:
    """In symbol rates, of a linear modulation with a raised-cosine spectrum."""
    frequencies = np.linspace(0, 1, 20001)
    skirt = np.clip((frequencies - 0.5) / PSK_ROLL_OFF + 0.5, 0, 1)
    density = np.cos(np.pi / 2 * skirt) ** 2
    if band.mask:
        spectrum = Spectrum(frequencies, density, np.zeros(0), np.zeros(0))
        return band.mask.width / baud_under(band.mask, spectrum)[0]
    held = np.cumsum(np.append(0, density[1:] + density[:-1]))
    return float(2 * np.interp(band.fraction, held / held[-1], frequencies))


def psk_capacity(order: int, esn0_db: float) -> float:
    """Bits per symbol, by Gauss-Hermite quadrature over the noise."""
    nodes, weights = np.polynomial.hermite.hermgauss(24)
    noise = (nodes[:, None] + 1j * nodes).ravel()
    gaps = (1 - np.exp(2j * np.pi * np.arange(order) / order)) * 10 ** (esn0_db / 20)
    surprise = logsumexp(np.abs(noise) ** 2 - np.abs(noise + gaps[:, None]) ** 2, axis=0)
    return float(np.log2(order) - surprise @ np.outer(weights, weights).ravel() / np.pi / np.log(2))

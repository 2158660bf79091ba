# SPDX-License-Identifier: GPL-3.0-or-later
"""Modulations with their capacity curves, as a search finds them; and their ranking."""

from collections.abc import Container, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache
from math import ceil, inf, log10
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator

from .._core import Cpm
from .._files import FilePath, read_document
from .._text import scheme_name
from .band import USUAL_BAND, Band, NoFitError, band_of
from .information import check_kind, numbers_from

FORMAT, VERSION = "pcpm-search", 2
SHIPPED = Path(__file__).with_name("schemes.json")
#: The code rates that go with each capacity: SC-CPM's and P-CPM's.
RATES = {"joint": (1 / 2, 0.95), "pragmatic": (1 / 3, 0.95)}
_SHAPE_OF = {"av": "alpha", "gaussian": "bt"}


class Key(NamedTuple):
    m: int
    h: str
    L: int
    pulse: str
    shape: Any = None  # the pulse's alpha, bt or samples

    def described(self) -> dict[str, Any]:
        """Cpm's arguments, but for a pulse's samples."""
        shape = {_SHAPE_OF[self.pulse]: self.shape} if self.pulse in _SHAPE_OF else {}
        return {"m": self.m, "h": self.h, "L": self.L, "pulse": self.pulse, **shape}


@dataclass(frozen=True)
class Scheme:
    """A modulation with its capacity curves, in bits per symbol against Es/N0 in dB.

    The pragmatic one is that of the optimized mapping where P is a multiple of M, and of Gray
    labels elsewhere. symbol_rate is that of a unit bandwidth, as `band` defines it.
    """

    m: int
    h: str
    L: int
    pulse: str
    symbol_rate: float
    esn0_db: list[float]
    joint: list[float]
    pragmatic: list[float]
    alpha: float | None = None
    bt: float | None = None
    pulse_samples: tuple[float, ...] | None = field(default=None, repr=False)
    band: Band = field(default=USUAL_BAND, repr=False)

    @property
    def key(self) -> Key:
        """What tells it from other schemes."""
        return Key(self.m, self.h, self.L, self.pulse, self.pulse_samples or self.bt or self.alpha)

    @property
    def complexity(self) -> float:
        """Trellis edges per modulator input bit."""
        return float(Fraction(self.h).denominator * 2 ** (self.m * self.L) / self.m)

    def cpm(self, kind: str = "pragmatic", sps: int | None = None) -> Cpm:
        """With the mapping that suits this capacity. sps: None is 4, or more if need be."""
        usual = self if self.band == USUAL_BAND or sps else in_band([self], USUAL_BAND)[0]
        return cpm_of(self.key, kind, sps or sps_for(usual.symbol_rate))

    def code_rate(self, efficiency: float) -> float:
        """The rate that gives this many bit/s/Hz."""
        return efficiency / (self.m * self.symbol_rate)

    def ebn0_db(self, efficiency: ArrayLike, kind: str) -> Any:
        """Where the capacity reaches this many bit/s/Hz; infinite if no code has the rate."""
        wanted = numbers_from(efficiency, "efficiency")
        limits = limits_of(self, np.atleast_1d(wanted), kind)
        return limits if wanted.ndim else float(limits[0])


def limits_of(scheme: Scheme, efficiencies: np.ndarray, kind: str) -> np.ndarray:
    check_kind(kind)
    curve, first = np.unique(np.maximum.accumulate(getattr(scheme, kind)), return_index=True)
    bits = efficiencies / scheme.symbol_rate
    usable = (bits >= max(RATES[kind][0] * scheme.m - 1e-9, curve[0])) & (
        bits <= min(RATES[kind][1] * scheme.m + 1e-9, curve[-1])
    )
    limits = np.full(bits.shape, inf)
    if usable.any():
        # Against -ln(1 - C/m) on a log scale, the SNR in dB is nearly a straight line.
        def straight(capacity: np.ndarray) -> np.ndarray:
            return np.log(-np.log1p(-(capacity + 1e-3) / (scheme.m + 2e-3)))

        esn0_db = PchipInterpolator(straight(curve), np.array(scheme.esn0_db)[first])(
            straight(bits[usable])
        )
        limits[usable] = esn0_db - 10 * np.log10(bits[usable])
    return limits


def sps_for(symbol_rate: float) -> int:
    return max(4, ceil(2 / symbol_rate))


def cpm_of(key: Key, kind: str, sps: int) -> Cpm:
    closed_form = kind == "pragmatic" and Fraction(key.h).denominator % 2**key.m == 0
    arguments = key.described() | ({"pulse": key.shape} if key.pulse == "custom" else {})
    return Cpm(**arguments, mapping="optimized" if closed_form else "gray", sps=sps)


def in_band(schemes: Iterable[Scheme], band: Band) -> list[Scheme]:
    """With their symbol rates in that band, and without those that do not fit it."""
    kept = []
    for scheme in schemes:
        if scheme.band == band:
            kept.append(scheme)
            continue
        with suppress(NoFitError):
            width = band.width(cpm_of(scheme.key, "joint", 4))
            kept.append(replace(scheme, symbol_rate=round(1 / width, 5), band=band))
    return kept


def row_of(scheme: Scheme) -> dict[str, Any]:
    """How tables and JSON name it."""
    return {"modulation": scheme_name(scheme), **scheme.key.described()}


def widths_of(scheme: Scheme) -> dict[str, float]:
    """In symbol rates. The second shows a pulse that hides power just outside the first."""
    cpm = cpm_of(scheme.key, "joint", 4)
    return {"bandwidth_99": USUAL_BAND.width(cpm), "bandwidth_999": Band(0.999).width(cpm)}


def schemes_from(rows: Iterable[Mapping[str, Any]], parameters: Mapping[str, Any]) -> list[Scheme]:
    """A file's symbol rates are those of the 99% bandwidth, whatever its search ranked by."""
    samples = tuple(parameters["samples"]) if "samples" in parameters else None
    return [Scheme(**row, pulse_samples=samples) for row in rows]


def read_schemes(path: FilePath) -> list[Scheme]:
    document = read_document(path, FORMAT, VERSION)
    try:
        return schemes_from(document["schemes"], document.get("parameters", {}))
    except (KeyError, TypeError):
        raise ValueError(
            f"{path} holds no finished search; repeat its command to resume it"
        ) from None


def band_of_search(path: FilePath) -> Band:
    parameters = read_document(path, FORMAT, VERSION).get("parameters", {})
    return band_of(parameters.get("fraction", USUAL_BAND.fraction), parameters.get("mask"))


@cache
def shipped_schemes() -> list[Scheme]:
    """tools/shipped_schemes.py makes them."""
    return read_schemes(SHIPPED)


def best_at_snr(
    schemes: Iterable[Scheme], snr_db: float, kind: str, max_complexity: float
) -> list[tuple[float, Scheme]]:
    """(bit/s/Hz, scheme) of the best at this power over noise in a unit bandwidth; may be empty."""
    found = []
    for scheme in schemes:
        # A curve ends where it has all but saturated.
        esn0_db = min(snr_db - 10 * log10(scheme.symbol_rate), scheme.esn0_db[-1])
        if scheme.complexity <= max_complexity and esn0_db >= scheme.esn0_db[0]:
            bits = float(PchipInterpolator(scheme.esn0_db, getattr(scheme, kind))(esn0_db))
            found.append((bits * scheme.symbol_rate, scheme))
    return sorted(found, key=lambda entry: -entry[0])[:1]


def allowed_by(
    schemes: Iterable[Scheme], max_complexity: float, pulses: Container[str] | None = None
) -> list[Scheme]:
    return [
        s for s in schemes if s.complexity <= max_complexity and (not pulses or s.pulse in pulses)
    ]


def ranking(schemes: Iterable[Scheme], efficiency: float, kind: str) -> list[tuple[float, Scheme]]:
    """(Eb/N0 limit in dB, scheme), best first."""
    limits = [(scheme.ebn0_db(efficiency, kind), scheme) for scheme in schemes]
    return sorted(
        (entry for entry in limits if entry[0] < inf),
        key=lambda entry: (entry[0], entry[1].complexity),
    )

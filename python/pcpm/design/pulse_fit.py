# SPDX-License-Identifier: GPL-3.0-or-later
"""The frequency pulse with the lowest capacity limit."""

from dataclasses import dataclass
from math import isfinite, log, log1p, log10
from numbers import Real

import numpy as np
from scipy.optimize import differential_evolution, minimize

from .._arguments import checked
from .._core import Cpm, enough_sps, phase_pulse, require_plain
from .._link_file import changed
from .band import USUAL_FRACTION, Band, NoFitError, band_of
from .information import check_kind, ebn0_limit, mean_capacities
from .mask import MaskLike
from .quadrature import Floats

MOST_EDGES, MOST_RATE = 4096, 0.95
STEPS = 32  # samples of the pulse in a symbol
ROUGH_SYMBOLS, FINE_SYMBOLS = 8192, 65536
GENERATIONS, POPULATION = 12, 8  # the latter for each harmonic
#: The first harmonic's height is from 0 for REC to 1 for RC; a narrower pulse needs up to 2.
FIRST_HARMONIC, OTHER_HARMONICS = (-0.6, 1.6), (-0.7, 0.7)
UNFIT_DB = 100.0


@dataclass(frozen=True)
class PulseFit:
    """The best pulse found. Limits are the Eb/N0 in dB at which the capacity reaches the
    efficiency, good to 0.02 dB. Bandwidths are in symbol rates.
    """

    cpm: Cpm  # the scheme with that pulse
    ebn0_db: float
    start_ebn0_db: float  # with the pulse that was given; infinite if that is too wide
    code_rate: float
    bandwidth: float  # as it was defined for the fit
    bandwidth_99: float
    bandwidth_999: float  # a pulse can hide power just outside the 99%


def _cosines(cpm: Cpm, count: int) -> Floats:
    """By harmonic and sample."""
    time = (np.arange(STEPS * cpm.L) + 0.5) / (STEPS * cpm.L)
    return np.cos(2 * np.pi * np.arange(1, count + 1)[:, None] * time)


def _with_harmonics(cpm: Cpm, heights: Floats) -> Cpm:
    pulse = np.round(1 - heights @ _cosines(cpm, heights.size), 6)
    shaped = changed(cpm, pulse=pulse, bt=None, alpha=None)
    return shaped if (sps := enough_sps(shaped)) <= max(cpm.sps, 4) else changed(shaped, sps=sps)


def _harmonics_of(cpm: Cpm, count: int) -> Floats:
    steps = np.diff(phase_pulse(cpm, np.arange(STEPS * cpm.L + 1) / STEPS))
    return -4 * _cosines(cpm, count) @ steps


class _Limit:
    """A pulse's limit from two short runs. All pulses meet the same data and noise, so that it is a
    smooth function of them.
    """

    def __init__(self, cpm: Cpm, efficiency: float, kind: str, band: Band, seed: int) -> None:
        self._cpm, self._efficiency, self._band = cpm, efficiency, band
        self._kind, self._seed = kind, seed
        # Against _straight(capacity), the SNR in dB is nearly a line. This is the given pulse's.
        shares = np.array([0.5, 0.85]) * cpm.m
        levels = ebn0_limit(cpm, shares, kind, 20_000, seed) + 10 * np.log10(shares)
        self._line = np.polyfit([self._straight(bits) for bits in shares], levels, 1)

    def _straight(self, bits: float) -> float:
        return log(-log1p(-(bits + 1e-3) / (self._cpm.m + 2e-3)))

    def bits_of(self, cpm: Cpm) -> float:
        try:
            return self._efficiency * self._band.width(cpm)
        except NoFitError:
            return UNFIT_DB

    def __call__(self, heights: Floats, symbols: int) -> float:
        cpm = _with_harmonics(self._cpm, heights)
        if (bits := self.bits_of(cpm)) > MOST_RATE * cpm.m:
            return UNFIT_DB + bits
        # Twice the samples, or the fit would shape what lies between them for the spectrum alone.
        cpm, wanted = changed(cpm, sps=min(2 * max(cpm.sps, 4), 64)), self._straight(bits)
        esn0_db = float(np.polyval(self._line, wanted))
        for count in (ROUGH_SYMBOLS, symbols):
            reached = mean_capacities(cpm, esn0_db, count, self._seed)[check_kind(self._kind)]
            esn0_db += self._line[0] * (wanted - self._straight(reached))
        return esn0_db - 10 * log10(bits)


@checked
def optimize_pulse(
    cpm: Cpm,
    efficiency: float,
    kind: str = "joint",
    fraction: float = USUAL_FRACTION,
    mask: MaskLike | None = None,
    harmonics: int = 3,
    seed: int = 1,
) -> PulseFit:
    """The pulse with the lowest 'joint' or 'pragmatic' limit at so many bit/s/Hz that can be found.

    m, h, L and the mapping stay. It tries a constant plus so many cosines over the L symbols, and
    keeps the given pulse if none is better. fraction and mask are as in bandwidth.
    """
    require_plain(cpm, "the search for a pulse")
    band = band_of(fraction, mask)
    if not (isinstance(efficiency, Real) and isfinite(efficiency) and efficiency >= 0.1):
        raise ValueError(f"efficiency is {efficiency!r}; it must be at least 0.1 bit/s/Hz")
    if harmonics not in range(1, 9):
        raise ValueError(f"harmonics is {harmonics!r}; it must be from 1 to 8")
    if cpm.edges > MOST_EDGES:
        raise ValueError(
            f"the scheme has {cpm.edges} edges; pulses are optimized for at most {MOST_EDGES}"
        )
    limit = _Limit(cpm, efficiency, kind, band, seed)
    # The bandwidth jumps where a side lobe leaves it, so there are several valleys.
    bounds = np.array([FIRST_HARMONIC] + [OTHER_HARMONICS] * (harmonics - 1))
    start = np.clip(_harmonics_of(cpm, harmonics), *(0.99 * bounds.T))
    rough = differential_evolution(
        limit,
        bounds,
        (ROUGH_SYMBOLS,),
        maxiter=GENERATIONS,
        popsize=POPULATION,
        tol=0,
        seed=seed,
        polish=False,
        x0=start,
    ).x
    simplex = rough + np.vstack([np.zeros(harmonics), 0.06 * np.eye(harmonics)])
    options = {"initial_simplex": simplex, "xatol": 0.004, "fatol": 0.002, "maxfev": 50 * harmonics}
    best = minimize(limit, rough, (FINE_SYMBOLS,), "Nelder-Mead", options=options).x

    def measured(scheme: Cpm) -> float:
        """On other noise than the fit has seen."""
        fits = (bits := limit.bits_of(scheme)) <= MOST_RATE * cpm.m
        return float(ebn0_limit(scheme, bits, kind, seed=seed + 1)) if fits else np.inf

    found = _with_harmonics(cpm, best)
    start_db, found_db = measured(cpm), measured(found)
    if not isfinite(min(start_db, found_db)):
        most = efficiency * MOST_RATE * cpm.m / min(map(limit.bits_of, (cpm, found)))
        raise ValueError(
            f"efficiency is {efficiency:g}; with m = {cpm.m}, h = {cpm.h} and L = {cpm.L} no pulse "
            f"that was tried carries more than {most:.3g} bit/s/Hz, at a code rate of {MOST_RATE}"
        )
    found = found if found_db < start_db else cpm
    widths = band.width(found), Band(0.99).width(found), Band(0.999).width(found)
    return PulseFit(
        found, min(start_db, found_db), start_db, efficiency * widths[0] / cpm.m, *widths
    )

# SPDX-License-Identifier: GPL-3.0-or-later
"""Bandwidth as the user defines it: by a fraction of the power, or by a mask."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from .._arguments import checked
from .._core import Cpm, Link
from .mask import Mask, MaskLike, mask_from
from .spectrum import Spectrum, density_up_to, occupied_bandwidth

USUAL_FRACTION = 0.99
FARTHEST_SYMBOL_RATES = 64
_MOST_SPS = 32  # at which a transmitter modulates


class NoFitError(ValueError):
    """The spectrum fits the mask at no symbol rate."""


def baud_under(mask: Mask, spectrum: Spectrum) -> tuple[float, bool]:
    """The highest; and whether the spectrum was followed far enough to be sure of that."""
    frequencies = spectrum.frequencies
    levels = 10 * np.log10(spectrum.density / spectrum.density.max() + 1e-30)
    # The last crossing of each of the mask's levels lies between two points of the grid.
    envelope = np.maximum.accumulate(levels[::-1])[::-1]
    corners = np.unique(mask.levels_db)[:-1] + 1e-9
    crossings = np.interp(-corners, -envelope, frequencies)
    reach = mask.reach(np.append(levels, corners))
    baud = np.min(reach / np.maximum(np.append(frequencies, crossings), 1e-12))
    return float(baud), envelope[3 * envelope.size // 4] <= mask.floor_db


def highest_baud(cpm: Cpm, mask: Mask) -> float:
    reach = 4
    while reach <= FARTHEST_SYMBOL_RATES:
        spectrum = density_up_to(cpm, reach)
        if spectrum.line_powers.size:
            raise NoFitError(f"{cpm} has spectral lines, which no mask of densities can hold")
        baud, sure = baud_under(mask, spectrum)
        if baud == 0:
            raise NoFitError(f"the spectrum of {cpm} peaks off its centre, where the mask is lower")
        if sure:
            return baud
        reach *= 2
    raise NoFitError(
        f"the spectrum of {cpm} does not fall to the mask's {mask.floor_db:g} dB within "
        f"{FARTHEST_SYMBOL_RATES * 3 // 4} symbol rates; take a smoother pulse"
    )


def sps_under(mask: Mask, cpm: Cpm, baud: float) -> int:
    """The least at which the skirts that sampling folds back break the mask by under 0.5 dB."""
    spectrum = density_up_to(cpm, _MOST_SPS // 2)
    levels = 10 * np.log10(spectrum.density / spectrum.density.max() + 1e-30)
    for sps in range(cpm.sps, _MOST_SPS):
        own = spectrum.frequencies[spectrum.frequencies <= sps / 2]
        # At worst the skirts' amplitude falls as 1 / f^2, and all images add in phase.
        folded = levels[: own.size] - 40 * np.log10(np.sinc(own / sps))
        if np.all(mask.reach(folded - 0.5) >= own * baud):
            return sps
    return _MOST_SPS


@dataclass(frozen=True)
class Band:
    """What counts as a signal's bandwidth."""

    fraction: float = USUAL_FRACTION
    mask: Mask | None = None

    def width(self, cpm: Cpm) -> float:
        """In symbol rates."""
        if self.mask:
            return self.mask.width / highest_baud(cpm, self.mask)
        return occupied_bandwidth(cpm, self.fraction)

    def described(self) -> dict[str, Any]:
        """As files hold it; band_of takes it back."""
        if self.mask:
            return {"mask": list(zip(self.mask.offsets, self.mask.levels_db, strict=True))}
        return {} if self.fraction == USUAL_FRACTION else {"fraction": self.fraction}

    def __str__(self) -> str:
        return "mask's channel" if self.mask else f"{100 * self.fraction:.6g}% bandwidth"


USUAL_BAND = Band()


def band_of(fraction: float = USUAL_FRACTION, mask: MaskLike | None = None) -> Band:
    if not (isinstance(fraction, Real) and 0 < fraction <= 0.999999):
        raise ValueError(f"fraction is {fraction!r}; it must be above 0 and at most 0.999999")
    if mask is not None and fraction != USUAL_FRACTION:
        raise ValueError("give a fraction or a mask, not both")
    return Band(float(fraction), None if mask is None else mask_from(mask))


@checked
def bandwidth(cpm: Cpm, fraction: float = USUAL_FRACTION, mask: MaskLike | None = None) -> float:
    """The two-sided band, in symbol rates, that holds this fraction of the power.

    With a mask it is the width of the mask's channel, at the highest symbol rate that fits it.
    """
    return band_of(fraction, mask).width(cpm)


@checked
def efficiency(link: Link, fraction: float = USUAL_FRACTION, mask: MaskLike | None = None) -> float:
    """Information bit/s/Hz, in the band that bandwidth gives."""
    return link.bits_per_symbol / bandwidth(link.cpm, fraction, mask)

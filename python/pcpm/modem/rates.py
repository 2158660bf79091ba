# SPDX-License-Identifier: GPL-3.0-or-later
"""Between a radio's samples per symbol, which may be any number, and the modem's whole number."""

from dataclasses import dataclass
from fractions import Fraction
from math import ceil

import numpy as np

from .._optional import need

MOST_SPS = 16  # beyond it, samples cost time and add nothing
_INTERPOLATOR_LEAD = 3  # GNU Radio's MMSE resampler starts at its fourth input sample


@dataclass(frozen=True)
class Rates:
    """`sps` is the outside world's."""

    sps: float

    def __post_init__(self) -> None:
        if not 2 <= self.sps <= 10_000:
            raise ValueError(
                f"there are {self.sps:g} samples per symbol; there must be from 2 to 10000"
            )

    @property
    def decimation(self) -> int:
        return int(self.sps // (MOST_SPS // 2)) if self.sps > MOST_SPS else 1

    @property
    def modem_sps(self) -> int:
        """Rounded up, since resampling upwards folds no noise into the band."""
        decimated = self.sps / self.decimation
        return round(decimated) if self._whole else max(4, ceil(decimated))

    @property
    def _whole(self) -> bool:
        decimated = self.sps / self.decimation
        return abs(decimated / round(decimated) - 1) < 1e-7

    def _taps(self) -> np.ndarray:
        return np.asarray(need("scipy.signal").firwin(8 * self.decimation + 1, 1 / self.decimation))

    def receive_blocks(self) -> list[object]:
        """GNU Radio blocks that bring the outside world's samples to modem_sps."""
        from gnuradio import filter as filters

        chain = (
            [filters.fir_filter_ccf(self.decimation, self._taps())] if self.decimation > 1 else []
        )
        if not self._whole:
            chain.append(filters.mmse_resampler_cc(0, self.sps / self.decimation / self.modem_sps))
        return chain

    @property
    def flush_samples(self) -> int:
        """Zeros that push a recording's last sample through receive_blocks."""
        return 0 if self._whole and self.decimation == 1 else 64 * self.decimation

    def outside_sample(self, modem_sample: float) -> float:
        lead = 0 if self._whole else _INTERPOLATOR_LEAD * self.decimation
        return (
            modem_sample * self.sps / self.modem_sps
            + lead
            - (4 * self.decimation if self.decimation > 1 else 0)
        )

    def for_transmission(self, burst: np.ndarray) -> np.ndarray:
        """From modem_sps to the outside world's."""
        ratio = Fraction(self.sps / self.modem_sps).limit_denominator(
            max(1, round(20_000 * self.modem_sps / self.sps))
        )
        if ratio == 1:
            return burst
        resampled = need("scipy.signal").resample_poly(
            np.pad(burst, 4), ratio.numerator, ratio.denominator
        )
        return np.asarray(resampled, np.complex64)

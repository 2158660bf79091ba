# SPDX-License-Identifier: GPL-3.0-or-later
"""Our bursts in a receiver's audio, at any place and baud, with a bounded effort. In Hz."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import ndimage

from .._core import Link
from ..design.band import bandwidth
from ..modem.bursts import preset
from ..modem.rates import FLAT_BAND, tuned
from ..modem.ssb import LEAST_BAUD
from ..search.excerpts import finite
from ..search.spectrogram import density_of
from .sightings import Sighting, distinct_presets, hears, look_for

#: Enough for two headers, with the usual packets on SSB
_TRIED_SYMBOLS = 15_000
_BINS, _SMOOTHED_FRAMES, _MEASURED_FRAMES = 512, 7, 120
#: The share of the power whose width is measured; the rest is lost in the noise.
_SHARE = 0.8
#: So many round bauds are tried, of those within this share of the measured one.
_MOST_BAUDS, _BAUD_TOLERANCE = 3, 0.15
_LEAST_SNR = 0.7


@dataclass(frozen=True)
class Hump:
    """The strongest signal."""

    centre: float
    width: float
    snr: float  # in that width

    def baud_of(self, link: Link) -> float:
        return self.width / bandwidth(link.cpm, _SHARE)


def _round_bauds(baud: float) -> list[float]:
    step = 100 if baud > 750 else 50 if baud > 225 else 25
    near = [float(step * (round(baud / step) + more)) for more in range(-2, 3)]
    near = [each for each in near if each >= LEAST_BAUD and abs(each / baud - 1) < _BAUD_TOLERANCE]
    return sorted(near, key=lambda each: abs(each - baud))[:_MOST_BAUDS]


class AudioBand:
    """The audio from `low` to `high`, as I and Q."""

    def __init__(self, audio: np.ndarray, audio_rate: float, low: float, high: float) -> None:
        self._middle, self._half = (low + high) / 2, (high - low) / 2
        # Going through a rate that only just holds the band takes the mirror image away.
        narrow = (high - low) / FLAT_BAND
        whole = [finite(audio).astype(np.complex64)]
        pieces = tuned(tuned(whole, audio_rate / narrow, self._middle / audio_rate), 0.5)
        self._samples, self.rate = np.concatenate(list(pieces)), 2 * narrow
        self._start = 0
        self.hump = self._measure() if self._samples.size > 2 * _BINS else None

    def _measure(self) -> Hump | None:
        frames = self._samples[: self._samples.size // _BINS * _BINS].reshape(-1, _BINS)
        power = ndimage.uniform_filter1d(frames.var(axis=1, dtype=complex).real, _SMOOTHED_FRAMES)
        loud = np.flatnonzero(power >= (power.min() + power.max()) / 2)[:_MEASURED_FRAMES]
        steady = power.max() < 1.5 * power.min()
        self._start = 0 if steady else max(loud[0] - _SMOOTHED_FRAMES, 0) * _BINS
        hertz = (np.arange(_BINS) / _BINS - 0.5) * self.rate
        inside = np.abs(hertz) < 0.8 * self._half  # a transceiver's filter takes the rest
        density, hertz = density_of(frames[loud].ravel(), _BINS)[inside], hertz[inside]
        if not (top := density.max()) > 0:
            return None
        floor = max(np.quantile(density, 0.15), 1e-6 * top)
        excess = (density - floor) * (ndimage.uniform_filter1d(density, 5) > 1.5 * floor)
        if not (total := excess.sum()) > 0:
            return None
        step = self.rate / _BINS
        shares = np.maximum.accumulate(np.cumsum(excess)) / total
        low, high = np.interp([(1 - _SHARE) / 2, (1 + _SHARE) / 2], shares, hertz + step / 2)
        snr = _SHARE * total * step / (floor * max(high - low, step))
        hump = Hump(self._middle + (low + high) / 2, high - low, snr)
        return hump if snr > _LEAST_SNR else None

    def centre_of(self, seen: Sighting) -> float:
        return self._middle + seen.offset * self.rate

    def _look(self, link: Link, baud: float, centre: float) -> Sighting | None:
        if not 2 <= (sps := self.rate / baud) <= 10_000:
            return None
        samples = self._samples[self._start :][: int(_TRIED_SYMBOLS * sps)]
        return look_for(samples, link, sps, (centre - self._middle) / self.rate)

    def look_around(self, link: Link, baud: float, centre: float) -> Sighting | None:
        """With this link and the flex presets: at this baud, and at those that the width suits."""
        flex = (preset(name, 4) for name in distinct_presets() if name.startswith("flex"))
        links = [link, *(each for each in flex if not hears(link, each))]
        centres = [self.hump.centre] if self.hump else []
        centres += [centre] * all(abs(each - centre) > 0.2 * baud for each in centres)
        tries = list(product(links, [baud], centres))
        if hump := self.hump:
            tries += [
                (each, other, hump.centre)
                for each in links
                for other in _round_bauds(hump.baud_of(each))
                if other != baud
            ]
        return next(filter(None, (self._look(*each) for each in tries)), None)

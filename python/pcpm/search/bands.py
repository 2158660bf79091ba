# SPDX-License-Identifier: GPL-3.0-or-later
"""The band that one signal takes, from an excerpt in which there may be others."""

from itertools import product

import numpy as np
from scipy import fft, ndimage

from .spectrogram import density_of, without_tones

BINS = 32  # of a spectrum, in a symbol rate
_SKIRT = 0.35  # symbol rates beyond its outer tones, in which a signal still has power
_ENVELOPE_SYMBOLS = 32  # over which a signal's level is taken to be steady
#: Of a spectrum's peak: where its main lobe ends, and where a seldom used tone's does.
_LOBE_SHARES = 0.25, 0.02
#: Of a lobe's power: what is steady in filtered FSK, and what lies outside its spectral lines.
_WHOLE, _MODULATED = 0.93, 0.4
_OTHERS = 100  # a lobe with so many times the power is another signal's
_MOST_EDGES = 6  # that are tried on each side


def runs_of(mask: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def run_around(mask: np.ndarray, index: int) -> tuple[int, int]:
    return next(((a, b) for a, b in runs_of(mask) if a <= index < b), (index, index + 1))


def _powers(spectrum: np.ndarray, noise: float, symbols: float) -> tuple[float, float]:
    """Of a band: that of its constant envelope, and all but the noise, which has `noise` in a bin.

    The moments give the first in any noise: S^2 = 2 m2^2 - m4. A missing tone of a signal adds at
    least its own power to S, and another signal at most 0.41 of it.
    """
    size = fft.next_fast_len(spectrum.size)
    power = np.abs(fft.ifft(spectrum, size, norm="forward")) ** 2
    length = max(int(_ENVELOPE_SYMBOLS * size / symbols), 8)
    local = ndimage.uniform_filter1d(power, length, mode="wrap")
    squared = 2 * np.mean(local**2) - np.mean(power**2) - 2 * np.mean((power - local) ** 2) / length
    return float(np.sqrt(max(squared, 0))), float(power.mean() - noise * spectrum.size)


def band_of(
    samples: np.ndarray, sps: float, frequency: float, widest: float
) -> tuple[float, float]:
    """The edges of the signal that has a lobe at this frequency. Wide FSK shows as separate tones,
    which may also be separate signals.
    """
    size = min(fft.next_fast_len(int(BINS * sps)), samples.size)
    samples = samples - samples.mean()
    density = density_of(samples, size)
    noise = float(np.quantile(density[size // 8 : -size // 8], 0.2))
    quarter = max(round(size / sps / 4), 1)
    whole, cut = (
        ndimage.uniform_filter1d(each, 2 * quarter + 1, mode="nearest") - noise
        for each in (density, without_tones(density[None])[0])
    )
    near = max(int((frequency + 0.5) * size) - 2 * quarter, 0)
    top = near + int(np.argmax(cut[near : near + 4 * quarter + 1]))
    chance = 4 * noise * np.sqrt(size / samples.size / (2 * quarter + 1))
    lobes = [
        runs_of(whole > max(share * cut[top], min(chance, cut[top] / 2))) for share in _LOBE_SHARES
    ]
    own = run_around(cut > _LOBE_SHARES[0] * cut[top], top)
    reach = widest * size / sps
    lows = sorted({own[0], *(a for each in lobes for a, _ in each if own[1] - reach < a < own[0])})
    highs = sorted({own[1], *(b for each in lobes for _, b in each if own[1] < b < own[0] + reach)})
    bands = sorted(
        product({*lows[-_MOST_EDGES:], lows[0]}, {*highs[:_MOST_EDGES], highs[-1]}),
        key=lambda band: band[1] - band[0],
    )

    count = fft.next_fast_len(samples.size)
    spectrum = fft.fftshift(fft.fft(samples, count)) / samples.size if len(bands) > 1 else samples
    best, most, most_unsteady, most_bins = bands[0], -np.inf, np.inf, np.inf
    modulated = cut[slice(*own)].sum() > _MODULATED * whole[slice(*own)].sum()
    for band in bands if len(bands) > 1 else ():
        if band[1] - band[0] > most_bins or whole[slice(*band)].max() > _OTHERS * whole[top]:
            continue
        first, end = (np.array(band) / size + np.array([-_SKIRT, _SKIRT]) / sps) * count
        part = spectrum[max(int(first), 0) : int(end) + 1]
        steady, total = _powers(part, noise / samples.size, count / sps)
        # One tone of several is keyed. A lobe that is modulated and yet steady is a whole signal,
        # to which only its side lobes belong.
        if band == own and modulated and steady > _WHOLE * total:
            most_bins = own[1] - own[0] + 2 * size / sps
        merit = steady - 0.7 * total  # rises with a signal's own tone, and falls with another's
        # A wider band must gain 0.5% of the merit, since any band gains a little from the skirts.
        # A stronger neighbour raises the merit too, but beats with this signal. So the power that
        # is not steady may grow by only 40% of the narrower band's total.
        if merit > most + 0.005 * abs(merit) and total - steady < most_unsteady:
            best, most, most_unsteady = band, merit, 1.4 * total - steady
    return (best[0] - 0.5) / size - 0.5, (best[1] - 0.5) / size - 0.5

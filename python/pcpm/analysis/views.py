# SPDX-License-Identifier: GPL-3.0-or-later
"""The waveforms in which FSK's levels may show: audio, a carrier's frequency, or that of tones."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import fft, ndimage

from .filters import mean_over, resampled
from .score import envelope_bits

#: Samples in a frame of audio: 26 symbols at 1,200 Bd and 48 kHz, and one of RTTY.
_FRAME = 1024
#: The kurtosis is 1 for clean FSK, 1.3 for tones 5 dB apart in level, and 2 for noise.
_MOST_KURTOSIS = 1.45
#: The variance of the power over its squared mean. Real FSK has up to 0.15, and noise has 1.
_MOST_RIPPLE = 0.2
_TILTS = 0, -1, 1, -0.5, 0.5, -1.5, 1.5  # in 6 dB an octave
_MARGINS = 0.0, 0.15, 0.35, 0.7  # beyond each edge of a band, in its widths
_MOST_TRIED_FRAMES = 24
_OVERSAMPLING = 2.5  # samples for each cycle of a band's width
_LEVEL_SAMPLES = 96  # at that rate, over which the power is taken as steady
_Band = tuple[float, ...]  # its edges, and the tilt that levels it


@dataclass(frozen=True)
class View:
    """Its times are in the samples of what it was made from."""

    values: np.ndarray  # audio, or a frequency in cycles a sample
    step: float = 1.0  # from one value to the next
    power: np.ndarray | None = None  # by value, of the carrier or the tones
    #: Of tones in audio: by value, the bits that their steady envelope saves on the audio.
    envelope: np.ndarray | None = None

    @property
    def of_tones(self) -> bool:
        return self.envelope is not None

    def indices(self, samples: np.ndarray) -> np.ndarray:
        return np.asarray((samples / self.step).astype(int).clip(0, self.values.size - 1))

    def at_rate(self, rate: float, span: tuple[float, float]) -> tuple[np.ndarray, float, float]:
        """Its values then; the sample of the first; and the samples from one to the next."""
        first, end = (round(each / self.step) for each in span)
        values, step = resampled(self.values[first:end], 1 / (rate * self.step))
        return values, first * self.step, step * self.step


def _kurtosis(spectra: np.ndarray) -> np.ndarray:
    """Of the complex signal that has each row as its spectrum."""
    power = np.abs(fft.ifft(spectra, fft.next_fast_len(2 * spectra.shape[1]))) ** 2
    power /= power.mean(axis=1, keepdims=True) + 1e-30
    return np.asarray(np.where(power.any(axis=1), np.mean(power**2, axis=1), 2))


def _gains(frequency: np.ndarray, low: float, high: float, tilt: float) -> np.ndarray:
    """A band with soft edges, which pass half at `low` and `high`."""
    inside = np.minimum(frequency - low, high - frequency) / (high - low)
    gains = np.sin(np.pi / 2 * np.clip(0.5 + 4 * inside, 0, 1)) ** 2
    if low > 0:  # of tones in audio
        gains *= (frequency > 0) * (np.maximum(frequency, low) / high) ** tilt
    return np.asarray(gains, np.float32)


def _steadiest(spectra: np.ndarray, low: float, high: float, tones: bool) -> _Band:
    """The band around these edges, and for tones the tilt, with the steadiest envelope.

    A wider band lets in noise and harmonics, and a narrower one turns FSK's steps into ripple.
    """
    width, frequency = high - low, fft.fftfreq(spectra.shape[1])
    bins = np.argsort(frequency)
    bins = bins[(frequency[bins] > low - width) & (frequency[bins] < high + width)]
    spectra = spectra[:: 1 + len(spectra) // _MOST_TRIED_FRAMES, bins]

    def ripple(band: _Band) -> float:
        return float(_kurtosis(spectra * _gains(frequency[bins], *band)).mean())

    lows = [max(low - margin * width, low / 3 if tones else -0.6) for margin in _MARGINS]
    highs = [high + margin * width for margin in _MARGINS]
    tilt = min(product(lows[1:2], highs[1:2], _TILTS if tones else [0]), key=ripple)[2]
    high = min(product(lows[1:2], highs, [tilt]), key=ripple)[1]
    return min(product(lows, [high], [tilt]), key=ripple)


def _band_passed(samples: np.ndarray, band: _Band, density: float) -> tuple[np.ndarray, View]:
    """Moved to 0, with `density` samples for each cycle of its width; and its frequency."""
    size = fft.next_fast_len(samples.size)
    count = fft.next_fast_len(max(int(density * (band[1] - band[0]) * size), 16))
    middle = round((band[0] + band[1]) / 2 * size)
    bins = middle + np.round(fft.fftfreq(count) * count).astype(int)
    gains = _gains(bins / size, *band) * (np.abs(bins) < size / 2)
    moved = fft.ifft(fft.fft(samples, size)[bins % size] * gains)
    moved, step = moved[: samples.size * count // size], size / count
    turns = np.r_[0, moved[1:] * moved[:-1].conj()].astype(np.complex64)
    # A soft limiter, since clicks come where the envelope dips
    level = mean_over((power := np.abs(turns)).astype(float), _LEVEL_SAMPLES)
    weights = np.minimum(power / (0.6 * level + 1e-6 * level.max() + 1e-300), 1)
    if band[0] < 0:  # a squelch, since noise between a carrier's bursts swings further than they do
        weights *= level > min(4 * np.quantile(level, 0.05), 0.05 * level.max())
    frequency = middle / size + weights * np.angle(turns) / (2 * np.pi * step)
    return moved, View(frequency.astype(np.float32), step, power)


def _frames(samples: np.ndarray, size: int) -> np.ndarray:
    samples = samples / (np.abs(samples).max() + 1e-30)
    return samples[: samples.size // size * size].reshape(-1, size)


def carrier_view(samples: np.ndarray, width: float, snr: float) -> View | None:
    """Of I and Q whose signal lies around 0 and is about so wide, unless its envelope varies."""
    spectra = fft.fft(_frames(samples, min(samples.size // 4, 256)))
    frequency = fft.fftfreq(spectra.shape[1])
    power = np.sum(np.abs(spectra) ** 2 * (np.abs(frequency) < width), axis=1)
    strong = spectra[power >= 0.5 * np.quantile(power, 0.98)]
    band = _steadiest(strong, -width / 2, width / 2, tones=False)
    kurtosis = _kurtosis(fft.fftshift(strong * _gains(frequency, *band), axes=1))
    snr *= width / (band[1] - band[0])
    by_noise = (2 * snr + 1) / (snr + 1) ** 2
    if np.quantile(kurtosis, 0.25) - 1 > _MOST_RIPPLE + 1.5 * by_noise:
        return None
    return _band_passed(samples / np.abs(samples).max(), band, _OVERSAMPLING)[1]


def tone_view(audio: View) -> View | None:
    """If some of its frames have a steady envelope in the band that holds their power."""
    size = min(_FRAME, audio.values.size // 8 * 2)
    frames = _frames(audio.values - audio.values.mean(), size)
    frames = frames - frames.mean(axis=1, keepdims=True)
    spectra = fft.fft(frames)
    power = np.abs(fft.rfft(frames * np.hanning(size).astype(np.float32))[:, : size // 2]) ** 2
    power = ndimage.uniform_filter1d(power, 3)
    floor = np.maximum(3 * np.median(power, axis=1), 0.03 * power.max(axis=1))
    power = np.maximum(power - floor[:, None], 0)
    shares = np.cumsum(power, axis=1) / (power.sum(axis=1, keepdims=True) + 1e-30)
    inside = ndimage.maximum_filter1d((shares > 0.03) & (shares < 0.93), 5)
    steady = _kurtosis(spectra[:, : size // 2] * inside) < _MOST_KURTOSIS
    # Tones lie within two octaves or so, and the levels of data reach down to 0.
    steady &= np.argmax(shares > 0.03, axis=1) > 2 + 0.2 * np.argmax(shares > 0.93, axis=1)
    if not steady.any():
        return None
    low, high = np.interp([0.02, 0.93], shares[steady].mean(axis=0), np.arange(size // 2) / size)
    band = _steadiest(spectra[steady], low, high + 1 / size, tones=True)
    values = audio.values / np.abs(audio.values).max()
    own = _band_passed(values, band, _OVERSAMPLING)[1]
    bits = envelope_bits(_band_passed(values, band, 1)[0])
    times = np.linspace(0, bits.size, own.values.size + 1)
    bits = np.diff(np.interp(times, np.arange(bits.size + 1), np.r_[0, bits.cumsum()]))
    return View(own.values / np.float32(audio.step), own.step * audio.step, own.power, bits)

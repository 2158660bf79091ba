# SPDX-License-Identifier: GPL-3.0-or-later
"""Two SSB transceivers and the ionosphere, on audio; it shares no code with the module."""

import numpy as np
from scipy import signal

RATE = 8000
#: By name: the second path's delay in seconds, and the Doppler spread in Hz (Watterson's model)
CHANNELS = {
    "white noise": None,
    "1 ms, 0.5 Hz": (1e-3, 0.5),
    "2 ms, 1 Hz": (2e-3, 1.0),
    "4 ms, 1 Hz": (4e-3, 1.0),
}
#: From 300 to 2,700 Hz. As a crystal filter's, its delay is 1 ms longer at the edges.
FILTER = signal.cheby1(4, 0.5, (300, 2700), "bandpass", fs=RATE, output="sos")


def fading(count, spread, rng):
    """With a Gaussian spectrum, whose deviation is half the spread; its mean power is 1."""
    coarse = np.arange(0, count + 80, 80)
    turns = np.outer(rng.normal(0, spread / 2 / RATE, 64), coarse) + rng.random((64, 1))
    return np.interp(np.arange(count), coarse, np.exp(2j * np.pi * turns).sum(axis=0) / 8)


def over_shortwave(audio, paths, snr_db, rng, mistuned=100.0, clock=100e-6):
    """snr_db: the peak envelope power behind the sender's filter, over the noise in 3 kHz. The
    tuning and the sound cards' clocks differ by up to so much.
    """
    padded = np.pad(audio, (int(rng.integers(RATE // 2, RATE)), RATE // 2))
    sent = signal.hilbert(signal.sosfilt(FILTER, padded), 1 << int(padded.size).bit_length())[
        : padded.size
    ]
    power = np.abs(sent) ** 2
    sent /= np.sqrt(np.percentile(power[power > 0.01 * power.max()], 99.9))
    if paths:
        late = np.roll(sent, round(paths[0] * RATE))
        sent = sum(each * fading(sent.size, paths[1], rng) for each in (sent, late)) / np.sqrt(2)
    time = np.arange(sent.size)
    heard = (sent * np.exp(2j * np.pi * rng.uniform(-mistuned, mistuned) / RATE * time)).real
    fine = signal.resample_poly(heard, 16, 1)
    heard = np.interp(16 * time * (1 + rng.uniform(-clock, clock)), np.arange(fine.size), fine)
    noise_var = 0.5 / 10 ** (snr_db / 10) * RATE / 2 / 3000
    return signal.sosfilt(FILTER, heard + rng.normal(0, np.sqrt(noise_var), heard.size))

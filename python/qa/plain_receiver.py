# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver that a user would write in an afternoon, and that ours must never be behind."""

import numpy as np
from scenes import LEVELS
from scipy import ndimage, signal

PHASES = 16  # timings tried in each symbol


def discriminator(samples, sps, band, m, sync, bits):
    """The bits after each sync word. Timing, level and centre are taken from that word.

    band: the channel filter's edges, in symbol rates. Real samples are an FM receiver's audio.
    """
    if np.iscomplexobj(samples):
        centred = samples * np.exp(-1j * np.pi * sum(band) / sps * np.arange(samples.size))
        edge = min(0.6 * (band[1] - band[0]) + 0.3, 0.499 * sps)
        narrow = signal.oaconvolve(centred, signal.firwin(8 * int(sps) + 1, edge, fs=sps), "same")
        samples = np.angle(narrow[1:] * narrow[:-1].conj())
    times = np.arange(0, samples.size - 1, sps / PHASES)
    phase = np.interp(times, np.arange(samples.size), np.cumsum(samples, dtype=float))
    steps = np.pad(phase[PHASES:] - phase[:-PHASES], (0, 2 * PHASES))  # integrate and dump
    rows = steps[: steps.size // PHASES * PHASES].reshape(-1, PHASES)
    word = LEVELS[m][sync.reshape(-1, m) @ 2 ** np.arange(m)[::-1]]
    mean, square = (
        ndimage.uniform_filter1d(x, word.size, 0, origin=-(word.size // 2)) for x in (rows, rows**2)
    )
    shared = ndimage.correlate1d(rows, word - word.mean(), 0, origin=-(word.size // 2)) / word.size
    match = (abs(shared) / np.sqrt(np.maximum(square - mean**2, 1e-9) * word.var())).ravel()
    for at in signal.find_peaks(match, 0.85, distance=4 * PHASES)[0]:
        gain = shared.flat[at] / word.var()
        values = (steps[at::PHASES][word.size : word.size + bits // m] - mean.flat[at]) / gain
        labels = np.argmin(abs(values[:, None] + word.mean() - LEVELS[m]), axis=1)
        yield (labels[:, None] >> np.arange(m)[::-1] & 1).astype(np.uint8).ravel()

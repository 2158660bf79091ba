# SPDX-License-Identifier: GPL-3.0-or-later
"""CPM as the textbooks define it: slow, and independent of the module."""

from itertools import product

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import erfc, logsumexp


def phase_pulse(cpm, times):
    t = np.linspace(0, cpm.L, 20000 * cpm.L + 1)
    if cpm.pulse == "gaussian":
        scale = np.pi * cpm.bt * np.sqrt(2 / np.log(2))
        frequency = erfc(scale * (t - cpm.L / 2 - 0.5)) - erfc(scale * (t - cpm.L / 2 + 0.5))
    else:
        frequency = 1 - {"rec": 0, "rc": 1, "av": cpm.alpha}[cpm.pulse] * np.cos(
            2 * np.pi * t / cpm.L
        )
    area = cumulative_trapezoid(frequency, t, initial=0)
    return np.interp(times, t, area / area[-1] / 2)


def symbols_of(cpm, bits):
    labels = np.reshape(bits, (-1, cpm.m)).astype(int) @ 2 ** np.arange(cpm.m)[::-1]
    if cpm.mapping == "natural":
        return labels
    index = np.argsort([i ^ i >> 1 for i in range(2**cpm.m)])[labels]
    return index if cpm.mapping == "gray" else np.diff(index, prepend=0) % 2**cpm.m


def waveforms(cpm, symbols):
    """The phase sum; state 0 has L - 1 symbols 0 behind it. Symbols may have a run in each row."""
    count = np.shape(symbols)[-1]
    levels = 2 * np.concatenate(
        [np.zeros((*np.shape(symbols)[:-1], cpm.L - 1)), symbols], axis=-1
    ) - (2**cpm.m - 1)
    pulses = phase_pulse(
        cpm, np.arange(count * cpm.sps) / cpm.sps - np.arange(1 - cpm.L, count)[:, None]
    )
    return np.exp(2j * np.pi * float(cpm.h) * levels @ pulses)


def llrs_by_enumeration(cpm, received, noise_var, prior):
    words = np.array(list(product((0, 1), repeat=len(prior))))
    signals = waveforms(cpm, np.array([symbols_of(cpm, word) for word in words]))
    score = words @ prior - (np.abs(received - signals) ** 2).sum(axis=1) / noise_var
    return (
        np.array([logsumexp(score[bit == 1]) - logsumexp(score[bit == 0]) for bit in words.T])
        - prior
    )

# SPDX-License-Identifier: GPL-3.0-or-later
"""Impairments of real air in NumPy and SciPy, written apart from the module's own channel."""

from dataclasses import dataclass, replace

import numpy as np
from gnuradio import pcpm
from gnuradio.pcpm._rated import RATED_EBN0_DB
from reference import MUST_DB
from scipy import fft

SPS = 4


@dataclass(frozen=True)
class Air:
    """Frequencies are in symbol rates, times in symbols and levels in dB over the signal."""

    neighbour: float | None = None
    tones: tuple = ()  # (level, frequency); None draws one inside the band
    walk: float = 0.2  # degrees
    pull: float = 0
    step: float = 0
    drift: float = 0
    index: float = 0
    echoes: tuple = ()  # (level, delay)
    offset: float = 0.05
    fading: float = 0  # the greatest Doppler, on each path
    pulses: tuple = ()  # level, length, and their share of the time


WEAK_ECHO, STRONG_ECHO = ((-6, 1),), ((-3, 2.5),)
HALF_OF_EACH = Air(14, ((34, 1.6), (4, None)), 1.5, 0.005, 0.0025, 5e-6, 0.015, WEAK_ECHO)
#: Each channel, with the margins in dB at which p-rc-1.0 and best-2.0 must hold it.
TABLE = {
    "neighbour": (Air(neighbour=20), 3, 3),
    "tone outside": (Air(tones=((40, 1.6),)), 3, 3),
    "tone inside": (Air(tones=((10, None),)), 4, 4),
    "phase walk": (Air(walk=3), 6, 6),
    "pull": (Air(pull=0.01), 6, 6),
    "step": (Air(step=0.005), 6, 6),
    "drift": (Air(drift=1e-5), 6, 6),
    "index": (Air(index=0.03), 6, 6),
    "weak echo": (Air(echoes=WEAK_ECHO), 3, 5),
    "strong echo": (Air(echoes=STRONG_ECHO), 5, 7),
    "half of each": (HALF_OF_EACH, 8, 8),
}
BEYOND = {
    "neighbour, +30 dB": (Air(neighbour=30), 3, 3),
    "two tones inside, +20 dB": (Air(tones=((20, None), (20, None))), 4, 4),
    "phase walk, 6 degrees": (Air(walk=6), 6, 6),
    "pull, 3%": (Air(pull=0.03), 6, 6),
    "step, 2%": (Air(step=0.02), 6, 6),
    "drift, 5e-5": (Air(drift=5e-5), 6, 6),
    "index, 8%": (Air(index=0.08), 6, 6),
    "weak echo, less margin": (Air(echoes=WEAK_ECHO), 1, 2),
    "strong echo, less margin": (Air(echoes=STRONG_ECHO), 2, 3),
    "three echoes, early and late": (Air(echoes=((-6, -2.2), (-8, 1.3), (-6, 5.5))), 6, 7),
    "half of each, less margin": (HALF_OF_EACH, 5, 5),
}
#: With the margin in dB for the presets of 1 bit/s/Hz
MOBILE = {
    "noise pulses": (Air(pulses=(20, 50, 0.05)), 3),
    "clicks": (Air(pulses=(30, 4, 0.02)), 2.5),
    "fading, 5e-4": (Air(fading=5e-4), 11),
    "fading, 2e-3": (Air(fading=2e-3), 11),
    "fading, 1e-2": (Air(fading=1e-2), 12),
    "fading on two paths": (Air(fading=5e-4, echoes=((0, 1.5),)), 13),
}
#: The fading, and the margin on each of two antennas
ANTENNAS = {"two antennas": (0, -2.3), "two antennas, fading": (1e-4, 6)}


def delayed(burst, delay, clock, echoes, rng):
    """By FFT; the clock's error is a delay that grows, to second order."""
    size = fft.next_fast_len(burst.size)
    angle, response = -2j * np.pi * fft.fftfreq(size), 1
    for level, late in echoes:
        response = response + 10 ** (level / 20) * np.exp(
            angle * late * SPS + 2j * np.pi * rng.random()
        )
    spectrum = fft.fft(burst, size) * (response * np.exp(angle * delay)).astype(np.complex64)
    fine = fft.ifft(np.insert(spectrum, size // 2, np.zeros(7 * size, np.complex64))) * 8
    time = 8 * (1 + clock) * np.arange(burst.size - SPS)
    time = time[time < fine.size - 1]
    below, share = time.astype(int), (time % 1).astype(np.float32)
    moved = fine[below] * (1 - share) + fine[below + 1] * share
    return moved * np.float32(np.linalg.norm(burst) / np.linalg.norm(moved))  # Eb is what arrives


def turned(samples, cycles):
    angle = (2 * np.pi * (cycles % 1)).astype(np.float32)
    return samples * (np.cos(angle) + 1j * np.sin(angle))


def rayleigh(count, doppler, rng):
    """Clarke's model: 32 waves from all sides. Its mean power is 1."""
    coarse = np.arange(0, count + 8, 8)
    turns = np.outer(doppler / SPS * np.cos(2 * np.pi * rng.random(32)), coarse) + rng.random(
        (32, 1)
    )
    return np.interp(np.arange(count), coarse, turned(np.float32(32**-0.5), turns).sum(axis=0))


def impulsive(count, level, length, share, rng):
    """Noise in pulses that start at random."""
    on = np.zeros(count, bool)
    for first in rng.integers(-length * SPS, count, rng.poisson(share * count / (length * SPS))):
        on[max(first, 0) : first + length * SPS] = True
    return on * 10 ** (level / 20) * rng.normal(0, 0.5**0.5, 2 * count).view(complex)


def through(air, link, burst, noise_var, rng):
    sign = lambda: rng.choice([-1, 1])  # noqa: E731
    if air.index:
        burst = turned(burst, sign() * air.index * np.unwrap(np.angle(burst)) / (2 * np.pi))
    lead = int(rng.integers(100, 300)) * SPS
    padded, timing = np.pad(burst, (lead, 300)), (rng.random(), rng.uniform(-5e-5, 5e-5))
    if air.fading:
        paths = np.array([(0, 0), *air.echoes])
        sizes = 10 ** (paths[:, 0] / 20) / np.linalg.norm(10 ** (paths[:, 0] / 20))
        arrivals = [
            delayed(padded, timing[0] + late * SPS, timing[1], (), rng) for _, late in paths
        ]
        signal = sum(
            a * x * rayleigh(x.size, air.fading, rng) for a, x in zip(sizes, arrivals, strict=True)
        )
    else:
        signal = delayed(padded, *timing, air.echoes, rng)
    time = np.maximum(np.arange(signal.size) - lead, 0) / SPS
    frequency = (
        rng.uniform(-1, 1) * air.offset
        + sign() * air.pull * np.exp(-time / 200)
        + sign() * air.step * (time > burst.size / SPS * rng.uniform(0.3, 0.7))
        + sign() * air.drift * time
    )
    walk = air.walk / 360 / np.sqrt(SPS) * rng.standard_normal(time.size)
    samples = turned(signal, rng.random() + np.cumsum(frequency / SPS + walk))
    clock = np.arange(signal.size) / SPS
    for level, at in air.tones:
        samples += turned(
            np.float32(10 ** (level / 20)),
            rng.random() + clock * (rng.uniform(-0.5, 0.5) if at is None else sign() * at),
        )
    if air.neighbour is not None:
        other = link.cpm.modulate(rng.integers(0, 2, link.cpm.m * (signal.size // SPS + 1)))
        samples += turned(
            np.float32(10 ** (air.neighbour / 20)) * other[: signal.size], sign() * 1.6 * clock
        )
    if air.pulses:
        samples += impulsive(signal.size, *air.pulses, rng)
    noise = rng.standard_normal(2 * signal.size, np.float32).view(np.complex64)
    return (
        samples + np.float32(np.sqrt(noise_var / 2)) * noise + 0.316 * 1j ** rng.random()
    ).astype(np.complex64)


def rated_db(name):
    return MUST_DB.get(name, RATED_EBN0_DB[name])


def received(name, air, margin_db, count, seed=1, size=1200, **changes):
    """The packets that arrive, of so many."""
    link, rng, packets = pcpm.Link.preset(name), np.random.default_rng(seed), []
    sent = [rng.bytes(size) for _ in range(count)]
    noise_var = link.noise_var(rated_db(name) + margin_db)
    stream = (
        through(replace(air, **changes), link, pcpm.make_burst(link, data, i), noise_var, rng)
        for i, data in enumerate(sent)
    )
    for packet in pcpm.receive_packets(stream, link):
        assert packet.data == sent[packet.sequence]
        packets.append(packet)
    return packets


def on_two_antennas(name, margin_db, count, fading=0, second=None, seed=1, size=1200):
    """The packets sent, and samples with a column for each antenna. The margin is on each.

    second: takes that antenna's samples and a generator, and spoils them.
    """
    link, rng = pcpm.Link.preset(name), np.random.default_rng(seed)
    sent = [rng.bytes(size) for _ in range(count)]
    noise_var, columns = link.noise_var(rated_db(name) + margin_db), []
    air = np.concatenate(
        [np.pad(pcpm.make_burst(link, data, i), 700) for i, data in enumerate(sent)]
    )
    air = turned(air, rng.uniform(-0.05, 0.05) / SPS * np.arange(air.size))
    for late in 0, rng.uniform(-20, 20):
        heard = delayed(air, late * SPS + rng.random(), 3e-5, (), rng)
        heard = heard * rayleigh(heard.size, fading, rng) if fading else heard
        heard = heard + np.sqrt(noise_var / 2) * rng.standard_normal(2 * heard.size).view(complex)
        columns.append((heard + 0.2) * 10 ** rng.uniform(-1, 1) * 1j ** rng.uniform(0, 4))
    if second:
        columns[1] = second(columns[1], rng)
    return sent, np.column_stack(columns).astype(np.complex64)

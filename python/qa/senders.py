# SPDX-License-Identifier: GPL-3.0-or-later
"""Other people's transmitters, written from their definitions and without the module."""

import binascii

import numpy as np
from scipy import signal
from scipy.special import erf
from support import noisy, radio_channel

MARKER_A = "FCB88938D8D76A4F"
MARKER_NOT_A = "034776C7272895B0"


def hex_bits(digits):
    return np.array([int(bit) for digit in digits for bit in f"{int(digit, 16):04b}"], np.uint8)


def as_text(bits):
    return "".join(map(str, bits))


def _gaussian_phase(time, bt):
    deviation = np.sqrt(np.log(2)) / (2 * np.pi * bt)

    def ramp(x):
        bell = deviation * np.exp(-((x / deviation) ** 2) / 2) / np.sqrt(2 * np.pi)
        return x * (1 + erf(x / deviation / np.sqrt(2))) / 2 + bell

    return (ramp(time + 0.5) - ramp(time - 0.5)) / 2


def gfsk(levels, h, sps, rng, bt=0.5, clock=0.0, offset=0.0, walk=0.0):
    """Any real h and sps. The offset is in symbol rates, the walk in degrees rms a symbol."""
    time = (np.arange(int(len(levels) * sps / (1 + clock))) + rng.random()) * (1 + clock) / sps
    now, padded = np.minimum(time.astype(int), len(levels) - 1), np.pad(levels, 3)
    turns = np.cumsum(padded)[now] / 2
    for ahead in range(-2, 3):
        turns = turns + padded[now + 3 + ahead] * _gaussian_phase(time - now - ahead - 0.5, bt)
    walked = np.cumsum(rng.standard_normal(time.size)) * np.radians(walk) / np.sqrt(sps)
    return np.exp(1j * (2 * np.pi * (h * turns + offset * time + rng.random()) + walked))


def plain(bits):
    return 2 * np.asarray(bits, int) - 1


def _summed(swings, pulse, sps, fine=16):
    """Swings are h times the level; the frequency pulse is given at fine * sps points a symbol."""
    area = np.cumsum(np.r_[0, pulse])[::fine] / np.sum(pulse)
    steps = signal.upfirdn(np.diff(area), swings, sps)
    return np.exp(1j * np.pi * np.cumsum(np.r_[0, steps]))


def _times(length, sps, fine=16):
    return (np.arange(length * sps * fine) + 0.5) / (sps * fine)


def soqpsk_tg(bits, sps=4, differential=True):
    """IRIG 106, chapter 2."""
    coded = np.array(bits, int)
    if differential:
        coded = np.bitwise_xor.accumulate(coded ^ (np.arange(coded.size) + 1) % 2)
    d = plain(np.r_[0, 0, coded])
    ternary = (-1) ** np.arange(1, coded.size + 1) * d[1:-1] * (d[2:] - d[:-2]) / 2
    x = (_times(8, sps) - 4) / 2
    window = np.where(abs(x) < 1.5, 1, (1 + np.cos(2 * np.pi * (abs(x) - 1.5))) / 2)
    pulse = window * np.cos(np.pi * 0.875 * x) / (1 - 4 * (0.875 * x) ** 2) * np.sinc(1.25 * x)
    return _summed(ternary / 2, pulse, sps)


def artm_cpm(bits, sps=4):
    levels = 2 * (np.reshape(bits, (-1, 2)).astype(int) @ [2, 1]) - 3
    pulse = 1 - np.cos(2 * np.pi * _times(3, sps) / 3)
    return _summed(levels * np.resize([4 / 16, 5 / 16], levels.size), pulse, sps)


def pcm_fm(bits, sps=4, h=0.7, poles=4):
    """Behind a Bessel filter that is 3 dB down at 0.7 of the bit rate."""
    sections = signal.bessel(poles, 0.7, norm="mag", fs=16 * sps, output="sos")
    return _summed(h * plain(bits), signal.sosfilt(sections, _times(4, sps) < 1), sps)


def ccsds_gmsk(bits, sps=4, bt=0.25):
    d = plain(np.r_[1, bits])
    pulse = np.diff(_gaussian_phase(np.linspace(-3, 3, 6 * 16 * sps + 1), bt))
    return _summed((-1) ** np.arange(len(bits)) * d[1:] * d[:-1] / 2, pulse, sps)


WAVEFORMS = {
    "pcm-fm": pcm_fm,
    "soqpsk-tg": soqpsk_tg,
    "artm-cpm": artm_cpm,
    "ccsds-gmsk": ccsds_gmsk,
}


def joined_midway(samples, ebn0_db, bits_per_symbol=1.0, offset=0.02, seed=0):
    """At 4 samples a symbol, with a clock that is 50 ppm off."""
    moved = radio_channel(samples, 4, 0.3, 5e-5, offset, seed=seed)[137:]
    return noisy(moved, 4 / bits_per_symbol / 10 ** (ebn0_db / 10), seed)


def randomizer(count, long=False):
    """CCSDS 131.0-B."""
    bits = [int(bit) for bit in ("00011100011100011" if long else "1" * 8)]
    while len(bits) < count:
        bits.append(sum(bits[-back] for back in ((3, 17) if long else (1, 3, 5, 8))) % 2)
    return np.array(bits[:count], np.uint8)


def frames_of(words, standard, k, long=False):
    """A marker before each row, which is randomized. k is None if there is no code."""
    if standard == "ccsds":
        marker = MARKER_NOT_A if k else "1ACFFC1D"
    else:
        marker = MARKER_A if k == 1024 else 2 * MARKER_A + MARKER_NOT_A + MARKER_A
    pattern = randomizer(len(words[0]), long)
    return np.concatenate([np.r_[hex_bits(marker), word ^ pattern] for word in words])


def hdlc(packets, scrambled, flags=24):
    """The bits on the air: flags, stuffing and CRC-16/X.25, NRZI, and G3RUH's scrambler."""

    def mirrored(data):
        return np.packbits(np.unpackbits(np.frombuffer(data, np.uint8)), bitorder="little")

    text = "01111110" * flags
    for packet in packets:
        sent = mirrored(packet).tobytes()
        sent += (binascii.crc_hqx(sent, 0xFFFF) ^ 0xFFFF).to_bytes(2, "big")
        text += as_text(hex_bits(sent.hex())).replace("11111", "111110") + "01111110" * 6
    line = [0] * 17 + list(np.cumsum([digit == "0" for digit in text]) % 2)
    for n in range(17, len(line) if scrambled else 0):
        line[n] ^= line[n - 12] ^ line[n - 17]
    return np.array(line[17:], np.uint8)


def fm_audio(samples, sps, polarity=1):
    """A discriminator behind a channel filter, then a sound card's high-pass and low-pass."""
    narrow = signal.oaconvolve(samples, signal.firwin(8 * int(sps) + 1, 0.9, fs=sps), "same")
    audio = polarity * np.angle(narrow[1:] * narrow[:-1].conj())
    audio = signal.lfilter(*signal.butter(1, 0.002, "high", fs=sps), audio)
    return signal.lfilter(*signal.butter(2, 0.65, fs=sps), audio) + 0.05


def wrong_bits(heard, sent, skip=100, slack=150):
    """Indices into what was heard from `skip` on, at the shift that fits best. A bit that is
    missing from its end is wrong.
    """
    size = len(sent) - slack - 50 - skip
    assert size > 0, "too few bits were sent to judge by"
    heard = np.asarray(heard, int)[skip : skip + size]
    heard = np.pad(heard, (0, size - heard.size), constant_values=-1)
    probe = slice(size // 2, size // 2 + 1000)
    shifted = (sent[shift : shift + size] for shift in range(max(skip - slack, 0), skip + slack))
    best = min(shifted, key=lambda bits: np.sum(bits[probe] != heard[probe]))
    return skip + np.flatnonzero(best != heard)

# SPDX-License-Identifier: GPL-3.0-or-later
"""docs/beacons.md once more, and a chip with its faults; they share no code with the module."""

import numpy as np
from senders import gfsk

WEIGHTS = 8, 10, 11, 13, 16, 19, 23, 27, 32, 38, 45, 54
KNOWN = 1, 6, 13, 17, 26, 32, 40, 45, 54, 61
#: Eb/N0 in dB by payload bytes, at which at most 1% may be lost
MUST_DB = {8: 5.0, 16: 3.8, 32: 3.2, 64: 2.6}
#: The error of h, the walk and the drift in degrees, and the dB that they may cost
CHIPS = {
    "ideal": (0, 0, 0, 0),
    "h 2% off, walk, drift": (0.02, 2, 0.003, 1),
    "h 4% off": (0.04, 2, 0.003, 2),
}


def crc24(data):
    crc = 0xB704CE
    for bit in np.unpackbits(np.frombuffer(data, np.uint8)):
        crc = crc << 1 & 0xFFFFFF ^ 0x864CFB * (crc >> 23 ^ int(bit))
    return crc.to_bytes(3, "big")


def specified(payload):
    message = np.unpackbits(np.frombuffer(payload + crc24(payload), np.uint8))
    n = next(n for n in (256, 512, 1024, 2048, 4096) if 8 * message.size <= 3 * n)
    weight = lambda i: sum(w for bit, w in enumerate(WEIGHTS) if i >> bit & 1)  # noqa: E731
    word = np.zeros(n, np.uint8)
    word[sorted(sorted(range(5 * n // 16, n), key=lambda i: (weight(i), i))[-message.size :])] = (
        message
    )
    for half in 2 ** np.arange(n.bit_length() - 1):
        word.reshape(-1, 2, half)[:, 0] ^= word.reshape(-1, 2, half)[:, 1]
    nibbles = word.reshape(-1, 4)
    for r in reversed(range(10 * n // 256)):
        place = 64 * (r // 10) + KNOWN[r % 10]
        nibbles[r], nibbles[place] = nibbles[place], 0
    state = 0xACE1
    for byte in word.reshape(-1, 8):
        state ^= state << 7 & 0xFFFF
        state ^= state >> 9
        state ^= state << 8 & 0xFFFF
        byte ^= np.unpackbits(np.uint8(state & 0xFF))
    return np.packbits(word == np.r_[0, word[:-1]]).tobytes()


def from_a_chip(encoded, sps, rng, h=0.5, walk=0.0, drift=0.0, offset=0.0, clock=0.0):
    """With a forced preamble byte, and two symbols at each end that are spoiled."""
    levels = 2.0 * np.unpackbits(np.frombuffer(b"\xaa" + encoded, np.uint8)) - 1
    levels[[8, 9, -2, -1]] = rng.uniform(-2, 2, 4)
    samples = gfsk(levels, h, sps, rng, clock=clock, offset=offset, walk=walk)
    return samples * np.exp(
        1j * np.radians(drift) * (np.arange(samples.size) / sps - levels.size / 2) ** 2
    )


def lost(beacon, ebn0_db, count, chip=CHIPS["ideal"], seed=1, sps=4):
    """Eb counts every symbol of the encoder's."""
    rng, (index_error, walk, drift, _) = np.random.default_rng(seed), chip
    sent = [rng.bytes(beacon.size) for _ in range(count)]
    noise_var = sps * len(beacon.encode(sent[0])) / beacon.size / 10 ** (ebn0_db / 10)

    def on_air(payload):
        signs = rng.choice([-1, 1], 3)
        faults = 0.5 * (1 + signs[0] * index_error), walk, signs[1] * drift
        samples = from_a_chip(
            beacon.encode(payload), sps, rng, *faults, rng.uniform(-0.25, 0.25), signs[2] * 1e-4
        )
        samples = np.pad(samples, (0, rng.integers(400 * sps)))
        return samples + np.sqrt(noise_var / 2) * rng.standard_normal(2 * samples.size).view(
            complex
        )

    got = [packet.data for packet in beacon.receive(map(on_air, sent), sps, 1)]
    assert set(got) <= set(sent)
    assert len(got) == len(set(got))
    return count - len(got)

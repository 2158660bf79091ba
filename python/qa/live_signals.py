# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames from a source that someone waits for: how late they come, and how many are lost."""

import numpy as np
from gnuradio.pcpm import Recording
from gnuradio.pcpm.modem.demodulation import Demodulation, Framing, blind_width
from gnuradio.pcpm.modem.source import Source
from gnuradio.pcpm.modem.waveforms import waveform
from gnuradio.pcpm.search.scheduler import Channel
from senders import fm_audio, gfsk, hdlc, hex_bits, plain

SPS, BAUD, SYNC = 8, 1200, "7CD215D8"
#: By name: the modulation index, and an Es/N0 in dB at which about half of the frames are lost.
KINDS = {
    "AFSK, HDLC": (1000 / 1200, 9.5),
    "FM audio, G3RUH": (0.5, 10.0),
    "GMSK in I and Q, G3RUH": (0.5, 6.0),
    "wide FSK in I and Q, sync word": (3.0, 7.5),
}


def transmission(kind, esn0_db, count, seed, gaps=(0, 1500), sizes=(10, 80)):
    """The samples, the payloads, and the sample at which each ends."""
    rng, parts, payloads, ends = np.random.default_rng(seed), [], [], []
    for _ in range(count):
        payloads.append(rng.bytes(40 if "sync" in kind else rng.integers(*sizes)))
        if "sync" in kind:
            bits, tail = hex_bits("aa" * 10 + SYNC + payloads[-1].hex() + "aa"), 8
        else:
            bits, tail = hdlc(payloads[-1:], "G3RUH" in kind, 16)[:-24], 16
        offset = 1700 / BAUD if "AFSK" in kind else rng.uniform(-0.05, 0.05)
        burst = gfsk(
            plain(bits), KINDS[kind][0], SPS, rng, 0.5 + 5 * ("AFSK" in kind), 1e-4, offset, 0.5
        )
        parts += [np.zeros(int(rng.uniform(*gaps) * SPS)), burst]
        ends.append(sum(map(len, parts)) - tail * SPS)
    samples = np.pad(np.concatenate(parts), (0, 7000 * SPS))
    deviation = np.sqrt(SPS / 2 / 10 ** (esn0_db / 10))
    samples = samples + deviation * rng.standard_normal(2 * samples.size).view(complex)
    if "I and Q" in kind:
        return samples.astype(np.complex64), payloads, ends
    audio = samples.real if "AFSK" in kind else fm_audio(samples, SPS)
    return audio.astype(np.float32), payloads, ends


def lags(kind, samples, payloads, ends, live=True, piece=24):
    """In symbols, of each frame that arrives whole. The samples come in pieces of so many."""
    given = [0]

    def pieces():
        for given[0] in range(piece * SPS, samples.size, piece * SPS):
            yield samples[given[0] - piece * SPS : given[0]]

    told = Recording(pieces(), SPS * BAUD, audio=np.isrealobj(samples), live=live)
    cpm = waveform("afsk" if "AFSK" in kind else "gfsk")
    name = "g3ruh" if "G3RUH" in kind else "hdlc"
    framing = Framing(hex_bits(SYNC), 320) if "sync" in kind else Framing(name=name)
    channel = Channel(0, 0.25, blind_width(cpm))
    source, end_of = Source.of(told, None, BAUD, SPS), dict(zip(payloads, ends, strict=True))
    return [
        (given[0] - end_of.pop(content)) / SPS
        for frame in Demodulation(source, cpm, framing, channel, afsk="AFSK" in kind)
        if (content := frame.data or np.packbits(frame.bits).tobytes()) in end_of
    ]

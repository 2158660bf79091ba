# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings drawn from a seed, with all that a user does not control. It uses none of the module.

Frequencies are in symbol rates and times in symbols, unless a name says otherwise.
"""

import struct
import zlib
from dataclasses import dataclass, replace
from math import ceil

import numpy as np
from scipy import fft, ndimage, signal

FINE = 32  # points a symbol at which a phase is made
#: The level of each label: with two tones a 1 is the higher, and four are labelled as in DMR.
LEVELS = {1: np.array([-1, 1]), 2: np.array([1, 3, -1, -3])}
TONES = "11,10,00,01"
SYNC_WORDS = {
    1: ("1ACFFC1D", "930B51DE", "D391D391", "2DD4B59A", "5072F64B2D90B1F5", "7CD215D8"),
    2: ("5575F5FF77FF", "D5D7F77FD757", "755FD7DF75F7", "1ACFFC1D930B51DE"),
}
OPENINGS = {"1010": [1, 0], "1100": [1, 1, 0, 0], "flags": [0, 1, 1, 1, 1, 1, 1, 0], "tone": [0]}
CARRIERS = ("centred", "fixed", "each burst", "sliding")


@dataclass
class Scene:
    samples: np.ndarray  # complex for I and Q, real for an FM receiver's audio
    sps: float
    payloads: list  # of other people's FSK, the bits after each sync word; of our bursts, bytes
    facts: dict  # what was drawn
    band: tuple = (0, 0)  # the lowest and the highest frequency of all bursts

    @property
    def audio(self):
        return not np.iscomplexobj(self.samples)

    def __str__(self):
        shown = (
            f"{k} {v:.3g}" if isinstance(v, float) else f"{k} {v}" for k, v in self.facts.items()
        )
        return ", ".join(shown)


def _pick(rng, choices):
    return list(choices)[rng.integers(len(choices))]


def _between(rng, low, high):
    """Uniform in the logarithm."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _sometimes(rng, chance, value):
    return value if rng.random() < chance else 0


def _bits_of(data):
    return np.unpackbits(np.frombuffer(data, np.uint8))


def sync_bits(scene):
    return _bits_of(bytes.fromhex(scene.facts["sync"]))


def _payload(rng, kind, count):
    random = rng.integers(0, 2, count, dtype=np.uint8)
    return {
        "random": random,
        "text": np.unpackbits(rng.choice(np.frombuffer(b"  ,0123456789aeinost", np.uint8), count)),
        "zeros": random & np.repeat(rng.random(count) < 0.12, 8)[:count],
        "manchester": np.column_stack([random, 1 - random]).ravel(),
        "repeated": np.resize(random[: 8 * rng.integers(1, 5)], count),
    }[kind][:count]


def _opening(rng, kind, count):
    if kind in OPENINGS:
        return np.resize(OPENINGS[kind], count)
    return rng.integers(0, 2, count * (kind == "random"))


def _pulse(kind, shape):
    """The frequency pulse over 16 symbols, with an area of 1. `shape` is BT or the roll-off."""
    f = fft.rfftfreq(16 * FINE, 1 / FINE)
    raised = (1 + np.cos(np.pi * np.clip((f - (1 - shape) / 2) / shape, 0, 1))) / 2
    rectangle = np.sinc(f) / np.sinc(f / FINE) * np.exp(1j * np.pi * f / FINE)
    response = {
        "rectangular": rectangle,
        "gaussian": rectangle * np.exp(-np.log(2) / 2 * (f / shape) ** 2),
        "raised cosine": raised,
        "root raised cosine": np.sqrt(raised),
        "c4fm": raised / np.sinc(np.minimum(f, 0.7)),
    }[kind]
    return fft.fftshift(fft.irfft(response))


def _draw_sender(rng, m):
    pulse = _pick(rng, ("rectangular", "gaussian", "raised cosine", "root raised cosine", "c4fm"))
    shape = {"gaussian": rng.uniform(0.3, 1), "c4fm": 0.2}.get(pulse, rng.uniform(0.2, 1))
    wild = rng.random() < 0.3
    return {
        "m": m,
        "h": _between(rng, 0.25, 4),
        "pulse": pulse,
        "shape": shape,
        "walk": rng.uniform(0, 20 if wild else 0.5),  # degrees a symbol
        "swing": wild * rng.uniform(-0.1, 0.1),  # at key-up
        "settling": _between(rng, 5, 100),
        "clock": rng.uniform(-1e-4, 1e-4),
        "opening": _pick(rng, (*OPENINGS, "random", "none")),
        "opening_bits": 2 * round(_between(rng, 8, 500)),
        "data": _pick(rng, ("random", "text", "zeros", "manchester", "repeated")),
        "sync": _pick(rng, SYNC_WORDS[m]),
        "bits": 8 * round(_between(rng, 8, 150)),
    }


def _wander(rng, facts, count, sps):
    """An oscillator's phase in turns, from key-up on."""
    swing = facts["swing"] * np.exp(-np.arange(count) / sps / facts["settling"]) / sps
    walk = facts["walk"] / 360 / np.sqrt(sps) * rng.standard_normal(count)
    return rng.random() + np.cumsum(swing + walk)


def _fsk_burst(rng, facts, bits, sps):
    """Its phase in turns."""
    m = facts["m"]
    levels = LEVELS[m][bits.reshape(-1, m) @ 2 ** np.arange(m)[::-1]]
    steps = signal.upfirdn(_pulse(facts["pulse"], facts["shape"]), levels, FINE)
    turns = np.r_[0, np.cumsum(steps)] * facts["h"] / 2
    time = (np.arange(int(levels.size * sps)) + rng.random()) * (1 + facts["clock"]) / sps
    return np.interp((time + 7.5) * FINE, np.arange(turns.size), turns) + _wander(
        rng, facts, time.size, sps
    )


def _draw_air(rng, facts, carriers):
    facts["bursts"] = round(_between(rng, 1, 30))
    facts["gaps"] = _pick(rng, ("none", "short", "long", "long"))
    facts["carrier"] = carriers or _pick(rng, CARRIERS)
    facts["level_spread"] = _sometimes(rng, 0.6, rng.uniform(0, 20))  # dB
    facts["between"] = _pick(rng, ("noise", "noise", "noise", "silence"))
    facts["abrupt_end"] = rng.random() < 0.25
    facts["dc"] = _sometimes(rng, 0.3, rng.uniform(0, 0.3))  # of the weakest burst
    facts["eight_bits"] = rng.random() < 0.25


def _on_air(rng, facts, bursts, sps, reach, most_slide):
    """Puts bursts at their times, levels and carriers, which lie within `reach` of the centre.

    Returns the samples, where in them a burst is, and the lowest and highest carrier.
    """
    longest = {"none": 0, "short": 60, "long": 2000}[facts["gaps"]]
    gaps = (rng.uniform(0, longest, len(bursts)) * sps).astype(int)
    gaps[0] = rng.uniform(0, 500) * sps
    tail = 0 if facts["abrupt_end"] else int(rng.uniform(0, 500) * sps)
    ends = np.cumsum(gaps + [burst.size for burst in bursts])
    samples, keyed = np.zeros(ends[-1] + tail, np.complex64), np.zeros(ends[-1] + tail, bool)
    kind, fixed = facts["carrier"], rng.uniform(-reach, reach)
    slide = np.clip(
        rng.uniform(-reach, reach) - fixed, *np.array([-1, 1]) * most_slide * samples.size / sps
    )
    carriers = []
    for burst, end in zip(bursts, ends, strict=True):
        time = np.arange(end - burst.size, end)
        own = {
            "centred": rng.uniform(-1, 1) * min(reach, 0.05),
            "fixed": fixed,
            "each burst": rng.uniform(-reach, reach),
            "sliding": fixed + slide * time / samples.size,
        }[kind] * np.ones(time.size)
        amplitude = 10 ** (rng.uniform(0, facts["level_spread"]) / 20)
        samples[time] = amplitude * burst * _phasor(np.cumsum(own) / sps)
        keyed[time] = True
        carriers += [own[0], own[-1]]
    return samples, keyed, (min(carriers), max(carriers))


def _phasor(turns):
    angle = (2 * np.pi * (turns % 1)).astype(np.float32)
    return np.cos(angle) + 1j * np.sin(angle)


def _with_noise(rng, facts, samples, sps):
    noise = rng.standard_normal(2 * samples.size, np.float32).view(np.complex64)
    return samples + noise * np.float32(np.sqrt(sps / 2 / 10 ** (facts["esn0_db"] / 10)))


def _digitised(facts, samples):
    """At a peak of 0.7."""
    values = np.ascontiguousarray(samples, np.complex64 if np.iscomplexobj(samples) else np.float32)
    parts = values.view(np.float32)
    parts *= 0.7 / np.abs(parts).max()
    if facts["eight_bits"]:
        parts[:] = np.round(parts * 128) / 128
    return values


def _as_iq(rng, facts, samples, keyed, sps):
    samples = _with_noise(rng, facts, samples, sps) * (keyed | (facts["between"] == "noise"))
    samples = samples + (dc := facts["dc"] * 1j ** rng.uniform(0, 4))
    scale = 0.7 / max(np.abs(samples.real).max(), np.abs(samples.imag).max())
    facts["recorded_dc"] = complex(np.round(dc * scale, 9))
    facts["recorded_noise"] = float(scale * np.sqrt(sps / 2 / 10 ** (facts["esn0_db"] / 10)))
    return _digitised(facts, samples)


def buried(scene, seed, times=100, most_samples=30_000_000):
    """A scene of I and Q, somewhere in a recording of its own noise so many times as long."""
    rng, facts, own = np.random.default_rng([seed, 4]), scene.facts, scene.samples
    count = max(min(times * own.size, most_samples), 2 * own.size)
    parts = rng.standard_normal(2 * count, np.float32)
    parts *= facts["recorded_noise"] * (facts["between"] == "noise")
    samples = parts.view(np.complex64)
    samples += facts["recorded_dc"]
    if facts["eight_bits"]:
        parts[:] = np.round(parts * 128) / 128
    first = int(rng.integers(count - own.size))
    samples[first : first + own.size] = own
    return replace(scene, samples=samples, facts=facts | {"first": first, "samples": count})


def _as_audio(rng, facts, samples, keyed, sps, ratio, edge):
    """A channel filter and a discriminator at `ratio` times the sound card's rate, and what follows
    them. `edge` is the filter's.
    """
    facts["coupling"] = _sometimes(rng, 0.5, _between(rng, 2e-4, 5e-3))  # the high-pass's corner
    facts["de_emphasis"] = _sometimes(rng, 0.25, _between(rng, 0.2, 1))  # the low-pass's
    facts["polarity"] = _pick(rng, (1, -1))
    fast = sps * ratio
    taps = signal.firwin(8 * ceil(fast / edge) + 1, min(edge, 0.49 * fast), fs=fast)
    narrow = signal.oaconvolve(
        _with_noise(rng, facts, samples, fast), taps.astype(np.float32), "same"
    )
    audio = facts["polarity"] * np.angle(narrow[1:] * narrow[:-1].conj())
    audio *= keyed[1:] | (facts["between"] == "noise")
    if facts["de_emphasis"]:
        pole = np.exp(-2 * np.pi * facts["de_emphasis"] / fast)
        audio = signal.lfilter([1 - pole], [1, -pole], audio)
    audio = signal.resample_poly(audio, 1, ratio)
    if facts["coupling"]:
        audio = signal.lfilter(*signal.butter(1, facts["coupling"], "high", fs=sps), audio)
    return _digitised(facts, audio + np.abs(audio).max() * facts["dc"])


def _draw_sps(rng, least):
    sps = _between(rng, least, max(100, least))
    return float(ceil(sps)) if rng.random() < 0.5 else sps


def fsk_scene(seed, audio=None, m=None, carriers=None):
    """Other people's FSK, whose weakest burst has an Es/N0 of 24 to 40 dB. Each burst is an
    opening, a sync word, a payload and a few symbols more. What is not given is drawn.
    """
    rng = np.random.default_rng([seed, 1])
    drawn = rng.random() < 0.4, 1 + (rng.random() < 0.4)
    audio, m = drawn[0] if audio is None else audio, m or drawn[1]
    facts = {"audio": audio} | _draw_sender(rng, m) | {"esn0_db": rng.uniform(24, 40)}
    _draw_air(rng, facts, carriers)
    facts["continuous"] = rng.random() < 0.15
    overshoot = 1.4 if facts["pulse"] in ("root raised cosine", "c4fm") else 1
    edge = overshoot * (2**m - 1) * facts["h"] / 2 + 0.6  # of the spectrum, from the carrier
    sps = facts["sps"] = _draw_sps(rng, 2 if audio else max(2, 2.5 * edge))
    ratio = ceil(3 * (1.2 * edge + 0.3) / sps) if audio else 1

    sync = _bits_of(bytes.fromhex(facts["sync"]))
    payloads = [_payload(rng, facts["data"], facts["bits"]) for _ in range(facts["bursts"])]
    frames = [np.r_[sync, payload] for payload in payloads]
    bursts = [
        np.r_[
            _opening(rng, facts["opening"], facts["opening_bits"]),
            frame,
            rng.integers(0, 2, m * rng.integers(2, 9)),
        ]
        for frame in ([np.concatenate(frames)] if facts["continuous"] else frames)
    ]
    bursts = [_phasor(_fsk_burst(rng, facts, bits, sps * ratio)) for bits in bursts]
    reach = 0.2 * edge if audio else max(0.42 * sps - edge, 0.02)
    samples, keyed, (low, high) = _on_air(rng, facts, bursts, sps * ratio, reach, 1e-4)
    if audio:
        samples = _as_audio(rng, facts, samples, keyed, sps, ratio, 1.2 * edge + 0.3)
    else:
        samples = _as_iq(rng, facts, samples, keyed, sps)
    return Scene(samples, sps, payloads, facts, (low - edge, high + edge))


def crowded_scene(seed):
    """Senders of one kind of FSK, each on a carrier of its own, at once or in turn. The weakest has
    an Es/N0 of 24 to 30 dB, and the others up to 40 dB more. One is at the centre, and there may be
    tones between them.
    """
    rng = np.random.default_rng([seed, 5])
    facts = _draw_sender(rng, 1) | {"pulse": "gaussian", "shape": 0.5, "h": _between(rng, 0.5, 1.5)}
    _draw_air(rng, facts, "fixed")
    count, spacing = round(_between(rng, 2, 24)), facts["h"] + rng.uniform(4, 6)
    facts |= {"senders": count, "at_once": rng.random() < 0.5, "esn0_db": rng.uniform(24, 30)}
    facts |= {"between": "noise", "eight_bits": False, "level_spread": rng.uniform(0, 40)}
    facts |= {"bits": min(facts["bits"], 400), "tones": _sometimes(rng, 0.3, 2), "data": "random"}
    sps = facts["sps"] = (count + 1) * spacing / 0.8
    carriers = (np.arange(count) - count // 2) * spacing
    sync, payloads, placed = _bits_of(bytes.fromhex(facts["sync"])), [], []
    for carrier in rng.permutation(carriers):
        payloads.append(_payload(rng, "random", facts["bits"]))
        opening = _opening(rng, facts["opening"], min(facts["opening_bits"], 100))
        turns = _fsk_burst(
            rng, facts, np.r_[opening, sync, payloads[-1], 1, 0, 1, 0].astype(int), sps
        )
        level = 10 ** (rng.uniform(0, facts["level_spread"]) / 20 * bool(carrier))
        after = 0 if facts["at_once"] or not placed else placed[-1][0] + placed[-1][1].size
        burst = level * _phasor(turns + carrier / sps * np.arange(turns.size))
        placed.append((after + int(rng.uniform(0, 400) * sps), burst))
    samples = np.zeros(
        max(first + burst.size for first, burst in placed) + int(300 * sps), np.complex64
    )
    for first, burst in placed:
        samples[first : first + burst.size] += burst
    for carrier in rng.choice(carriers, facts["tones"]):
        samples += 3 * _phasor((carrier + spacing / 2) / sps * np.arange(samples.size))
    return Scene(_as_iq(rng, facts, samples, np.True_, sps), sps, payloads, facts)


def _file_packets(content, piece):
    """As docs/burst-format.md has them."""
    return [
        struct.pack(">BIQHI", 0xF1, zlib.crc32(content), len(content), piece, index)
        + content[at : at + piece]
        for index, at in enumerate(range(0, len(content), piece))
    ]


def afsk_scene(seed):
    """Two tones in a receiver's audio at 48 kHz."""
    rng, rate = np.random.default_rng([seed, 3]), 48_000
    baud, spacing = _pick(rng, ((300, 200), (600, 400), (1200, 1000), (1200, 600), (2400, 1200)))
    facts = _draw_sender(rng, 1) | {"pulse": "rectangular", "h": spacing / baud, "walk": 0.2}
    _draw_air(rng, facts, "centred")
    facts |= {
        "bursts": min(facts["bursts"], 6),
        "centre": rng.uniform(900, 2100) if baud < 1200 else rng.uniform(1600, 1900),  # Hz
        "tilt": rng.uniform(-1, 1),  # in 6 dB an octave
        "harmonic": _sometimes(rng, 0.3, rng.uniform(0, 0.2)),
        "esn0_db": rng.uniform(24, 40),
    }
    sps, sync = rate / baud, _bits_of(bytes.fromhex(facts["sync"]))
    payloads = [_payload(rng, facts["data"], facts["bits"]) for _ in range(facts["bursts"])]
    opening = _opening(rng, facts["opening"], facts["opening_bits"])
    sent = [np.r_[opening, sync, bits, 1, 0, 1, 0].astype(int) for bits in payloads]
    bursts = [_phasor(_fsk_burst(rng, facts, bits, sps)) for bits in sent]
    samples, _, band = _on_air(rng, facts, bursts, sps, 0.05, 0)
    samples = samples * _phasor(np.arange(samples.size) * facts["centre"] / rate)
    samples += facts["harmonic"] * samples**2 / (np.abs(samples) + 1e-9)
    audio = _with_noise(rng, facts, samples, sps).real
    gains = (np.clip(fft.rfftfreq(audio.size, 1 / rate), 300, 3000) / 1700) ** facts["tilt"]
    audio = fft.irfft(fft.rfft(audio) * gains, audio.size)
    return Scene(_digitised(facts, audio), sps, payloads, facts, band)


def _voice(rng, count):
    """A voiced sound at 48 kHz, of the power of a sine."""
    time, pitch = np.arange(count) / 48_000, rng.uniform(90, 250)
    turns = pitch * (time + rng.uniform(0, 0.02) * np.sin(rng.uniform(3, 9) * time))
    sound = sum(
        rng.random() ** 2 * np.sin(2 * np.pi * k * turns) for k in range(2, 3000 // int(pitch))
    )
    return sound / sound.std() / 2**0.5


def stations_scene(seed):
    """Stations take turns in a receiver's audio at 48 kHz. Each has its own tones, tilt and level,
    and a baud up to 3% off. Speech may come just before each.
    """
    rng, rate = np.random.default_rng([seed, 7]), 48_000
    baud, spacing, m = _pick(rng, ((300, 200, 1), (1200, 1000, 1), (1200, 1000, 1), (100, 270, 2)))
    facts = _draw_sender(rng, m) | {"pulse": "rectangular", "h": spacing / baud, "walk": 0.2}
    facts |= {"swing": 0, "data": "random", "eight_bits": False, "tilt": "each its own"}
    facts |= {"speech": rng.random() < 0.5, "esn0_db": rng.uniform(20, 35), "baud": baud}
    facts["bits"] = max(min(facts["bits"], baud * 3), 200)
    sps, sync, payloads, parts = rate / baud, _bits_of(bytes.fromhex(facts["sync"])), [], []
    for _ in range(rng.integers(2, 6)):
        payloads.append(_payload(rng, "random", facts["bits"]))
        facts["clock"] = _sometimes(rng, 0.5, rng.uniform(-0.03, 0.03))
        opening = _opening(rng, _pick(rng, ("flags", "random")), m * rng.integers(64, 240))
        bits = np.r_[opening, sync, payloads[-1], np.resize([1, 0, 0], 12)].astype(int)
        length = int(bits.size / m * sps / (1 + facts["clock"]))
        turns = _fsk_burst(rng, facts, np.resize(bits, 2 * bits.size), sps)[:length]
        centre = rng.uniform(1600, 1800) if baud == 1200 else rng.uniform(1000, 2200)
        burst = np.sin(2 * np.pi * (turns + centre / rate * np.arange(turns.size)))
        gains = (np.clip(fft.rfftfreq(burst.size, 1 / rate), 300, 3000) / centre) ** rng.uniform(
            -1, 1
        )
        burst = fft.irfft(fft.rfft(burst) * gains, burst.size)
        before = _voice(rng, rng.integers(rate // 4, rate)) * facts["speech"]
        parts.append(np.r_[before, burst] * 10 ** rng.uniform(0, 0.5))
    audio = _with_noise(rng, facts, np.pad(np.concatenate(parts), rate // 2), sps).real
    return Scene(_digitised(facts, audio), sps, payloads, facts)


def _faded_and_pulsed(rng, facts, samples, sps):
    """Rayleigh fading, as Gaussian noise within the Doppler's band; and pulses of noise."""
    facts["doppler"], facts["pulse_symbols"] = _between(rng, 3e-4, 2e-3), _between(rng, 2, 50)
    facts["pulse_share"] = _sometimes(rng, 0.6, rng.uniform(0, 0.03))
    step = max(int(sps / facts["doppler"] / 64), 1)
    count = samples.size // step + 4096
    spectrum = rng.standard_normal(2 * count).view(complex)
    gain = fft.ifft(spectrum * (np.abs(fft.fftfreq(count, step / sps)) <= facts["doppler"]))
    gain = np.interp(np.arange(samples.size) / step, np.arange(count), gain / gain.std())
    length = ceil(facts["pulse_symbols"] * sps)
    pulsed = np.repeat(rng.random(samples.size // length + 1) < facts["pulse_share"], length)
    pulses = pulsed[: samples.size] * rng.standard_normal(2 * samples.size).view(complex)
    return samples * gain + 10 * np.abs(samples).max() * pulses


def burst_scene(seed, presets, transmit, carriers=None, mobile=False):
    """A file in our own bursts, the weakest 10 dB above its rating; if `mobile`, 20 dB above, in
    fades and pulses.

    presets: by name, the rated Eb/N0, the bits a symbol, the bytes of a code word, how far the
    spectrum reaches from the carrier, and the code rates that may be asked for.
    transmit(name, packet, sequence, code_rate): a burst at 8 samples a symbol.
    """
    rng = np.random.default_rng([seed, 2])
    name = _pick(rng, presets)
    rated_db, bits_per_symbol, word_bytes, edge, rates = presets[name]
    rough = rng.random() < 0.5  # up to half of what docs/real-air.md gives as borne
    facts = {
        "preset": name,
        "code_rate": _sometimes(rng, 0.3, rng.uniform(*rates)) or None,
        "esn0_db": float(rated_db + 10 * (1 + mobile) + 10 * np.log10(bits_per_symbol)),
        "walk": rng.uniform(0, 1.5 if rough else 0.2),
        "swing": rough * rng.uniform(-0.005, 0.005),
        "settling": 200,
        "clock": rng.uniform(-5e-5, 5e-5),
    }
    _draw_air(rng, facts, carriers)
    piece = facts["bytes"] = round(_between(rng, 1, min(3 * word_bytes, 16_000)))
    facts["bursts"] = max(1, min(facts["bursts"], 16_000 // piece))
    sps = facts["sps"] = _draw_sps(rng, max(2, 2.2 * edge))
    packets, bursts = _file_packets(rng.bytes(piece * facts["bursts"]), piece), []
    for sequence, packet in enumerate(packets):
        sent = transmit(name, packet, sequence, facts["code_rate"])
        time = (np.arange(int(sent.size / 8 * sps)) + rng.random()) * (1 + facts["clock"]) * 8 / sps
        turns = np.unwrap(np.angle(sent).astype(float)) / (2 * np.pi)
        turns = ndimage.map_coordinates(turns, [time], order=2, mode="nearest")
        envelope = np.interp(time, np.arange(sent.size), np.abs(sent)).astype(np.float32)
        bursts.append(envelope * _phasor(turns + _wander(rng, facts, time.size, sps)))
    # The slide is half the drift that is borne, or less where the bursts are longer than there.
    most_slide = 5e-6 * min(1, 8000 * sps / bursts[0].size)
    samples, keyed, (low, high) = _on_air(
        rng, facts, bursts, sps, max(0.45 * sps - edge, 0.02), most_slide
    )
    samples = _faded_and_pulsed(rng, facts, samples, sps) if mobile else samples
    return Scene(
        _as_iq(rng, facts, samples, keyed, sps), sps, packets, facts, (low - edge, high + edge)
    )

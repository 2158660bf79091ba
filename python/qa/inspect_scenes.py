# SPDX-License-Identifier: GPL-3.0-or-later
"""Random scenes for pcpm inspect, and the verdict on what it prints. Frequencies are in Hz."""

import json
import tempfile
from dataclasses import dataclass
from math import ceil
from pathlib import Path

import numpy as np
import scenes
import soundfile
from commands import in_this_process
from gnuradio import pcpm
from scenes import _between, _bits_of, _phasor, _pick, _sometimes
from scipy import fft, ndimage, signal
from senders import hdlc

AUDIO_RATES = 11_025, 22_050, 44_100, 48_000
#: The baud and the tones
MODEMS = {
    "Bell 202": (1200, (1200, 2200)),
    "V.23": (1200, (1300, 2100)),
    "V.23 at 600": (600, (1300, 1700)),
    "octave": (1200, (1200, 2400)),
    "FFSK": (1200, (1200, 1800)),
    "SSB": (300, (1600, 1800)),
}
POCSAG_SYNC, POCSAG_IDLE = "7CD215D8", "7A89C197"


@dataclass
class Case:
    """A recording, and what inspect should say of it. What is no FSK has no baud."""

    samples: np.ndarray  # complex for I and Q, real for audio
    rate: float
    facts: dict
    baud: float | None = None
    levels: int = 2
    afsk: bool = False
    beacon: int | None = None

    def __str__(self):
        return str(scenes.Scene(self.samples, 0, [], {"rate": self.rate} | self.facts))


def _of_scene(scene, afsk=False):
    levels = 2 ** scene.facts["m"]
    return Case(scene.samples, 48_000, scene.facts, 48_000 / scene.sps, levels, afsk)


def _keyed(rng, hertz, lengths, sps, smoothing=0.0):
    """The frequency at each sample, from that of each symbol and its length in symbols."""
    ends = np.cumsum(np.broadcast_to(lengths, len(hertz))) * sps * (1 + rng.uniform(-3e-4, 3e-4))
    area = np.r_[0, np.cumsum(hertz * np.diff(ends, prepend=0))]
    steps = np.diff(np.interp(np.arange(rng.random(), ends[-1]), np.r_[0, ends], area))
    return ndimage.gaussian_filter1d(steps, smoothing * sps) if smoothing else steps


def _in_turn(rng, bursts, rate, longest_gap=0.6):
    """With gaps of up to so many seconds around them; and where they are."""
    gaps = [np.zeros(int(rng.uniform(0, longest_gap) * rate)) for _ in range(len(bursts) + 1)]
    parts = [part for pair in zip(gaps, [*bursts, gaps[0][:0]], strict=True) for part in pair]
    keyed = [np.full(part.size, index % 2 == 1) for index, part in enumerate(parts)]
    return np.concatenate(parts), np.concatenate(keyed)


def _low_pass(audio, corner, rate):
    pole = np.exp(-2 * np.pi * corner / rate)
    return signal.lfilter([1 - pole], [1, -pole], audio)


def _recorded(samples):
    return scenes._digitised({"eight_bits": False}, samples)


def _as_iq(rng, facts, bursts, rate, baud, edge):
    """`bursts` are frequencies, whose spectrum reaches to `edge`."""
    facts["carrier"] = rng.uniform(-1, 1) * max(0.4 * rate - edge, 0)
    sent = [_phasor(rng.random() + np.cumsum(each + facts["carrier"]) / rate) for each in bursts]
    samples, _ = _in_turn(rng, sent, rate, min(600 / baud, 2))
    return _recorded(scenes._with_noise(rng, facts, samples, rate / baud))


def _as_tones(rng, facts, bursts, rate, baud, fm):
    """From an FM radio they may be tilted and distorted, with a squelch's hiss between them."""
    facts["harmonics"] = _sometimes(rng, 0.4, rng.uniform(0, 0.2))
    audio, keyed = _in_turn(rng, [np.sin(2 * np.pi * np.cumsum(f) / rate) for f in bursts], rate)
    audio += facts["harmonics"] * (audio**2 - keyed / 2 + rng.uniform(-2, 2) * audio**3)
    facts["emphasis"] = _pick(rng, ("flat", "pre", "de")) if fm else "flat"
    facts["hiss"] = _sometimes(rng, 0.6 * fm, _between(rng, 0.5, 5))
    noise = np.sqrt(rate / baud / 4 / 10 ** (facts["esn0_db"] / 10))
    audio += rng.standard_normal(audio.size) * np.where(keyed, noise, max(noise, facts["hiss"]))
    if facts["emphasis"] == "de":
        audio = _low_pass(audio, 212, rate)
    if facts["emphasis"] == "pre":
        audio = signal.lfilter([1, -np.exp(-2 * np.pi * 212 / rate)], [1], audio)
    if facts["emphasis"] == "pre" or rng.random() < 0.5:
        audio = signal.sosfilt(signal.butter(3, (250, 3300), "band", fs=rate, output="sos"), audio)
    return _recorded(audio)


def _as_fm_audio(rng, facts, bursts, rate, baud, edge):
    """Through a channel filter that reaches to `edge`, and a discriminator."""
    ratio = ceil(3 * edge / rate)
    sent = [_phasor(np.cumsum(each.repeat(ratio)) / rate / ratio) for each in bursts]
    samples, keyed = _in_turn(rng, sent, rate * ratio, 600 / baud)
    facts |= {"between": _pick(rng, ("noise", "noise", "silence")), "eight_bits": False}
    facts["dc"] = rng.uniform(-0.1, 0.1)
    return scenes._as_audio(rng, facts, samples, keyed, rate / baud, ratio, edge / baud)


def _packet_bits(rng, scrambled):
    text = np.frombuffer(b"  ,.0123456789ENSWaeinost", np.uint8)
    body = rng.choice(text, rng.integers(10, 120)).tobytes()
    body = body if rng.random() < 0.6 else rng.bytes(len(body))
    return np.array(hdlc([bytes(2 * c for c in b"APRS  0N0CALL0") + body], scrambled), int)


def packet(rng):
    """AX.25 on two tones, after up to 60 flags: in audio, or inside FM in I and Q."""
    facts = {"modem": _pick(rng, MODEMS), "esn0_db": rng.uniform(20, 40)}
    (baud, tones), fm = MODEMS[facts["modem"]], facts["modem"] != "SSB"
    facts["in_iq"], facts["flags"] = fm and rng.random() < 0.3, round(_between(rng, 2, 60))
    rate = _pick(rng, (24_000, 48_000, 96_000) if facts["in_iq"] else AUDIO_RATES)
    tones = np.add(tones, 0 if fm else rng.uniform(-800, 600))
    bursts = []
    for _ in range(round(_between(rng, 1, 5))):
        bits = _packet_bits(rng, False)
        bits = np.r_[np.tile(bits[8:16], facts["flags"]), bits[8:]]
        bursts.append(_keyed(rng, tones[bits], 1, rate / baud))
    if not facts["in_iq"]:
        return Case(_as_tones(rng, facts, bursts, rate, baud, fm), rate, facts, baud, afsk=True)
    facts["deviation"], facts["tilt"] = rng.uniform(1500, 3500), _pick(rng, (0, 1))
    facts["esn0_db"] += 5
    audio = [
        facts["deviation"] * (f / tones[1]) ** facts["tilt"] * np.sin(2 * np.pi * f.cumsum() / rate)
        for f in bursts
    ]
    return Case(_as_iq(rng, facts, audio, rate, baud, 7000), rate, facts, baud, afsk=True)


def rtty(rng):
    """Characters of a start bit, five bits and the stop bits. A typist leaves mark between them."""
    baud, shift = _pick(rng, (45.45, 50, 75)), _pick(rng, (170, 170, 200, 425, 450, 850))
    facts = {"baud": baud, "shift": shift, "stop": _pick(rng, (1, 1.5, 2))}
    facts |= {"typed": rng.random() < 0.3, "in_iq": rng.random() < 0.4}
    facts |= {"esn0_db": rng.uniform(20, 40), "characters": round(_between(rng, 30, 200))}
    codes = rng.choice(rng.permutation(32), facts["characters"], p=np.arange(1, 33) / 528)
    codes[: _sometimes(rng, 0.3, 12)] = _pick(rng, (31, 10))  # letter shifts, or Rs
    bits = np.column_stack([0 * codes, codes[:, None] >> np.arange(5) & 1, 0 * codes + 1])
    lengths = np.ones(bits.shape)
    pauses = rng.exponential(8, codes.size) * (rng.random(codes.size) < 0.5) * facts["typed"]
    lengths[:, -1] = facts["stop"] + pauses
    bits, lengths = np.r_[1, bits.ravel(), 1], np.r_[rng.uniform(1, 150), lengths.ravel(), 20]
    rate = _pick(rng, (4000, 8000, 12_000) if facts["in_iq"] else (8000, 11_025, 22_050))
    hertz = (bits - 0.5) * shift * _pick(rng, (1, -1))
    sent = _keyed(rng, hertz, lengths, rate / baud, _sometimes(rng, 0.5, rng.uniform(0.02, 0.15)))
    if facts["in_iq"]:
        return Case(_as_iq(rng, facts, [sent], rate, baud, shift), rate, facts, baud)
    sent += rng.uniform(900, 2300)
    return Case(_as_tones(rng, facts, [sent], rate, baud, False), rate, facts, baud, afsk=True)


def pager(rng):
    """POCSAG: 576 bits of 1010, then batches in which most code words may be idle."""
    baud = _pick(rng, (512, 1200, 2400))
    facts = {"baud": baud, "in_iq": rng.random() < 0.5, "busy": rng.uniform(0.1, 0.8)}
    facts["esn0_db"] = rng.uniform(24, 40)
    rate = _pick(rng, (24_000, 48_000, 96_000) if facts["in_iq"] else AUDIO_RATES[1:])
    smoothing, bursts = rng.uniform(0.02, 0.2), []
    for _ in range(round(_between(rng, 1, 3))):
        words = [
            POCSAG_SYNC
            if index % 17 == 0
            else rng.bytes(4).hex()
            if index == 3 or rng.random() < facts["busy"]
            else POCSAG_IDLE
            for index in range(17 * rng.integers(1, 4))
        ]
        bits = _bits_of(bytes.fromhex("AA" * 72 + "".join(words)))
        bursts.append(_keyed(rng, 4500.0 - 9000.0 * bits, 1, rate / baud, smoothing))
    samples = (_as_iq if facts["in_iq"] else _as_fm_audio)(rng, facts, bursts, rate, baud, 7500)
    return Case(samples, rate, facts, baud)


def four_tones(rng):
    """A balloon's 4FSK in an SSB receiver's audio."""
    facts = {"lowest": rng.uniform(600, 1800), "esn0_db": rng.uniform(18, 36)}
    rate, bursts = _pick(rng, (8000, 11_025, 48_000)), []
    for _ in range(round(_between(rng, 1, 4))):
        bits = _bits_of(b"\x1b" * rng.integers(4, 17) + b"$$" + rng.bytes(rng.integers(40, 70)))
        hertz = facts["lowest"] + 270.0 * (bits.reshape(-1, 2) @ [2, 1])
        bursts.append(_keyed(rng, hertz, 1, rate / 100))
    return Case(_as_tones(rng, facts, bursts, rate, 100, False), rate, facts, 100, 4, True)


def g3ruh(rng):
    """Scrambled AX.25 in FM audio that is overdriven, lopsided and has an echo."""
    baud, rate = _pick(rng, (4800, 9600, 9600)), _pick(rng, (44_100, 48_000))
    facts = {"baud": baud, "esn0_db": rng.uniform(18, 35), "drive": _between(rng, 0.3, 2)}
    facts |= {"lopsided": rng.uniform(-0.3, 0.3), "echo": rng.uniform(-0.3, 0.3)}
    bursts = [
        _keyed(rng, (_packet_bits(rng, True) - 0.5) * 0.6 * baud, 1, rate / baud, 0.27)
        for _ in range(round(_between(rng, 1, 6)))
    ]
    audio = _as_fm_audio(rng, facts, bursts, rate, baud, 0.8 * baud)
    audio = (audio - audio.mean()) / audio.std()
    audio += facts["echo"] * np.roll(audio, round(rng.uniform(0.5, 2) * rate / baud))
    return Case(_recorded(np.tanh(facts["drive"] * audio + facts["lopsided"])), rate, facts, baud)


def beacon(rng):
    size, sps, rate = round(_between(rng, 4, 128)), _between(rng, 4, 40), 48_000
    facts = {"size": size, "sps": sps, "esn0_db": rng.uniform(10, 30)}
    bursts, index = [], rng.uniform(0.98, 1.02)
    for _ in range(round(_between(rng, 1, 4))):
        bits = _bits_of(b"\xaa" * rng.integers(0, 5) + pcpm.Beacon(size).encode(rng.bytes(size)))
        bursts.append(_keyed(rng, (bits - 0.5) * index * rate / sps / 2, 1, sps, 0.265))
    samples = _as_iq(rng, facts, bursts, rate, rate / sps, rate / sps)
    return Case(samples, rate, facts, rate / sps, beacon=size)


def weak(rng):
    """Random data at an Es/N0 of 10 to 20 dB, or from 13 dB with four tones: in I and Q, as two
    tones in audio, or behind a discriminator.
    """
    way, rate = _pick(rng, ("I/Q", "I/Q", "I/Q, four", "tones", "FM audio")), 48_000
    levels, sps = 4 if "four" in way else 2, _between(rng, 10, 40)
    h = {"I/Q": _between(rng, 0.5, 3), "I/Q, four": _between(rng, 0.5, 1)}.get(way, 0.7)
    baud, tones = MODEMS[_pick(rng, ("Bell 202", "SSB"))] if way == "tones" else (rate / sps, None)
    facts = {"way": way, "h": h, "baud": baud, "esn0_db": rng.uniform(7 + 1.5 * levels, 20)}
    hertz = np.array(tones or (np.arange(levels) - (levels - 1) / 2) * h * baud, float)
    smoothing = 0 if tones else _pick(rng, (0, 0.265))
    bursts = [
        _keyed(rng, rng.choice(hertz, round(_between(rng, 400, 2000))), 1, rate / baud, smoothing)
        for _ in range(round(_between(rng, 1, 4)))
    ]
    if tones:
        samples = _as_tones(rng, facts, bursts, rate, baud, False)
    else:
        through = _as_fm_audio if way == "FM audio" else _as_iq
        samples = through(rng, facts, bursts, rate, baud, hertz[-1] + 0.4 * baud)
    return Case(samples, rate, facts, baud, levels, bool(tones))


def _speech(rng, count, rate):
    """Syllables of a gliding pitch, or of breath, through three formants."""
    syllables = []
    while sum(map(len, syllables)) < count:
        size = int(rng.uniform(0.08, 0.35) * rate)
        pitch = np.linspace(*rng.uniform(90, 240) * rng.uniform(0.9, 1.1, 2), size)
        sound = np.diff(np.cumsum(pitch / rate) // 1, prepend=0)
        sound = sound if rng.random() < 0.75 else rng.normal(0, 0.05, size)
        for formant in rng.uniform((300, 900, 2200), (800, 2000, 3000)):
            sound = signal.lfilter(*signal.iirpeak(formant, formant / 120, rate), sound)
        syllables.append(sound / sound.std() * np.hanning(size) * rng.random())
    return np.concatenate(syllables)[:count]


def _psk(rng, count, sps):
    points = _pick(rng, (2, 4, 8))
    symbols = np.exp(2j * np.pi * rng.integers(0, points, count // sps + 1) / points)
    shaped = signal.firwin(8 * sps + 1, 1 / sps) * sps
    return signal.upfirdn(_pick(rng, (shaped, np.ones(sps))), symbols, sps)[:count]


def no_fsk(rng):
    """In audio, on an FM carrier, or as it is in I and Q."""
    what = _pick(rng, ("speech", "tones", "Morse", "PSK", "noise"))
    facts = {"what": what, "way": _pick(rng, ("audio", "FM", "I/Q")), "snr_db": rng.uniform(5, 40)}
    rate, count = 24_000, int(rng.uniform(1, 4) * 24_000)
    turns = np.arange(count) / rate
    carrier, runs = _phasor(rng.uniform(900, 2000) * turns), rng.choice([1, 1, 3], 200)
    samples = {
        "speech": lambda: signal.hilbert(_speech(rng, count, rate)),
        "tones": lambda: sum(_phasor(f * turns) for f in rng.uniform(60, 3000, rng.integers(1, 4))),
        "Morse": lambda: carrier * (np.arange(200) % 2).repeat(runs * 1000)[:count],
        "PSK": lambda: carrier * _psk(rng, count, int(rng.integers(16, 100))),
        "noise": lambda: fft.ifft(
            rng.standard_normal(2 * count).view(complex)
            * (np.abs(fft.fftfreq(count, 1 / rate) - 1500) < _between(rng, 100, 1500))
        ),
    }[what]()
    samples = samples / samples.std()
    if facts["way"] == "FM":
        samples = _phasor(np.cumsum(samples.real) * rng.uniform(800, 2000) / rate)
    samples, _ = _in_turn(rng, [samples], rate)
    samples = samples + rng.normal(0, 10 ** (-facts["snr_db"] / 20), 2 * samples.size).view(complex)
    return Case(_recorded(samples.real if facts["way"] == "audio" else samples), rate, facts)


def _seeded(draw, stream):
    return lambda seed: draw(np.random.default_rng([seed, stream]))


KINDS = {
    "fsk": lambda seed: _of_scene(scenes.fsk_scene(seed)),
    "afsk": lambda seed: _of_scene(scenes.afsk_scene(seed), afsk=True),
    "crowded": lambda seed: _of_scene(scenes.crowded_scene(seed)),
} | {
    draw.__name__: _seeded(draw, stream)
    for stream, draw in enumerate(
        (packet, rtty, pager, four_tones, g3ruh, beacon, weak, no_fsk), 10
    )
}


def save(case, folder, name="scene"):
    """Returns the arguments with which pcpm reads it."""
    if np.iscomplexobj(case.samples):
        case.samples.tofile(path := Path(folder, f"{name}.cf32"))
        return [str(path), "--rate", str(case.rate)]
    soundfile.write(path := Path(folder, f"{name}.wav"), case.samples, case.rate, "FLOAT")
    return [str(path)]


def inspected(case):
    """The rows that pcpm inspect prints."""
    with tempfile.TemporaryDirectory() as folder:
        result = in_this_process(["inspect", *save(case, folder), "--json"])
    assert result.returncode in (0, 1), result.stderr
    return json.loads(result.stdout)


def verdict(case, rows):
    """'wrong' if any row is; 'right' if one has a command, or none should; else 'cannot tell'."""
    told = [row for row in rows if row["baud"]]
    for row in told:
        same = row["levels"], bool(row["tones"]), row["preset"]
        if not case.baud or abs(row["baud"] / case.baud - 1) > 0.01:
            return "wrong"
        if same != (case.levels, case.afsk, None) or row.get("beacon") not in (None, case.beacon):
            return "wrong"
    decoded = any(row["command"] and row.get("beacon") == case.beacon for row in told)
    return "right" if decoded or not case.baud else "cannot tell"

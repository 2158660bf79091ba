# SPDX-License-Identifier: GPL-3.0-or-later
"""Counts AFSK frames against Dire Wolf, on its own benchmark. Needs gen_packets and atest.

./run python bench/packet_radio.py [--rates HZ...] [--senders]
"""

import argparse
import re
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
from gnuradio import pcpm
from gnuradio.pcpm.modem.demodulation import Demodulation, Framing
from gnuradio.pcpm.modem.source import Source
from gnuradio.pcpm.modem.waveforms import waveform
from gnuradio.pcpm.search.scheduler import Channel
from scipy import signal

BAUD, TONES = 1200, (1200, 2200)
CORNER = 300  # Hz: a voice radio's emphasis is 6 dB an octave from there


def generated(folder: str, rate: int, *options: str) -> np.ndarray:
    path = Path(folder, "made.wav")
    subprocess.run(
        ["gen_packets", "-r", str(rate), *options, "-o", path], check=True, capture_output=True
    )
    return np.asarray(soundfile.read(path)[0])


def tilted(audio: np.ndarray, rate: int, tilt: str) -> np.ndarray:
    """With the same gain between the tones."""
    pole = [1, -np.exp(-2 * np.pi * CORNER / rate)]
    taps = ([1], pole) if tilt == "de-emphasised" else (pole, [1])
    gain = np.abs(signal.freqz(*taps, worN=[np.mean(TONES)], fs=rate)[1])
    return np.asarray(signal.lfilter(*taps, audio) / gain)


def clean_and_noise(folder: str, noisy: np.ndarray, rate: int) -> tuple[np.ndarray, np.ndarray]:
    """The benchmark's messages alone, and noise like its own: uniform, and ever louder."""
    clean = generated(folder, rate, "-N", "100")
    ramp = np.ceil(np.arange(1, clean.size + 1) / clean.size * 100) * np.random.default_rng(
        1
    ).uniform(-1, 1, clean.size)
    return clean, ramp * np.sqrt((noisy.var() - clean.var()) / ramp.var())


def channels(
    noisy: np.ndarray, clean: np.ndarray, noise: np.ndarray, rate: int
) -> Iterator[tuple[str, np.ndarray]]:
    yield "flat", noisy
    for tilt in ("de-emphasised", "pre-emphasised"):
        yield f"noise, then {tilt}", tilted(noisy, rate, tilt)
        yield f"{tilt}, then noise", tilted(clean, rate, tilt) + noise


def senders(clean: np.ndarray, noise: np.ndarray, rate: int) -> Iterator[tuple[str, np.ndarray]]:
    analytic, peak = signal.hilbert(clean), np.abs(clean).max()
    frequency = np.gradient(np.unwrap(np.angle(analytic))) * rate / (2 * np.pi)
    high = signal.medfilt(frequency, rate // BAUD // 4 * 2 + 1) > np.mean(TONES)
    # Two oscillators run freely; their frequencies are a little off, so that the jumps vary.
    free = np.sin(
        2 * np.pi * np.where(high, TONES[1] + 13, TONES[0] - 7) * np.arange(clean.size) / rate
    )
    level, time = peak * (np.abs(analytic) > peak / 2), np.arange(clean.size)
    yield "two free oscillators", level * free + noise
    since_switch = time - np.maximum.accumulate(time * np.diff(high, prepend=False))
    restarted = np.sin(2 * np.pi * np.where(high, TONES[1], TONES[0]) * since_switch / rate)
    yield "each tone starts at phase 0", level * restarted + noise
    yield "clipped", np.clip(5 * clean, -0.8 * peak, 0.8 * peak) + noise
    yield "second harmonic, -6 dB", clean + 0.5 * (analytic**2).real / peak + noise


def by_pcpm(path: Path) -> int:
    recording = pcpm.read_recording(path)
    source = Source.of(recording, None, BAUD, 4)
    frames = Demodulation(source, waveform("gfsk"), Framing(name="hdlc"), Channel(), afsk=True)
    return len({frame.data for frame in frames if b"quick brown fox" in (frame.data or b"")})


def by_atest(path: Path, *options: str) -> int:
    printed = subprocess.run(["atest", *options, path], check=True, capture_output=True).stdout
    return len(set(re.findall(rb"(\d{4}) of 0100", printed)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rates", type=int, nargs="+", default=[22_050, 44_100, 48_000])
    parser.add_argument("--senders", action="store_true", help="faulty senders in place of tilts")
    args = parser.parse_args()
    print("| Hz | Audio | `pcpm demod` | `atest` | `atest -P E+` |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "heard.wav")
        for rate in args.rates:
            noisy = generated(folder, rate, "-n", "100")
            parts = *clean_and_noise(folder, noisy, rate), rate
            for name, audio in senders(*parts) if args.senders else channels(noisy, *parts):
                soundfile.write(path, 0.9 * audio / np.abs(audio).max(), rate, "PCM_16")
                counts = by_pcpm(path), by_atest(path), by_atest(path, "-P", "E+")
                print(f"| {rate} | {name} | " + " | ".join(map(str, counts)) + " |", flush=True)


if __name__ == "__main__":
    main()

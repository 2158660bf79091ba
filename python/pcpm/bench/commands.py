# SPDX-License-Identifier: GPL-3.0-or-later
"""Whole commands, as a user runs them; against Dire Wolf where that is installed."""

import os
import shutil
import subprocess
import sys
import wave
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from .._core import add_noise, simd_target
from ..modem.beacons import Beacon
from .timing import Row, Timer, alone, child_environment, compared, require

_PCPM = """
import sys
from gnuradio.pcpm import _core, cli
_core.use_simd_target(sys.argv[1])
sys.exit(cli.main(sys.argv[2:]))
"""
_AUDIO_RATE, _WIDE_RATE, _BAUD = 48_000, 2_400_000, 9600


def _run(expected: str, *arguments: object) -> None:
    done = subprocess.run(list(map(str, arguments)), capture_output=True, env=child_environment())
    if expected.encode() not in done.stdout + done.stderr:
        raise RuntimeError(f"a benchmark's command did not print {expected!r}: {done.stderr!r}")


def _pcpm(expected: str, *arguments: object) -> None:
    _run(expected, sys.executable, "-c", _PCPM, simd_target(), *arguments)


def _childrens_seconds() -> float:
    return sum(os.times()[2:4])


def _write_audio(path: Path, audio: np.ndarray) -> None:
    with wave.open(str(path), "wb") as out:
        out.setparams((1, 2, _AUDIO_RATE, 0, "NONE", ""))
        out.writeframes(audio.astype("<i2").tobytes())


def _write_bursts(path: Path, count: int, sps: int, h: float) -> int:
    """Of plain FSK, each with a sync word. Returns the samples."""
    bits = np.random.default_rng(1).integers(0, 2, (count, 600))
    bits[:, :48] = np.unpackbits(np.frombuffer(bytes.fromhex("55551ACFFC1D"), np.uint8))
    cycles = np.cumsum((h * (bits - 0.5) + 0.8).repeat(sps, axis=1) / sps, axis=1)
    bursts = np.pad(np.exp(2j * np.pi * cycles).astype(np.complex64), ((0, 0), (170 * sps,) * 2))
    add_noise(bursts.ravel(), 0.003 * sps, 1).tofile(path)
    return bursts.size


class Commands(Timer):
    def _command_seconds(self, *works: partial[None]) -> list[float]:
        return self._seconds(*works, clock=_childrens_seconds, patience=0, most_rounds=2)

    def _packet_radio(self, folder: Path) -> Iterator[Row]:
        """Dire Wolf's frames in rising noise, and noise alone."""
        noise = np.random.default_rng(1).normal(0, 3000, 2 * _AUDIO_RATE * self._scale**3)
        _write_audio(folder / "noise.wav", noise)
        for baud, frames, ours, theirs in (
            (9600, 20, ("--framing", "g3ruh"), "+"),
            (1200, 3, ("--framing", "hdlc", "--waveform", "afsk"), "E+"),
        ):
            making = "-B", baud, "-r", _AUDIO_RATE, "-n", frames * self._scale**3
            _run("", "gen_packets", *making, "-o", folder / "frames.wav")
            for name, expected in (("frames", "quick brown fox"), ("noise", "")):
                path = folder / f"{name}.wav"
                own, other = self._command_seconds(
                    partial(_pcpm, expected, "demod", path, "--baud", baud, "--monitor", *ours),
                    partial(_run, expected, "atest", "-B", baud, "-P", theirs, path),
                )
                seconds = path.stat().st_size / 2 / _AUDIO_RATE
                work, peer = f"demod {' '.join(ours[-2:])}, {name}", f"atest -B {baud} -P {theirs}"
                yield compared(work, "times real time", seconds / own, peer, seconds / other)

    def _inspect(self, folder: Path) -> Iterator[Row]:
        _write_bursts(folder / "fsk.cf32", 5, 26, 2)
        rng = np.random.default_rng(1)
        audio = rng.normal(0, 3000, 9 * _AUDIO_RATE * self._scale**3).astype(np.int16)
        audio[audio.size // 2 :][:12_000] = rng.choice([-3000, 3000], 2400).repeat(5)
        _write_audio(folder / "audio.wav", audio)
        for work, expected, given in (
            ("0.5 s of FSK", "961", [folder / "fsk.cf32", "--rate", "250k"]),  # of 9,615 Bd
            (f"a burst in {audio.size // _AUDIO_RATE} s of audio", "Bd", [folder / "audio.wav"]),
        ):
            (seconds,) = self._command_seconds(partial(_pcpm, expected, "inspect", *given))
            yield alone(f"inspect, {work}", "s", seconds)

    def commands(self) -> Iterator[Row]:
        with TemporaryDirectory() as name:
            folder = Path(name)
            if shutil.which("atest") and shutil.which("gen_packets"):
                yield from self._packet_radio(folder)
            yield from self._inspect(folder)
            path = folder / "wide.cf32"
            samples = _write_bursts(path, 3 * self._scale**3, _WIDE_RATE // _BAUD, 1)
            given = "--rate", _WIDE_RATE, "--baud", _BAUD, "--sync", "1ACFFC1D", "--bits", 500
            (seconds,) = self._command_seconds(partial(_pcpm, "sample", "demod", path, *given))
            rates = samples / seconds / 1e6, "real time", _WIDE_RATE / 1e6
            yield compared("demod, 9,600 Bd in 2.4 MS/s", "Msample/s", *rates)

    def beacons(self) -> Iterator[Row]:
        beacon, band = Beacon(16), 30_000
        sent = np.tile(np.pad(beacon.modulate(bytes(16), 5), (0, _AUDIO_RATE // 2)), self._scale)
        samples = add_noise(sent, 4, 1)

        def run() -> None:
            found = beacon.receive(samples, _AUDIO_RATE, _BAUD, max_offset=band / 2 / _BAUD)
            require("Beacon.receive", len(list(found)) == self._scale)

        rates = self._rate(run, samples.size), "real time", _AUDIO_RATE / 1e6
        yield compared("beacons of 16 bytes at 9,600 Bd, in 30 kHz", "Msample/s", *rates)

# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the table of real recordings in docs/other-signals.md.

    ./run python bench/discriminator.py FOLDER

FOLDER holds the recordings and expected.json, whose "recordings" each have a file, baud, offset_hz,
h, sync and kind, and frames with their near_sample and their bits in hex.
"""

import json
import sys
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import pcpm
from gnuradio.pcpm.modem.rates import tuned
from gnuradio.pcpm.modem.waveforms import waveform
from scipy import signal

FOLDER, SPS, MOST_FRAMES, TRIES = Path(sys.argv[1]), 16, 3, 15
DMR_TONES, DMR_HALF = "11,10,00,01", 108


def hex_bits(digits: str) -> np.ndarray:
    return np.array([int(bit) for digit in digits for bit in f"{int(digit, 16):04b}"])


class Case:
    def __init__(self, facts: dict[str, Any]) -> None:
        recording = pcpm.read_recording(FOLDER / facts["file"])
        self.facts, self.frames = facts, facts["frames"][:MOST_FRAMES]
        self.rate, self.four = recording.sample_rate or 1e6, "4FSK" in facts["kind"]
        self.sps, last = self.rate / facts["baud"], self.frames[-1]
        end = last["near_sample"] + (4 * len(last["bits"]) + 300) * self.sps
        self.samples = np.concatenate(list(recording))[: int(end)]
        self.width = facts["h"] * (3 if self.four else 1)
        start = self.frames[0]["near_sample"]
        part = self.samples[start : start + int(60 * self.sps)]
        self.power = float(np.mean(np.abs(self._tuned(part, self.width + 3)) ** 2))
        clean = self._phase(self.samples, 0.4)
        self.clocks = [self._best_clock(clean, frame) for frame in self.frames]

    def _tuned(self, samples: np.ndarray, sps: float) -> np.ndarray:
        return np.concatenate(
            list(tuned([samples], self.sps / sps, self.facts["offset_hz"] / self.rate))
        )

    def _phase(self, samples: np.ndarray, margin: float) -> np.ndarray:
        taps = signal.firwin(129, self.width / 2 + margin, fs=SPS)
        return np.unwrap(np.angle(signal.oaconvolve(self._tuned(samples, SPS), taps, "same")))

    def _symbols(self, frame: dict[str, Any]) -> np.ndarray:
        bits, sync = hex_bits(frame["bits"]), hex_bits(self.facts["sync"])
        if not self.four:
            return np.r_[sync, bits]
        return np.array([2, 3, 1, 0])[np.insert(bits, DMR_HALF, sync).reshape(-1, 2) @ [2, 1]]

    def _best_clock(self, phase: np.ndarray, frame: dict[str, Any]) -> np.ndarray:
        symbols = self._symbols(frame)
        start = SPS * (frame["near_sample"] / self.sps - self.four * DMR_HALF / 2)
        clocks = (
            start + late + SPS * (1 + slip) * np.arange(symbols.size + 1)
            for late, slip in product(range(-14, 15), np.linspace(-1.5e-3, 1.5e-3, 13))
        )
        return max(clocks, key=lambda clock: np.corrcoef(steps_at(clock, phase), symbols)[0, 1])

    def discriminator(self, samples: np.ndarray) -> list[int]:
        """Whole frames, for each of three filters. It is told the carrier, h and the clock."""
        top, counts = 3 if self.four else 1, []
        for margin in (0.25, 0.4, 0.6):
            phase = self._phase(samples, margin)
            heard = (
                np.round(steps_at(clock, phase) / (2 * np.pi * self.facts["h"]) + top / 2)
                for clock in self.clocks
            )
            counts.append(
                sum(
                    np.array_equal(np.clip(own, 0, top), self._symbols(frame))
                    for own, frame in zip(heard, self.frames, strict=True)
                )
            )
        return counts

    def ours(self, samples: np.ndarray) -> list[int]:
        """It is told the baud and the sync word."""
        count = DMR_HALF if self.four else max(4 * len(frame["bits"]) for frame in self.frames)
        cpm, before = waveform("gfsk", tones=DMR_TONES if self.four else None), DMR_HALF * self.four
        frames = pcpm.receive_frames(
            samples, cpm, self.facts["sync"], count, 1.0, 1 / self.sps, before=before, search=True
        )
        heard = [frame.bits for frame in frames]
        wanted = [hex_bits(frame["bits"]) for frame in self.frames]
        return [
            sum(any(np.array_equal(own[: bits.size], bits) for own in heard) for bits in wanted)
        ]

    def half_point(self, receiver: Any) -> float:
        """The Es/N0 of the added noise at which half the frames are whole."""
        runs, before = TRIES // len(self.frames), 1.0
        for level in np.arange(18, 2, -1.5):
            noise_var = self.power * self.sps / 10 ** (level / 10)
            counts = [
                receiver(pcpm.add_noise(self.samples, noise_var, seed)) for seed in range(runs)
            ]
            if (share := np.sum(counts, axis=0).max() / runs / len(self.frames)) < 0.5:
                return float(level + 1.5 * (0.5 - share) / (before - share))
            before = share
        return np.nan


def steps_at(clock: np.ndarray, phase: np.ndarray) -> np.ndarray:
    return np.diff(np.interp(clock, np.arange(phase.size), phase))


for entry in json.loads((FOLDER / "expected.json").read_text())["recordings"]:
    if entry["h"]:
        case = Case(entry)
        points = (f"{case.half_point(each):.1f}" for each in (case.ours, case.discriminator))
        print(f"| {entry['file']} | {entry['h']} | {' | '.join(points)} |", flush=True)

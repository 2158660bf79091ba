# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the tables of docs/telemetry.md: ./run python bench/telemetry.py [streams|codes|echoes]"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import pcpm

sys.path.insert(0, str(Path(__file__).parents[1] / "python/qa"))
import senders
from support import noisy, radio_channel, random_bits

CODES = [(k, rate) for k in (1024, 4096) for rate in ("1/2", "2/3", "4/5")]
ECHOES = (-6, 1), (-3, 2.5)
LOCK_BITS = 2000
Rate = Callable[[float], float]  # of errors, at an Eb/N0
PLAIN_SOQPSK = pcpm.Cpm.preset("soqpsk-tg", differential=False)


def crossing(error_rate: Rate, wanted: float, start: float, step: float) -> str:
    """Up from `start`, and interpolated on a log scale."""
    before = None
    for level in start + step * np.arange(16):
        if (now := error_rate(level)) <= wanted:
            share = (
                np.log(wanted / max(now, wanted / 10)) / np.log(before / max(now, wanted / 10))
                if before
                else 0
            )
            return f"{level - step * share:.2f}"
        before = now
    return f"over {level:.0f}"


def on_air(sent: np.ndarray, echo: Any) -> list[np.ndarray]:
    """With an echo, once for each of four phases; Eb is the energy that arrives."""
    gains = [10 ** (echo[0] / 20) * 1j ** (turn + 0.3) for turn in range(4)] if echo else [0]
    echoed = (sent + gain * np.roll(sent, round(4 * echo[1]) if echo else 0) for gain in gains)
    moved = (radio_channel(each / np.std(each), 4, 0.3, 5e-5, 0.02) for each in echoed)
    return [np.asarray(each[137:], np.complex64) for each in moved]


def stream_ber(name: str, count: int, echo: Any = None, equalise: bool = False) -> Rate:
    cpm, bits = pcpm.Cpm.preset(name), random_bits(min(count, 500_000))
    airs = on_air(senders.WAVEFORMS[name](bits), echo) * (count // bits.size)

    def wrong(air: np.ndarray, ebn0_db: float, seed: int) -> int:
        samples = noisy(air, 4 / cpm.m / 10 ** (ebn0_db / 10), seed)
        heard = [piece.bits for piece in pcpm.receive_bits(samples, cpm, equalise=equalise)]
        return int(senders.wrong_bits(np.concatenate(heard), bits, LOCK_BITS).size)

    return lambda level: (
        sum(wrong(air, level, i) for i, air in enumerate(airs))
        / len(airs)
        / (bits.size - LOCK_BITS)
    )


def frame_fer(code: pcpm.Ar4ja, count: int, echo: Any = None, equalise: bool = False) -> Rate:
    bits = random_bits((min(count, 250), code.k))
    framed = np.r_[
        random_bits(700, 1), senders.frames_of(code.encode(bits), "irig", code.k), [0] * 20
    ]
    airs = on_air(senders.soqpsk_tg(framed, differential=False), echo) * (count // len(bits))

    def fer(ebn0_db: float) -> float:
        lost = 0
        for runs, air in enumerate(airs, 1):
            heard = noisy(air, 4 / code.rate / 10 ** (ebn0_db / 10), runs)
            frames = pcpm.receive_telemetry(
                heard, PLAIN_SOQPSK, "irig", code=code, randomizer="short", equalise=equalise
            )
            lost += len(bits) - sum(frame.data is not None for frame in frames)
            if lost >= 20 and not echo:
                break
        return lost / runs / len(bits)

    return fer


def streams() -> None:
    for name, start in (("pcm-fm", 8.3), ("soqpsk-tg", 10.5), ("artm-cpm", 10.8)):
        print(
            f"| `{name}` | {crossing(stream_ber(name, 5_000_000), 1e-5, start, 0.3)} |", flush=True
        )


def code_row(k: int, rate: str, fer: float, frames: int) -> str:
    code = pcpm.Ar4ja(k, int(rate[0]) / int(rate[2]))
    link = pcpm.Link(PLAIN_SOQPSK, code)
    limit = pcpm.design.ebn0_limit(PLAIN_SOQPSK, code.rate, "joint")
    start = limit + (1.2 if k == 1024 else 0.75)
    ideal = crossing(
        lambda level: pcpm.simulate(link, level, frames, 20, workers=1)[0].fer, fer, start, 0.15
    )
    real = crossing(frame_fer(code, frames), fer, float(ideal) - 0.05, 0.15)
    return f"| {k} | {rate} | {fer:g} | {limit:.2f} | {ideal} | {real} |"


def codes() -> None:
    for k, rate in CODES:
        print(code_row(k, rate, 1e-2, 1500), flush=True)
    print(code_row(4096, "2/3", 1e-3, 10_000))


def echoes() -> None:
    cases = [(echo, equalise) for echo in (None, *ECHOES) for equalise in (False, True)]
    for name, start in (("pcm-fm", 5), ("soqpsk-tg", 7), ("artm-cpm", 7.5)):
        cells = [crossing(stream_ber(name, 50_000, *case), 1e-3, start, 1.2) for case in cases]
        print(f"| `{name}`, BER 1e-3 | {' | '.join(cells)} |", flush=True)
    cells = [
        crossing(frame_fer(pcpm.Ar4ja(4096, 2 / 3), 20, *case), 0.1, 1.5, 0.75) for case in cases
    ]
    print(f"| `soqpsk-tg`, k = 4096, rate 2/3, FER 0.1 | {' | '.join(cells)} |")


for part in sys.argv[1:] or ("streams", "codes", "echoes"):
    {"streams": streams, "codes": codes, "echoes": echoes}[part]()

# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the tables of docs/real-air.md: ./run python bench/tolerances.py [PACKETS [THREADS]]

Then it counts the packets by the costliest of the receiver's attempts that each needed.
"""

import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).parents[1] / "python/qa"))
from air import ANTENNAS, BEYOND, MOBILE, TABLE, on_two_antennas, received
from gnuradio import pcpm

STEADY, MOVING = ("p-rc-1.0", "best-2.0", "sc-rc-1.0"), ("p-rc-1.0", "best-1.0", "sc-rc-1.0")
#: With what each needs beyond the rating on a clean channel, in dB
FLEX_SIZES = {1200: 0.0, 100: 0.7}
PACKETS = int(sys.argv[1]) if len(sys.argv) > 1 else 100
wins: Counter[str] = Counter()


def loss(packets: list[Any], count: int) -> str:
    wins.update(packet.decoded_by for packet in packets)
    return f"{100 - 100 * len(packets) / count:.3g}"


def row(name: str, channel: Any, count: int) -> list[object]:
    """best-2.0 has a margin of its own."""
    air, usual, own = channel
    first, best, last = (
        loss(received(preset, air, margin, count), count)
        for preset, margin in zip(STEADY, (usual, own, usual), strict=True)
    )
    return [name, usual, first, last, own, best]


def mobile_row(name: str, channel: Any, count: int) -> list[object]:
    return [
        name,
        channel[1],
        *(loss(received(preset, *channel, count), count) for preset in MOVING),
    ]


def flex_row(name: str, channel: Any, count: int) -> list[object]:
    air, margin = channel[:2]
    losses = (
        loss(received("flex-1.0", air, margin + more_db, count, size=size), count)
        for size, more_db in FLEX_SIZES.items()
    )
    return [name, margin, *losses]


def antennas_row(
    name: str, channel: Any, count: int, presets: Any = MOVING, size: int = 1200
) -> list[object]:
    fading, margin = channel

    def packets(preset: str, seed: int) -> list[Any]:
        _, samples = on_two_antennas(
            preset, margin + FLEX_SIZES[size], 10, fading, seed=seed, size=size
        )
        return list(pcpm.receive_packets(samples, preset))

    seeds = range(max(count // 10, 1))
    return [
        name,
        margin,
        *(
            loss([each for seed in seeds for each in packets(preset, seed)], 10 * len(seeds))
            for preset in presets
        ),
    ]


with ThreadPoolExecutor(int(sys.argv[2]) if len(sys.argv) > 2 else 2) as pool:
    rows = [pool.submit(row, name, channel, PACKETS) for name, channel in TABLE.items()]
    rows += [pool.submit(row, name, channel, PACKETS // 10) for name, channel in BEYOND.items()]
    rows += [
        pool.submit(mobile_row, name, channel, PACKETS // 10 if "1e-2" in name else PACKETS)
        for name, channel in MOBILE.items()
    ]
    rows += [
        pool.submit(antennas_row, name, channel, PACKETS) for name, channel in ANTENNAS.items()
    ]
    rows += [
        pool.submit(flex_row, name, channel, PACKETS // 10 if "1e-2" in name else PACKETS)
        for name, channel in (TABLE | MOBILE).items()
    ]
    rows += [
        pool.submit(antennas_row, name, channel, PACKETS, ["flex-1.0"], size)
        for name, channel in ANTENNAS.items()
        for size in FLEX_SIZES
    ]
    for done in rows:
        print("| " + " | ".join(map(str, done.result())) + " |", flush=True)
print(", ".join(f"{name} {count}" for name, count in wins.most_common()))

# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the table of docs/real-air.md: ./run python bench/tolerances.py [PACKETS]

Then it counts the packets that each of the receiver's attempts has decoded.
"""

import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).parents[1] / "python/qa"))
from air import BEYOND, TABLE, received

PRESETS = ("p-rc-1.0", "best-2.0", "sc-rc-1.0")
PACKETS = int(sys.argv[1]) if len(sys.argv) > 1 else 200


def row(name: str, channel: Any, count: int) -> tuple[str, list[str]]:
    air, *margins = channel
    cells, attempts = [], []
    for preset, margin in zip(PRESETS, [*margins, margins[0]], strict=True):
        packets = received(preset, air, margin, count)
        cells.append(f"{100 - 100 * len(packets) / count:.3g}% at {margin}")
        attempts += [packet.decoded_by for packet in packets]
    return f"| {name} | {' | '.join(cells)} |", attempts


wins: Counter[str] = Counter()
with ThreadPoolExecutor(2) as pool:
    rows = [pool.submit(row, name, channel, PACKETS) for name, channel in TABLE.items()]
    rows += [pool.submit(row, name, channel, PACKETS // 10) for name, channel in BEYOND.items()]
    for line, attempts in (done.result() for done in rows):
        print(line, flush=True)
        wins.update(attempts)
print(", ".join(f"{name} {count}" for name, count in wins.most_common()))

# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the table of docs/real-air.md: ./run python bench/tolerances.py [PACKETS]"""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).parents[1] / "python/qa"))
from air import BEYOND, TABLE, received

PRESETS = ("p-rc-1.0", "best-2.0", "sc-rc-1.0")
PACKETS = int(sys.argv[1]) if len(sys.argv) > 1 else 200


def row(name: str, channel: Any, packets: int) -> str:
    air, *margins = channel
    cells = [
        f"{100 - 100 * len(received(preset, air, margin, packets)) / packets:.3g}% at {margin}"
        for preset, margin in zip(PRESETS, [*margins, margins[0]], strict=True)
    ]
    return f"| {name} | {' | '.join(cells)} |"


with ThreadPoolExecutor(2) as pool:
    rows = [pool.submit(row, name, channel, PACKETS) for name, channel in TABLE.items()]
    rows += [pool.submit(row, name, channel, PACKETS // 10) for name, channel in BEYOND.items()]
    for done in rows:
        print(done.result(), flush=True)

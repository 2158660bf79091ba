# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures the Es/N0 for 1% loss by packet size, which the planner and pcpm presets look up.

./run python bench/packet_thresholds.py [PRESET...]

It takes some 20 minutes of CPU. Given presets, it replaces only theirs.
"""

import json
import sys
from concurrent.futures import ThreadPoolExecutor
from os import cpu_count
from typing import Any

import numpy as np
from gnuradio.pcpm import FlexLdpc, Link
from gnuradio.pcpm.design.packets import THRESHOLDS, flex_word_bits, measure_esn0_db
from gnuradio.pcpm.design.planner import FLEX_PRESETS

FLEX_SIZES = [1, 10, 32, 100, 400, 2043]
FLEX_RATES = [step / 180 for step in (45, 60, 76, 93, 111, 129, 143, 154, 162)]
OTHER_SIZES = [1, 32, 100, 400]


def measured(link: Link, size: int) -> float:
    """A long word's waterfall is steep, so it takes fewer packets to place it."""
    most = 4000 if isinstance(link.code, FlexLdpc) else 1200
    return round(measure_esn0_db(link, size, int(np.clip(most * 100 / size, 80, most))), 2)


def flex_table(name: str, pool: ThreadPoolExecutor) -> dict[str, Any]:
    cpm = Link.preset(name).cpm

    def row(size: int) -> list[float]:
        links = [Link(cpm, FlexLdpc(flex_word_bits(size), rate, cpm.m)) for rate in FLEX_RATES]
        return list(pool.map(lambda link: measured(link, size), links))

    return {"sizes": FLEX_SIZES, "rates": FLEX_RATES, "esn0_db": [*map(row, FLEX_SIZES)]}


def preset_table(name: str, pool: ThreadPoolExecutor) -> dict[str, Any]:
    link = Link.preset(name)
    sizes = [*OTHER_SIZES, link.packet_size * 2 // 3, link.packet_size]
    return {"sizes": sizes, "esn0_db": list(pool.map(lambda size: measured(link, size), sizes))}


def main() -> None:
    tables = json.loads(THRESHOLDS.read_text())
    others = [name for name in Link.preset_names() if not name.startswith("flex")]
    with ThreadPoolExecutor(cpu_count()) as pool:
        for name in sys.argv[1:] or [*FLEX_PRESETS, *others]:
            kind, table = ("presets", preset_table) if name in others else ("flex", flex_table)
            tables[kind][name] = table(name, pool)
            print(name, tables[kind][name]["esn0_db"], flush=True)
            THRESHOLDS.write_text(json.dumps(tables).replace("}, ", "},\n ") + "\n")


main()

# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the table of short packets in docs/results.md, and draws Eb/N0 against packet size.

Run it in the checkout: ./run python bench/packet_sizes.py [PACKETS]
"""

import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from math import log2, log10, sqrt
from os import cpu_count

import numpy as np
from gnuradio.pcpm import Link, design
from gnuradio.pcpm.design.packets import LOSS, measure_esn0_db
from gnuradio.pcpm.gui import figures
from scipy.special import ndtri

ROWS = [(32, 0.5), (100, 0.6), (100, 1.0), (256, 1.0), (256, 1.5), (1200, 1.0), (1200, 2.0)]
PACKETS = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000  # of 100 bytes; fewer of longer ones
LEVELS_DB, SYMBOLS = np.arange(-4.0, 15.0), 200_000


@cache
def information(name: str) -> tuple[float, np.ndarray, np.ndarray]:
    """The 99% band; and by level the joint capacity and its dispersion, in bits a symbol."""
    cpm = Link.preset(name).cpm
    points = [design.capacity(cpm, level, SYMBOLS) for level in LEVELS_DB]
    dispersion = np.array([point.joint_error**2 * SYMBOLS for point in points])
    return design.bandwidth(cpm), np.array([point.joint for point in points]), dispersion


def bound_db(size: int, efficiency: float) -> float:
    """The normal approximation (Polyanskiy, Poor and Verdu, 2010), for the better modulation."""

    def of(width: float, capacity: np.ndarray, dispersion: np.ndarray) -> float:
        n = 8 * size / (efficiency * width)
        bits = n * capacity + sqrt(n) * np.sqrt(dispersion) * ndtri(LOSS) + log2(n) / 2
        return float(np.interp(8 * size, bits, LEVELS_DB, right=np.inf)) + 10 * log10(n / 8 / size)

    return min(of(*information(name)) for name in ("flex-1.0", "flex-2.0"))


def row(size: int, efficiency: float) -> str:
    plan = design.plan_link(efficiency, 1, size)
    packets = min(PACKETS, PACKETS * 150 // size)
    ebn0_db = measure_esn0_db(plan.link, size, packets, seed=2) + plan.ebn0_db - plan.esn0_db
    return (
        f"| {size:,} | {efficiency} | {plan.link.cpm.m} | {plan.link.code.rate:.2f} | "
        f"{ebn0_db:.2f} | {plan.ebn0_db:.2f} | {bound_db(size, efficiency):.1f} |"
    )


def planned_db(size: int, efficiency: float) -> float:
    try:
        return design.plan_link(efficiency, 1, size).ebn0_db
    except ValueError:
        return np.nan


def draw() -> None:
    sizes = np.geomspace(16, 2000, 60).astype(int)
    labels = "Packet size (bytes)", "Eb/N0 (dB) for 1% loss, all energy counted"
    with figures.chart("docs/images/packet-sizes.png", *labels) as axes:
        for i, efficiency in enumerate((0.5, 1.0, 1.5, 2.0)):
            planned = [planned_db(size, efficiency) for size in sizes]
            axes.semilogx(sizes, planned, color=f"C{i}", label=f"{efficiency} bit/s/Hz")
            bounds = [bound_db(size, efficiency) for size in sizes]
            axes.semilogx(sizes, bounds, "--", color=f"C{i}", linewidth=0.8, label="its bound")
        ticks = [16, 32, 100, 256, 512, 1200, 2000]
        axes.set_xticks(ticks, list(map(str, ticks)))


draw()
with ThreadPoolExecutor(cpu_count()) as pool:
    print(*pool.map(lambda each: row(*each), ROWS), sep="\n")

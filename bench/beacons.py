# SPDX-License-Identifier: GPL-3.0-or-later
"""The table and the plot of docs/beacons.md: ./run python bench/beacons.py [PACKETS]"""

import sys
from pathlib import Path

import numpy as np
from gnuradio import pcpm
from matplotlib.figure import Figure

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "python/qa"))
from beacon_air import CHIPS, MUST_DB, lost  # noqa: E402

PACKETS = int(sys.argv[1]) if len(sys.argv) > 1 else 500
STEP_DB = 0.5
#: By payload bytes, Eb/N0 in dB at 1% loss; docs/beacons.md says where each comes from.
PEERS = {
    "Horus Binary v2 (measured)": {30: 11.7},
    "LoRa (calculated)": {16: 9.6, 32: 8.2},
    "Bound for rate 1/3 (calculated)": {8: 1.3, 16: 0.8, 32: 0.5, 64: 0.2},
}


def threshold_db(size: int, chip: tuple[float, ...]) -> float:
    """Where 1% are lost, between two points on a logarithmic scale."""
    level, beacon = MUST_DB[size] + chip[-1] - STEP_DB, pcpm.Beacon(size)
    count = PACKETS if size <= 16 else PACKETS // 2
    losses: dict[float, float] = {}
    while not min(losses.values(), default=1) <= 0.01 < max(losses.values(), default=0):
        losses[level] = max(lost(beacon, level, count, chip), 0.5) / count
        level += STEP_DB if losses[level] > 0.01 else -STEP_DB
    around = sorted(list(losses.items())[-2:], reverse=True)
    return float(np.interp(-2, [np.log10(loss) for _, loss in around], [at for at, _ in around]))


figure = Figure((6.4, 4), layout="tight")
axes = figure.subplots()
print("| Sender | " + " | ".join(f"{size} bytes" for size in MUST_DB) + " |")
for name, chip in CHIPS.items():
    row = [threshold_db(size, chip) for size in MUST_DB]
    print(f"| {name} | " + " | ".join(f"{level:.1f}" for level in row) + " |", flush=True)
    axes.plot(list(MUST_DB), row, "o-", label=f"Beacon: {name}")
for name, points in PEERS.items():
    axes.plot(list(points), list(points.values()), "s--", label=name)
axes.set(xscale="log", xlabel="Payload (bytes)", ylabel="Eb/N0 for 1% loss (dB)", ylim=(0, 16))
axes.set_xticks(list(MUST_DB), map(str, MUST_DB))
axes.minorticks_off()
axes.legend(ncols=2, fontsize="small")
axes.grid()
figure.savefig(ROOT / "docs/images/beacons.png", dpi=100)

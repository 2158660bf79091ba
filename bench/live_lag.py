# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the table of docs/other-signals.md on live sources: the lag, and what its shortness costs.

./run python bench/live_lag.py [FRAMES]
"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "python/qa"))
from live_signals import KINDS, lags, transmission

FRAMES = int(sys.argv[1]) if len(sys.argv) > 1 else 600
STEPS_DB = np.array([-0.5, 0.5, 1.5])

print("| Signal | Longest lag (symbols) | Loss against a file (dB) |")
for kind, (_, half_db) in KINDS.items():
    scenes = [transmission(kind, half_db + step, FRAMES, 1) for step in STEPS_DB]
    live = [lags(kind, *scene) for scene in scenes]
    whole = [len(lags(kind, *scene, live=False, piece=500)) for scene in scenes]
    loss = (sum(whole) - sum(map(len, live))) / STEPS_DB.size / np.polyfit(STEPS_DB, whole, 1)[0]
    strong = lags(kind, *transmission(kind, 30, FRAMES // 3, 1))
    print(f"| {kind} | {max(map(max, [*live, strong])):.0f} | {loss:.2f} |", flush=True)

# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints and draws the best joint limits up to complexity 256, with the paper's pulses, with their
blends, and with a fitted pulse: ./run python bench/pulse_limits.py
"""

from pathlib import Path

import numpy as np
from gnuradio.pcpm import design, plot
from gnuradio.pcpm._text import scheme_name
from gnuradio.pcpm.design.band import Band
from gnuradio.pcpm.design.scheme_search import PAPERS_PULSES
from gnuradio.pcpm.design.schemes import allowed_by, in_band, ranking, shipped_schemes
from gnuradio.pcpm.gui import figures

IMAGE = Path(__file__).parents[1] / "docs/images/pulse-limits.png"
CURVE, TABLE = np.arange(0.5, 3.01, 0.125), (1.0, 1.5, 2.0, 2.5)

allowed = allowed_by(shipped_schemes(), 256)
families = {"REC and RC": allowed_by(allowed, 256, PAPERS_PULSES), "with blends": allowed}

print(
    "| bit/s/Hz | Pulses | Modulation | Limit (dB) | 99% band | 99.9% band |\n" + "|---" * 6 + "|"
)
for efficiency in TABLE:
    best = {
        name: ranking(schemes, efficiency, "joint")[0][1].cpm("joint")
        for name, schemes in families.items()
    }
    best["fitted"] = design.optimize_pulse(best["with blends"], efficiency).cpm
    for name, cpm in best.items():
        width, wider = design.bandwidth(cpm), design.bandwidth(cpm, 0.999)
        limit = design.ebn0_limit(cpm, efficiency * width, symbols=4_000_000, seed=7)
        print(
            f"| {efficiency} | {name} | {scheme_name(cpm).replace('CUSTOM', ' symbols')} | "
            f"{limit:.2f} | {width:.3f} | {wider:.3f} |"
        )

with figures.chart(IMAGE, plot.EBN0, "bit/s/Hz") as axes:
    for band, style in ((Band(0.99), ".-"), (Band(0.999), ".--")):
        for colour, (name, schemes) in enumerate(families.items()):
            weighed = in_band(schemes, band)
            limits = [ranking(weighed, efficiency, "joint")[0][0] for efficiency in CURVE]
            axes.plot(limits, CURVE, style, color=f"C{colour}", label=f"{name}, {band}")
    axes.plot(design.information.shannon_ebn0_db(CURVE), CURVE, "k", label="Shannon")

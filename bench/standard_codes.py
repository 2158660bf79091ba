# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints two standards' LDPC codes beside their published curves:
./run python bench/standard_codes.py
"""

import sys
from pathlib import Path

import numpy as np
from gnuradio import pcpm

sys.path.append(str(Path(__file__).parents[1] / "python/qa"))
from matrices import WIFI_SHIFTS, dvb_s2, lifted

#: With this mapping, MSK's bits are as good as BPSK's.
MSK = pcpm.Cpm(1, "1/2", 1)
#: From AFF3CT's error_rate_references: layered sum-product. The iterations, and FER by Eb/N0.
CODES = {
    "Wi-Fi (648, 540)": (lifted(WIFI_SHIFTS, 27), 40, {3.25: 0.195, 3.75: 1.96e-2, 4.25: 7.16e-4}),
    "DVB-S2 (16200, 14400)": (dvb_s2(), 50, {3.5: 0.426, 3.7: 1.64e-2, 3.8: 1.14e-3}),
}

print("| Code | Eb/N0 (dB) | Published FER | Ours | Behind (dB) |\n" + "|---" * 5 + "|")
for name, (matrix, iterations, published) in CODES.items():
    link = pcpm.Link(MSK, pcpm.Ldpc.from_matrix(matrix, iterations=iterations))
    logs = np.log(list(published.values()))
    slopes = np.gradient(logs, list(published))
    for point, log, slope in zip(
        pcpm.simulate(link, published, 10**6, 100), logs, slopes, strict=True
    ):
        behind = (log - np.log(point.fer)) / slope
        print(f"| {name} | {point.ebn0_db} | {np.exp(log):.1e} | {point.fer:.1e} | {behind:.2f} |")

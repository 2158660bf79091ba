# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the table of docs/soft-bits.md: demod --soft against libcodec2's FSK demodulator.

./run python bench/soft_bits.py [BITS]
"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "python/qa"))
from codec2_fsk import LIBRARY, MODULATIONS, ours, shifts, sonde, theirs

BITS = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000
LEVELS_DB = np.arange(-2, 14.0)
ERROR_RATES = 0.2, 0.1, 0.03, 0.01, 0.001

print(f"With {LIBRARY}\n| Modulation | Bit errors | gr-pcpm (dB) | libcodec2 (dB) | Ahead (dB) |")
for name in MODULATIONS:
    rates = []
    for level in LEVELS_DB:
        bits, samples = sonde(name, level, BITS)
        rates.append([shifts(each(name, samples), bits)[1].mean() for each in (ours, theirs)])
    for rate in ERROR_RATES:
        own, other = (
            np.interp(-np.log(rate), -np.log(curve + 1e-9), LEVELS_DB)
            for curve in np.transpose(rates)
        )
        print(f"| {name} | {rate:.1%} | {own:.1f} | {other:.1f} | {other - own:.1f} |")
    behind = [level for level, (own, other) in zip(LEVELS_DB, rates, strict=True) if own > other]
    print(f"{name} is behind at {behind or 'no level'}", flush=True)

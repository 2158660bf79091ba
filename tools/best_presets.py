# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints lib/link/best_presets.inc: what `pcpm design --family ldpc` gives for each best-* preset.

The stored file is the waveform, and it never changes. This script records where it came from, and
is the way to add another preset.
"""

from gnuradio import pcpm

#: Name, bit/s/Hz and complexity. Each is half a percent under its name's efficiency.
DESIGNS = (("best-1.0", 0.995, 64), ("best-1.5", 1.4925, 128), ("best-2.0", 1.99, 256))

print("// Written by tools/best_presets.py. Each is {name, m, Q, P, L, pulse, z, rows, columns}; a")
print("// column is the 'row shift' of its circulants, up to a semicolon.")
for name, efficiency, complexity in DESIGNS:
    link = pcpm.design.design_link(efficiency, complexity, "ldpc", "rc").link
    cpm, code = link.cpm, link.code
    assert isinstance(code, pcpm.Ldpc)
    q, p = cpm.h.numerator, cpm.h.denominator
    print(
        f"// pcpm design --family ldpc --pulse rc --efficiency {efficiency} --max-complexity "
        f"{complexity}"
    )
    print(f'{{"{name}", {cpm.m}, {q}, {p}, {cpm.L}, "{cpm.pulse}", {code.z}, {code.rows},')
    line = ""
    for column in code.columns:
        text = " ".join(f"{row} {shift}" for row, shift in column) + ";"
        if len(line + text) > 94:
            print(f' "{line}"')
            line = ""
        line += text
    print(f' "{line}"}},')

# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints a design file as an entry of lib/link/best_presets.inc.

    ./run python tools/best_presets.py NAME FILE "the command that made it"

The entry is the waveform, and never changes once it is released.
"""

import sys
from textwrap import wrap

from gnuradio import pcpm


def quoted(text: str) -> str:
    return "\n".join(f' "{line}"' for line in wrap(text, 94, drop_whitespace=False) or [""])


def listed(columns: list[list[tuple[int, int]]]) -> str:
    return quoted(
        "".join(" ".join(f"{row} {shift}" for row, shift in own) + ";" for own in columns)
    )


name, path, command = sys.argv[1:]
link = pcpm.Link.preset(path)
cpm, code = link.cpm, link.code
assert isinstance(code, pcpm.Ldpc)
mapping = "".join(map(str, cpm.labels)) if cpm.mapping == "custom" else cpm.mapping
print(f"// {command}")
print(f'{{"{name}", {cpm.m}, {cpm.h.numerator}, {cpm.h.denominator}, {cpm.L},', end=" ")
print(f'"{cpm.pulse}", {code.z}, {code.rows},')
print(listed(code.columns), quoted(mapping), listed(code.parity or []), sep=",\n", end=",\n")
print(f" {code.iterations}, {link.burst_version}}},")

# SPDX-License-Identifier: GPL-3.0-or-later
"""Other people's modulations by the names that people use."""

from fractions import Fraction
from math import ceil

import numpy as np

from .._core import Cpm
from .._formats import FAMILIES
from .._link_file import changed

BELL_202_INDEX = 1000 / 1200
LEAST_INDEX, MOST_INDEX = 0.2, 9.0


def _labels(tones: str) -> list[int]:
    """Of '11,10,00,01'."""
    words = tones.replace(" ", "").split(",")
    m = len(words).bit_length() - 1
    if not 1 <= m <= 4 or sorted(words) != [f"{label:0{m}b}" for label in range(2**m)]:
        raise ValueError(
            f"--tones is {tones!r}; it must give each label once, from the lowest frequency up, "
            f"as in 11,10,00,01"
        )
    return [int(word, 2) for word in words]


def _index(h: float, multiple: int) -> Fraction:
    """The receiver measures it anyway; a simple fraction keeps the Cpm's tables small."""
    if not LEAST_INDEX <= h <= MOST_INDEX:
        raise ValueError(f"--h is {h:g}; it must be from {LEAST_INDEX} to {MOST_INDEX:g}")
    near = (Fraction(max(1, round(h * p)), p) for p in range(multiple, 33, multiple))
    usable = [each for each in near if each.denominator % multiple == 0]
    return min(usable or [Fraction(round(h * 32) | 1, 32)], key=lambda each: abs(each - h))


def waveform(
    name: str,
    h: float | None = None,
    bt: float | None = None,
    m: int | None = None,
    tones: str | None = None,
    precoding: bool = False,
    differential: bool = True,
) -> Cpm:
    """One of FAMILIES, or a standard's."""
    if name not in FAMILIES:
        given = {"h": h, "m": m, "tones": tones, "precoding": precoding or None}
        for option, value in given.items():
            if value is not None:
                raise ValueError(
                    f"--{option} does not go with {name}, which is a standard's waveform"
                )
        return Cpm.preset(name, differential=differential or name != "soqpsk-tg", bt=bt)

    gaussian, labels = name in ("gmsk", "gfsk"), _labels(tones) if tones else None
    if labels and (precoding or m not in (None, len(labels).bit_length() - 1)):
        raise ValueError(
            "--tones gives the levels and their labels; it goes with no other --m, nor --precoding"
        )
    m = len(labels).bit_length() - 1 if labels else m or 1
    if bt is not None and not gaussian:
        raise ValueError(f"--bt goes with gmsk and gfsk, not {name}")
    if name in ("msk", "gmsk") and (h not in (None, 0.5) or m != 1):
        raise ValueError(
            f"{name} has h = 0.5 and m = 1; use {'gfsk' if gaussian else 'cpfsk'} for others"
        )
    h = h or (BELL_202_INDEX if name == "afsk" and m == 1 else None)
    index = _index(h or (0.5 if m == 1 else 0.25), 2**m if precoding else 1)
    mapping, bt = "optimized" if precoding else "gray", bt or 0.5
    cpm = (
        Cpm(m, index, max(2, min(ceil(1.15 / bt), 8 // m)), "gaussian", mapping, 4, bt)
        if gaussian
        else Cpm(m, index, 1, "rec", mapping, 4)
    )
    return changed(cpm, mapping=np.resize(labels, cpm.edges)) if labels else cpm

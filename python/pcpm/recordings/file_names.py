# SPDX-License-Identifier: GPL-3.0-or-later
"""What recorders put in a file's name."""

import re
from dataclasses import dataclass
from pathlib import Path

_SCALE = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}
_DATE_OR_TIME = re.compile(r"(?<![\d.])(\d{4}|\d\d)-\d\d-(\d{4}|\d\d)(?=[-_ T]|$)")
_URH_FIELD = r"\d+(?:_\d+)?[kmg]?"


@dataclass(frozen=True)
class Hints:
    format: str | None = None
    sample_rate: float | None = None
    frequency: float | None = None


def _quantity(name: str, unit: str) -> float | None:
    """The first number with this unit that stands as a word; the unit's prefix is group 2."""
    found = re.findall(rf"(?<![^_\- ])(\d+(?:\.\d+)?){unit}(?![^_\- ])", name, re.I)
    return (float(found[0][0]) * _SCALE[found[0][1].lower()] or None) if found else None


def _with_decimal_points(name: str) -> str:
    """Universal Radio Hacker writes 433_92MHz-2_4MSps. Elsewhere an underscore parts two words."""
    fields = rf"(?<![^-])({_URH_FIELD}hz-{_URH_FIELD}sps|\d{{2,4}}_\d{{3}}[kmg]hz(?![^-]))"
    return re.sub(fields, lambda found: found[0].replace("_", "."), name, flags=re.I)


def hints_in(path: str) -> Hints:
    """GQRX: gqrx_20240101_120000_433920000_2000000_fc.raw.  SDR++: baseband_433920000Hz_....wav.
    rtl_433: g001_433.92M_250k.cu8, where a bare M is the frequency and a bare k the rate.
    """
    name = re.sub(r"\.sigmf$", "", Path(path).stem, flags=re.I)
    if found := re.search(r"gqrx_\d+_\d+_(\d+)_(\d+)_fc", name, re.I):
        return Hints("cf32", float(found[2]) or None, float(found[1]) or None)
    name = _with_decimal_points(_DATE_OR_TIME.sub("_", name))
    return Hints(
        None,
        _quantity(name, "([kmg])sps")
        or _quantity(name, r"(?<=\d{4})()sps")
        or _quantity(name, "(k)"),
        _quantity(name, "([kmg]?)hz") or _quantity(name, "(m)"),
    )

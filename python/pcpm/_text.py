# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables and names, as people read them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any


def table(rows: Iterable[Mapping[str, Any]], columns: Sequence[tuple[str, str, str]]) -> str:
    """Columns are (heading, key, format); text goes left and numbers right."""
    cells = [[heading for heading, _, _ in columns]]
    cells += [
        ["" if row.get(key) is None else format(row[key], spec) for _, key, spec in columns]
        for row in rows
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    aligned = ["<" if spec == "" else ">" for _, _, spec in columns]
    return "\n".join(
        "  ".join(
            f"{cell:{side}{width}}" for cell, side, width in zip(line, aligned, widths, strict=True)
        ).rstrip()
        for line in cells
    )


def scheme_name(scheme: Any) -> str:
    """Of a Cpm or a Scheme, as the literature writes it."""
    h = ",".join(map(str, scheme.h)) if isinstance(scheme.h, tuple) else scheme.h
    return f"m={scheme.m} h={h} {scheme.L}{scheme.pulse.upper()}"

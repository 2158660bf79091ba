# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables and names, as people read them."""

import codecs
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import IO, Any

#: Control codes, line breaks, overrides of the writing direction, and bytes that are not UTF-8
_ACTIVE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: object, kept: str = "") -> str:
    """All that a terminal would act on is spelt out, as \\x1b is, but for the characters `kept`."""
    return _ACTIVE.sub(lambda c: c[0] if c[0] in kept else ascii(c[0])[1:-1], str(text))


def plot_text(text: str) -> str:
    """Matplotlib reads $...$ as a formula, and hides a label that starts with an underscore."""
    return " " * text.startswith("_") + printable(text).replace("$", r"\$")


class EscapingWriter(io.RawIOBase):
    """Shows received bytes on a terminal as text."""

    def __init__(self, terminal: IO[bytes]) -> None:
        self._terminal = terminal
        self._decoder = codecs.getincrementaldecoder("utf-8")("backslashreplace")

    def write(self, data: Any) -> int:
        text = self._decoder.decode(bytes(data)).replace("\r\n", "\n")
        self._terminal.write(printable(text, "\n\t").encode())
        self._terminal.flush()
        return len(data)


def table(rows: Iterable[Mapping[str, Any]], columns: Sequence[tuple[str, str, str]]) -> str:
    """Columns are (heading, key, format); text goes left and numbers right."""
    cells = [[heading for heading, _, _ in columns]]
    cells += [
        [
            "" if row.get(key) is None else printable(format(row[key], spec))
            for _, key, spec in columns
        ]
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
    shape = next((f"({each:g})" for each in (scheme.alpha, scheme.bt) if each is not None), "")
    return f"m={scheme.m} h={h} {scheme.L}{scheme.pulse.upper()}{shape}"

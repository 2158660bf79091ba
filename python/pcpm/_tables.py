# SPDX-License-Identifier: GPL-3.0-or-later
"""Columns of numbers, as spreadsheets and scripts save them."""

import csv
import json
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from ._files import FilePath

_CELL = re.compile(
    r"(?P<sign>[-+±(]?)(?P<digits>[.,]?\d[\d.,]*)(?P<power>e[-+]?\d+)?"
    r"(?P<unit>[kmg]?hz|[km]|db[a-z]*)?\)?",
    re.I,
)
_NO_VALUE = re.compile(r"#[A-Z][A-Z/0]+[!?]?|[-+]?(?i:nan|inf(inity)?|n/?a)")
#: 12,500 may be a thousand times 12,5.
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = str.maketrans("\u2212\u2013", "--", " '\u00a0\u2009\u202f\u2019")


@dataclass(frozen=True)
class Column:
    heading: str
    values: list[float]
    units: list[str]  # that follow each value, in lower case


def read_text(path: FilePath, most_bytes: int) -> str:
    with Path(path).expanduser().open("rb") as source:
        content = source.read(most_bytes + 1)
    if len(content) > most_bytes:
        raise ValueError(f"{path} is longer than the limit of {most_bytes >> 20} MiB")
    if "\0" in (text := content.decode(json.detect_encoding(content), "replace")):
        raise ValueError(f"{path} is not text; a spreadsheet must be saved as CSV")
    return text


def _match(cell: str) -> re.Match[str] | None:
    return _CELL.fullmatch(cell.translate(_PLAIN))


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    if delimiter == " ":
        return [line.split() for line in lines]
    return [
        [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter))] for line in lines
    ]


def _delimiter_of(lines: list[str]) -> str:
    """The first that parts two numbers in most lines that have a digit; or else, in any."""
    sample = [line for line in lines if re.search(r"\d", line)][:200]
    pairs = {
        delimiter: sum(sum(map(bool, map(_match, row))) > 1 for row in _split(sample, delimiter))
        for delimiter in ";\t|, "
    }
    parting = [delimiter for delimiter, count in pairs.items() if 2 * count > len(sample)]
    return parting[0] if parting else max(",;\t ", key=lambda each: pairs[each] + (each == ",") / 2)


def _decimal_mark(numbers: list[str], delimiter: str) -> str:
    for digits in numbers:
        if (marks := re.findall("[.,]", digits)) and not _EITHER.fullmatch(digits):
            return str(marks[-1] if marks.count(marks[-1]) == 1 else ".,".replace(marks[-1], ""))
    for digits in filter(_EITHER.fullmatch, numbers):
        if delimiter == ";" or (delimiter != "," and "," in digits):
            raise ValueError(
                f"{digits} may have a decimal mark or a mark for thousands; save the numbers "
                "without marks for thousands, and with more or fewer than three decimals"
            )
    return "."


def _value(cell: re.Match[str], mark: str) -> float:
    whole, _, fraction = cell["digits"].partition(mark)
    if not re.fullmatch(r"\d*|\d{1,3}([.,]\d{3})+", whole) or not re.fullmatch(r"\d*", fraction):
        raise ValueError(f"{cell[0]} is no number, if {mark!r} is the decimal mark as elsewhere")
    size = float(f"{re.sub('[.,]', '', whole) or 0}.{fraction or 0}{cell['power'] or ''}")
    return -size if cell["sign"] in ("-", "(") else size


def _is_label(cell: str) -> bool:
    return bool(re.search(r"[^\W\d]{3}", cell)) and not _NO_VALUE.fullmatch(cell)


def _heading(above: list[list[str]], column: int, delimiter: str) -> str:
    """Units may have a row of their own. Between spaces, no word is known to be one column's."""
    if delimiter == " ":
        return " ".join(above[-1]) if above else ""
    cells = [row[column] for row in above[-2:] if len(row) > column and any(row[1:])]
    return " ".join(cells if cells and len(cells[-1].strip("()[]")) <= 4 else cells[-1:])


def _columns(rows: dict[int, list[str]], delimiter: str) -> list[Column]:
    """`rows` is by line number. Titles and notes may stand above and below the numbers."""
    cells = {line: [_match(cell) for cell in row] for line, row in rows.items()}
    places = {line: tuple(i for i, cell in enumerate(row) if cell) for line, row in cells.items()}
    if not (layouts := Counter(filter(None, places.values()))):
        raise ValueError("it holds no numbers")
    used = max(layouts, key=lambda layout: (layouts[layout], len(layout)))
    data = [line for line in rows if set(used) <= set(places[line])]
    above = [rows[line] for line in rows if line < data[0]]
    for line in sorted(set(rows) - set(data)):
        own = [rows[line][i] if i < len(rows[line]) else "" for i in used]
        inside = data[0] < line < data[-1] and rows[line] not in above
        numeric = any(re.search(r"\d", cell) or _NO_VALUE.fullmatch(cell) for cell in own)
        like_data = any(map(_match, own)) and all(re.search(r"\d", cell) for cell in own)
        if (
            inside
            or (like_data and len(used) > 1)
            or (numeric and not any(map(_is_label, rows[line])))
        ):
            wrong = next(cell for cell in own if not _match(cell))
            raise ValueError(
                f"line {line} has {repr(wrong[:40]) if wrong else 'nothing'} where a number belongs"
            )
    found = [[cell for line in data if (cell := cells[line][i])] for i in used]
    mark = _decimal_mark([cell["digits"] for column in found for cell in column], delimiter)
    return [
        Column(
            _heading(above, i, delimiter),
            [_value(cell, mark) for cell in column],
            [(cell["unit"] or "").lower() for cell in column],
        )
        for i, column in zip(used, found, strict=True)
    ]


def read_columns(path: FilePath, most_bytes: int, delimiter: str | None = None) -> list[Column]:
    lines = read_text(path, most_bytes).splitlines()
    try:
        delimiter = delimiter or _delimiter_of(lines)
        rows = {number: row for number, row in enumerate(_split(lines, delimiter), 1) if any(row)}
        first = next((line for line, row in rows.items() if _match(row[0])), 0)
        for line, row in list(rows.items()):  # above the numbers, a comment may be the heading
            if line > first and row[0][:1] in ("#", "%") and not _NO_VALUE.fullmatch(row[0]):
                del rows[line]
        return _columns(rows, delimiter)
    except (ValueError, csv.Error) as fault:
        raise ValueError(f"{path}: {fault}") from None

# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables and JSON for people and for programs."""

import csv
import io
import json
import re
import sys
from contextlib import suppress
from typing import Any, TextIO

from .._text import printable


def print_json(value: Any, to: TextIO | None = None) -> None:
    print(json.dumps(value, indent=1), file=to)


def as_csv(rows: list[dict[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: _inert(value) for key, value in row.items()} for row in rows)
    return text.getvalue()


def _inert(value: Any) -> Any:
    """A spreadsheet runs text that begins like a formula."""
    return re.sub(r"^(?=[-=+@])", "'", printable(value)) if isinstance(value, str) else value


def note(message: str) -> None:
    with suppress(OSError):  # after SIGHUP the terminal is gone, and the work must still be saved
        print(f"pcpm: {printable(message)}", file=sys.stderr)

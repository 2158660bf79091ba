# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables and JSON for people and for programs."""

import json
import sys
from contextlib import suppress
from typing import Any, TextIO

from .._text import printable


def print_json(value: Any, to: TextIO | None = None) -> None:
    print(json.dumps(value, indent=1), file=to)


def note(message: str) -> None:
    with suppress(OSError):  # after SIGHUP the terminal is gone, and the work must still be saved
        print(f"pcpm: {printable(message)}", file=sys.stderr)

# SPDX-License-Identifier: GPL-3.0-or-later
"""Progress bars."""

import sys
from typing import Any

from .._optional import need
from .._text import printable


def progress_bar(
    total: int, unit: str, label: str, shown: bool, done: int = 0, form: str | None = None
) -> Any:
    """A tqdm bar on standard error, where that is a terminal."""
    # Its destructor reads `disable`, even if Ctrl-C has cut the constructor short.
    bar = type("Bar", (need("tqdm").tqdm,), {"disable": True})
    return bar(
        total=total,
        initial=done,
        unit=unit,
        desc=printable(label),
        bar_format=form,
        file=getattr(sys.stderr, "_wrapped", sys.stderr),  # under tqdm's own redirection
        leave=False,
        disable=None if shown else True,
    )

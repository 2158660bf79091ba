# SPDX-License-Identifier: GPL-3.0-or-later
"""For mypy: GNU Radio has no type information, and the link beside this file places our package."""

from typing import Any

def __getattr__(name: str) -> Any: ...

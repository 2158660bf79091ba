# SPDX-License-Identifier: GPL-3.0-or-later
"""Packages that only some features need."""

from importlib import import_module
from typing import Any

from ._faults import OPTIONAL_PACKAGES


class MissingFeatureError(RuntimeError):
    """This machine lacks what a feature needs; the message names the cure."""


def need(module: str) -> Any:
    """Imports an optional package, or says what it is for and how to get it."""
    try:
        return import_module(module)
    except ImportError as fault:
        package = next(name for name in OPTIONAL_PACKAGES if module.startswith(name))
        purpose, cure = OPTIONAL_PACKAGES[package]
        raise MissingFeatureError(
            f"{package} is needed for {purpose}, but {fault}; {cure}"
        ) from None

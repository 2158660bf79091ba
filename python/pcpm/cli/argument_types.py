# SPDX-License-Identifier: GPL-3.0-or-later
"""Checked values for the command line."""

import re
from argparse import ArgumentTypeError
from collections.abc import Callable
from fractions import Fraction
from math import floor, isfinite

MOST_POINTS = 1000


def number(text: str) -> float:
    """Also 3/4, and 433.92M with k, M or G."""
    scale = {"k": 1e3, "M": 1e6, "G": 1e9}.get(text[-1:], 1)
    try:
        value = (
            float(Fraction(text))
            if "/" in text
            else float(text[:-1] if scale != 1 else text) * scale
        )
    except (ValueError, ZeroDivisionError):
        value = float("nan")
    if not isfinite(value):
        raise ArgumentTypeError(f"{text!r} is not a number")
    return value


def positive(text: str) -> float:
    if (value := number(text)) <= 0:
        raise ArgumentTypeError(f"it is {text}; it must be above 0")
    return value


def between(least: float, most: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        if not least <= (value := number(text)) <= most:
            raise ArgumentTypeError(f"it is {text}; it must be from {least:g} to {most:g}")
        return value

    return parse


def symbol_rates(most: int) -> Callable[[str], float]:
    """How far a receiver searches."""

    def parse(text: str) -> float:
        if not 0 <= (value := number(text)) <= most:
            raise ArgumentTypeError(f"it is {text}; it must be from 0 to {most} symbol rates")
        return value

    return parse


def whole(least: int, most: int = 2**31 - 1) -> Callable[[str], int]:
    def parse(text: str) -> int:
        value = int(text) if text.isdecimal() else number(text)
        if value != int(value) or not least <= value <= most:
            raise ArgumentTypeError(
                f"it is {text}; it must be a whole number from {least} to {most}"
            )
        return int(value)

    return parse


def grid(text: str) -> list[float]:
    """Values and START:STOP:STEP ranges, with the stop included, between commas."""
    values: list[float] = []
    for part in text.split(","):
        ends = [number(piece) for piece in part.split(":")]
        if len(ends) == 1:
            values += ends
        elif (
            len(ends) == 3
            and ends[2] > 0
            and 0 <= (steps := (ends[1] - ends[0]) / ends[2]) <= MOST_POINTS
        ):
            values += [round(ends[0] + i * ends[2], 9) for i in range(floor(steps + 1e-6) + 1)]
        else:
            raise ArgumentTypeError(
                f"{part!r} must be a number, or START:STOP:STEP that rises in at most "
                f"{MOST_POINTS} steps"
            )
    return values


#: argparse takes "-2:4:1" for an option unless told that it is a number.
NEGATIVE_VALUE = re.compile(r"^-\.?\d")

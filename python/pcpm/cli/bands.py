# SPDX-License-Identifier: GPL-3.0-or-later
"""The arguments that say what counts as bandwidth."""

from __future__ import annotations

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import TYPE_CHECKING, Any

from .argument_types import number

if TYPE_CHECKING:
    from gnuradio.pcpm.design.band import Band


def _fraction(text: str) -> float:
    value = round(number(text[:-1]) / 100, 12) if text.endswith("%") else number(text)
    if not 0 < value <= 0.999999:
        raise ArgumentTypeError(f"it is {text}; it must be above 0 and at most 0.999999")
    return value


def add_band(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("what counts as bandwidth").add_mutually_exclusive_group()
    group.add_argument(
        "--fraction", type=_fraction, help="of the power, which the band holds (0.99)"
    )
    group.add_argument(
        "--mask", metavar="FILE", help="a CSV file of offsets and dB that the spectrum stays under"
    )


def band_from(args: Namespace) -> Band:
    from gnuradio.pcpm.design.band import USUAL_FRACTION, band_of

    return band_of(args.fraction or USUAL_FRACTION, args.mask)


def band_arguments(band: Band) -> dict[str, Any]:
    return {"fraction": band.fraction, "mask": band.mask}

# SPDX-License-Identifier: GPL-3.0-or-later
"""The Eb/N0 that a link needs."""

from functools import cache
from math import ceil, log10
from typing import Any

from .._core import Link
from .._link_file import describe_link
from .._rated import RATED_EBN0_DB
from .information import binding_kind, ebn0_limit
from .waterfall import expected_ebn0_db


def capacity_limit_db(link: Link, symbols: int = 1_000_000) -> float:
    """The Eb/N0 at which the capacity that bounds this link's receiver reaches its rate."""
    bits = min(max(link.bits_per_symbol, 0.02), 0.99 * link.cpm.m)
    return float(ebn0_limit(link.cpm, bits, binding_kind(link), symbols))


@cache
def _description_of(preset: str) -> dict[str, Any]:
    return describe_link(Link.preset(preset))


def is_preset(link: Link) -> bool:
    """A design file that was saved from a preset keeps that name through any edit."""
    return link.name in RATED_EBN0_DB and describe_link(link) == _description_of(link.name)


def rated_ebn0_db(link: Link) -> float:
    """A preset's rating; for another link, the result of a brief simulation, rounded up."""
    if is_preset(link):
        return RATED_EBN0_DB[link.name]
    return ceil(10 * expected_ebn0_db(link, effort=0.1) + 0.5) / 10


def esn0_db_of(link: Link, ebn0_db: float) -> float:
    return ebn0_db + 10 * log10(link.bits_per_symbol)

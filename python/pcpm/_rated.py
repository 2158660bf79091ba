# SPDX-License-Identifier: GPL-3.0-or-later
"""The Eb/N0 in dB at which each preset is rated: its frame error rate is at most 1e-2 there.

For the best-* presets it is at most 1e-3. Tests hold the presets to these figures.
"""

from math import log10

from ._core import Link

RATED_EBN0_DB = {
    "p-rec-1.0": 3.25,
    "p-rec-1.5": 6.65,
    "p-rec-2.0": 9.8,
    "p-rc-1.0": 2.75,
    "p-rc-1.5": 6.6,
    "p-rc-2.0": 10.3,
    "sc-rec-1.0": 3.6,
    "sc-rec-1.5": 5.9,
    "sc-rec-2.0": 8.4,
    "sc-rc-1.0": 2.6,
    "sc-rc-1.5": 5.7,
    "sc-rc-2.0": 10.1,
    "best-1.0": 2.1,
    "best-1.5": 4.9,
    "best-2.0": 8.1,
}


def capacity_limit_db(link: Link, symbols: int = 1_000_000) -> float:
    """The Eb/N0 at which the capacity that bounds this link's receiver reaches its rate."""
    from .design.information import binding_kind, ebn0_limit

    return ebn0_limit(link.cpm, link.bits_per_symbol, binding_kind(link), symbols)


def rated_ebn0_db(link: Link) -> float:
    """A preset's rating; for another link, a guess from its capacity."""
    if link.name in RATED_EBN0_DB:
        return RATED_EBN0_DB[link.name]
    return round(capacity_limit_db(link, 100_000) + 2.4, 1)


def esn0_db_of(link: Link, ebn0_db: float) -> float:
    return ebn0_db + 10 * log10(link.bits_per_symbol)

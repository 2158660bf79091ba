# SPDX-License-Identifier: GPL-3.0-or-later
"""What a link does with packets of one size, when preamble, header and pilots are counted."""

import json
from dataclasses import dataclass
from functools import cache
from math import ceil, log10, sqrt
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtri

from .._arguments import checked
from .._core import BurstTransmitter, Cpm, FlexLdpc, Ldpc, Link, simulate_bursts
from .._link_file import describe_cpm
from .band import bandwidth
from .rating import esn0_db_of, is_preset
from .waterfall import SPREAD_DB, level_for_loss

LOSS, CHANNEL = 0.01, "lab"
MOST_BYTES = 65535
#: Of flex links: the bytes that a burst adds to a packet, the most in one code word, and the rates
FLEX_ADDED, FLEX_WORD_BYTES = 5, 2048
FLEX_RATES = np.arange(45, 163) / 180
#: bench/packet_thresholds.py measures it.
THRESHOLDS = Path(__file__).with_name("packet_thresholds.json")


@dataclass(frozen=True)
class PacketFigures:
    """For packets of one size. The levels are for 1% loss, with the offsets of the profile lab."""

    symbols: int  # of a whole burst
    efficiency: float  # the packet's bits over the burst's time and its 99% bandwidth
    esn0_db: float
    ebn0_db: float  # with all the burst's energy charged to the packet's bits


def check_packet_size(size: int) -> None:
    if not (1 <= size <= MOST_BYTES and size % 1 == 0):
        raise ValueError(f"the packet size is {size}; it must be from 1 to {MOST_BYTES} bytes")


def flex_word_bits(size: int) -> int:
    words = ceil((size + FLEX_ADDED) / FLEX_WORD_BYTES)
    return 8 * ceil((size + FLEX_ADDED) / words)


def measure_esn0_db(link: Link, size: int, packets: int, seed: int = 1) -> float:
    """By simulating so many through the burst receiver."""

    def lost(level: float, first: int, count: int) -> int:
        return simulate_bursts(link, level, seed, first, count, CHANNEL, size)[1]

    k = min(8 * (size + FLEX_ADDED), link.k)
    return esn0_db_of(link, level_for_loss(lost, k, LOSS, packets, (-6.0, 40.0)))


def _for_several(words: float, k: int) -> float:
    """What so many words of k bits need beyond one, in dB, if all must arrive."""
    return float(SPREAD_DB / sqrt(k) * (ndtri(LOSS) - ndtri(LOSS / words)))


@cache
def _thresholds() -> Any:
    return json.loads(THRESHOLDS.read_text())


def _between_sizes(sizes: list[int], levels: Any, size: float) -> Any:
    """A code's gap to capacity is nearly linear in 1 / sqrt(k)."""
    place = -((np.array([*sizes, min(size, sizes[-1])]) + FLEX_ADDED) ** -0.5)
    return PchipInterpolator(place[:-1], levels)(place[-1])


def flex_esn0_db(cpm: Cpm, size: int, rates: Any) -> np.ndarray | None:
    """For each of the code rates; None unless it is the modulation of a flex preset."""
    for name, table in _thresholds()["flex"].items():
        if describe_cpm(Link.preset(name).cpm) == describe_cpm(cpm):
            k = flex_word_bits(size)
            by_rate = _between_sizes(table["sizes"], table["esn0_db"], k / 8 - FLEX_ADDED)
            more = _for_several(ceil((size + FLEX_ADDED) / FLEX_WORD_BYTES), k)
            return np.asarray(PchipInterpolator(table["rates"], by_rate)(rates) + more)
    return None


def _preset_esn0_db(link: Link, size: int) -> float:
    table, symbols = _thresholds()["presets"][link.name], BurstTransmitter(link).symbols
    sizes, levels, full = table["sizes"], table["esn0_db"], symbols(link.packet_size)
    if symbols(size) >= full:
        return float(levels[-1] + _for_several(max(size / link.packet_size, 1), link.k))
    # An LDPC link sends a shorter word with another code, so there is a step between the two.
    count = sum(symbols(each) < full for each in sizes) if isinstance(link.code, Ldpc) else None
    return float(_between_sizes(sizes[:count], levels[:count], size))


def _needed_esn0_db(link: Link, size: int) -> float:
    if isinstance(link.code, FlexLdpc):
        if (known := flex_esn0_db(link.cpm, size, link.code.rate_steps / 180)) is not None:
            return float(known)
    elif is_preset(link):
        return _preset_esn0_db(link, size)
    tried = min(size, 2 * max(link.packet_size, 256))
    level = measure_esn0_db(link, tried, int(np.clip(1e5 / tried, 60, 1500)))
    return level + _for_several(size / tried, link.k)


@checked
def packet_figures(link: Link, size: int) -> PacketFigures:
    """For packets of `size` bytes at the link's own code rate, good to about 0.15 dB.

    Presets and planned links are looked up. Any other is simulated, which takes some seconds.
    """
    check_packet_size(size)
    symbols = BurstTransmitter(link).symbols(int(size))
    esn0_db, bits = _needed_esn0_db(link, int(size)), 8 * size / symbols
    return PacketFigures(symbols, bits / bandwidth(link.cpm), esn0_db, esn0_db - 10 * log10(bits))

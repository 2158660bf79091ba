# SPDX-License-Identifier: GPL-3.0-or-later
"""Which preset, at which rate, a signal of a recording has: for inspect, and a diagnosis."""

from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np

from .._core import FlexLdpc, Link
from ..modem.bursts import BurstStream, Report, preset
from ..modem.rates import modem_sps_for
from ..recordings.recording import Read
from ..search.excerpts import excerpt
from ..search.survey import Signal

#: Of a signal, what is tried: enough for the start of a long burst that follows another.
TRIED_SYMBOLS, MOST_TRIED_SAMPLES = 20_000, 1 << 24
HASTY_SYMBOLS = 2000
MOST_DIAGNOSED = 2
#: The search takes in the skirts of a strong signal.
WIDEST_OVER_USUAL = 2.7
_PIECE_SYMBOLS = 1000
#: Around a signal's measured centre, in symbol rates; a neighbour's skirts can move that.
_REACH = 0.37
#: A live receiver at this sample rate soon gives up another preset's payload, which takes seconds.
_NO_TIME = 1e12
#: A version 3 header has no CRC. Noise passes for one about once in a million symbols, and other
#: data once in 25,000. They then fit it badly.
_CLEAR_DB, _SYMBOLS_PER_FALSE_HEADER = 3.0, 250_000


@dataclass(frozen=True)
class Sighting:
    """Bursts whose header could be read."""

    link: Link
    offset: float  # cycles a sample
    mirrored: bool
    sps: float
    usable: bool  # this link has their code
    snr_db: float


def hears(link: Link, sender: Link) -> bool:
    both_flex = link.burst_version == sender.burst_version == 3
    return link.name == sender.name or (both_flex and str(link.cpm) == str(sender.cpm))


@lru_cache(maxsize=1)
def distinct_presets() -> tuple[str, ...]:
    """Without those that an earlier one hears."""
    names: list[str] = []
    for name in Link.preset_names():
        names += [name] * (not any(hears(preset(each, 4), preset(name, 4)) for each in names))
    return tuple(names)


def is_proof(link: Link, latest: Report, headers: int, symbols: float) -> bool:
    """Whether so many headers within so many symbols are more than chance."""
    if link.burst_version != 3 or latest["fate"] == "packet" or latest["snr_db"] >= _CLEAR_DB:
        return True
    return headers >= 2 + symbols // _SYMBOLS_PER_FALSE_HEADER


def _sender_of(link: Link, code_rate: float) -> Link:
    """Flex presets with one modulation differ only in their usual code rate."""
    if not (isinstance(link.code, FlexLdpc) and link.name in Link.preset_names()):
        return link
    family = [preset(name, link.cpm.sps) for name in Link.preset_names() if name.startswith("flex")]
    alike = [each for each in family if each.cpm.m == link.cpm.m]
    return min(alike, key=lambda each: abs(each.code.rate - code_rate))


def look_for(
    samples: np.ndarray, link: Link, sps: float, centre: float, sure: bool = True
) -> Sighting | None:
    """Without `sure`, any header counts."""
    for mirrored in (False, True):
        pieces = np.array_split(samples, 1 + len(samples) // int(_PIECE_SYMBOLS * sps))
        rates = _NO_TIME, _NO_TIME / sps, centre * _NO_TIME, _REACH
        headers = Counter[float]()  # by code rate, on which false ones seldom agree
        for reports in BurstStream(pieces, link, *rates, mirrored=mirrored, live=True):
            for report in (report for report in reports if report["fate"] != "bad_header"):
                headers[rate := report["code_rate"]] += 1
                if sure and not is_proof(link, report, headers[rate], len(samples) / sps):
                    continue
                offset = (report["frequency_offset"] / _NO_TIME + 0.5) % 1 - 0.5
                sent = _sender_of(link, rate)
                return Sighting(
                    sent, offset, mirrored, sps, report["fate"] == "packet", report["snr_db"]
                )
    return None


def _bandwidth(link: Link, fraction: float) -> float:
    from ..design.band import bandwidth  # the design tools take a while to import

    return bandwidth(link.cpm, fraction)


@lru_cache(maxsize=64)
def preset_width(name: str, fraction: float) -> float:
    """In symbol rates, the band that holds this fraction of the power."""
    return _bandwidth(preset(name, 4), fraction)


def _look_from(
    reader: Read, start: int, link: Link, sps: float, centre: float, hasty: bool
) -> Sighting | None:
    count = min(int(max(TRIED_SYMBOLS, 2.2 * link.code.n / link.cpm.m) * sps), MOST_TRIED_SAMPLES)
    samples = excerpt(reader, max(start - int(400 * sps), 0), count)
    if hasty and not look_for(samples[: int(HASTY_SYMBOLS * sps)], link, sps, centre, False):
        return None
    return look_for(samples, link, sps, centre)


def look_for_preset(
    reader: Read, start: int, name: str, sps: float, centre: float, hasty: bool
) -> Sighting | None:
    """`hasty` gives up unless a burst begins near `start`."""
    return _look_from(reader, start, preset(name, modem_sps_for(sps)), sps, centre, hasty)


def any_link(
    reader: Read, signals: list[Signal], link: Link, sps: float, hasty: bool
) -> Sighting | None:
    """The link's bursts or any preset's, at the given symbol rate."""
    found = None
    others = [name for name in distinct_presets() if not hears(link, preset(name, 4))]
    for signal, name in product(signals[:MOST_DIAGNOSED], [None, *others]):
        if name:
            seen = look_for_preset(reader, signal.strongest[0], name, sps, signal.centre, hasty)
        else:
            seen = _look_from(reader, signal.strongest[0], link, sps, signal.centre, hasty)
        if seen and seen.usable:
            return seen
        found = found or seen
    return found


def usual_width(link: Link) -> float:
    """In symbol rates, as the search measures it; that is about this share of the 99% bandwidth."""
    return 0.55 * _bandwidth(link, 0.99)


def other_rate(reader: Read, signal: Signal, link: Link, hasty: bool) -> Sighting | None:
    """The link's bursts at another whole number of samples a symbol."""
    likely = usual_width(link) / signal.width
    rates = range(max(2, round(0.6 * likely)), round(WIDEST_OVER_USUAL * likely) + 1)
    for sps in sorted(rates, key=lambda sps: abs(sps - likely))[:24]:
        if seen := _look_from(reader, signal.strongest[0], link, sps, signal.centre, hasty):
            return seen
    return None

# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds our bursts anywhere in a recording, and says what is there when none decodes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from math import log10

import numpy as np

from .._core import Link
from ..design.spectrum import bandwidth
from .bursts import BurstStream
from .locating import Reopen, stretch_of
from .rates import Rates
from .survey import Survey, survey

#: Around a signal's measured centre, in symbol rates; a neighbour's skirts can move that.
SEARCH = 0.37
#: Of a signal, what is tried: enough for the start of a long burst that follows another.
TRIED_SYMBOLS, MOST_TRIED_SAMPLES = 20_000, 1 << 24
HASTY_SYMBOLS = 2000
WIDEST_SEARCH = 8.0  # symbol rates; beyond it, only where the spectrum shows something
MOST_DIAGNOSED = 2


@dataclass(frozen=True)
class Sighting:
    """Bursts whose header could be read."""

    link: Link
    offset: float  # cycles a sample
    mirrored: bool
    sps: float
    usable: bool  # this link has their code
    snr_db: float


def tried_part(reopen: Reopen, start: int, link: Link, sps: float) -> np.ndarray:
    symbols = max(TRIED_SYMBOLS, 2.2 * link.code.n / link.cpm.m)
    return stretch_of(
        reopen(), max(start - int(400 * sps), 0), min(int(symbols * sps), MOST_TRIED_SAMPLES)
    )


def look_for(
    samples: np.ndarray, link: Link, sps: float, centre: float, search: float = SEARCH
) -> Sighting | None:
    for mirrored in (False, True):
        stream = BurstStream(
            samples, link, 1.0, 1 / sps, centre, min(search, sps / 2), mirrored=mirrored
        )
        for report in (report for reports in stream for report in reports):
            if report["fate"] != "bad_header":
                offset = (report["frequency_offset"] + 0.5) % 1 - 0.5
                return Sighting(
                    link, offset, mirrored, sps, report["fate"] == "packet", report["snr_db"]
                )
    return None


@lru_cache(maxsize=64)
def preset(name: str, sps: int) -> Link:
    return Link.preset(name, sps)


def look_for_preset(
    reopen: Reopen, start: int, name: str, sps: float, centre: float, hasty: bool = False
) -> Sighting | None:
    """`hasty` gives up unless a burst begins near `start`."""
    link = preset(name, Rates(sps).modem_sps)
    samples = tried_part(reopen, start, link, sps)
    if hasty and not look_for(samples[: int(HASTY_SYMBOLS * sps)], link, sps, centre):
        return None
    return look_for(samples, link, sps, centre)


class Search:
    """`reopen` gives the recording from its start, each time it is called."""

    def __init__(self, reopen: Reopen, link: Link, sps: float) -> None:
        self._reopen, self._link, self._sps = reopen, link, sps
        self.survey: Survey = survey(reopen(), sps)

    def sightings(self) -> Iterator[Sighting]:
        """Of the link, the strongest signal first."""
        for signal in self.survey.signals:
            search = min(max(SEARCH, signal.width * self._sps / 2 - 0.3), WIDEST_SEARCH)
            if seen := look_for(
                tried_part(self._reopen, signal.start, self._link, self._sps),
                self._link,
                self._sps,
                signal.centre,
                search,
            ):
                yield seen
        # A weak signal beside a strong one does not show in the spectrum.
        start = tried_part(self._reopen, 0, self._link, self._sps)
        if seen := look_for(start, self._link, self._sps, 0.0, WIDEST_SEARCH):
            yield seen

    def other_preset(self) -> Sighting | None:
        """Any preset's bursts, at the given symbol rate or at one that the signal's width
        suggests.
        """
        found = None
        for signal in self.survey.signals[:MOST_DIAGNOSED]:
            for name in Link.preset_names():
                seen = look_for_preset(self._reopen, signal.start, name, self._sps, signal.centre)
                if seen and seen.usable:
                    return seen
                found = found or seen
        return found

    def other_rate(self) -> Sighting | None:
        """The link's bursts at another whole number of samples a symbol."""
        for signal in self.survey.signals[:1]:
            likely = (
                0.55 * bandwidth(self._link.cpm) / signal.width
            )  # the measured width is about that share
            for sps in sorted(
                range(max(2, round(0.6 * likely)), round(1.6 * likely) + 1),
                key=lambda sps: abs(sps - likely),
            )[:24]:
                if seen := look_for(
                    tried_part(self._reopen, signal.start, self._link, sps),
                    self._link,
                    sps,
                    signal.centre,
                ):
                    return seen
        return None

    def measured(self, sample_rate: float | None) -> str:
        """In words."""
        found = self.survey
        level = f"the level is {found.level_dbfs:.0f} dBFS" + (
            f", {found.clipped:.0%} at full scale" if found.clipped > 0.02 else ""
        )
        if not found.signals:
            return f"{level}, and nothing stands out of the noise"
        best = found.signals[0]
        scale, unit = (sample_rate, "Hz") if sample_rate else (self._sps, "symbol rates")
        return (
            f"{level}. The strongest signal is {best.centre * scale:+.4g} {unit} from the centre, "
            f"{best.width * scale:.3g} wide and {10 * log10(best.snr):.0f} dB over the noise; "
            f"{self._link.name} would be about "
            f"{0.55 * bandwidth(self._link.cpm) / self._sps * scale:.3g} wide"
        )

# SPDX-License-Identifier: GPL-3.0-or-later
"""Why no packet arrived, in words."""

from math import log10

import numpy as np

from .._core import Link
from ..analysis.sightings import WIDEST_OVER_USUAL, other_preset, other_rate, usual_width
from ..design.rating import esn0_db_of, rated_ebn0_db
from ..modem.bursts import BurstSearch, BurstStream
from ..modem.source import Source
from ..search.excerpts import excerpt

_MEASURED_SAMPLES = 1 << 20


def _measured(search: BurstSearch, link: Link, source: Source) -> str:
    best = next((each for each in search.survey.signals if each.spans), None)
    samples = excerpt(search.read, best.strongest[0] if best else 0, _MEASURED_SAMPLES)
    clipped = np.mean(np.abs(np.maximum(np.abs(samples.real), np.abs(samples.imag)) - 1) < 0.01)
    level = f"the level is {10 * log10(samples.var(dtype=complex).real + 1e-30):.0f} dBFS"
    level += f", {clipped:.0%} at full scale" * bool(clipped > 0.02)
    if not best:
        return f"{level}, and nothing stands out of the noise"
    rate = source.sample_rate
    scale, unit = (rate, "Hz") if rate else (source.sps, "symbol rates")
    usual = usual_width(link) / source.sps * scale
    return (
        f"{level}. The strongest signal is {best.centre * scale:+.4g} {unit} from the centre, "
        f"{best.width * scale:.3g} wide and {10 * log10(max(best.snr, 1)):.0f} dB over the noise; "
        f"{link.name} would be {usual:.2g} to {WIDEST_OVER_USUAL * usual:.2g} wide"
    )


def _what_is_there(search: BurstSearch, link: Link, source: Source) -> str:
    signals = search.survey.signals
    for hasty in (True, False):  # a signal mostly begins with a preamble
        if seen := other_preset(search.read, signals, source.sps, hasty):
            place = source.place_of(seen.offset, seen.mirrored)
            return (
                f"the preamble of {seen.link.name} was seen {place}; give --preset {seen.link.name}"
            )
        if signals and (seen := other_rate(search.read, signals[0], link, hasty)):
            cure = "give --sps or --baud for that"
            return f"its preamble was seen at {seen.sps:g} samples a symbol; {cure}"
    return f"no preset's preamble was seen: {_measured(search, link, source)}"


def _hears(link: Link, sender: Link) -> bool:
    both_flex = link.burst_version == sender.burst_version == 3
    return link.name == sender.name or (both_flex and link.cpm.m == sender.cpm.m)


def why_nothing(stream: BurstStream, search: BurstSearch, source: Source) -> str:
    counts, link = stream.counts, stream.link
    if not stream.latest_samples.size:
        return "the recording is empty"
    if counts["unsupported"] or counts["bad_payloads"]:
        seen = other_preset(
            search.read, search.survey.signals, source.sps, not counts["unsupported"]
        )
        if seen and seen.usable and not _hears(link, seen.link):
            return f"bursts of {seen.link.name} were found; give --preset {seen.link.name}"
    if counts["unsupported"]:
        return (
            f"{counts['unsupported']} bursts use a newer format version, or a code that "
            f"{link.name} lacks; check --preset, or upgrade"
        )
    if last := stream.latest_failure:
        return (
            f"{counts['bad_payloads']} bursts were found, but none decoded. The last had an Es/N0 "
            f"of {last['snr_db']:.1f} dB, "
            f"where {link.name} needs {esn0_db_of(link, rated_ebn0_db(link)):.1f}, and "
            f"{last['phase_noise']:.1f} degrees "
            "of phase noise a symbol; with enough of the first, the recording has gaps or "
            "ends early"
        )
    return (
        f"no burst was found for {link.name} at {source.sps:g} samples a symbol; "
        f"{_what_is_there(search, link, source)}"
    )

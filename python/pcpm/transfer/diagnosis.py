# SPDX-License-Identifier: GPL-3.0-or-later
"""Why no packet arrived, in words."""

from dataclasses import dataclass
from math import log10

import numpy as np

from .._core import Link
from ..analysis.sightings import (
    WIDEST_OVER_USUAL,
    Sighting,
    any_link,
    hears,
    is_proof,
    other_rate,
    usual_width,
)
from ..design.rating import esn0_db_of, rated_ebn0_db
from ..modem.bursts import BurstSearch, BurstStream, Report
from ..modem.source import Source
from ..search.excerpts import excerpt
from .audio_diagnosis import AudioDiagnosis

_MEASURED_SAMPLES = 1 << 20


@dataclass(frozen=True)
class Tuning:
    """Where the receiver has listened, as BurstStream takes it."""

    rate: float
    offset: float
    shift: float
    reach: float  # symbol rates


def _plain(value: float, digits: int, sign: bool = False) -> str:
    """Rounded, and never with an exponent."""
    return np.format_float_positional(value, digits, False, False, "-", sign)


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
        f"{level}. The strongest signal is {_plain(best.centre * scale, 4, True)} {unit} from "
        f"the centre, {_plain(best.width * scale, 3)} wide and "
        f"{10 * log10(max(best.snr, 1)):.0f} dB over the noise; "
        f"{link.name} would be {_plain(usual, 2)} to {_plain(WIDEST_OVER_USUAL * usual, 2)} wide"
    )


def _cure_for(seen: Sighting, link: Link, source: Source, tuning: Tuning) -> str:
    place = source.place_of(seen.offset, seen.mirrored)
    if not hears(link, seen.link):
        return f"the preamble of {seen.link.name} was seen {place}; give --preset {seen.link.name}"
    offset = seen.offset * tuning.rate - tuning.shift
    if seen.mirrored:
        cure = "swap them back, or give a file and no --offset"
    elif abs(offset - tuning.offset) <= tuning.reach * tuning.rate / source.sps:
        cure = "it is too weak or too distorted"
    elif source.sample_rate:
        cure = f"give --offset {offset:.0f}"
    else:
        cure = "give --rate and --offset for that"
    return f"its preamble was seen {place}; {cure}"


def _what_is_there(search: BurstSearch, link: Link, source: Source, tuning: Tuning) -> str:
    signals = search.survey.signals
    for hasty in (True, False):  # a signal mostly begins with a preamble
        if seen := any_link(search.read, signals, link, source.sps, hasty):
            return _cure_for(seen, link, source, tuning)
        if signals and (seen := other_rate(search.read, signals[0], link, hasty)):
            cure = "give --sps or --baud for that"
            return f"its preamble was seen at {seen.sps:g} samples a symbol; {cure}"
    return f"no preset's preamble was seen: {_measured(search, link, source)}"


def _needs(link: Link, last: Report) -> str:
    needed = esn0_db_of(link, rated_ebn0_db(link))
    return f"an Es/N0 of {last['snr_db']:.1f} dB, where {link.name} needs {needed:.1f}"


def _failures(stream: BurstStream) -> str | None:
    """Of the bursts that the receiver has found itself."""
    counts, link, last = stream.counts, stream.link, stream.latest_failure
    if counts["unsupported"]:
        return (
            f"{counts['unsupported']} bursts use a newer format version, or a code that "
            f"{link.name} lacks; check --preset, or upgrade"
        )
    symbols = stream.seconds * stream.source.baud
    if not (last and is_proof(link, last, counts["bad_payloads"], symbols)):
        return None
    return (
        f"{counts['bad_payloads']} bursts were found, but none decoded. The last had "
        f"{_needs(link, last)}, and {last['phase_noise']:.1f} degrees of phase noise a symbol; "
        "with enough of the first, the recording has gaps or ends early"
    )


def _doubt(stream: BurstStream) -> str:
    if not (last := stream.latest_failure):
        return ""
    return f". What may have been a burst, or only noise, had {_needs(stream.link, last)}"


def why_nothing_in_audio(stream: BurstStream, audio: AudioDiagnosis) -> str:
    if not stream.latest_samples.size:
        return "the recording is empty"
    nothing = f"no burst was found for {stream.link.name} {audio.settings}"
    if cure := audio.cure():
        return f"{nothing}; {cure}"
    return _failures(stream) or f"{nothing}; {audio.measured()}{_doubt(stream)}"


def why_nothing(stream: BurstStream, search: BurstSearch, source: Source, tuning: Tuning) -> str:
    link = stream.link
    if not stream.latest_samples.size:
        return "the recording is empty"
    if failures := _failures(stream):
        hasty = not stream.counts["unsupported"]
        seen = any_link(search.read, search.survey.signals, link, source.sps, hasty)
        if seen and seen.usable and not hears(link, seen.link):
            return f"bursts of {seen.link.name} were found; give --preset {seen.link.name}"
        return failures
    return (
        f"no burst was found for {link.name} at {source.sps:g} samples a symbol; "
        f"{_what_is_there(search, link, source, tuning)}{_doubt(stream)}"
    )

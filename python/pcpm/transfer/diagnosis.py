# SPDX-License-Identifier: GPL-3.0-or-later
"""Why no file arrived, in words."""

from math import log10

from ..design.rating import esn0_db_of, rated_ebn0_db
from ..modem.burst_search import BurstSearch
from ..modem.bursts import BurstStream
from ..modem.search import Survey
from ..modem.sightings import WIDEST_OVER_USUAL, other_preset, other_rate, usual_width
from .reception import FileReception, Input


def place_of(frequency: float, mirrored: bool, source: Input) -> str:
    """Of a frequency in cycles a sample."""
    known = source.recording.sample_rate
    distance = (
        f"{frequency * known:+.0f} Hz" if known else f"{frequency * source.sps:+.2f} symbol rates"
    )
    return f"{distance} from the centre" + ", with I and Q swapped" * mirrored


def _measured(found: Survey, source: Input) -> str:
    level = f"the level is {found.level_dbfs:.0f} dBFS"
    level += f", {found.clipped:.0%} at full scale" * (found.clipped > 0.02)
    if not found.signals:
        return f"{level}, and nothing stands out of the noise"
    best, rate = found.signals[0], source.recording.sample_rate
    scale, unit = (rate, "Hz") if rate else (source.sps, "symbol rates")
    usual = usual_width(source.link) / source.sps * scale
    return (
        f"{level}. The strongest signal is {best.centre * scale:+.4g} {unit} from the centre, "
        f"{best.width * scale:.3g} wide and {10 * log10(max(best.snr, 1)):.0f} dB over the noise; "
        f"{source.link.name} would be {usual:.2g} to {WIDEST_OVER_USUAL * usual:.2g} wide"
    )


def _what_is_there(search: BurstSearch, source: Input) -> str:
    signals = search.survey.signals
    for hasty in (True, False):  # a signal mostly begins with a preamble
        if seen := other_preset(search.reopen, signals, source.sps, hasty):
            place = place_of(seen.offset, seen.mirrored, source)
            return (
                f"the preamble of {seen.link.name} was seen {place}; give --preset {seen.link.name}"
            )
        if signals and (seen := other_rate(search.reopen, signals[0], source.link, hasty)):
            cure = "give --sps or --baud for that"
            return f"its preamble was seen at {seen.sps:g} samples a symbol; {cure}"
    return f"no preset's preamble was seen: {_measured(search.survey, source)}"


def why_nothing(
    file: FileReception, stream: BurstStream, search: BurstSearch, source: Input
) -> str:
    counts, link = stream.counts, source.link
    if not stream.latest_samples.size:
        return "the recording is empty"
    if file.files.oversized:
        return f"{file.files.oversized} packets claim a file of more than 4 GiB, which is the limit"
    if file.files.foreign:
        return (
            f"{file.files.foreign} packets arrived, but pcpm tx did not send them, or a newer "
            f"one did; "
            "burst_rx gives such packets"
        )
    if counts["unsupported"] or counts["bad_payloads"]:
        seen = other_preset(
            search.reopen, search.survey.signals, source.sps, not counts["unsupported"]
        )
        if seen and seen.usable and seen.link.name != link.name:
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
        f"{_what_is_there(search, source)}"
    )

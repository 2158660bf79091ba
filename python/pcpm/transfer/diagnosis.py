# SPDX-License-Identifier: GPL-3.0-or-later
"""Why no file arrived, in words."""

from collections.abc import Callable

from ..design.rating import esn0_db_of, rated_ebn0_db
from ..modem.bursts import BurstStream
from ..modem.finding import Search, Sighting
from .reception import FileReception, Input


def place_of(seen: Sighting, source: Input) -> str:
    known = source.recording.sample_rate
    distance = (
        f"{seen.offset * known:+.0f} Hz" if known else f"{seen.offset * seen.sps:+.2f} symbol rates"
    )
    return f"{distance} from the centre" + ", with I and Q swapped" * seen.mirrored


def _what_is_there(search: Search, source: Input) -> str:
    if seen := search.other_preset():
        return (
            f"the preamble of {seen.link.name} was seen {place_of(seen, source)}; give "
            f"--preset "
            f"{seen.link.name}"
        )
    if seen := search.other_rate():
        return (
            f"its preamble was seen at {seen.sps:g} samples a symbol; give --sps or --baud for that"
        )
    return f"no preset's preamble was seen: {search.measured(source.recording.sample_rate)}"


def why_nothing(
    file: FileReception, stream: BurstStream, search: Callable[[], Search], source: Input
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
        seen = search().other_preset()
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
        f"{_what_is_there(search(), source)}"
    )

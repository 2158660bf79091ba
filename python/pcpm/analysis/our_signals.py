# SPDX-License-Identifier: GPL-3.0-or-later
"""Our own bursts and beacons, which a header or a CRC proves."""

from dataclasses import replace
from functools import cache

import numpy as np

from ..modem.beacons import Beacon, beacons_in
from ..modem.bursts import preset
from ..modem.rates import tuned
from ..modem.source import Source
from ..recordings.recording import Read
from ..search.excerpts import excerpt
from ..search.scheduler import Channel
from ..search.survey import Signal
from .finding import Finding
from .reading import Reading
from .sightings import distinct_presets, look_for_preset, preset_width
from .symbols import SPS, clocked

WIDTH_SHARE = 0.84  # of the power lies in a finding's width
_WIDTH_TOLERANCE, _INDEX_TOLERANCE = 0.2, 0.25
_LONGEST = 4096  # symbols
#: The sizes of beacons that have one length on the air
_SIZES = range(4, 10), range(10, 22), range(22, 46), range(46, 94), range(94, 129)


def our_bursts(
    reader: Read, place: Signal, read: Finding, rates: list[float], guessing: bool
) -> Finding | None:
    """Smooth pulses may hide their clock, so with `guessing` it also tries whole samples a symbol."""
    # The clock's line is a little off, and the burst receiver allows only 100 ppm.
    measured = [round(1 / r) if abs(r * round(1 / r) - 1) < 3e-4 else 1 / r for r in rates]
    found = None
    for name in distinct_presets():
        cpm = preset(name, 4).cpm
        if read.h and (
            2**cpm.m != read.levels or abs(read.h / float(cpm.h) - 1) > _INDEX_TOLERANCE
        ):
            continue
        likely = preset_width(name, WIDTH_SHARE - 0.02) / read.width
        guesses = [round(likely * share) for share in (1, 0.95, 1.05) if guessing]
        for sps in dict.fromkeys(measured + guesses):
            if sps < 2 or abs(sps / likely - 1) > _WIDTH_TOLERANCE:
                continue
            if seen := look_for_preset(reader, place.strongest[0], name, sps, place.centre, True):
                found = Finding(
                    seen.offset,
                    read.width,
                    place.spans,
                    1 / sps,
                    2**cpm.m,
                    float(cpm.h),
                    seen.snr_db,
                )
                found = replace(found, mirrored=seen.mirrored)
                if seen.usable:
                    return replace(found, preset=seen.link.name)
    return found


@cache
def _known_signs(size: int) -> np.ndarray:
    """By symbol on the air: its sign if no payload changes it, and else 0."""
    beacon, rng = Beacon(size), np.random.default_rng(0)
    sent = b"".join(beacon.encode(rng.bytes(size)) for _ in range(24))
    return np.trunc(2 * np.unpackbits(np.frombuffer(sent, np.uint8)).reshape(24, -1).mean(0) - 1)


def our_beacon(
    reader: Read, found: Finding, best: Reading, first: int, ratio: float
) -> Finding | None:
    """The known symbols tell its start and length. Only the sizes of that length are decoded."""
    assert found.baud
    span = max(best.span[0] - _LONGEST / best.baud, 0), best.span[1] + _LONGEST / best.baud
    heard, start, step = best.view.at_rate(SPS * best.baud, span)
    if not (symbols := clocked((heard - heard.mean()) / heard.std(), 1)):
        return None
    starts = first + ratio * (start + step * symbols.starts)
    signs, top = (
        np.pad((2.0 * symbols.tones - 1) * symbols.present, (64, _LONGEST)),
        (12.0, 0, 0, False),
    )
    for index, sizes in enumerate(_SIZES):
        known = _known_signs(sizes[-1])
        # Half of a perfect match is taken off, so too long a beacon loses as too short a one.
        match = np.correlate(signs, known)
        excess = np.abs(match) - np.correlate(np.abs(signs), np.abs(known)) / 2 - 3 * index
        at = int(np.argmax(excess))
        top = max(top, (excess[at], index + 1, at, match[at] < 0))
    if not top[1]:
        return None
    sizes, mirrored = _SIZES[top[1] - 1], bool(top[3])
    first = max(int(starts[max(top[2] - 64, 0)] - 100 / found.baud), 0)
    samples = excerpt(reader, first, int((_known_signs(sizes[-1]).size + 200) / found.baud))
    source = Source([*tuned([samples], 1 / (4 * found.baud), found.centre, mirrored)], 4)
    for size in sizes:
        for packet in beacons_in(source, size, Channel(0, 0.1)):
            return replace(found, beacon=size, mirrored=mirrored, h=packet.h)
    return None

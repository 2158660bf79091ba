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
from ..search.scheduler import Channel
from ..search.survey import Signal
from .finding import Finding
from .reading import Reading
from .sightings import distinct_presets, look_for_preset, preset_width
from .symbols import SPS, Symbols, clocked

WIDTH_SHARE = 0.84  # of the power lies in a finding's width
_WIDTH_TOLERANCE, _INDEX_TOLERANCE = 0.2, 0.25
_LONGEST, _SPOILT = 4096, 64  # symbols of a beacon, and those that the receiver may miss at first
_LEAST_MATCH = 12.0  # the shortest beacon has 31 known symbols or so, and reaches 15
#: The sizes of beacons that have one length on the air
_SIZES = range(4, 10), range(10, 22), range(22, 46), range(46, 94), range(94, 129)


def our_bursts(
    reader: Read, place: Signal, read: Finding, rates: list[float], guessing: bool
) -> Finding | None:
    """Smooth pulses may hide their clock, so `guessing` also tries whole samples a symbol."""
    # The clock's line is a little off, and the burst receiver allows only 100 ppm.
    measured = [round(1 / r) if abs(r * round(1 / r) - 1) < 3e-4 else 1 / r for r in rates]
    found = None
    for name in distinct_presets():
        cpm = preset(name, 4).cpm
        unlike = 2**cpm.m != read.levels or abs((read.h or 0) / float(cpm.h) - 1) > _INDEX_TOLERANCE
        if read.h and unlike:
            continue
        likely = preset_width(name, WIDTH_SHARE - 0.02) / read.width
        guesses = [round(likely * share) for share in (1, 0.95, 1.05) if guessing]
        for sps in dict.fromkeys(measured + guesses):
            if sps < 2 or abs(sps / likely - 1) > _WIDTH_TOLERANCE:
                continue
            if seen := look_for_preset(reader, place.strongest[0], name, sps, place.centre, True):
                facts = 1 / sps, 2**cpm.m, float(cpm.h), seen.snr_db, None, seen.mirrored
                found = Finding(seen.offset, read.width, place.spans, *facts)
                if seen.usable:
                    return replace(found, preset=seen.link.name)
    return found


@cache
def _known_signs(size: int) -> np.ndarray:
    """By symbol on the air: its sign if no payload changes it, and else 0."""
    beacon, rng = Beacon(size), np.random.default_rng(0)
    sent = b"".join(beacon.encode(rng.bytes(size)) for _ in range(24))
    return np.trunc(2 * np.unpackbits(np.frombuffer(sent, np.uint8)).reshape(24, -1).mean(0) - 1)


def _beacon_in(symbols: Symbols) -> tuple[range, float, bool]:
    """By its known symbols: the sizes that it may have, its start, and whether it is mirrored."""
    signs = np.pad((2.0 * symbols.tones - 1) * symbols.present, (_SPOILT, _LONGEST))
    found, most = (range(0), 0.0, False), _LEAST_MATCH
    for index, sizes in enumerate(_SIZES):
        match = np.correlate(signs, known := _known_signs(sizes[-1]))
        # Half of a perfect match is taken off, so too long a beacon loses as too short a one does.
        excess = np.abs(match) - np.correlate(np.abs(signs), np.abs(known)) / 2 - 3 * index
        if excess[at := np.argmax(excess)] > most:
            start = symbols.starts[np.clip(at - _SPOILT, 0, symbols.starts.size - 1)]
            found, most = (sizes, start, bool(match[at] < 0)), excess[at]
    return found


def our_beacon(reader: Read, found: Finding, best: Reading, first: int, ratio: float) -> Finding:
    """With its size, if it is one. The view's samples start at `first`, and are `ratio` apart."""
    span = max(best.span[0] - _LONGEST / best.baud, 0), best.span[1] + _LONGEST / best.baud
    heard, start, step = best.view.at_rate(SPS * best.baud, span)
    if not (symbols := clocked((heard - heard.mean()) / heard.std(), 1)):
        return found
    sizes, start, mirrored = _beacon_in(symbols.moved(start, step).moved(first, ratio))
    if not sizes:
        return found
    period, length = ratio / best.baud, _known_signs(sizes[-1]).size
    pieces = reader(max(int(start - 100 * period), 0), int(start + (length + 100) * period))
    source = Source([*tuned(pieces, period / SPS, found.centre, mirrored)], SPS)
    for size in sizes:
        for packet in beacons_in(source, size, Channel(0, 0.1)):
            return replace(found, beacon=size, mirrored=mirrored, h=packet.h)
    return found

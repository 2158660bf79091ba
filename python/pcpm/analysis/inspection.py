# SPDX-License-Identifier: GPL-3.0-or-later
"""What is in a recording that nothing is known about."""

from dataclasses import replace

import numpy as np

from ..modem.rates import tuned
from ..recordings.recording import END, Read
from ..search.excerpts import excerpt, without_dc
from ..search.spectrogram import density_of
from ..search.survey import Signal
from .candidates import candidates_in, winner_of
from .clock_lines import APART, clock_lines
from .confirmation import confirmed, timed
from .finding import Finding
from .our_signals import WIDTH_SHARE, our_beacon, our_bursts
from .places import places_in, stretches_to_read
from .reading import Reading
from .views import View, carrier_view, tone_view

#: The samples that are looked at have so many for each cycle of the signal's width, and are so few.
_OVERSAMPLING, _MOST_SAMPLES, _LEAST_SAMPLES = 4, 1 << 17, 160
#: Of audio, the times are measured over so many samples.
_MOST_TIMED_SAMPLES = 3 << 20


def _winner(view: View, rate: float | None) -> Reading | None:
    tones = tone_view(view)
    return winner_of(candidates_in([tones, view] if tones else [view]), rate)


def _told(
    reader: Read, blank: Finding, rate: float | None, best: Reading, first: int, ratio: float
) -> Finding | None:
    """The winner's samples start at the recording's `first`, and are `ratio` of those apart."""
    levels, h = 2**best.symbols.m, best.spacing / best.baud
    found = replace(blank, baud=min(best.baud / ratio, 0.5), levels=levels)
    if best.view.of_tones:
        tones = (best.centre + best.spacing * (np.arange(levels) - (levels - 1) / 2)) / ratio
        found = replace(found, h=h, tones=tuple(tones.tolist()))
    elif blank.width:
        found = replace(found, h=h, centre=(blank.centre + best.centre / ratio + 0.5) % 1 - 0.5)
    symbols = best.symbols.moved(first, ratio)
    return confirmed(reader, found, rate, symbols, best.fit.evidence.clip(0))


def _width_of(samples: np.ndarray, most: float) -> float:
    """About that between the outer tones."""
    density = density_of(samples, size := 128)
    frequencies = (np.arange(size) + 0.5) / size - 0.5
    floor = np.quantile(density[size // 8 : -size // 8], 0.2)
    excess = np.maximum(density - max(1.4 * floor, 0.04 * density.max()), 0)
    shares = np.cumsum(excess * (np.abs(frequencies) < 1.1 * most))
    outside = (1 - WIDTH_SHARE) / 2
    low, high = np.interp([outside, 1 - outside], shares / (shares[-1] + 1e-30), frequencies)
    return float(np.clip(high - low, 0.3 * most, 1))


def _tuned_to(reader: Read, place: Signal, ratio: float) -> tuple[np.ndarray, int]:
    """Around its strongest burst, moved to 0 and decimated; and the sample at which that starts."""
    length = int(_MOST_SAMPLES * ratio)
    first = next(a for a, b in place.spans if b > place.strongest[0] - length // 4)
    first = max(first, place.strongest[0] - length // 4)
    end = min(max(b for a, b in place.spans if a < first + length), first + length)
    pieces = (excerpt(reader, at, min(1 << 18, end - at)) for at in range(first, end, 1 << 18))
    return np.concatenate([*tuned(pieces, ratio, place.centre)]), first


def _describe(reader: Read, place: Signal, rate: float | None, guessing: bool) -> Finding:
    ratio = max(1 / (_OVERSAMPLING * place.width), 1.0)
    samples, first = _tuned_to(reader, place, ratio)
    if samples.size < _LEAST_SAMPLES or not samples.any():
        return Finding(place.centre, place.width, place.spans)
    blank = Finding(place.centre, _width_of(samples, place.width * ratio) / ratio, place.spans)
    if not (view := carrier_view(samples, place.width * ratio, max(place.snr, 0.1))):
        return blank
    best = _winner(view, rate and rate / ratio)
    found = replace(blank, unconfirmed=bool(best))
    found = (best and _told(reader, blank, rate, best, first, ratio)) or found
    if found.tones:
        return found
    if best and found.levels == 2 and abs((found.h or 0) - 0.5) < 0.15:
        found = our_beacon(reader, found, best, first, ratio)
    if (found.h or 0) < 1 and not found.beacon:  # as every preset's is
        lines = [] if best else clock_lines(view.values)[:1]
        rates = [best.baud / ratio] if best else [line.rate / view.step / ratio for line in lines]
        if ours := our_bursts(reader, place, found, rates, guessing and not found.baud):
            return ours
    return timed(reader, found) if found.baud else found


def _belongs_to(place: Signal, found: Finding) -> bool:
    """The tones, skirts and sidebands of a signal that has been read are no others."""
    between = ((found.levels or 2) - 1) * (found.h or 0) * (found.baud or 0)  # the outer tones
    reach = (max(found.width, between) + (found.baud or 0)) / 2 + max(found.tones or [0])
    return bool(found.baud or found.unconfirmed) and abs(place.centre - found.centre) < reach


def _is_beat(found: Finding, other: Finding) -> bool:
    """FSK beside a stronger carrier looks like the same FSK inside FM."""
    if not (found.tones and found.baud and other.baud) or other.tones:
        return False
    return (
        abs(found.baud / other.baud - 1) < APART and abs((other.h or 0) / (found.h or 1) - 1) < 0.2
    )


def find_signals(reader: Read, rate: float | None = None) -> list[Finding]:
    """In I and Q, at a sample rate in Hz if that is known. The clearest signal is first."""
    reader = without_dc(reader, 16, 0, END)
    findings: list[Finding] = []
    places, within = places_in(reader)
    for place in places + within:
        if not any(_belongs_to(place, other) for other in findings):
            found = _describe(reader, place, rate, guessing=not findings)
            findings += [found] * bool(found.baud or place in places)
    findings = [found for found in findings if not any(_is_beat(found, o) for o in findings)]
    return sorted(findings, key=lambda found: (not found.preset, not found.baud))


def find_in_audio(reader: Read, rate: float | None = None) -> list[Finding]:
    """FSK in a receiver's audio."""
    count, stretches = stretches_to_read(reader)
    blank = Finding(0, 0, ((0, count),))
    for first, end in stretches:
        audio = excerpt(reader, first, end - first).real.astype(np.float32)
        best = _winner(View(audio), rate) if audio.size >= _LEAST_SAMPLES else None
        if not (found := best and _told(reader, blank, rate, best, first, 1)):
            continue
        if found.tones:
            return [found]
        if count > _MOST_TIMED_SAMPLES:
            first = min(first, count - _MOST_TIMED_SAMPLES)
            span = first, first + _MOST_TIMED_SAMPLES
            found = replace(found, spans=(span,), timed=span)
        return [timed(reader, found)]
    return [blank] * bool(stretches)

# SPDX-License-Identifier: GPL-3.0-or-later
"""What is in a recording that nothing is known about."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import ndimage

from .._core import FskStrength
from ..modem.bursts import preset
from ..modem.foreign import Receiver
from ..modem.rates import tuned
from ..modem.source import Source
from ..modem.waveforms import LEAST_INDEX, MOST_INDEX, waveform
from ..recordings.recording import END, Read, Span
from ..search.bands import runs_of
from ..search.coverage import merged
from ..search.excerpts import excerpt, without_dc
from ..search.scheduler import Channel
from ..search.spectrogram import density_of
from ..search.survey import Signal, strongest_signals
from .audio_baud import CLEAN_DB, frequency_of, read_audio, stretches_to_read
from .baud import Reading
from .filters import low_passed
from .sightings import distinct_presets, look_for_preset, preset_width
from .weak_baud import WeakReading, baud_candidates, best_reading, index_at

#: The search looks with these symbol lengths, in samples. Each takes the signals that are at least
#: this many of its symbol rates wide, and leaves narrower ones to the next.
_SCALES, _LEAST_WIDTH = (4, 16, 64, 256), 0.9
_MOST_SIGNALS = 8
#: Of a signal's power. A coarse scale may show less, where the signal raises its floor.
_LEAST_EXPLAINED = 0.15
#: The samples that are looked at have so many for each cycle of the signal's width, and are so few.
_OVERSAMPLING, _MOST_SAMPLES = 6, 1 << 16
#: Of a strong signal so many more are read, of which the gaps between its bursts are left out.
_MOST_STRONG_SAMPLES, _STRONG_SNR = 1 << 18, 20
#: Of audio, the times are measured over so many samples.
_MOST_TIMED_SAMPLES = 3 << 20
#: Below this SNR in its own width, a discriminator clicks, and the trellis may still read it.
_WEAK_SNR = 30
#: The variance of the power over its squared mean. Filtered FSK has 0.02, shaped PSK 0.1 to 0.5.
_MOST_RIPPLE = 0.07
_WIDTH_TOLERANCE, _INDEX_TOLERANCE = 0.2, 0.25
_STEADY_CYCLES = 24  # of the signal's width, over which that is judged
_OUTSIDE = 0.08  # of the power lies beyond each outer tone


@dataclass(frozen=True)
class Finding:
    """One signal. Frequencies are in cycles a sample, and what cannot be told is None."""

    centre: float
    width: float
    spans: tuple[tuple[int, int], ...]  # in samples
    baud: float | None = None
    levels: int | None = None
    h: float | None = None
    snr_db: float | None = None  # Es/N0
    preset: str | None = None
    mirrored: bool = False
    tones: tuple[float, float] | None = None  # of AFSK: its two in the audio
    timed: Span | None = None  # the part in which `spans` were looked for, if that is not all


@dataclass(frozen=True)
class _Excerpt:
    """A strong stretch of a signal, moved to 0."""

    samples: np.ndarray
    ratio: float  # of the recording's samples for each of these
    width: float  # about that between the outer tones, in cycles for each of these
    narrow: np.ndarray  # the samples, filtered to the signal
    snr: float  # of those


def _filtered(samples: np.ndarray, place: Signal, ratio: float) -> np.ndarray:
    edge = 1.1 * place.width * ratio
    if edge >= 0.45 or not samples.size:
        return samples
    return low_passed(samples, edge, 61)


def _centred(reader: Read, place: Signal, ratio: float, span: Span, most: int) -> np.ndarray:
    """The start of a span, moved to 0 and decimated by `ratio` to about `most` samples or fewer."""
    raw = excerpt(reader, span[0], min(span[1] - span[0], int(most * ratio)))
    return np.concatenate(list(tuned([raw], ratio, place.centre)))


def _excerpt_of(reader: Read, place: Signal) -> _Excerpt:
    ratio = max(1 / (_OVERSAMPLING * place.width), 1.0)
    first, end = next((a, b) for a, b in place.spans if b > place.strongest[0])
    first = max(first, place.strongest[0] - int(_MOST_SAMPLES * ratio / 4))
    samples = _centred(reader, place, ratio, (first, end), _MOST_SAMPLES)
    edge = 1.1 * place.width * ratio
    narrow = _filtered(samples, place, ratio)

    size = min(128, samples.size)
    density = density_of(samples, size)
    frequencies = (np.arange(size) + 0.5) / size - 0.5
    floor = np.quantile(density[size // 8 : -size // 8], 0.2)
    excess = np.maximum(density - max(1.4 * floor, 0.04 * density.max()), 0) * (
        np.abs(frequencies) < edge
    )
    low, high = np.interp(
        [_OUTSIDE, 1 - _OUTSIDE], np.cumsum(excess) / (excess.sum() + 1e-30), frequencies
    )
    width = float(np.clip(high - low, 0.3 * place.width * ratio, 1))
    return _Excerpt(
        samples, ratio, width, narrow, max(place.snr, 0.1) * place.width * ratio / min(2 * edge, 1)
    )


def _steady(samples: np.ndarray, width: float, ripple: float = _MOST_RIPPLE) -> np.ndarray:
    """Where the envelope is constant."""
    power, length = np.abs(samples).astype(float) ** 2, round(_STEADY_CYCLES / width)
    mean, square = (ndimage.uniform_filter1d(each, length) for each in (power, power**2))
    steady = (square < (1 + ripple) * mean**2) & (mean > 1e-4 * mean.max())
    return np.asarray(ndimage.maximum_filter1d(steady, length * 3 // 4 + 1))


def _most_ripple(snr: float) -> float:
    """With half as much again as noise alone makes."""
    return _MOST_RIPPLE + 1.5 * (2 * snr + 1) / (snr + 1) ** 2


def _bursts_of(reader: Read, place: Signal, part: _Excerpt, ripple: float) -> np.ndarray:
    """Like `part.narrow`, but from all of a strong signal's times, and only where it is steady."""
    pieces, count = [], 0
    for first, end in place.spans if place.snr > _STRONG_SNR else ():
        moved = _centred(reader, place, part.ratio, (first, end), _MOST_STRONG_SAMPLES - count)
        pieces.append(_filtered(moved, place, part.ratio))
        if (count := count + pieces[-1].size) >= _MOST_STRONG_SAMPLES:
            break
    if not pieces:
        return part.narrow
    samples = np.concatenate(pieces)
    kept = samples[_steady(samples, place.width * part.ratio, ripple)]
    return kept if kept.size * place.width * part.ratio > 2 * _STEADY_CYCLES else part.narrow


def _has_constant_envelope(part: _Excerpt) -> bool:
    cell = int(min(48 / part.width, part.narrow.size / 6))
    power = np.abs(part.narrow[: part.narrow.size // cell * cell]).reshape(-1, cell) ** 2
    power = power if power.size else np.abs(part.narrow[None]) ** 2
    means = power.mean(axis=1)
    ripple = np.median(
        (power.var(axis=1) / (means**2 + 1e-30))[means >= 0.3 * np.quantile(means, 0.9)]
    )
    return bool(ripple < _most_ripple(part.snr))


def _jumps_in_phase(part: _Excerpt) -> bool:
    """PSK without shaping has a constant envelope too, but rests on one frequency between jumps."""
    sizes = np.abs(part.samples)
    frequency = frequency_of(part.samples[sizes > 0.5 * np.quantile(sizes, 0.9)])
    steps = np.abs(frequency - np.median(frequency))
    jumps = steps > 0.18  # cycles; a quarter turn, less noise
    single = np.mean(jumps[1:] & (steps[:-1] > 0.13)) < 0.15 * jumps.mean()
    return bool(0.004 < jumps.mean() < 0.3 and single and np.quantile(steps[~jumps], 0.8) < 0.05)


def _our_bursts(
    reader: Read, place: Signal, read: Finding, rates: list[float] | None
) -> Finding | None:
    """Smooth pulses may hide their clock, so without rates it guesses whole samples a symbol."""
    found = None
    for name in distinct_presets():
        cpm = preset(name, 4).cpm
        unlike = read.h and (
            2**cpm.m != read.levels or abs(read.h / float(cpm.h) - 1) > _INDEX_TOLERANCE
        )
        likely = preset_width(name, 1 - 2 * _OUTSIDE - 0.02) / read.width
        guesses = {float(round(likely * share)) for share in (0.95, 1, 1.05)}
        # The clock's line is a little off, and the burst receiver allows only 100 ppm.
        measured = {
            round(1 / rate) if abs(rate * round(1 / rate) - 1) < 3e-4 else 1 / rate
            for rate in rates or ()
        }
        for sps in guesses if rates is None else measured:
            as_read = abs(sps * (read.baud or 0) - 1) < 0.02
            if sps < 2 or abs(sps / likely - 1) > _WIDTH_TOLERANCE or (as_read and unlike):
                continue
            if seen := look_for_preset(reader, place.strongest[0], name, sps, place.centre, True):
                facts = (
                    1 / sps,
                    2**cpm.m,
                    float(cpm.h),
                    seen.snr_db,
                    seen.link.name if seen.usable else None,
                    seen.mirrored,
                )
                found = Finding(seen.offset, read.width, place.spans, *facts)
                if seen.usable:
                    return found
    return found


def _as_received(reader: Read, found: Finding, strong: bool) -> Finding:
    """With the times and the SNR that the receiver gives, which are exact to some symbols."""
    assert found.baud
    assert found.levels
    guess = waveform(
        "gfsk", float(np.clip(found.h or 0.5, LEAST_INDEX, MOST_INDEX)), m=found.levels // 2
    )
    channel = Channel(found.centre, 0.45, found.width / found.baud)
    strength = FskStrength.strong if strong else FskStrength.any
    spans: list[Span] = []
    levels: list[tuple[int, float]] = []
    for first, end in merged(found.spans, 400 / found.baud):
        source = Source(reader(first, end), 1 / found.baud, audio=found.h is None)
        receiver = Receiver(source, guess, channel, strength=strength)
        receiver.keep_spans()
        levels += [(piece.llrs.size, piece.snr_db) for piece in receiver.pieces() if piece.signal]
        spans += [(first + a, first + b) for (a, b), _ in receiver.spans()]
    if not spans:
        return found
    sizes, snrs_db = np.transpose(levels)
    return replace(found, spans=tuple(spans), snr_db=float(np.average(snrs_db, weights=sizes)))


def _likelier(
    strong: Reading | None, weak: WeakReading | None, part: _Excerpt
) -> Reading | WeakReading | None:
    """The trellis knows that the phase is continuous, so it needs fewer bits for smooth pulses, and
    is not misled by a preamble. It counts where its model leaves little unexplained.
    """
    if not weak or (part.snr > _WEAK_SNR and weak.snr_db < CLEAN_DB):
        return strong
    # A steady tone fits any baud. Data change tone in half of their symbols, so with under half of
    # that many changes, the trellis has skipped what told the discriminator the baud.
    if strong and 4 * weak.changes < strong.telling:
        return strong
    if strong and strong.m == weak.m and abs(strong.baud / weak.baud - 1) < 0.01:
        return replace(weak, baud=strong.baud)
    return strong if strong and strong.baud * strong.m < 1.02 * weak.baud * weak.m else weak


def _describe(reader: Read, place: Signal) -> Finding:
    part = _excerpt_of(reader, place)
    found = Finding(place.centre, part.width / part.ratio, place.spans)
    constant = _has_constant_envelope(part)
    bursts = _bursts_of(reader, place, part, _most_ripple(part.snr) if constant else _MOST_RIPPLE)
    steady = bursts is not part.narrow and bursts.size > 0.3 * part.narrow.size
    if bursts.size < 128 or not (steady or constant) or _jumps_in_phase(part):
        return found
    strong, tones = read_audio(frequency_of(bursts))
    if strong and tones:
        own = tones[0] / part.ratio, tones[1] / part.ratio
        return replace(found, baud=strong.baud / part.ratio, levels=2, h=strong.h, tones=own)

    rates = cache(lambda: baud_candidates(part.narrow, part.width))
    read: Reading | WeakReading | None = strong
    if not strong or strong.snr_db < CLEAN_DB:
        read = _likelier(strong, best_reading(part.samples, part.width, rates(), strong), part)
    if strong and read is strong:  # the phase tells the index better, if the trellis can follow it
        runs = runs_of(_steady(part.narrow, place.width * part.ratio))
        longest = max(runs, key=np.ptp, default=(0, None))
        exact = index_at(part.samples[slice(*longest)], part.width, read.baud, read.m)
        if exact and abs(exact / read.h - 1) < _INDEX_TOLERANCE:
            read = replace(strong, h=exact)
    if read:
        centre = (place.centre + read.centre / part.ratio + 0.5) % 1 - 0.5
        found = replace(
            found,
            centre=centre,
            baud=min(read.baud / part.ratio, 0.5),
            levels=2**read.m,
            h=read.h,
            snr_db=read.snr_db,
        )
    if not read or read.h < 1:  # as no preset's is
        known = [
            rate / part.ratio for rate in rates()[:1] + ([read.baud] if read else rates()[1:2])
        ]
        if ours := _our_bursts(reader, place, found, known) or (
            None if read else _our_bursts(reader, place, found, None)
        ):
            return ours
    return _as_received(reader, found, part.snr > _WEAK_SNR) if read else found


def _power_of(place: Signal) -> float:
    return place.snr * place.width


def _explains(coarse: Signal, fine: Signal) -> bool:
    """As the same signal or one of its tones; unless the coarse scale only blurs the fine one."""
    if coarse.width > 0.8 or coarse.snr < 2:
        return _power_of(coarse) > _power_of(fine)
    same = 0.8 < fine.width / coarse.width < 1.1 and coarse.snr < _STRONG_SNR
    return not same or _power_of(coarse) > _LEAST_EXPLAINED * _power_of(fine)


def _comes_with(weak: Signal, strong: Signal) -> bool:
    """Behind a squelch or an AGC, the noise comes and goes with a strong signal."""
    shared = sum(max(min(b, d) - max(a, c), 0) for a, b in weak.spans for c, d in strong.spans)
    faint = weak.snr < 2 and strong.snr > 100 and len(strong.spans) > 1
    return faint and shared > 0.5 * sum(b - a for a, b in weak.spans)


def _places(reader: Read) -> list[Signal]:
    """Each signal once, at the coarsest scale that shows most of its power."""
    taken: list[Signal] = []
    count = sum(piece.size for piece in reader(0, END))
    scales = [sps for sps in _SCALES if 32 * sps < count or sps == _SCALES[0]]
    for sps in scales:
        for place in strongest_signals(reader, sps, _MOST_SIGNALS):
            around = [other for other in taken if other.holds(place.centre, other.width)]
            new = not any(_explains(other, place) for other in around)
            if new and (place.width * sps > _LEAST_WIDTH or (sps == scales[-1] and not taken)):
                taken = [other for other in taken if other not in around] + [place]
    if not taken and (samples := excerpt(reader, 0, _MOST_SAMPLES)).size > 128:
        # A signal that fills the band and the time leaves no floor to rise from.
        power = np.abs(samples) ** 2
        if 0 < power.var() < 0.3 * power.mean() ** 2:
            snr = 2 * power.mean() ** 2 / power.var()
            return [Signal(0.0, 1.0, snr, (0, count), ((0, count),))]
    return [place for place in taken if not any(_comes_with(place, other) for other in taken)]


def find_signals(reader: Read) -> list[Finding]:
    """In I and Q. The clearest signal is first."""
    reader = without_dc(reader, _SCALES[1], 0, END)
    places = sorted(_places(reader), key=_power_of, reverse=True)[:_MOST_SIGNALS]
    findings: list[Finding] = []
    for place in places:
        # The skirts and the tones of a signal that has been read are no others.
        if not any(
            other.baud and abs(place.centre - other.centre) < other.width / 2 + other.baud / 2
            for other in findings
        ):
            findings.append(_describe(reader, place))
    return sorted(findings, key=lambda found: (not found.preset, not found.baud))


def find_in_audio(reader: Read) -> list[Finding]:
    """FSK in a receiver's audio."""
    count, stretches = stretches_to_read(reader)
    for first, end in stretches:
        read, tones = read_audio(excerpt(reader, first, end - first).real)
        if not read:
            continue
        found = Finding(0, 0, ((0, count),), read.baud, 2**read.m, None, read.snr_db)
        if tones:
            return [replace(found, h=read.h, tones=tones)]
        if count > _MOST_TIMED_SAMPLES:
            first = min(first, count - _MOST_TIMED_SAMPLES)
            timed = first, first + _MOST_TIMED_SAMPLES
            found = replace(found, spans=(timed,), timed=timed)
        return [_as_received(reader, found, True)]
    return [Finding(0, 0, ((0, count),))] * bool(stretches)

# SPDX-License-Identifier: GPL-3.0-or-later
"""What is in a recording that nothing is known about."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations, groupby

import numpy as np
from scipy import signal

from .._core import Link
from ..design.spectrum import bandwidth
from ..recordings.recording import Recording
from .baud import audio_candidates, baud_candidates, index_of
from .foreign import receive_bits, widened
from .frames import Piece
from .rates import tuned
from .search import Signal, search
from .sightings import look_for_preset, preset
from .source import Reopen, excerpt
from .waveforms import waveform

#: The survey looks with these symbol lengths, in samples, for signals of any width.
_SCALES = (4, 16, 64, 256)
_MOST_SAMPLES, _MOST_SYMBOLS = 1 << 21, 6000
#: The samples that are looked at have so many for each cycle of the signal's width.
_OVERSAMPLING = 10
_MOST_AUDIO_SYMBOLS, _MOST_TRIED = 100_000, 12
_WIDTH_TOLERANCE, _MOST_PRESET_INDEX = 0.2, 0.93
_CLEAR_SNR_DB, _LEAST_AUDIO_SNR_DB = 15.0, 7.0
#: Of a signal's bits, the share that must be sure for it to count as FSK of that kind.
_LEAST_SURE = 0.92
_SURE_ALIKE, _SNR_ALIKE_DB, _TONES_COST_DB = 0.015, 2.5, 1.2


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


@dataclass(frozen=True)
class _Reading:
    """The receiver's result for one guess; in the units of the samples that it got."""

    baud: float
    m: int
    centre: float
    h: float
    snr_db: float
    sure: float  # share of the bits
    repeats: int  # symbols come in groups of so many equal ones; the true baud is that much lower
    inner: float  # share of the symbols that are not on an outer tone


def _repeats(symbols: np.ndarray) -> int:
    runs = np.diff(np.flatnonzero(np.diff(symbols)))
    return next((n for n in (2, 3, 5, 7) if np.count_nonzero(runs % n) < 0.1 * runs.size), 1)


def _longest_run(pieces: Iterator[Piece]) -> list[Piece]:
    runs = [list(run) for signal, run in groupby(pieces, lambda piece: piece.signal) if signal]
    return max(runs, key=lambda run: sum(piece.llrs.size for piece in run), default=[])


def _read(samples: np.ndarray, width: float, baud: float, m: int) -> _Reading | None:
    if not 2 <= 1 / baud <= 10_000:
        return None
    samples = samples[: int(_MOST_SYMBOLS / baud)]
    guess = waveform("gfsk", min(max(width / baud / (2**m - 1), 0.25), 8), m=m)
    run = _longest_run(
        receive_bits(
            samples, widened(guess, width / baud), 1.0, baud, max_offset=0.25 + 0.2 * width / baud
        )
    )
    if sum(piece.llrs.size for piece in run) < max(48, 0.4 * samples.size * baud) * m:
        return None
    main = max(run, key=lambda piece: piece.llrs.size)
    llrs = np.concatenate([piece.llrs for piece in run])
    starts = np.concatenate(
        [piece.sample + piece.period * np.arange(piece.llrs.size // m) for piece in run]
    )
    symbols = np.bitwise_xor.accumulate((llrs > 0).reshape(-1, m), axis=1) @ 2 ** np.arange(m)[::-1]
    snr_db = float(
        np.average([piece.snr_db for piece in run], weights=[piece.llrs.size for piece in run])
    )
    h = main.h or 0.0
    if snr_db > _CLEAR_SNR_DB:  # then the phase itself is clean, and tells h whatever the pulse
        own, unexplained = index_of(samples, starts[12:-12], 2.0 * symbols[12:-12] - (2**m - 1))
        h = own if unexplained < 0.03 else h
    inner = float(np.mean((symbols > 0) & (symbols < 2**m - 1)))
    period = np.polyfit(np.arange(starts.size), starts, 1)[0]
    return _Reading(
        1 / period,
        m,
        main.frequency_offset,
        h,
        snr_db,
        float(np.mean(np.abs(llrs[16 * m : -16 * m]) > 3)),
        _repeats(symbols),
        inner,
    )


def _read_once_each(samples: np.ndarray, width: float, baud: float, m: int) -> _Reading | None:
    """A convincing reading in which symbols do not come in groups."""
    read = _read(samples, width, baud, m)
    if read is None or read.sure <= _LEAST_SURE or not (m == 1 or 0.2 < read.inner < 0.8):
        return None
    if read.repeats == 1:
        return read
    slower = _read_once_each(samples, width, read.baud / read.repeats, m)
    # It has the same symbols, so only our pulse's shape can make it look worse.
    return slower and replace(slower, snr_db=max(slower.snr_db, read.snr_db))


def _best_reading(samples: np.ndarray, width: float, candidates: list[float]) -> _Reading | None:
    rates = list(candidates)
    for rate in rates[:2]:  # the strongest line may be a multiple
        rates += [
            rate / n for n in (2, 3) if all(abs(rate / n / other - 1) > 0.02 for other in rates)
        ]
    readings = [
        reading
        for rate in rates
        for m in (1, 2)
        if (reading := _read_once_each(samples, width, rate, m))
    ]
    # A wrong baud leaves much unexplained, or near the noise many bits in doubt. More symbols and
    # more tones fit anything a little better, so of the rest the simplest wins.
    best_db = max((each.snr_db for each in readings), default=0)
    readings = [each for each in readings if each.snr_db > best_db - _SNR_ALIKE_DB]
    surest = max((each.sure for each in readings), default=0)
    close = (each for each in readings if each.sure > surest - _SURE_ALIKE)
    return min(
        close,
        key=lambda each: (round(np.log(each.baud), 1), _TONES_COST_DB * each.m - each.snr_db),
        default=None,
    )


@cache
def _preset_widths() -> dict[str, float]:
    """In symbol rates, as Signal measures them."""
    return {name: bandwidth(preset(name, 4).cpm, 0.82) for name in Link.preset_names()}


def _our_bursts(reopen: Reopen, place: Signal, rates: list[float] | None) -> Finding | None:
    """Smooth pulses may hide their clock, so without rates it guesses whole samples a symbol."""
    found = None
    for name, width in _preset_widths().items():
        likely = width / place.width
        guesses = {float(round(likely * share)) for share in (0.95, 1, 1.05)}
        # The clock's line is a little off, and the burst receiver allows only 100 ppm.
        measured = {
            round(1 / rate) if abs(rate * round(1 / rate) - 1) < 3e-4 else 1 / rate
            for rate in rates or ()
        }
        for sps in guesses if rates is None else measured:
            if sps < 2 or abs(sps / likely - 1) > _WIDTH_TOLERANCE:
                continue
            if seen := look_for_preset(
                reopen, place.strongest[0], name, sps, place.centre, rates is None
            ):
                cpm = seen.link.cpm
                found = Finding(
                    seen.offset,
                    place.width,
                    place.spans,
                    1 / sps,
                    2**cpm.m,
                    float(cpm.h),
                    seen.snr_db,
                    name if seen.usable else None,
                    seen.mirrored,
                )
                if seen.usable:
                    return found
    return found


def _describe(reopen: Reopen, place: Signal) -> Finding:
    ratio = max(1 / (_OVERSAMPLING * place.width), 1.0)
    raw = excerpt(
        reopen(), place.strongest[0], min(place.strongest[1] - place.strongest[0], _MOST_SAMPLES)
    )
    samples = np.concatenate(list(tuned([raw], ratio, place.centre)))
    width = place.width * ratio
    narrow = signal.oaconvolve(samples, signal.firwin(101, min(1.1 * width, 0.45), fs=1), "same")
    rates = baud_candidates(narrow, width)
    read = _best_reading(samples, width, rates)
    known = [rate / ratio for rate in rates[:1] + ([read.baud] if read else rates[1:2])]
    if (read is None or read.h < _MOST_PRESET_INDEX) and (
        ours := _our_bursts(reopen, place, known)
    ):
        return ours
    if read is None:
        return Finding(place.centre, place.width, place.spans)
    return Finding(
        place.centre + read.centre / ratio,
        place.width,
        place.spans,
        read.baud / ratio,
        2**read.m,
        read.h,
        read.snr_db,
    )


def _holds(outer: Finding, inner: Finding) -> bool:
    return abs(inner.centre - outer.centre) < 0.75 * outer.width


def _is_a_pair(found: Finding, others: list[Finding]) -> bool:
    """Two signals side by side pass for the tones of a wide one, with a poorer SNR than theirs."""
    inner = [
        other
        for other in others
        if other.baud and _holds(found, other) and (other.snr_db or 0) > (found.snr_db or 0)
    ]
    return any(
        not _holds(one, other) and not _holds(other, one) for one, other in combinations(inner, 2)
    )


def _spans(pieces: Iterable[Piece], m: int) -> tuple[tuple[int, int], ...]:
    spans: list[list[float]] = []
    for piece in pieces:
        if not spans or piece.sample - spans[-1][1] > 4 * piece.period:
            spans.append([piece.sample, 0])
        spans[-1][1] = piece.sample + piece.period * piece.llrs.size / m
    return tuple((max(round(first), 0), round(end)) for first, end in spans)


def _sharpened(reopen: Reopen, finding: Finding) -> Finding:
    """With the times at which the receiver has the signal, which are exact to some symbols."""
    if finding.baud is None or finding.levels is None or finding.preset or not finding.h:
        return finding
    guess = widened(
        waveform("gfsk", min(max(finding.h, 0.2), 9), m=finding.levels.bit_length() - 1),
        finding.width / finding.baud,
    )
    pieces = receive_bits(reopen(), guess, 1.0, finding.baud, offset=finding.centre)
    heard = (
        piece for piece in pieces if piece.signal and piece.snr_db > (finding.snr_db or 0) - 12
    )
    return replace(finding, spans=_spans(heard, guess.m) or finding.spans)


def _merit(found: Finding, place: Signal) -> tuple[bool, bool, float]:
    """Two signals can pass for one, or one tone for a signal, but they leave more unexplained. A
    short stretch fits wrong guesses too.
    """
    if not found.baud:
        return False, False, -found.width
    return (
        bool(found.preset),
        True,
        (found.snr_db or 0)
        + 10 * np.log10(found.baud)
        + 2 * np.log10(place.strongest[1] - place.strongest[0]),
    )


def find_signals(reopen: Reopen) -> list[Finding]:
    """`reopen` gives a recording's I and Q from its start. The clearest signal is first."""
    count = sum(piece.size for piece in reopen())
    candidates = [
        place
        for sps in _SCALES
        if 128 * sps < count or sps == _SCALES[0]
        for place in search(reopen, sps, 6).signals
        if place.width * sps > 0.35
    ]
    tried: list[Signal] = []
    for place in sorted(candidates, key=lambda place: -place.snr * place.width):
        if not any(
            abs(place.width / other.width - 1) < 0.3
            and abs(place.centre - other.centre) < 0.2 * other.width
            for other in tried
        ):
            tried.append(place)

    findings: list[Finding] = []
    described = [(_describe(reopen, place), place) for place in tried[:_MOST_TRIED]]
    for found, place in sorted(described, key=lambda pair: _merit(*pair), reverse=True):
        if _is_a_pair(found, [other for other, _ in described]):
            continue
        if not any(_holds(other, found) or _holds(found, other) for other in findings):
            findings.append(found if found.baud else _our_bursts(reopen, place, None) or found)
    return [_sharpened(reopen, found) for found in findings]


def find_in_audio(samples: np.ndarray) -> list[Finding]:
    """Binary FSK in an FM receiver's audio."""
    found, most = [Finding(0, 0, ((0, samples.size),))] if samples.any() else [], 0.0
    for rate in audio_candidates(samples) if found else ():
        recording = Recording(iter([samples[: int(_MOST_AUDIO_SYMBOLS / rate)]]), 1.0, audio=True)
        pieces = receive_bits(recording, waveform("gfsk"), 1.0, rate)
        heard = [piece for piece in pieces if piece.signal and piece.snr_db > _LEAST_AUDIO_SNR_DB]
        bits = np.concatenate([piece.bits for piece in heard] or [np.zeros(0)])
        if bits.size > 100 and _repeats(bits) == 1:
            snr_db = float(np.median([piece.snr_db for piece in heard]))
            if (merit := bits.size / rate * snr_db) > most:
                found, most = [Finding(0, 0, _spans(heard, 1), rate, 2, None, snr_db)], merit
    return found

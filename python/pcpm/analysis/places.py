# SPDX-License-Identifier: GPL-3.0-or-later
"""Where in a recording to look: the bands of I and Q, and the stretches of audio."""

import numpy as np
from scipy import ndimage

from ..recordings.recording import END, Read, Span
from ..search.excerpts import excerpt, finite, in_rows
from ..search.spectrogram import spectra_of
from ..search.survey import Signal, strongest_signals

#: The search looks with these symbol lengths, in samples. Each takes the signals that are at least
#: this many of its symbol rates wide, and leaves narrower ones to the next.
_SCALES, _LEAST_WIDTH = (4, 16, 64, 256), 0.9
_MOST_SIGNALS, _MOST_WITHIN = 8, 2
#: Of a signal's power. A coarse scale may show less, where the signal raises its floor.
_LEAST_EXPLAINED = 0.15
_STRONG_SNR = 20
#: In samples: what is read at once, and the most that is read whole.
_STRETCH, _MOST_WHOLE = 1 << 19, 1 << 20
#: A block's spectrum is the mean of so many frames of so many samples, in octaves from these bins.
_FRAMES, _FRAME, _OCTAVES = 8, 256, [1, 4, 8, 16, 32, 64]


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


def places_in(reader: Read) -> tuple[list[Signal], list[Signal]]:
    """Each signal once, at the coarsest scale that shows most of its power; and the narrower
    bands within those, in case one holds several signals. The strongest are first.
    """
    taken: list[Signal] = []
    within: list[Signal] = []
    count = sum(piece.size for piece in reader(0, END))
    scales = [sps for sps in _SCALES if 32 * sps < count or sps == _SCALES[0]]
    for sps in scales:
        for place in strongest_signals(reader, sps, _MOST_SIGNALS):
            around = [other for other in taken if other.holds(place.centre, other.width)]
            new = not any(_explains(other, place) for other in around)
            if new and (place.width * sps > _LEAST_WIDTH or (sps == scales[-1] and not taken)):
                taken = [other for other in taken if other not in around] + [place]
            elif place.width * sps > _LEAST_WIDTH and all(
                place.width < 0.5 * other.width for other in around
            ):
                within.append(place)
    if not taken and (samples := excerpt(reader, 0, 1 << 16)).size > 128:
        # A signal that fills the band and the time leaves no floor to rise from.
        power = np.abs(samples) ** 2
        if 0 < power.var() < 0.3 * power.mean() ** 2:
            snr = 2 * power.mean() ** 2 / power.var()
            return [Signal(0.0, 1.0, snr, (0, count), ((0, count),))], []
    own = (place for place in taken if not any(_comes_with(place, other) for other in taken))
    return sorted(own, key=_power_of, reverse=True)[:_MOST_SIGNALS], sorted(
        within, key=_power_of, reverse=True
    )[:_MOST_WITHIN]


def _block_spectra(reader: Read) -> tuple[int, np.ndarray]:
    """The number of samples, and by block and octave the power."""
    count, rows = sum(piece.size for piece in reader(0, END)), [np.zeros((0, len(_OCTAVES)))]
    for blocks in in_rows(reader(0, count - count % (_FRAMES * _FRAME)), _FRAMES * _FRAME):
        frames = finite(blocks.real).reshape(-1, _FRAME)
        power = (
            np.abs(spectra_of(frames - frames.mean(axis=1, keepdims=True))[:, : _FRAME // 2]) ** 2
        )
        power = power.reshape(-1, _FRAMES, _FRAME // 2).mean(axis=1)
        rows.append(np.add.reduceat(power, _OCTAVES, axis=1))
    return count, np.concatenate(rows)


def stretches_to_read(reader: Read) -> tuple[int, list[Span]]:
    """The number of samples, and a few stretches that are not silent.

    Bursts differ from the noise or silence between them, so of a long recording it takes the two
    places whose spectrum is least usual. A usual one stands for a signal that is mostly there.
    """
    count, power = _block_spectra(reader)
    whole = [(0, count)] * (count <= _MOST_WHOLE and any(piece.any() for piece in reader(0, END)))
    if count < _STRETCH // 4 or not (sound := power.any(axis=1)).any():
        return count, whole
    block, levels = _FRAMES * _FRAME, np.log(power + 1e-9 * power.max())
    distance = np.abs(levels - np.median(levels, axis=0)).sum(axis=1)
    unusual = ndimage.uniform_filter1d(distance * sound, 3)
    usual = ndimage.uniform_filter1d(np.where(sound, distance, distance.max() + 1), 32)

    def next_unusual() -> int:
        peak = int(np.argmax(unusual))
        before = np.flatnonzero(unusual[:peak] < 0.7 * unusual[peak])
        first = max(before[-1] if before.size else 0, peak - 8)
        unusual[max(first - _STRETCH // block // 4, 0) : first + _STRETCH // block] = 0
        return int(first)

    firsts = [next_unusual()]
    firsts += [] if whole else [max(int(np.argmin(usual)) - 16, 0), next_unusual()]
    return count, whole + [(first * block, first * block + _STRETCH) for first in firsts]

# SPDX-License-Identifier: GPL-3.0-or-later
"""Where in a recording's band an FSK signal of a known symbol rate lies, and how wide it is."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from .survey import Signal, survey

Reopen = Callable[[], Iterable[np.ndarray]]
#: In symbol rates: between the outer tones at most, and a bin of the spectrum.
WIDEST, _RESOLUTION = 25.0, 1 / 8
_MOST_SYMBOLS, _MOST_SAMPLES = 4000, 1 << 22
_OUTSIDE = 0.08  # of the power lies beyond each outer tone
_MOST_PLACES = 6


@dataclass(frozen=True)
class Place:
    """In cycles a sample."""

    centre: float
    width: float  # about that between the outer tones
    power: float  # over the noise
    first: int  # the samples of a strong stretch
    end: int
    spans: tuple[tuple[int, int], ...]  # all its stretches


def stretch_of(pieces: Iterable[np.ndarray], start: int, count: int) -> np.ndarray:
    kept, position = [np.zeros(0, np.complex64)], 0
    for piece in pieces:
        kept.append(piece[max(start - position, 0) : max(start + count - position, 0)])
        if (position := position + piece.size) >= start + count:
            break
    return np.nan_to_num(np.concatenate(kept), posinf=0, neginf=0)


def _measure(
    samples: np.ndarray, sps: float, low: float, high: float
) -> tuple[float, float, float]:
    """The centre, the width and the sum of the power over the noise between two frequencies."""
    size = min(max(int(sps / _RESOLUTION), 32), samples.size)
    frequencies, density = (
        np.fft.fftshift(part)
        for part in signal.welch(
            samples - samples.mean(), nperseg=size, detrend=False, return_onesided=False
        )
    )
    density = ndimage.uniform_filter1d(density, 3, mode="wrap")
    inside = (frequencies >= low) & (frequencies <= high)
    floor = max(
        1.4 * np.quantile(density[size // 8 : -size // 8], 0.25),
        0.04 * density[inside].max(initial=0),
    )
    share = np.cumsum(np.maximum(density - floor, 0) * inside)
    first, last = np.interp(
        [_OUTSIDE * share[-1], (1 - _OUTSIDE) * share[-1]], share, frequencies + 0.5 / size
    )
    return float(first + last) / 2, float(last - first), float(share[-1] / size)


def _together(a: Signal, b: Signal, sps: float) -> bool:
    """They could be two tones of one signal."""
    return (
        abs(a.centre - b.centre) * sps < WIDEST
        and 1 / 8 < a.snr / b.snr < 8
        and any(min(a.end, end) - max(a.start, start) > 0 for start, end in b.spans)
    )


def places(reopen: Reopen, sps: float, most_symbols: float = _MOST_SYMBOLS) -> Iterator[Place]:
    """The likeliest first. Wide FSK shows as separate tones, which may also be separate signals."""
    signals, count = survey(reopen(), sps).signals, 0
    for i, own in enumerate(signals):
        partners = [other for other in signals[i + 1 :] if _together(own, other, sps)]
        length = min(own.end - own.start, int(most_symbols * sps), _MOST_SAMPLES)
        samples = stretch_of(reopen(), own.start, length)
        if samples.size < 32:
            continue
        for group in [[own, *partners[:more]] for more in (0, 1, 3) if more <= len(partners)]:
            low = min(each.centre - each.width / 2 for each in group) - 0.5 / sps
            high = max(each.centre + each.width / 2 for each in group) + 0.5 / sps
            yield Place(
                *_measure(samples, sps, low, high), own.start, own.start + samples.size, own.spans
            )
        if (count := count + 1) == _MOST_PLACES:
            return

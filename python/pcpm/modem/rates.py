# SPDX-License-Identifier: GPL-3.0-or-later
"""Between a radio's samples per symbol, which may be any number, and the modem's whole number."""

from collections.abc import Iterable, Iterator
from math import ceil

import numpy as np

from .._core import Tuner

MOST_SPS = 16  # beyond it, samples cost time and add nothing
DECIMATED_SPS, MOST_SENDING_SPS, MOST_MODEM_SPS = 8, 32, 64
FLAT_BAND = 0.78  # of the tuner's output
_TAIL_SAMPLES = 12  # of the lower rate: what the filters at both ends reach beyond a burst


def modem_sps_for(sps: float, max_offset: float = 0.0) -> int:
    """`sps` is the outside world's. The modem's band must reach `max_offset` symbol rates further.

    It is rounded up, since resampling upwards takes nothing from the band.
    """
    if not 2 <= sps <= 10_000:
        raise ValueError(f"there are {sps:g} samples per symbol; there must be from 2 to 10000")
    wanted = max(DECIMATED_SPS, ceil(2 * (max_offset + 1) / FLAT_BAND))
    if sps > max(MOST_SPS, wanted) or sps > MOST_MODEM_SPS:
        return min(wanted, MOST_MODEM_SPS)
    return round(sps) if is_one(sps / round(sps)) else max(4, ceil(sps))


def sending_sps_for(sps: float) -> int:
    """More than a receiver takes: at 8 a symbol, the spectrum's skirts fold back at -70 dB."""
    return modem_sps_for(sps) if sps <= MOST_SPS else min(ceil(sps - 1e-6), MOST_SENDING_SPS)


def is_one(ratio: float) -> bool:
    return abs(ratio - 1) < 1e-7


def tuned(
    pieces: Iterable[np.ndarray], ratio: float, centre: float = 0.0, mirrored: bool = False
) -> Iterator[np.ndarray]:
    """ratio: input samples for each output sample.  centre: in cycles per input sample."""
    if is_one(ratio) and not centre and not mirrored:
        yield from pieces
        return
    tuners = [Tuner(1.0 if is_one(ratio) else ratio, centre, mirrored)]
    for piece in pieces:
        if piece.ndim > len(tuners):  # a second antenna; designing its filter takes milliseconds
            tuners.append(Tuner(1.0 if is_one(ratio) else ratio, centre, mirrored))
        yield _columns(
            [tuner.push(own) for tuner, own in zip(tuners, np.atleast_2d(piece.T), strict=False)]
        )
    yield _columns([tuner.finish() for tuner in tuners])


def _columns(antennas: list[np.ndarray]) -> np.ndarray:
    return antennas[0] if len(antennas) == 1 else np.column_stack(antennas)


class BurstResampler:
    """Brings single bursts to a radio's rate, and moves them by `shift` cycles a sample there."""

    def __init__(self, modem_sps: int, sps: float, shift: float = 0.0) -> None:
        self._resampler = None if is_one(modem_sps / sps) else Tuner(modem_sps / sps)
        self._mixer = Tuner(1.0, -shift) if shift else None

    def __call__(self, burst: np.ndarray) -> np.ndarray:
        if self._resampler:
            most = self._resampler.push(np.pad(burst, _TAIL_SAMPLES))
            burst = np.concatenate([most, self._resampler.finish()])
        return self._mixer.push(burst) if self._mixer else burst

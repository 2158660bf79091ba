# SPDX-License-Identifier: GPL-3.0-or-later
"""Why no packet came out of a receiver's audio, in the terms of its user: Hz, baud and sideband."""

from collections import deque
from collections.abc import Iterable, Iterator
from functools import cached_property
from math import log10
from typing import TYPE_CHECKING

import numpy as np

from .._core import Link
from ..modem import ssb
from ..search.excerpts import finite

if TYPE_CHECKING:
    from ..analysis.audio_bursts import AudioBand

_KEPT_SECONDS, _MOST_KEPT_SAMPLES = 80, 1 << 22
#: A width tells the baud no better.
_LIKE_BAUD = 0.15


class AudioDiagnosis:
    """It keeps the latest audio, since the receiver sees only the band that it was told of.

    reach: of that receiver, in Hz.  of_ssb: the band is a transceiver's.
    """

    def __init__(self, link: Link, baud: float, centre: float, reach: float, of_ssb: bool) -> None:
        self._link, self._baud, self._centre = link, baud, centre
        self._reach, self._of_ssb = reach, of_ssb
        self._kept, self._rate = deque[np.ndarray](), ssb.SAMPLE_RATE

    def keeping(self, pieces: Iterable[np.ndarray], rate: float) -> Iterator[np.ndarray]:
        self._rate, count = rate, 0
        for piece in pieces:
            self._kept.extend([piece] * bool(piece.size))
            count += piece.size
            while len(self._kept) > 1 and count > min(_KEPT_SECONDS * rate, _MOST_KEPT_SAMPLES):
                count -= self._kept.popleft().size
            yield piece

    @cached_property
    def _audio(self) -> np.ndarray:
        return finite(np.concatenate(self._kept or [np.zeros(1)]).real)

    @cached_property
    def _band(self) -> "AudioBand":
        from ..analysis.audio_bursts import AudioBand  # it brings SciPy, which takes a while

        middle = ssb.CENTRE if self._of_ssb else self._centre
        half = ssb.CENTRE if self._of_ssb else max(ssb.CENTRE, 2 * self._baud)
        low, high = max(middle - half, 0), min(middle + half, self._rate / 2)
        return AudioBand(self._audio, self._rate, low, high)

    def _tuning(self, link: Link, baud: float, centre: float) -> str:
        try:
            if self._of_ssb:
                ssb.check_band(link, baud, centre)
        except ValueError:  # that --offset would be refused
            return f"retune by {abs(centre - self._centre):.0f} Hz"
        return f"give --offset {centre:.0f}"

    def cure(self) -> str | None:
        """If bursts are there that other settings would receive."""
        from ..analysis.sightings import hears

        if not (seen := self._band.look_around(self._link, self._baud, self._centre)):
            return None
        baud, centre = self._band.rate / seen.sps, round(self._band.centre_of(seen), -1)
        other = not hears(self._link, seen.link)
        cures = [f"give --preset {seen.link.name}"] * other
        cures += [f"give --baud {baud:g}"] * (abs(baud / self._baud - 1) > 1e-6)
        if seen.mirrored:  # the centre will move with the sideband
            cures.append("set both transceivers to the same sideband")
        elif abs(centre - self._centre) > self._reach - 10:
            cures.append(self._tuning(seen.link, baud, centre))
        if not cures:
            return None
        return (
            f"bursts{f' of {seen.link.name}' * other} were seen at {baud:g} Bd around "
            f"{centre:.0f} Hz{', but the sidebands differ' * seen.mirrored}; "
            + " and ".join(cures).replace("and give --", "--")
        )

    def measured(self) -> str:
        level = f"the level is {10 * log10(self._audio.var(dtype=float) + 1e-30):.0f} dBFS"
        clipped = np.mean(np.abs(np.abs(self._audio) - 1) < 0.01)
        level += f", {clipped:.0%} at full scale" * bool(clipped > 0.02)
        if not (hump := self._band.hump):
            return f"{level}, and nothing stands out of the noise"
        baud = hump.baud_of(self._link)
        if baud < (1 - _LIKE_BAUD) * ssb.LEAST_BAUD:
            guess = "that is too narrow for a burst"
        elif ssb.width_of(self._link, baud) > 1.05 * (ssb.HIGHEST - ssb.LOWEST) and self._of_ssb:
            guess = "that is too wide for a burst"
        elif abs(baud / self._baud - 1) > _LIKE_BAUD:
            guess = f"if it is from pcpm, the sender's --baud is about {float(f'{baud:.2g}'):.0f}"
        else:
            guess = "if it is from pcpm, compare --preset and --baud with the sender's"
        return (
            f"{level}. The strongest signal is around {hump.centre:.0f} Hz, {hump.width:.0f} Hz "
            f"wide and {10 * log10(max(hump.snr, 1)):.0f} dB over the noise; {guess}"
        )

    @property
    def settings(self) -> str:
        return f"at {self._baud:g} Bd around {self._centre:g} Hz"

# SPDX-License-Identifier: GPL-3.0-or-later
"""What inspect tells of one signal."""

from dataclasses import dataclass

from ..modem.waveforms import LEAST_INDEX, MOST_INDEX
from ..recordings.recording import Span


@dataclass(frozen=True)
class Finding:
    """Frequencies are in cycles a sample, and what cannot be told is None."""

    centre: float
    width: float  # 0 in audio
    spans: tuple[Span, ...]  # in samples
    baud: float | None = None
    levels: int | None = None
    h: float | None = None
    snr_db: float | None = None  # Es/N0
    preset: str | None = None
    mirrored: bool = False
    tones: tuple[float, ...] | None = None  # of AFSK, in the audio
    timed: Span | None = None  # the part in which `spans` were looked for, if that is not all
    beacon: int | None = None  # the payload's bytes
    unconfirmed: bool = False  # a baud fitted, but the receiver did not read the same symbols

    @property
    def index(self) -> float | None:
        """For demod's --h."""
        return self.h and round(min(max(self.h, LEAST_INDEX), MOST_INDEX), 2)

    @property
    def offset(self) -> float:
        """For demod's --offset: the carrier, or in audio the middle of the tones."""
        if self.tones and not self.width:
            return sum(self.tones) / len(self.tones)
        return (self.centre + 0.5) % 1 - 0.5

    def rate_for(self, known: float | None) -> float | None:
        """AFSK needs one in Hz, and any will do that puts the tones into a radio's audio."""
        return known or (2000 / max(self.tones) if self.tones else None)

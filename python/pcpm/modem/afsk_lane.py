# SPDX-License-Identifier: GPL-3.0-or-later
"""One receiver for AFSK, behind a filter that stays as it is. Frequencies are in symbol rates."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from math import ceil

import numpy as np

from .._core import AfskBand, Cpm, Tuner
from ..recordings.recording import Span
from ..search.scheduler import Channel, Heard
from .foreign import Framer, Receiver, heard
from .frames import Frame
from .rates import FLAT_BAND
from .source import Source

REACH = 0.5  # from a lane's centre
_SUITING_BONUS = 0.2
_SKIRT, _FILTER_SYMBOLS = 0.6, 16


@dataclass(frozen=True)
class Setting:
    centre: float
    half_width: float
    tilt: float = 0.0  # as AfskBand takes it
    pace: float = 1.0  # the sender's baud over the nominal one

    def gains(self, frequencies: np.ndarray) -> np.ndarray:
        return AfskBand(self.centre, self.half_width).gains(frequencies.tolist(), self.tilt)


@lru_cache(maxsize=256)
def bin_gains(setting: Setting, size: int, symbols: int) -> tuple[slice, np.ndarray]:
    """The bins that it passes, of a transform over so many symbols; and their gains."""
    edges = (setting.centre + side * (setting.half_width + _SKIRT) for side in (-1, 1))
    first, end = (int(np.clip(edge * symbols, 0, size // 2)) for edge in edges)
    return slice(first, end), setting.gains(np.arange(first, end) / symbols)


class Lane:
    """It hears the `audio` from the sample `first` on, and gives frames in that audio's units."""

    def __init__(
        self,
        audio: Source,
        cpm: Cpm,
        setting: Setting,
        first: int,
        mirrored: bool,
        framer: Framer,
        keeps_spans: bool,
    ) -> None:
        self.setting, self.end, self.useful_at = setting, first, first
        self.sightings: deque[int] = deque(maxlen=64)  # samples, at which it served a signal
        self._audio, self._first = audio, first
        sps = 4 * ceil(2 * (setting.half_width + _SKIRT) / FLAT_BAND / 4)
        self._ratio = audio.sps / sps / setting.pace
        self._tuner = Tuner(self._ratio, setting.centre / audio.sps)
        size = _FILTER_SYMBOLS * sps
        gains = setting.gains(setting.centre + np.fft.fftfreq(size, 1 / sps) * setting.pace)
        self._taps = (2 * np.fft.fftshift(np.fft.ifft(gains))[1:]).astype(np.complex64)
        self._held = np.zeros(size // 2 - 1, np.complex64)  # so that the filter adds no delay
        self._waiting: list[np.ndarray] = []

        own = Source(self._taken(), sps, sps * audio.baud * setting.pace, live=audio.live)
        self._receiver = Receiver(own, cpm, Channel(0, REACH, 0, mirrored), afsk_sps=sps)
        if keeps_spans:
            self._receiver.keep_spans()
        self._batches = framer(self._receiver)

    def _taken(self) -> Iterator[np.ndarray]:
        while self._waiting:
            yield self._waiting.pop()

    def _filter(self, tuned: np.ndarray) -> None:
        both = np.concatenate([self._held, tuned])
        self._held = both[-(self._taps.size - 1) :]
        enough = both.size >= self._taps.size
        self._waiting.append(np.convolve(both, self._taps, "valid") if enough else both[:0])

    def _heard(self, frame: Frame) -> Heard:
        moved = replace(
            frame,
            sample=self._first + frame.sample * self._ratio,
            frequency_offset=frame.frequency_offset + self.setting.centre * self._audio.baud,
        )
        paced = replace(self._audio, sps=self._audio.sps / self.setting.pace)
        own = heard(moved, paced, self._receiver.cpm.m)
        # A lane at another baud can be as sure of a frame in which it has slipped.
        suits = any(own.first < sample < own.end for sample in self.sightings)
        return replace(own, listener=self, merit=own.merit * (1 + _SUITING_BONUS * suits))

    def push(self, audio: np.ndarray) -> list[Heard]:
        self.end += audio.size
        self._filter(self._tuner.push(audio))
        return list(map(self._heard, next(self._batches)))

    def finish(self) -> list[Heard]:
        self._filter(np.pad(self._tuner.finish(), (0, self._taps.size // 2)))
        return [self._heard(frame) for batch in self._batches for frame in batch]

    def spans(self) -> Iterator[tuple[Span, float]]:
        """Where it has had a signal, and at how many cycles a sample."""
        for span, at in self._receiver.spans():
            first, end = (round(self._first + each * self._ratio) for each in span)
            yield (first, end), self.setting.centre / self._audio.sps + (at or 0) / self._ratio

# SPDX-License-Identifier: GPL-3.0-or-later
"""FSK whose tones lie in audio: that of a receiver, or that of an FM signal in I and Q."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from .._core import AfskTuner, Cpm
from ..recordings.recording import Span
from ..search.scheduler import Channel
from .afsk_stations import Stations
from .foreign import Framer, Receiver
from .frames import Frame
from .rates import FLAT_BAND, tuned
from .source import Source

#: In Hz: a voice channel, with 5 kHz of deviation; and by Carson's rule, in symbol rates.
FM_CHANNEL, _FM_CHANNEL_BAUDS = 14_000.0, 4.0


def _discriminated(pieces: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    last = np.zeros(1, np.complex64)
    for piece in pieces:
        both = np.concatenate([last, piece])
        last = both[-1:]
        with np.errstate(all="ignore"):  # the receiver erases what is not finite
            yield np.angle(both[1:] * both[:-1].conj())


class AfskReceiver(Receiver):
    """The channel's centre is in audio the middle of the tones, or 0 to find it. In I and Q it is
    the FM carrier, and the width is that of the FM signal.
    """

    def __init__(self, source: Source, cpm: Cpm, channel: Channel) -> None:
        if not (rate := source.sample_rate):
            raise ValueError("afsk needs the sample rate in Hz; give --rate")
        band = max(FM_CHANNEL, source.baud * max(_FM_CHANNEL_BAUDS, channel.width + 2))
        self._audio_rate = rate if source.audio else min(band / FLAT_BAND, rate)
        self._middle = channel.centre * rate * source.audio
        self._tuner = AfskTuner(self._audio_rate, source.baud, self._middle)
        self._mirrored = channel.mirrored
        self._stations: Stations | None = None
        self._keeps_spans = False
        own = replace(channel, reach=self._tuner.reach)
        super().__init__(source, cpm, own, afsk_sps=self._tuner.sps)

    def _audio_pieces(self) -> Iterator[np.ndarray]:
        pieces, ratio = self._source.pieces, self._source.rate / self._audio_rate
        if not self._source.audio:
            pieces = _discriminated(tuned(pieces, ratio, self._centre))
        return (piece.astype(np.complex64) for piece in pieces)

    def framed(self, framer: Framer) -> Iterator[Frame]:
        """Of every station in the audio. The stream of bits follows only the clearest."""
        source, scale = self._source, self._source.rate / self._audio_rate
        audio = replace(
            source,
            pieces=self._audio_pieces(),
            sps=source.sps / scale,
            sample_rate=self._audio_rate,
        )
        self._stations = Stations(
            audio, self.cpm, self._middle, self._mirrored, framer, self._keeps_spans
        )

        def placed(frame: Frame) -> Frame:
            carrier = frame.frequency_offset if source.audio else self._centre * source.rate
            return replace(frame, sample=frame.sample * scale, frequency_offset=carrier)

        return map(placed, self._stations.frames())

    def keep_spans(self) -> None:
        super().keep_spans()
        self._keeps_spans = True

    def spans(self) -> list[tuple[Span, float | None]]:
        if not self._stations:
            return super().spans()
        scale = self._source.rate / self._audio_rate
        return [
            ((round(first * scale), round(end * scale)), at if self._source.audio else self._centre)
            for (first, end), at in self._stations.spans()
        ]

    def _tuned(self) -> Iterator[np.ndarray]:
        for piece in self._audio_pieces():
            yield self._tuner.push(piece)
        yield self._tuner.finish()

    def _carrier(self, sample: float, frequency: float) -> float:
        if not self._source.audio:
            return self._centre
        return (self._tuner.centre_at(sample) + frequency) / self._source.sps

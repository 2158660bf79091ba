# SPDX-License-Identifier: GPL-3.0-or-later
"""FSK whose tones lie in audio: that of a receiver, or that of an FM signal in I and Q."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from .._core import AfskTuner, Cpm
from ..recordings.recording import Recording
from .foreign import Receiver
from .rates import FLAT_BAND, tuned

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
    """`offset` is in Hz: in audio the middle of the tones, or 0 to find it; else the FM carrier.

    width: of the FM signal in Hz, if that is known.
    """

    def __init__(
        self,
        recording: Recording,
        cpm: Cpm,
        baud: float,
        offset: float,
        width: float,
        inverted: bool,
    ) -> None:
        if not (rate := recording.sample_rate):
            raise ValueError("afsk needs the sample rate in Hz; give --rate")
        self._in_fm = not recording.audio
        channel = max(FM_CHANNEL, _FM_CHANNEL_BAUDS * baud, width + 2 * baud)
        self._audio_rate = min(channel / FLAT_BAND, rate) if self._in_fm else rate
        self._tuner = AfskTuner(self._audio_rate, baud, 0 if self._in_fm else offset)
        tuned_to = offset, self._tuner.reach
        super().__init__(
            replace(recording, audio=False),
            cpm,
            rate,
            baud,
            *tuned_to,
            inverted,
            afsk_sps=self._tuner.sps,
        )

    def _tuned(self) -> Iterator[np.ndarray]:
        assert isinstance(self._samples, Recording)
        audio = iter(self._samples)
        if self._in_fm:
            channel = tuned(audio, self._rate / self._audio_rate, self._offset / self._rate)
            audio = _discriminated(channel)
        for piece in audio:
            yield self._tuner.push(piece.astype(np.complex64))
        yield self._tuner.finish()

    def _carrier(self, sample: float, frequency: float) -> float:
        if self._in_fm:
            return self._offset
        return (self._tuner.centre_at(sample) + frequency) * self._rate / self._sps

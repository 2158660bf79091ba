# SPDX-License-Identifier: GPL-3.0-or-later
"""What pcpm demod does: from a recording and what the user knows of its signal, to frames."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._core import Code, Cpm
from ..recordings.recording import Recording
from .afsk import AfskReceiver
from .coverage import Unheard, unheard
from .foreign import Receiver, widened
from .frames import MOST_BITS, Frame, span_of, stretches
from .hdlc import hdlc_frames
from .rates import blind_width
from .source import Reopen, Span
from .stalls import StallWatch
from .wideband import SLACK_SYMBOLS, Channel, Wideband

MAX_OFFSET = 0.25


@dataclass(frozen=True)
class Framing:
    """With neither `sync` nor `name`, a frame is all the bits of one signal."""

    sync: Sequence[int] | None = None
    bits: int = 0
    before: int = 0
    name: str | None = None  # hdlc, g3ruh, irig or ccsds
    code: Code | None = None
    randomizer: str | None = None
    most_bits: int = MOST_BITS  # of a signal, in one frame

    def frames(self, receiver: Receiver) -> Iterator[Frame]:
        if self.sync is not None:
            return receiver.frames(self.sync, self.bits, self.before)
        if self.name in ("irig", "ccsds"):
            return receiver.telemetry(self.name, self.code, self.bits, self.randomizer)
        randomized = self.randomizer == "irig"
        if self.name:
            return hdlc_frames(receiver.batches(randomized), self.name == "g3ruh", receiver.cpm.m)
        return stretches(receiver.pieces(randomized), self.most_bits)


@dataclass
class Demodulation:
    """Iterating gives the frames. `reopen` is None for a pipe or a radio.

    In a file of I and Q the whole band is searched, unless there is an `offset`, in Hz.
    """

    recording: Recording
    reopen: Reopen | None
    cpm: Cpm
    sps: float
    framing: Framing
    offset: float | None = None
    max_offset: float | None = None
    index_known: bool = False
    inverted: bool = False
    equalise: bool = False
    afsk: bool = False
    #: Gets each frame that has ended when a pipe stalls; iterating then leaves it out.
    on_stall: Callable[[Frame], None] | None = None

    def __post_init__(self) -> None:
        self._rate = self.recording.sample_rate or 1.0
        self._listener: Wideband | Receiver | None = None
        self._heard: list[Span] = []

    def _noted(self, frame: Frame) -> Frame:
        self._heard.append(span_of(frame, self.sps / self.cpm.m))
        return frame

    def _receiver(self, pieces: Iterable[np.ndarray], channel: Channel) -> Receiver:
        recording = replace(self.recording, pieces=iter(pieces))
        if self.afsk:
            baud = self._rate / self.sps
            place = channel.centre * self._rate, channel.width * baud
            return AfskReceiver(recording, self.cpm, baud, *place, self.inverted)
        return Receiver(
            recording,
            widened(self.cpm, channel.width),
            self._rate,
            self._rate / self.sps,
            channel.centre * self._rate,
            channel.reach,
            self.inverted,
            self.equalise,
        )

    def _despite_stalls(
        self, channel: Channel, deliver: Callable[[Frame], None]
    ) -> Iterator[Frame]:
        def receive(pieces: Iterable[np.ndarray]) -> Iterator[Frame]:
            return self.framing.frames(self._receiver(pieces, channel))

        def checked(pieces: Iterable[np.ndarray]) -> Iterator[Frame]:
            return (each for each in receive(pieces) if each.data or not self.framing.name)

        watch = StallWatch(checked, deliver, self.sps, self.cpm.m)
        return filter(watch.is_new, receive(watch.watching(self.recording)))

    def __iter__(self) -> Iterator[Frame]:
        reach = MAX_OFFSET if self.max_offset is None else self.max_offset
        width = 0 if self.index_known else blind_width(self.cpm.m)
        channel = Channel((self.offset or 0) / self._rate, width, reach)
        if (
            self.on_stall
            and not self.reopen
            and (self.framing.name or self.framing.sync is not None)
        ):
            return self._despite_stalls(channel, self.on_stall)
        # Made even if it is not used, since it checks the arguments before any work
        self._listener = self._receiver(self.recording, channel)
        if self.reopen:
            self._listener.keep_spans()
        frames = self.framing.frames(self._listener)
        if self.offset is not None or self.recording.audio or not self.reopen:
            return map(self._noted, frames) if self.reopen else frames
        self._listener = Wideband(
            self.reopen,
            lambda *where: self.framing.frames(self._receiver(*where)),
            self._rate,
            self.sps,
            self.cpm.m,
            reach,
        )
        return iter(self._listener)

    def unheard(self) -> list[Unheard]:
        """After iterating."""
        if not isinstance(self._listener, Receiver):
            return list(self._listener.unheard()) if self._listener else []
        spans = dict(self._listener.spans())
        missed = unheard(spans, self._heard, None, SLACK_SYMBOLS * self.sps)
        return [
            replace(
                part, frequency=next(at for span, at in spans.items() if span[1] >= part.span[1])
            )
            for part in missed
        ]

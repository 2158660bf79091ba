# SPDX-License-Identifier: GPL-3.0-or-later
"""From samples and what the user knows of other people's signal, to frames."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from .._core import Code, Cpm, indices_of
from .._sync_word import sync_bits
from ..recordings.recording import Read, Span
from ..search.coverage import SLACK_SYMBOLS, Unheard, merged, uncovered, unheard, within
from ..search.scheduler import MARGIN_SYMBOLS, Channel, Heard, Search, Task
from .afsk import AfskReceiver
from .foreign import Receiver, heard
from .frames import MOST_BITS, Frame, Piece, stretches
from .hdlc import Deframer
from .soft_stream import SoftStream
from .source import Samples, Source
from .stalls import StallWatch

if TYPE_CHECKING:
    from ..search.survey import Survey

#: Around a measured centre, in symbol rates; data that is mostly one tone moves that.
_LEAST_REACH = 0.45
_PRECODERS = "ternary", "ternary-differential", "ccsds"


def blind_width(cpm: Cpm) -> float:
    """In symbol rates: what the band holds where nothing tells the width of FSK. That is an index
    of 8 with two tones, and of 4.5 with four. A standard's waveform needs no such room.
    """
    fsk = len(indices_of(cpm)) == 1 and cpm.mapping not in _PRECODERS
    return float(8.5 * (2**cpm.m - 1) ** 0.5 * fsk)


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

    def _batches(self, receiver: Receiver) -> Iterator[list[Frame]]:
        if self.sync is not None:
            return receiver.by_sync_word(self.sync, self.bits, self.before)
        if self.name in ("irig", "ccsds"):
            return receiver.telemetry(self.name, self.code, self.bits, self.randomizer)
        deframer = Deframer(self.name == "g3ruh", receiver.cpm.m)
        batches = receiver.batches(self.randomizer == "irig")
        return (list(deframer.push(pieces)) if pieces else [] for pieces in batches)

    def frames(self, receiver: Receiver) -> Iterator[Frame]:
        if self.sync is not None or self.name:
            return receiver.framed(self._batches)
        return stretches(receiver.pieces(self.randomizer == "irig"), self.most_bits)


@dataclass
class Demodulation:
    """Iterating gives the frames in one channel. `search` gives those of a file's whole band."""

    source: Source
    cpm: Cpm
    framing: Framing
    channel: Channel
    equalise: bool = False
    afsk: bool = False

    def __post_init__(self) -> None:
        self._receiver = self._receiver_for(self.source.pieces, self.channel)  # checks at once
        self._heard: list[Span] = []

    def _receiver_for(self, pieces: Iterable[np.ndarray], channel: Channel) -> Receiver:
        if self.afsk:
            return AfskReceiver(self.source.part(pieces), self.cpm, channel)
        return Receiver(self.source.part(pieces), self.cpm, channel, self.equalise)

    def _end_of(self, frame: Frame) -> float:
        return frame.sample + frame.llrs.size / self.cpm.m * self.source.sps

    def __iter__(self) -> Iterator[Frame]:
        if self.source.read:  # for a stream without end, these lists would have none
            self._receiver.keep_spans()
        for frame in self.framing.frames(self._receiver):
            if self.source.read:
                self._heard.append((round(frame.sample), round(self._end_of(frame))))
            yield frame

    def unheard(self) -> Iterator[Unheard]:
        """After iterating."""
        spans = dict(self._receiver.spans())
        for part in unheard(spans, merged(self._heard), None, SLACK_SYMBOLS * self.source.sps):
            frequency = next(at for span, at in spans.items() if span[1] >= part.span[1])
            yield replace(part, frequency=frequency)

    def despite_stalls(self, deliver: Callable[[Frame], None]) -> Iterator[Frame]:
        """`deliver` gets each frame that has ended when a pipe stalls, and this gives the rest."""

        def receive(pieces: Iterable[np.ndarray]) -> Iterator[Frame]:
            return self.framing.frames(self._receiver_for(pieces, self.channel))

        def checked(pieces: Iterable[np.ndarray]) -> Iterator[Frame]:
            whole = (each for each in receive(pieces) if not each.truncated)
            return (each for each in whole if each.data or not self.framing.name)

        watch = StallWatch(checked, deliver, self.source, self._end_of)
        return filter(watch.is_new, receive(watch.watching(self.source.pieces)))

    def soft_stream(self, search: bool = False) -> SoftStream:
        """In place of the frames: all bits, for another program's decoder. With `search` they are
        those of the strongest signal, if the source is a file of I and Q.
        """
        channel, source = self.channel, self.source
        if search and source.read and not source.audio and (found := self.search().survey.signals):
            reach = min(channel.reach, max(found[0].width * source.sps / 2, 1))
            channel = replace(channel, centre=found[0].centre, reach=reach)
        two_tones = self.cpm.m == 1 and blind_width(self.cpm) > 0 and not self.equalise
        return SoftStream(
            source,
            channel,
            lambda pieces: self._receiver_for(pieces, channel),
            two_tones and not (self.afsk or self.source.audio),
            self.framing.randomizer == "irig",
        )

    def _hear(self, read: Read, channel: Channel, first: int, end: int) -> Iterator[Heard]:
        for found in self.framing.frames(self._receiver_for(read(first, end), channel)):
            frame = replace(found, sample=found.sample + first)
            yield heard(frame, self.source, self.cpm.m)

    def _plan(self, survey: "Survey") -> Iterator[Task]:
        sps, least = self.source.sps, max(self.channel.reach, _LEAST_REACH)
        blind = replace(self.channel, centre=0, reach=least, width=blind_width(self.cpm))
        busy: list[Span] = []  # when the blind channel would hear only a stronger signal
        for signal in survey.signals:
            width = signal.width * sps
            # What is near the centre anyway needs no tuning.
            centre = signal.centre * (abs(signal.centre) * sps > _LEAST_REACH / 4)
            reach = min(max(least, width / 2 - 0.3), 32)
            own, times = Channel(centre, reach, width, blind.mirrored), signal.times
            if signal.holds(0, max(blind.width / 2, 1) / sps):
                # Its band may have been measured on only one tone of a wide signal at the centre.
                alone = [span for span in times if not any(within(busy, *span, 0))]
                yield Task([own, blind], alone)
                busy, times = merged(busy + times), sorted(set(times) - set(alone))
            yield Task([own], times)
        covers = merged(busy, MARGIN_SYMBOLS * sps)
        gaps = (gap for span in survey.centre for gap in uncovered(span, covers))
        yield Task([blind], [(first, end) for first, end in gaps if end > first])

    def search(self) -> Search:
        # A bad framing must be refused even if the search finds nothing to send a receiver to.
        list(self.framing.frames(self._receiver_for((), self.channel)))
        return Search(self.source.reader(), self.source.sps, self._hear, self._plan)


def receive_frames(
    samples: Samples,
    cpm: Cpm,
    sync: str | bytes | Sequence[int],
    bits: int,
    sample_rate: float | None = None,
    baud: float | None = None,
    *,
    before: int = 0,
    inverted: bool = False,
    offset: float = 0.0,
    max_offset: float = 0.12,
    search: bool = False,
) -> Iterator[Frame]:
    """Finds other people's frames by their sync word, as sync_word_rx does.

    sync: hex digits, '0b' and binary digits, bytes or bits.  bits, before: how many to return after
    and before it.  inverted: the spectrum is mirrored.  The rest is as for receive_packets. A
    Recording may also be an FM receiver's audio, of either polarity.  search: in place of
    `offset`, look through the whole band as pcpm demod does; that needs an array, or a file's
    Recording.
    """
    source = Source.of(samples, sample_rate, baud, cpm.sps)
    channel = Channel(source.centre_of(offset), max_offset, blind_width(cpm), inverted)
    framing = Framing(sync_bits(sync), bits, before)
    frames = framing.frames(Receiver(source, cpm, channel))  # checks at once
    if search and not source.audio:
        return iter(Demodulation(source, cpm, framing, channel).search())
    return frames


def receive_bits(
    samples: Samples,
    cpm: Cpm,
    sample_rate: float | None = None,
    baud: float | None = None,
    *,
    inverted: bool = False,
    randomized: bool = False,
    offset: float = 0.0,
    max_offset: float = 0.25,
    equalise: bool = False,
) -> Iterator[Piece]:
    """The whole stream in pieces, as cpm_rx gives it: one symbol for each symbol's time.

    randomized: undoes IRIG 106's randomizer.  equalise: undoes the echoes on a continuous signal.
    The rest is as for receive_frames.
    """
    source = Source.of(samples, sample_rate, baud, cpm.sps)
    channel = Channel(source.centre_of(offset), max_offset, blind_width(cpm), inverted)
    return Receiver(source, cpm, channel, equalise).pieces(randomized)


def receive_telemetry(
    samples: Samples,
    cpm: Cpm,
    framing: str,
    sample_rate: float | None = None,
    baud: float | None = None,
    *,
    code: Code | None = None,
    bits: int = 0,
    randomizer: str | None = None,
    offset: float = 0.0,
    max_offset: float = 0.25,
    equalise: bool = False,
) -> Iterator[Frame]:
    """Each frame whose marker is found; those that decode have `data`. See telemetry_rx."""
    source = Source.of(samples, sample_rate, baud, cpm.sps)
    receiver = Receiver(source, cpm, Channel(source.centre_of(offset), max_offset), equalise)
    return chain.from_iterable(receiver.telemetry(framing, code, bits, randomizer))

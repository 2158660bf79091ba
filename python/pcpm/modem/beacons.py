# SPDX-License-Identifier: GPL-3.0-or-later
"""Beacons: short packets of one size, which an ordinary FSK chip can send."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from .._core import BeaconFormat, BeaconReceiver
from ..recordings.recording import END, Read
from ..search.scheduler import Channel, Heard, Search, Task
from .source import Samples, Source
from .stalls import StallWatch

if TYPE_CHECKING:
    from ..search.survey import Survey

_SPS, _HALF_WIDTH = 4, 0.75  # the second in symbol rates
#: Of the carrier: what a sender's crystal and a receiver's may differ by.
CRYSTALS_APART = 50e-6
#: In Hz. Where nothing tells the carrier, it may be any that a sub-GHz chip sends on.
HIGHEST_CARRIER = 1e9
_MOST_REACH, _LEAST_REACH = 512.0, 0.25  # symbol rates
_REACH_WITHOUT_HERTZ, _LEAST_BAUD = 4.0, 10


@dataclass(frozen=True)
class BeaconPacket:
    """A beacon whose CRC holds, and what the receiver measured of it."""

    data: bytes
    sample: float  # where it starts in the input
    frequency_offset: float  # Hz from the input's centre
    snr_db: float  # Es/N0
    h: float  # the sender's modulation index


def usual_reach(source: Source, carrier: float | None = None) -> float:
    """How far real crystals may put a beacon from its place, in symbol rates."""
    reach = CRYSTALS_APART * (carrier or HIGHEST_CARRIER) / source.baud
    reach = reach if source.baud >= _LEAST_BAUD else _REACH_WITHOUT_HERTZ
    return min(max(reach, _LEAST_REACH), source.sps / 2, _MOST_REACH)


class Beacon:
    """The format for payloads of `size` bytes, from 4 to 128."""

    def __init__(self, size: int) -> None:
        self._format, self.size = BeaconFormat(size), size

    def encode(self, payload: bytes) -> bytes:
        """For a chip's FIFO: a byte's highest bit goes first, and 1 is the higher frequency."""
        return self._format.encode(bytes(memoryview(payload)))

    def modulate(self, payload: bytes, sps: int = _SPS) -> np.ndarray:
        """The samples that a chip sends: GFSK with h = 0.5 and BT 0.5, at amplitude 1."""
        return self._format.modulate(self.encode(payload), sps)

    def receive(
        self,
        samples: Samples,
        sample_rate: float | None = None,
        baud: float | None = None,
        *,
        offset: float = 0.0,
        max_offset: float | None = None,
    ) -> Iterator[BeaconPacket]:
        """The beacons in an array, an iterable of arrays or a Recording.

        The arguments are as for receive_packets; without a baud there are 4 samples a symbol.
        Without max_offset it listens within 50 kHz.
        """
        source = Source.of(samples, sample_rate, baud, _SPS)
        reach = usual_reach(source) if max_offset is None else max_offset
        return beacons_in(source, self.size, Channel(source.centre_of(offset), reach))


def beacons_in(source: Source, size: int, channel: Channel) -> Iterator[BeaconPacket]:
    if source.audio:
        raise ValueError(
            "the recording is an FM receiver's audio. A beacon's bits lie in the carrier's phase, "
            "which FM audio has lost; record I and Q"
        )
    receiver = BeaconReceiver(
        size, source.sps, channel.reach, source.baud, channel.centre, channel.mirrored
    )
    step = -source.baud if channel.mirrored else source.baud

    def packets() -> Iterator[BeaconPacket]:
        for piece in chain(source.pieces, [None]):
            for found in receiver.finish() if piece is None else receiver.push(piece):
                offset = channel.centre * source.rate + found["frequency"] * step
                measured = found["sample"], offset, found["snr_db"], found["h"]
                yield BeaconPacket(found["data"], *measured)

    return packets()


def beacons_despite_stalls(
    source: Source, size: int, channel: Channel, deliver: Callable[[BeaconPacket], None]
) -> Iterator[BeaconPacket]:
    """`deliver` gets each that has ended when a pipe stalls, and this gives the rest."""
    length = BeaconFormat(size).symbols * source.sps

    def receive(pieces: Iterable[np.ndarray]) -> Iterator[BeaconPacket]:
        return beacons_in(source.part(pieces), size, channel)

    watch = StallWatch(receive, deliver, source, lambda found: found.sample + length, length)
    return filter(watch.is_new, receive(watch.watching(source.pieces)))


def search_beacons(source: Source, size: int, mirrored: bool) -> Search:
    """Around a file's centre, and on every other carrier that shows in its spectrogram. Each is
    listened to all the time, since a sender's other beacons may be too weak to show.
    """
    sps, symbols = source.sps, BeaconFormat(size).symbols
    reach = max(usual_reach(source), min(_REACH_WITHOUT_HERTZ, sps / 2))

    def hear(read: Read, channel: Channel, first: int, end: int) -> Iterator[Heard]:
        for found in beacons_in(source.part(read(first, end)), size, channel):
            start, frequency = first + found.sample, found.frequency_offset / source.rate
            moved = replace(found, sample=start)
            yield Heard(moved, start, start + symbols * sps, frequency, found.data, True)

    def plan(survey: "Survey") -> Iterator[Task]:
        channels = [Channel(0, reach, 0, mirrored)]
        yield Task(channels[:1], [(0, END)])
        for signal in survey.signals if sps / 2 > reach else ():
            # The measured centre may be a quarter of a symbol rate off.
            if all(abs(signal.centre - each.centre) * sps > each.reach - 0.25 for each in channels):
                channel = Channel(signal.centre, _HALF_WIDTH, 0, mirrored)
                channels += [channel] * bool(signal.spans)
                yield Task([channel], [(0, END)] if signal.spans else signal.times)

    return Search(source.reader(), sps, hear, plan, widest=2)

# SPDX-License-Identifier: GPL-3.0-or-later
"""A stream of bytes as packets that are numbered, so that every loss shows."""

import os
import select
import struct
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

MARK = 0xC1  # 0xC0 plus the version
_HEADER = struct.Struct(">BBII")  # mark, flags, the stream's number, the packet's index
HEADER_BYTES = _HEADER.size
_END = 1  # flag
_WRAP = 1 << 32
#: A receiver that misses the end cannot tell that it has everything.
_END_REPEATS = 2
#: A packet waits so long to be filled. A writer's next piece mostly follows within that, and its
#: records then stay aligned with the packets.
GATHER_SECONDS = 0.01
_MOST_STREAMS = 16  # that a receiver remembers


def pieces_of(descriptor: int, size: int, stop: object) -> Iterator[bytes]:
    """Up to `size` bytes each, as they come, and an empty one now and then while none do."""
    while not stop:
        piece, deadline = b"", time.monotonic() + GATHER_SECONDS
        while len(piece) < size:
            if not select.select([descriptor], [], [], max(deadline - time.monotonic(), 0))[0]:
                break
            if not (more := os.read(descriptor, size - len(piece))):
                yield piece
                return
            deadline = deadline if piece else time.monotonic() + GATHER_SECONDS
            piece += more
        yield piece


class OutgoingStream:
    def __init__(self, number: int | None = None) -> None:
        self._number = int.from_bytes(os.urandom(4), "big") if number is None else number
        self.size = self.count = 0  # bytes so far, and their packets

    def _header(self, flags: int) -> bytes:
        return _HEADER.pack(MARK, flags, self._number, self.count % _WRAP)

    def packets(self, pieces: Iterable[bytes]) -> Iterator[bytes]:
        """An empty piece stays empty."""
        for piece in pieces:
            packet = piece and self._header(0) + piece
            self.size, self.count = self.size + len(piece), self.count + bool(piece)
            yield packet
        yield from [self._header(_END)] * _END_REPEATS


def is_stream_packet(packet: bytes) -> bool:
    return len(packet) >= HEADER_BYTES and packet[0] == MARK


@dataclass
class _Place:
    next_index: int = 0
    ended: bool = False


class IncomingStreams:
    """Puts out the bytes of one stream after another, and tells `lose` of each gap as it shows: its
    first and last packet, with None for a last that is not known.
    """

    def __init__(self, lose: Callable[[int, int | None], None]) -> None:
        self._lose = lose
        self._places: dict[int, _Place] = {}
        self._current: _Place | None = None
        self.streams = 0

    @property
    def ended(self) -> bool:
        return bool(self._current and self._current.ended)

    def finish(self) -> None:
        """No more of the current stream is expected."""
        if self._current and not self._current.ended:
            self._lose(self._current.next_index, None)
        self._current = None

    def add(self, packet: bytes) -> bytes | None:
        """The packet's bytes of the stream; None for a repeat."""
        _, flags, number, index = _HEADER.unpack_from(packet)
        if new := number not in self._places:
            self._places[number], self.streams = _Place(), self.streams + 1
            if len(self._places) > _MOST_STREAMS:
                del self._places[next(iter(self._places))]
        place = self._places[number]
        missed = (index - place.next_index) % _WRAP
        if place.ended or (missed >= _WRAP // 2 and not new):
            return None
        if place is not self._current:
            self.finish()
            self._current = place
        if missed:
            self._lose(place.next_index, place.next_index + missed - 1)
        place.next_index, place.ended = place.next_index + missed + 1, bool(flags & _END)
        return packet[HEADER_BYTES:]

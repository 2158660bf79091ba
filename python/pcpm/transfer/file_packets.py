# SPDX-License-Identifier: GPL-3.0-or-later
"""A file as packets that can be put together in any order, and checked. Files stay on disk."""

import io
import os
import struct
import tempfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np

MARK = 0xF1  # 0xF0 plus the version
#: A header is believed only up to these, since the receiver sets room aside by it.
MOST_BYTES, MOST_PACKETS = 1 << 32, 1 << 25
MOST_FILES = 16  # that a receiver collects at once
_HEADER = struct.Struct(">BIQHI")  # mark, the file's CRC-32, its size, bytes per packet, index
_CRC_BYTES = 4
_CHUNK_BYTES = 1 << 20


@dataclass(frozen=True)
class Identity:
    crc: int
    size: int
    piece: int

    @property
    def packets(self) -> int:
        return max(1, -(-self.size // self.piece))


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    return iter(lambda: file.read(_CHUNK_BYTES), b"")


def _crc_of(file: IO[bytes]) -> int:
    crc = 0
    for chunk in _chunks(file):
        crc = zlib.crc32(chunk, crc)
    return crc


class Outgoing:
    """A seekable file as packets that each fill one code word of k bits, or several if k is
    small.
    """

    def __init__(self, file: IO[bytes], k: int) -> None:
        if (size := file.seek(0, os.SEEK_END)) > MOST_BYTES:
            raise ValueError(f"the file has {size:,} bytes; the limit is 4 GiB, so split it")
        words = -(-2048 // k)
        self._file = file
        self.identity = Identity(_crc_of(file), size, words * k // 8 - _CRC_BYTES - _HEADER.size)

    def __iter__(self) -> Iterator[bytes]:
        own = self.identity
        for index in range(own.packets):
            self._file.seek(index * own.piece)
            data = self._file.read(min(own.piece, own.size - index * own.piece))
            yield _HEADER.pack(MARK, own.crc, own.size, own.piece, index) + data


def split(data: bytes, k: int) -> Iterator[bytes]:
    return iter(Outgoing(io.BytesIO(data), k))


class Incoming:
    """One file's pieces, in a nameless file that no crash can leave behind."""

    def __init__(self, identity: Identity, folder: str | None) -> None:
        self.identity = identity
        self._spool = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115 (it lives as long as this)
        self._held = np.zeros(identity.packets, bool)
        self.received = 0
        self.whole = False

    def add(self, index: int, data: bytes) -> bool:
        """False for a piece that it has already."""
        if self._held[index]:
            return False
        self._spool.seek(index * self.identity.piece)
        self._spool.write(data)
        self._held[index] = True
        self.received += 1
        if self.received == self.identity.packets:
            self.whole = _crc_of(self._spool) == self.identity.crc
        return True

    def lost(self) -> list[tuple[int, int]]:
        """Runs of missing packets, first and last, counted from 0."""
        edges = np.flatnonzero(np.diff(self._held, prepend=True, append=True))
        return [(int(first), int(end) - 1) for first, end in edges.reshape(-1, 2)]

    def write(self, out: IO[bytes]) -> None:
        for chunk in _chunks(self._spool):
            out.write(chunk)

    def write_pieces(self, out: IO[bytes]) -> None:
        """What there is, each piece in its place, with holes between."""
        for index in np.flatnonzero(self._held):
            out.seek(self._spool.seek(int(index) * self.identity.piece))
            out.write(self._spool.read(self.identity.piece))


class Assembler:
    """Collects every file that it hears of, so a stray packet of another does no harm."""

    def __init__(self, folder: str | None = None) -> None:
        self._folder = folder
        self._files: dict[Identity, Incoming] = {}
        self._packets_of: dict[Identity, int] = {}
        self._packets = 0
        self._first_whole: Incoming | None = None
        self.oversized = 0  # packets that claim a file beyond the limit

    @property
    def best(self) -> Incoming | None:
        """The first file to be whole, or else the one with the most packets."""
        return self._first_whole or max(
            self._files.values(), key=lambda file: file.received, default=None
        )

    @property
    def foreign(self) -> int:
        """Packets of other files than that, or of none."""
        return self._packets - (self._packets_of[self.best.identity] if self.best else 0)

    def _file_for(self, identity: Identity) -> Incoming:
        if identity not in self._files:
            if len(self._files) == MOST_FILES:
                others = (file for file in self._files.values() if file is not self._first_whole)
                poorest = min(others, key=lambda file: file.received).identity
                del self._files[poorest], self._packets_of[poorest]
            self._files[identity] = Incoming(identity, self._folder)
        self._packets_of[identity] = self._packets_of.get(identity, 0) + 1
        return self._files[identity]

    def add(self, packet: bytes) -> Incoming | None:
        """The file that the packet brought something new to."""
        self._packets += 1
        if len(packet) < _HEADER.size:
            return None
        mark, crc, size, piece, index = _HEADER.unpack_from(packet)
        identity, data = Identity(crc, size, piece), packet[_HEADER.size :]
        if mark != MARK or piece == 0 or index >= identity.packets:
            return None
        if size > MOST_BYTES or identity.packets > MOST_PACKETS:
            self.oversized += 1
            return None
        if len(data) != min(piece, size - index * piece):
            return None
        file = self._file_for(identity)
        news = file.add(index, data)
        if file.whole and not self._first_whole:
            self._first_whole = file
        return file if news else None

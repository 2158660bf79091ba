# SPDX-License-Identifier: GPL-3.0-or-later
"""A file as packets that can be put together in any order, and checked. Files stay on disk."""

import io
import logging
import os
import shutil
import struct
import tempfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import zip_longest
from math import ceil
from typing import IO

import numpy as np

from .._optional import MissingFeatureError
from . import repair

MARK = 0xF1  # 0xF0 plus the version
#: A header is believed only up to these, since the receiver sets room aside by it.
MOST_BYTES, MOST_PACKETS = 1 << 32, 1 << 25
MOST_FILES = 16  # that a receiver collects at once
_HEADER = struct.Struct(">BIQHI")  # mark, the file's CRC-32, its size, bytes per packet, index
REPAIR_MARK = 0xE1
#: As that up to the bytes per packet; then flags, the part and the symbol's number.
_REPAIR_HEADER = struct.Struct(">BIQHBHI")
_ENDLESS = 1  # flag
_SPARE_SYMBOLS = 16  # a part that so many more do not solve is not what its headers say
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

    @property
    def parts(self) -> int:
        return repair.parts_of(self.packets, self.piece)

    def indices(self, part: int) -> range:
        return range(part, self.packets, self.parts)

    def length(self, index: int) -> int:
        return min(self.piece, self.size - index * self.piece)


def _read_piece(file: IO[bytes], identity: Identity, index: int) -> bytes:
    file.seek(index * identity.piece)
    return file.read(identity.length(index))


def _crc_of(file: IO[bytes]) -> int:
    file.seek(0)
    crc = 0
    while chunk := file.read(_CHUNK_BYTES):
        crc = zlib.crc32(chunk, crc)
    return crc


def check_size(size: int) -> None:
    if size > MOST_BYTES:
        raise ValueError(f"the file has {size:,} bytes; the limit is 4 GiB, so split it")


def packet_bytes_for(k: int) -> int:
    """The packet that fills one code word of k bits, or several if k is small."""
    return -(-2048 // k) * k // 8 - _CRC_BYTES


def block_bits_for(packet_bytes: int) -> int:
    """The k that gives such packets, from 252 bytes up."""
    return 8 * (packet_bytes + _CRC_BYTES)


class Outgoing:
    """A seekable file as packets that each fill one code word of k bits, or several if k is small.

    With a `repair_share`, call add_repair() for each of identity.parts before iterating.
    """

    def __init__(
        self, file: IO[bytes], k: int, repair_share: float = 0.0, endless: bool = False
    ) -> None:
        check_size(size := file.seek(0, os.SEEK_END))
        room = packet_bytes_for(k)
        piece = room - _HEADER.size
        if repair_share:
            piece = (room - _REPAIR_HEADER.size) // repair.ALIGNMENT * repair.ALIGNMENT
        self._file, self._share, self._flags = file, repair_share, _ENDLESS * endless
        self.identity = Identity(_crc_of(file), size, piece)
        self._spool = tempfile.TemporaryFile() if repair_share else io.BytesIO()  # noqa: SIM115
        self._spooled: list[range] = []  # by part: where its repair packets lie

    def __len__(self) -> int:
        return self.identity.packets + sum(map(len, self._spooled))

    def add_repair(self, part: int) -> None:
        own, start = self.identity, self._spool.seek(0, os.SEEK_END)
        pieces = [
            _read_piece(self._file, own, i).ljust(own.piece, b"\0") for i in own.indices(part)
        ]
        for number, data in repair.repair_symbols(pieces, ceil(self._share * len(pieces))):
            header = _REPAIR_HEADER.pack(
                REPAIR_MARK, own.crc, own.size, own.piece, self._flags, part, number
            )
            self._spool.write(header + data)
        self._spooled.append(range(start, self._spool.tell(), _REPAIR_HEADER.size + own.piece))

    def __iter__(self) -> Iterator[bytes]:
        own = self.identity
        for index in range(own.packets):
            header = _HEADER.pack(MARK, own.crc, own.size, own.piece, index)
            yield header + _read_piece(self._file, own, index)
        for places in zip_longest(*self._spooled):
            for place in (place for place in places if place is not None):
                self._spool.seek(place)
                yield self._spool.read(_REPAIR_HEADER.size + own.piece)


def split(data: bytes, k: int) -> Iterator[bytes]:
    return iter(Outgoing(io.BytesIO(data), k))


@cache
def _warn_once(message: str) -> None:
    logging.getLogger("pcpm").warning(message)


class Incoming:
    """One file's pieces, in a nameless file that no crash can leave behind."""

    def __init__(self, identity: Identity, folder: str | None) -> None:
        self.identity = identity
        self._spool = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115 (it lives as long as this)
        self._held = np.zeros(identity.packets, bool)
        self._folder = folder
        self._repair_spool: IO[bytes] | None = None
        self._repairs: list[dict[int, int]] = [{} for _ in range(identity.parts)]  # number: place
        self._missing = [len(identity.indices(part)) for part in range(identity.parts)]
        self.received = self.repaired = 0  # pieces that it holds, and those of them that never came
        self.heard = 0  # packets of this file, with repeats
        self.whole = False

    @property
    def progress(self) -> int:
        """Packets towards the identity.packets that it needs."""
        return self.received + sum(
            min(len(held), missing)
            for held, missing in zip(self._repairs, self._missing, strict=True)
        )

    def _store(self, index: int, data: bytes) -> None:
        self._spool.seek(index * self.identity.piece)
        self._spool.write(data)
        self._held[index] = True
        self._missing[index % len(self._missing)] -= 1
        self.received += 1
        if self.received == self.identity.packets:
            self.whole = _crc_of(self._spool) == self.identity.crc

    def add(self, index: int, data: bytes) -> bool:
        """False for a piece that it has already."""
        if self._held[index]:
            return False
        self._store(index, data)
        self._try_repair(index % len(self._missing))
        return True

    def add_repair(self, part: int, number: int, data: bytes) -> bool:
        """False for a symbol that it has, or no longer needs."""
        held, missing = self._repairs[part], self._missing[part]
        if not missing or number in held or len(held) > missing + _SPARE_SYMBOLS:
            return False
        self._repair_spool = self._repair_spool or tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
        held[number] = self._repair_spool.seek(0, os.SEEK_END)
        self._repair_spool.write(data)
        self._try_repair(part)
        return True

    def _try_repair(self, part: int) -> None:
        own, spool = self.identity, self._repair_spool
        if not (spool and 0 < self._missing[part] <= len(self._repairs[part])):
            return
        indices = own.indices(part)
        symbols = {
            number: _read_piece(self._spool, own, index).ljust(own.piece, b"\0")
            for number, index in enumerate(indices)
            if self._held[index]
        }
        for number, place in self._repairs[part].items():
            spool.seek(place)
            symbols[number] = spool.read(own.piece)
        try:
            pieces = repair.recover(symbols, len(indices), own.piece)
        except MissingFeatureError as fault:
            _warn_once(str(fault))
            self._repairs[part].clear()
            return
        if pieces:
            self._repairs[part].clear()
            for index, piece in zip(indices, pieces, strict=True):
                if not self._held[index]:
                    self._store(index, piece[: own.length(index)])
                    self.repaired += 1

    def lost(self) -> list[tuple[int, int]]:
        """Runs of missing packets, first and last, counted from 0."""
        edges = np.flatnonzero(np.diff(self._held, prepend=True, append=True))
        return [(int(first), int(end) - 1) for first, end in edges.reshape(-1, 2)]

    def write(self, out: IO[bytes]) -> None:
        self._spool.seek(0)
        shutil.copyfileobj(self._spool, out)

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
        self._packets = 0
        self._first_whole: Incoming | None = None
        self._whole: set[Identity] = set()  # whoever got them from add() has them
        self._of_whole = 0  # packets
        self.endless = False  # a sender has said that it will never stop
        self.oversized = 0  # packets that claim a file beyond the limit

    @property
    def best(self) -> Incoming | None:
        """The first file to be whole, or else the one with the most packets."""
        return self._first_whole or max(
            self._files.values(), key=lambda file: file.progress, default=None
        )

    @property
    def foreign(self) -> int:
        """Packets of no file, or of one that is neither whole nor the best."""
        best = self.best.heard if self.best and not self.best.whole else 0
        return self._packets - self._of_whole - best

    def forget_whole(self) -> None:
        """A file that comes again is then collected again, and not taken for a repeat."""
        self._whole.clear()

    def _file_for(self, identity: Identity) -> Incoming | None:
        if identity in self._whole:
            self._of_whole += 1
            return None
        if identity not in self._files:
            if len(self._files) == MOST_FILES:
                poorest = min(self._files.values(), key=lambda file: file.progress).identity
                del self._files[poorest]
            self._files[identity] = Incoming(identity, self._folder)
        self._files[identity].heard += 1
        return self._files[identity]

    def _believed(self, identity: Identity) -> bool:
        if identity.piece == 0:
            return False
        too_large = identity.size > MOST_BYTES or identity.packets > MOST_PACKETS
        self.oversized += too_large
        return not too_large

    def _add_piece(self, packet: bytes) -> Incoming | None:
        _, crc, size, piece, index = _HEADER.unpack_from(packet)
        identity, data = Identity(crc, size, piece), packet[_HEADER.size :]
        if not (
            self._believed(identity)
            and index < identity.packets
            and len(data) == identity.length(index)
        ):
            return None
        file = self._file_for(identity)
        return file if file and file.add(index, data) else None

    def _add_repair(self, packet: bytes) -> Incoming | None:
        _, crc, size, piece, flags, part, number = _REPAIR_HEADER.unpack_from(packet)
        identity, data = Identity(crc, size, piece), packet[_REPAIR_HEADER.size :]
        sound = len(data) == piece >= repair.LEAST_PIECE and piece % repair.ALIGNMENT == 0
        if not (sound and self._believed(identity) and part < identity.parts):
            return None
        if not len(identity.indices(part)) <= number < repair.MOST_SYMBOLS:
            return None
        file = self._file_for(identity)
        self.endless |= bool(flags & _ENDLESS)
        return file if file and file.add_repair(part, number, data) else None

    def add(self, packet: bytes) -> Incoming | None:
        """The file that the packet brought something new to."""
        self._packets += 1
        file = None
        if len(packet) >= _HEADER.size and packet[0] == MARK:
            file = self._add_piece(packet)
        elif len(packet) >= _REPAIR_HEADER.size and packet[0] == REPAIR_MARK:
            file = self._add_repair(packet)
        if file and file.whole:
            self._first_whole = self._first_whole or file
            self._whole.add(file.identity)
            self._of_whole += file.heard
            del self._files[file.identity]
        return file

# SPDX-License-Identifier: GPL-3.0-or-later
"""A file as packets that can be put together in any order, and checked."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import BinaryIO

MARK = 0xF1  # 0xF0 plus the version
_HEADER = struct.Struct(">BIQHI")  # mark, the file's CRC-32, its size, bytes per packet, index
_CRC_BYTES = 4


@dataclass(frozen=True)
class _File:
    crc: int
    size: int
    piece: int

    @property
    def packets(self) -> int:
        return max(1, -(-self.size // self.piece))


def split(data: bytes, k: int) -> Iterator[bytes]:
    """Packets that each fill one code word of k bits, or several if k is small."""
    words = -(-2048 // k)
    piece = words * k // 8 - _CRC_BYTES - _HEADER.size
    file = _File(zlib.crc32(data), len(data), piece)
    for index in range(file.packets):
        yield (
            _HEADER.pack(MARK, file.crc, file.size, piece, index)
            + data[index * piece : (index + 1) * piece]
        )


class Assembler:
    """Collects the first file that it sees."""

    def __init__(self) -> None:
        self._file: _File | None = None
        self._pieces: dict[int, bytes] = {}
        self.foreign = 0  # packets of another file, or of none

    def add(self, packet: bytes) -> None:
        if len(packet) >= _HEADER.size:
            mark, crc, size, piece, index = _HEADER.unpack_from(packet)
            file, data = _File(crc, size, piece), packet[_HEADER.size :]
            sound = (
                mark == MARK
                and piece > 0
                and index < file.packets
                and len(data) == min(piece, size - index * piece)
            )
            if sound and self._file in (None, file):
                self._file, self._pieces[index] = file, data
                return
        self.foreign += 1

    @property
    def received(self) -> int:
        return len(self._pieces)

    @property
    def expected(self) -> int:
        """0 until a packet has told."""
        return self._file.packets if self._file else 0

    @property
    def complete(self) -> bool:
        return 0 < self.expected == self.received

    def lost(self) -> list[tuple[int, int]]:
        """Runs of missing packets, first and last, counted from 0."""
        marks = [-1, *sorted(self._pieces), self.expected]
        return [(before + 1, after - 1) for before, after in pairwise(marks) if after > before + 1]

    def whole(self) -> bytes | None:
        """The file, if all of it is there and its CRC holds."""
        data = b"".join(self._pieces[index] for index in sorted(self._pieces))
        return data if self._file and self.complete and zlib.crc32(data) == self._file.crc else None

    def write_pieces(self, out: BinaryIO) -> None:
        """What there is, each piece in its place."""
        for index, data in sorted(self._pieces.items()):
            out.seek(index * (self._file.piece if self._file else 0))
            out.write(data)

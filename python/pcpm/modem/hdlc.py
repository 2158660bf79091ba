# SPDX-License-Identifier: GPL-3.0-or-later
"""HDLC frames in a stream of bits: NRZI, G3RUH's scrambler, flags, stuffing and CRC-16/X.25."""

import logging
from binascii import crc_hqx
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .frames import Frame, Piece, joined

#: In bytes. Noise passes the check once in 65,536 tries, and mostly with a short frame.
LEAST_BYTES, MOST_BYTES = 8, 65_535
_MOST_BITS = (MOST_BYTES + 2) * 8 * 6 // 5  # at most every sixth is stuffing
_FLAG, _FIVE_ONES = bytes([0, 1, 1, 1, 1, 1, 1, 0]), bytes([1] * 5)
#: G3RUH's polynomial is 1 + x^12 + x^17, and NRZI looks one bit further back.
_TAPS, _MEMORY = (12, 17), 18
#: What the CRC's register holds after a frame and its check sequence.
_GOOD_REMAINDER = 0x1D0F


def _checked(stuffed: bytes) -> bytes | None:
    """The frame without its check, from the bits between two flags."""
    if len(stuffed) < 8 * (LEAST_BYTES + 2) or _FIVE_ONES + b"\1" in stuffed:
        return None
    bits = np.frombuffer(stuffed.replace(_FIVE_ONES + b"\0", _FIVE_ONES), np.uint8)
    if (
        bits.size % 8
        or bits.size < 8 * (LEAST_BYTES + 2)
        or crc_hqx(np.packbits(bits).tobytes(), 0xFFFF) != _GOOD_REMAINDER
    ):
        return None
    return np.packbits(bits[:-16], bitorder="little").tobytes()


class Deframer:
    """Takes a stream in batches of pieces, and gives each frame once its closing flag has come."""

    def __init__(self, scrambled: bool, m: int = 1) -> None:
        self._taps, self._m = _TAPS if scrambled else (), m
        self._line = np.zeros(_MEMORY, np.uint8)
        self._plain = bytearray()  # from the latest flag on, or the last few bits
        self._pieces: deque[Piece] = deque()
        self._skipped = 0  # bits of the first piece that lie before those

    def _decoded(self, bits: np.ndarray) -> bytes:
        line = np.concatenate([self._line, bits])
        self._line, levels = line[-_MEMORY:], line[_MEMORY - 1 :]
        for tap in self._taps:
            levels = levels ^ line[_MEMORY - 1 - tap : line.size - tap]
        return bytes((levels[1:] == levels[:-1]).tobytes())

    def _between(self, first: int, end: int) -> Iterator[Piece]:
        first, end = first + self._skipped, end + self._skipped
        for piece in self._pieces:
            if end <= 0:
                return
            skipped = max(first, 0)
            if skipped < piece.llrs.size:
                yield replace(
                    piece,
                    llrs=piece.llrs[skipped:end],
                    sample=piece.sample + skipped / self._m * piece.period,
                )
            first, end = first - piece.llrs.size, end - piece.llrs.size

    def push(self, pieces: list[Piece]) -> Iterator[Frame]:
        plain, searched = self._plain, max(len(self._plain) - len(_FLAG) + 1, 0)
        self._pieces += pieces
        plain += self._decoded((np.concatenate([each.llrs for each in pieces]) > 0).view(np.uint8))
        opening = 0 if plain.startswith(_FLAG) else None
        searched = max(searched, 1) if opening == 0 else searched
        while (closing := plain.find(_FLAG, searched)) >= 0:
            if opening is not None and (
                data := _checked(bytes(plain[opening + len(_FLAG) : closing]))
            ):
                yield replace(joined(list(self._between(opening + len(_FLAG), closing))), data=data)
            opening, searched = closing, closing + len(_FLAG) - 1  # two flags may share a 0

        if opening is None or plain.find(_FIVE_ONES + b"\1\1", max(searched, opening)) >= 0:
            opening = max(len(plain) - len(_FLAG) + 1, 0)  # no frame is open
        elif len(plain) - opening > _MOST_BITS + 2 * len(_FLAG):
            logging.getLogger("pcpm").warning(
                "an HDLC frame of more than %d bytes was dropped", MOST_BYTES
            )
            opening = len(plain) - len(_FLAG) + 1
        del plain[:opening]
        self._skipped += opening
        while self._pieces and self._skipped >= self._pieces[0].llrs.size:
            self._skipped -= self._pieces.popleft().llrs.size


def kiss(data: bytes) -> bytes:
    """As a data frame for port 0."""
    return b"\xc0\x00" + data.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") + b"\xc0"

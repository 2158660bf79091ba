# SPDX-License-Identifier: GPL-3.0-or-later
"""RaptorQ (RFC 6330) over a file's pieces: any set of packets a little larger than it will do.

Piece i belongs to part i % parts, so the parts are interleaved. The two halves of a part's pieces
are each one source block, which keeps a block below the size at which the library would cut it up.
"""

from collections.abc import Iterator, Mapping, Sequence

from .._optional import need

ALIGNMENT = 16  # bytes; RaptorQ's symbols are multiples of 8
LEAST_PIECE = 64
_MOST_PART_BYTES, _MOST_PART_PIECES = 12 << 20, 56_000
MOST_SYMBOLS = 1 << 24


def parts_of(packets: int, piece: int) -> int:
    return -(-packets // min(_MOST_PART_BYTES // piece, _MOST_PART_PIECES))


def _halves(piece: int) -> tuple[slice, slice]:
    return slice(0, piece // 2), slice(piece // 2, piece)


def repair_symbols(pieces: Sequence[bytes], count: int) -> Iterator[tuple[int, bytes]]:
    """Each with its number. The pieces are all as long, and have the numbers from 0."""
    size, coded = len(pieces[0]), []
    for half in _halves(size):
        block = b"".join(piece[half] for piece in pieces)
        encoder = need("raptorq").Encoder.with_defaults(block, size // 2)
        coded.append(encoder.get_encoded_packets(count)[len(pieces) :])
    for first, second in zip(*coded, strict=True):
        yield int.from_bytes(first[1:4], "big"), first[4:] + second[4:]


def recover(symbols: Mapping[int, bytes], count: int, size: int) -> list[bytes] | None:
    """All `count` pieces, or None if these symbols are not enough."""
    blocks, width = [], size // 2
    for half in _halves(size):
        decoder = need("raptorq").Decoder.with_defaults(count * width, width)
        tries = (
            decoder.decode(number.to_bytes(4, "big") + data[half])
            for number, data in symbols.items()
        )
        if (block := next(filter(None, tries), None)) is None:
            return None
        blocks.append(block)
    return [b"".join(block[i * width : (i + 1) * width] for block in blocks) for i in range(count)]

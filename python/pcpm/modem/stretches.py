# SPDX-License-Identifier: GPL-3.0-or-later
"""Pieces of a stream of bits, joined for as long as one signal lasts."""

from collections.abc import Iterable, Iterator

import numpy as np

from .foreign import Frame, Piece

#: A longer stretch comes in parts, so that memory stays flat and a live signal shows.
MOST_BITS = 1 << 24


def joined(pieces: list[Piece]) -> Frame:
    sizes = [piece.llrs.size for piece in pieces]

    def mean(name: str) -> float:
        return float(np.average([getattr(piece, name) or 0 for piece in pieces], weights=sizes))

    llrs = np.concatenate([piece.llrs for piece in pieces])
    return Frame(
        llrs,
        pieces[0].sample,
        mean("snr_db"),
        mean("frequency_offset"),
        0,
        False,
        mean("h") or None,
    )


def stretches(pieces: Iterable[Piece], most_bits: int = MOST_BITS) -> Iterator[Frame]:
    held: list[Piece] = []
    count = 0
    try:
        for piece in pieces:
            if held and (not piece.signal or count >= most_bits):
                yield joined(held)
                held, count = [], 0
            if piece.signal:
                held.append(piece)
                count += piece.llrs.size
    except (RuntimeError, ValueError):  # what has arrived is still reported
        if held:
            yield joined(held)
        raise
    if held:
        yield joined(held)

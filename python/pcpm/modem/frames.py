# SPDX-License-Identifier: GPL-3.0-or-later
"""What the receivers of other people's signals give: frames, and pieces of a stream."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

#: A longer stretch comes in parts, so that memory stays flat and a live signal shows.
MOST_BITS = 1 << 24


@dataclass(frozen=True)
class Frame:
    """Bits of other people's signal, and what was measured on them."""

    llrs: np.ndarray  # ln P(1)/P(0); those before a sync word, then those after it
    sample: float  # where the sync word, the marker or the first bit starts in the input
    snr_db: float  # Es/N0
    frequency_offset: float  # Hz from the input's centre
    sync_errors: int
    truncated: bool  # the signal ends before it does; the missing LLRs are small or 0
    h: float | None = None  # the modulation index; FM audio does not tell it
    data: bytes | None = None  # of a frame that has passed its check

    @property
    def bits(self) -> np.ndarray:
        """One to a byte."""
        return (self.llrs > 0).astype(np.uint8)


@dataclass(frozen=True)
class Piece(Frame):
    """Part of an unbroken stream of bits."""

    signal: bool = False  # else there is none here, and the LLRs are 0 or nearly so
    period: float = 0.0  # samples from one symbol to the next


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
    """The pieces, joined for as long as one signal lasts."""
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

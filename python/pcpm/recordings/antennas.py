# SPDX-License-Identifier: GPL-3.0-or-later
"""Two antennas as one recording, whose arrays have a column for each."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from .recording import Recording, Rereadable


def in_step(first: Iterable[np.ndarray], second: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """Zeros complete the one that ends first."""
    sources, held = [iter(first), iter(second)], [np.zeros(0, np.complex64)] * 2
    while True:
        behind = int(len(held[1]) < len(held[0]))
        if (piece := next(sources[behind], None)) is None:
            break
        held[behind] = np.concatenate([held[behind], piece])
        count = min(map(len, held))
        yield np.column_stack([each[:count] for each in held])
        held = [each[count:] for each in held]
    for piece in chain([held[1 - behind]], sources[1 - behind]):
        yield np.insert(piece[:, None], behind, 0, axis=1)


def paired(first: Recording, second: Recording) -> Recording:
    if first.antennas + second.antennas > 2 or first.audio or second.audio:
        raise ValueError("each of two recordings must hold one antenna's I and Q")
    rates = {each.sample_rate for each in (first, second) if each.sample_rate}
    if len(rates) > 1:
        raise ValueError(
            f"the two recordings differ in their sample rates: {min(rates):g} and {max(rates):g}"
        )
    own, other = first.pieces, second.pieces
    pieces = in_step(own, other)
    if isinstance(own, Rereadable) and isinstance(other, Rereadable):
        pieces = Rereadable(pieces, lambda *span: in_step(own.read(*span), other.read(*span)))
    return replace(
        first,
        pieces=pieces,
        sample_rate=min(rates, default=None),
        antennas=2,
        files=first.files + second.files,
        live=first.live or second.live,
    )

# SPDX-License-Identifier: GPL-3.0-or-later
"""Two antennas as one recording, whose arrays have a column for each."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from .recording import Recording, Rereadable


def in_step(first: Iterable[np.ndarray], second: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """Zeros complete the one that ends first."""
    sources, held = [iter(first), iter(second)], [np.zeros(0, np.complex64)] * 2
    ended = [False, False]
    while not all(ended):
        behind = 1 if ended[0] else 0 if ended[1] else int(len(held[1]) < len(held[0]))
        if (piece := next(sources[behind], None)) is None:
            ended[behind] = True
        else:
            held[behind] = np.concatenate([held[behind], piece])
        count = (max if any(ended) else min)(map(len, held))
        if any(ended) and not all(ended):
            count = len(held[ended.index(False)])
        yield np.column_stack(
            [np.pad(each[:count], (0, max(count - len(each), 0))) for each in held]
        )
        held = [each[count:] for each in held]


def deinterleaved(recording: Recording) -> Recording:
    """Of one whose samples are from each antenna in turn."""

    def pieces() -> Iterator[np.ndarray]:
        held = np.zeros(0, np.complex64)
        for piece in recording.pieces:
            held = np.concatenate([held, piece])
            yield held[: held.size & ~1].reshape(-1, 2)
            held = held[held.size & ~1 :]

    return replace(recording, pieces=pieces(), antennas=2)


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
        pieces = Rereadable(pieces, lambda: in_step(own.again(), other.again()))
    return replace(
        first,
        pieces=pieces,
        sample_rate=min(rates, default=None),
        antennas=2,
        files=first.files + second.files,
        live=first.live or second.live,
    )

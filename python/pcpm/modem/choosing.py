# SPDX-License-Identifier: GPL-3.0-or-later
"""Which place in a recording holds the signal that the user has described."""

import heapq
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from .._core import Cpm
from .._link_file import changed
from .foreign import Frame, receive_bits, widened
from .locating import Place, Reopen, places, stretch_of
from .stretches import joined

#: Around a measured centre, in symbol rates; data that is mostly one tone moves that.
SEARCH = 0.45
_MARGIN_SYMBOLS = 64


@dataclass(frozen=True)
class Trial:
    """What the receiver made of a place."""

    place: Place
    cpm: Cpm  # with enough samples a symbol for it
    heard: Frame  # frequencies are in cycles a sample

    @property
    def merit(self) -> float:
        """The bits that it is sure of, and then their SNR."""
        return float(
            np.tanh(np.abs(self.heard.llrs) / 4).sum() * np.log1p(10 ** (self.heard.snr_db / 10))
        )


def try_place(reopen: Reopen, place: Place, cpm: Cpm, sps: float) -> Trial | None:
    margin = int(_MARGIN_SYMBOLS * sps)
    samples = stretch_of(
        reopen(), max(place.first - margin, 0), place.end - place.first + 2 * margin
    )
    cpm = widened(cpm, place.width * sps)
    pieces = receive_bits(samples, cpm, 1.0, 1 / sps, offset=place.centre, max_offset=SEARCH)
    heard = [piece for piece in pieces if piece.signal]
    return Trial(place, cpm, joined(heard)) if heard else None


def trials(reopen: Reopen, cpm: Cpm, sps: float) -> Iterator[Trial]:
    """Each signal once, the best first."""
    plain = changed(cpm, mapping="natural") if cpm.mapping == "optimized" else cpm
    found = filter(None, (try_place(reopen, place, plain, sps) for place in places(reopen, sps)))
    given: list[Trial] = []
    for trial in sorted(found, key=lambda trial: -trial.merit):
        if all(
            abs(trial.heard.frequency_offset - other.heard.frequency_offset)
            > 0.6 * other.place.width + SEARCH / sps
            for other in given
        ):
            given.append(trial)
            yield Trial(trial.place, changed(cpm, sps=trial.cpm.sps), trial.heard)


def in_order(signals: Iterable[Iterable[Frame]], sps: float) -> Iterator[Frame]:
    """Their frames by time. A signal's image in the band gives the same frames, which go."""
    last = None
    for frame in heapq.merge(*signals, key=lambda frame: frame.sample):
        again = last is not None and frame.sample - last.sample < 2 * sps
        if not (
            again
            and last
            and (last.data == frame.data if frame.data else np.array_equal(last.bits, frame.bits))
        ):
            yield (last := frame)

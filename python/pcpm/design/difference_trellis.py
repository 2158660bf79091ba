# SPDX-License-Identifier: GPL-3.0-or-later
"""The trellis of differences between two paths, on which their distance alone depends."""

import numpy as np
from numpy.typing import NDArray

from .._core import Cpm, phase_pulse
from .quadrature import Floats, unit_rule

Ints = NDArray[np.int64]
MOST_EDGES = 6_000_000


def split_edges(cpm: Cpm) -> tuple[Ints, Ints]:
    """Each edge's phase state, and its last L symbols with the oldest first."""
    edges, size = np.arange(cpm.edges), 2**cpm.m
    return edges // size**cpm.L, edges[:, None] // size ** np.arange(cpm.L - 1, -1, -1) % size


def next_states(cpm: Cpm) -> Ints:
    phase, symbols = split_edges(cpm)
    histories = cpm.states // cpm.h.denominator
    new_phase = (phase + symbols[:, 0]) % cpm.h.denominator
    return np.asarray(new_phase * histories + np.arange(cpm.edges) % histories, np.int64)


def edges_by_label(cpm: Cpm) -> Ints:
    """By state and label, the edge that leaves there."""
    size = 2**cpm.m
    return np.argsort(cpm.labels.reshape(-1, size), axis=1) + size * np.arange(cpm.states)[:, None]


class DifferenceTrellis:
    """Numbered as the CPM trellis is, with digits d + M - 1 in base 2 M - 1 for differences d.

    Costs are squared Euclidean distances over 2 Eb, so that MSK's least is 2.
    """

    def __init__(self, cpm: Cpm) -> None:
        self.top = 2**cpm.m - 1
        self.base, self._phases = 2 * self.top + 1, cpm.h.denominator
        self._words = self.base**cpm.L
        if self._phases * self._words > MOST_EDGES:
            raise ValueError(
                f"distances need P * (2M - 1)^L at most {MOST_EDGES}; here it is "
                f"{self._phases * self._words}"
            )
        self._places = self.base ** np.arange(cpm.L - 1, -1, -1)
        self._phase, self._symbols = split_edges(cpm)

        nodes, weights = unit_rule(min(int(12 + 4 * cpm.h * self.top), 256))
        times = np.arange(cpm.L - 1, -1, -1)[:, None] + nodes
        pulses = 4 * np.pi * float(cpm.h) * phase_pulse(cpm, times)
        overlap = np.concatenate(
            [
                np.exp(1j * ((words[:, None] // self._places % self.base - self.top) @ pulses))
                @ weights
                for words in np.array_split(np.arange(self._words), 1 + self._words // 65536)
            ]
        )
        turns = np.exp(2j * np.pi * float(cpm.h) * np.arange(self._phases))
        self.cost: Floats = cpm.m * np.maximum(1 - (turns[:, None] * overlap).real, 0).ravel()

        edges, histories = np.arange(self.cost.size), self._words // self.base
        oldest = edges % self._words // histories - self.top
        self.next: Ints = (
            edges // self._words + oldest
        ) % self._phases * histories + edges % histories
        self.merged = histories // 2  # the state of no difference

        self.to_merge = np.full(self.cost.size // self.base, np.inf)
        self.to_merge[self.merged] = 0
        while True:
            better = np.minimum(self.to_merge, self.onward().min(axis=1))
            if np.array_equal(better, self.to_merge):
                break
            self.to_merge = better

    def onward(self) -> Floats:
        """By state and digit, the least cost from that edge until the paths have merged."""
        return (self.cost + self.to_merge[self.next]).reshape(-1, self.base)

    def edge_between(self, first: Ints, second: Ints) -> Ints:
        """The difference of two CPM edges; the arguments broadcast."""
        word = self._symbols @ self._places
        return (
            (self._phase[first] - self._phase[second]) % self._phases * self._words
            + word[first]
            - word[second]
            + self._words // 2
        )

    def through_edges(self) -> Floats:
        """The least distance of an error event that holds each difference edge."""
        entering = np.argsort(self.next, kind="stable").reshape(-1, self.base)
        from_split = np.full_like(self.to_merge, np.inf)
        from_split[self.merged] = 0
        while True:
            reached = np.repeat(from_split, self.base) + self.cost
            better = np.minimum(from_split, reached[entering].min(axis=1))
            if np.array_equal(better, from_split):
                return reached + self.to_merge[self.next]
            from_split = better

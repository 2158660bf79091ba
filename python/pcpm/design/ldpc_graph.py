# SPDX-License-Identifier: GPL-3.0-or-later
"""A quasi-cyclic Tanner graph with given column degrees, by progressive edge growth."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from .._core import Ldpc

Circulant = tuple[int, int, int]  # row, column, shift


@dataclass(frozen=True)
class Plan:
    """All of a code but where its circulants go."""

    z: int
    rows: int
    degrees: list[int]  # of the information columns
    extension_rows: int  # the last rows, whose parity bits have degree 1; 0 for a staircase
    extension_degree: float  # of those rows, without that bit
    iterations: int

    @property
    def parity_degrees(self) -> list[int]:
        if self.extension_rows:
            return [2] * (self.rows - self.extension_rows) + [1] * self.extension_rows
        return [3] + [2] * (self.rows - 1)

    def row_degrees(self) -> np.ndarray:
        """As even as can be within the core and within the extension."""
        edges, core = sum(self.degrees + self.parity_degrees), self.rows - self.extension_rows
        outer = round((self.extension_degree + 1) * self.extension_rows) if core else edges
        return np.concatenate(
            [
                (total + np.arange(count)) // max(count, 1)
                for total, count in ((edges - outer, core), (outer, self.extension_rows))
            ]
        )


def _staircase(first: int, rows: int) -> list[Circulant]:
    """The parity columns, as the C++ encoder fixes them."""
    steps = [(row + down, first + 1 + row, 0) for row in range(rows - 1) for down in (0, 1)]
    return [(0, first, 1), (rows // 2, first, 0), (rows - 1, first, 1), *steps]


def _cycle_costs(
    circulants: list[Circulant], costs: np.ndarray, column: int, plan: Plan, wanted: np.ndarray
) -> np.ndarray:
    """By wanted row and shift: the cheapest cycle that a new circulant here would close."""
    rows, z = plan.rows, plan.z
    row, other, shift = np.array(circulants).T[..., None]
    checks = (row * z + np.arange(z)).ravel()
    bits = ((rows + other) * z + (np.arange(z) + shift) % z).ravel()
    size = (rows + len(costs)) * z
    graph = csr_matrix((np.repeat(costs[other[:, 0]] / 2, z), (checks, bits)), shape=(size, size))
    # Shift s joins the column's bit 0 to check -s.
    once = (
        dijkstra(graph, directed=False, indices=(rows + column) * z)[: rows * z]
        .reshape(rows, z)[wanted][:, -np.arange(z) % z]
        .astype(np.float32)
    )
    # Two such paths close a cycle through two edges of the new circulant if their shifts average s.
    shifts, gaps = np.arange(z)[:, None], np.arange(1, z // 2 + 1)
    pairs = once[:, (shifts + gaps) % z] + once[:, (shifts - gaps) % z]
    twice = pairs.min(axis=2) + costs[column] / 2
    # So do several copies of one path, if its shift differs from s by such a part of z.
    for copies in (copies for copies in range(3, 9) if z % copies == 0):
        cheapest = once.reshape(len(once), copies, -1).min(axis=1)
        twice = np.minimum(
            twice, copies * np.tile(cheapest, copies) + (copies - 1) * costs[column] / 2
        )
    return np.minimum(once, twice)


def _open_rows(
    circulants: list[Circulant], column: int, first_row: int, row_degrees: np.ndarray
) -> np.ndarray:
    """The emptiest rows that the column may have. All fill at the same pace."""
    load = np.bincount([row for row, _, _ in circulants], minlength=row_degrees.size)
    fill = (load + 0.5) / row_degrees
    fill[[*range(first_row), *(row for row, other, _ in circulants if other == column)]] = np.inf
    return np.flatnonzero(fill <= max(fill.min(), min(fill.min() + 1.01 / row_degrees.mean(), 1)))


def grow_graph(plan: Plan, seed: int, careful: bool = True) -> Ldpc:
    """Each circulant goes where the cheapest cycle that it closes is dearest.

    A cycle costs the sum over its bits of a price that rises with their degree: cycles of
    low-degree bits have few outside checks, and they are what makes an error floor. Without
    `careful` the places are random, which is far quicker and gives much the same waterfall.
    """
    rng = np.random.default_rng(seed)
    first, row_degrees = len(plan.degrees), plan.row_degrees()
    costs = np.minimum(1 + 0.4 * (np.array(plan.degrees + plan.parity_degrees) - 2), 1.8)
    if plan.extension_rows:
        circulants = [(row, first + row, 0) for row in range(plan.rows)]
        missing = [(first + row, row + 1) for row in range(plan.rows - plan.extension_rows)][::-1]
    else:
        circulants, missing = _staircase(first, plan.rows), []
    for column in sorted(range(first), key=plan.degrees.__getitem__):
        missing += [(column, 0)] * plan.degrees[column]

    for column, first_row in missing:
        rows = _open_rows(circulants, column, first_row, row_degrees)
        score = 1e-3 * rng.random((rows.size, plan.z))
        if careful:
            score += np.minimum(_cycle_costs(circulants, costs, column, plan, rows), 1e3)
        which, shift = np.unravel_index(score.argmax(), score.shape)
        circulants.append((int(rows[which]), column, int(shift)))

    columns = [
        sorted((row, shift) for row, other, shift in circulants if other == column)
        for column in range(first + plan.rows)
    ]
    parity = [column[1:] for column in columns[first:]] if plan.extension_rows else None
    return Ldpc(plan.z, plan.rows, columns[:first], parity, plan.iterations)

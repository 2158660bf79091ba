# SPDX-License-Identifier: GPL-3.0-or-later
"""A quasi-cyclic Tanner graph with given column degrees, by progressive edge growth."""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from .._core import Ldpc

Circulant = tuple[int, int, int]  # row, column, shift


def _staircase(first: int, rows: int) -> list[Circulant]:
    """The parity columns, as the C++ encoder fixes them."""
    steps = [(row + down, first + 1 + row, 0) for row in range(rows - 1) for down in (0, 1)]
    return [(0, first, 1), (rows // 2, first, 0), (rows - 1, first, 1), *steps]


def _cycle_costs(
    circulants: list[Circulant], costs: np.ndarray, column: int, rows: int, z: int
) -> np.ndarray:
    """By row and shift: the cheapest cycle that a new circulant in this column would close."""
    row, other, shift = np.array(circulants).T[..., None]
    checks, bits = (
        (row * z + np.arange(z)).ravel(),
        ((rows + other) * z + (np.arange(z) + shift) % z).ravel(),
    )
    size = (rows + len(costs)) * z
    graph = csr_matrix((np.repeat(costs[other[:, 0]] / 2, z), (checks, bits)), shape=(size, size))
    # Shift s joins the column's bit 0 to check -s.
    once = dijkstra(graph, directed=False, indices=(rows + column) * z)[: rows * z].reshape(
        rows, z
    )[:, -np.arange(z) % z]
    # Two such paths close a cycle through two edges of the new circulant if their shifts average s.
    shifts, gaps = np.arange(z)[:, None], np.arange(1, z // 2 + 1)
    twice = (once[:, (shifts + gaps) % z] + once[:, (shifts - gaps) % z]).min(axis=2) + costs[
        column
    ] / 2
    return np.minimum(once, twice)


def grow_graph(degrees: list[int], rows: int, z: int, seed: int) -> Ldpc:
    """Each circulant goes where the cheapest cycle that it closes is dearest.

    A cycle costs the sum over its bits of a price that rises with their degree: cycles of
    low-degree bits have few outside checks, and they are what makes an error floor.
    """
    rng = np.random.default_rng(seed)
    first = len(degrees)
    circulants = _staircase(first, rows)
    costs = np.minimum(1 + 0.4 * (np.array([*degrees, 3, *[2] * (rows - 1)]) - 2), 1.8)
    fullest = -(-(sum(degrees) + len(circulants)) // rows)
    for column in sorted(range(first), key=degrees.__getitem__):
        for _ in range(degrees[column]):
            load = np.bincount([row for row, _, _ in circulants], minlength=rows).astype(float)
            load[[row for row, other, _ in circulants if other == column]] = np.inf
            score = np.minimum(_cycle_costs(circulants, costs, column, rows, z), 1e3)
            score[load > max(load.min(), min(load.min() + 1, fullest - 1))] = -1
            score -= 1e-2 * np.minimum(load, 99)[:, None] + 1e-3 * rng.random(score.shape)
            row, shift = np.unravel_index(score.argmax(), score.shape)
            circulants.append((int(row), column, int(shift)))
    return Ldpc(
        z,
        rows,
        [
            sorted((row, shift) for row, other, shift in circulants if other == column)
            for column in range(first)
        ],
    )

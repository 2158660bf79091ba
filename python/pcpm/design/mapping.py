# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's mapping optimization: label the trellis so that near paths differ in few bits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import log10

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from .._arguments import checked
from .._core import Cpm, require_plain
from .._link_file import changed
from .difference_trellis import DifferenceTrellis, Ints, split_edges
from .distance import min_distance
from .information import ebn0_limit, mean_capacities
from .quadrature import Floats

MOST_EDGES = 2048


@dataclass(frozen=True)
class Mapping:
    """The best labelling found. Capacities are pragmatic, in bits per symbol at esn0_db."""

    cpm: Cpm  # the scheme with that labelling
    conditions_hold: bool  # those of the paper's propositions
    reason: str
    esn0_db: float
    capacity: float
    gray_capacity: float  # of Rimoldi's encoder with Gray labels


@checked
def error_event_components(cpm: Cpm, sequence: Sequence[int]) -> Ints:
    """The connected component of each trellis edge in the paper's graph G(b).

    Two edges are joined if they leave different states in one section of an error event with
    this difference sequence.
    """
    require_plain(cpm, "the components of an error event")
    size, phases = 2**cpm.m, cpm.h.denominator
    if (
        len(sequence) == 0
        or sequence[0] == 0
        or sum(sequence) % phases
        or max(map(abs, sequence)) >= size
    ):
        raise ValueError(
            f"sequence is {tuple(sequence)}; it must start with a difference, stay within "
            f"+-{size - 1} and sum to a multiple of P"
        )
    phase, symbols = split_edges(cpm)
    padded = np.pad(sequence, cpm.L - 1)
    firsts, seconds = [np.zeros(0, int)], [np.zeros(0, int)]
    for section in range(1, len(sequence) + cpm.L - 1):
        other = symbols + padded[section : section + cpm.L]
        partner = (
            phase + padded[:section].sum()
        ) % phases * size**cpm.L + other @ size ** np.arange(cpm.L - 1, -1, -1)
        usable = np.flatnonzero(
            ((other >= 0) & (other < size)).all(axis=1)
            & (partner // size != np.arange(cpm.edges) // size)
        )
        firsts.append(usable)
        seconds.append(partner[usable])
    pairs = np.concatenate(firsts), np.concatenate(seconds)
    graph = coo_matrix((np.ones(pairs[0].size), pairs), shape=(cpm.edges, cpm.edges))
    components: Ints = connected_components(graph, directed=False)[1]
    return components


def _obstacle(cpm: Cpm, sequences: Sequence[Sequence[int]]) -> str | None:
    for sequence in sequences:
        if len(sequence) != 2 or abs(sequence[1]) != 1:
            return (
                f"the least distance has the difference sequence {sequence}, not one of length 2 "
                "that ends in +-1"
            )
    if cpm.h.denominator % 2**cpm.m:
        return f"P = {cpm.h.denominator} is not a multiple of M = {2**cpm.m}"
    return None


def _gray_clusters(cpm: Cpm, components: Ints, distances: Floats) -> Ints:
    """Joins the components into M right-resolving clusters, and gives neighbours Gray labels."""
    size = 2**cpm.m
    by_state = components.reshape(-1, size)
    cluster = np.full(components.max() + 1, -1)
    cluster[by_state[0]] = np.arange(size)
    while (cluster < 0).any():
        # A state with one open edge leaves that edge's component no choice.
        state = by_state[(cluster[by_state] < 0).sum(axis=1) == 1][0]
        cluster[state[cluster[state] < 0]] = np.setdiff1d(np.arange(size), cluster[state])
    of_edge, ring = cluster[components], [0]
    while len(ring) < size:
        from_last = distances[of_edge == ring[-1]].min(axis=0)
        from_last[np.isin(of_edge, ring)] = np.inf
        ring.append(int(of_edge[from_last.argmin()]))
    place = np.argsort(ring)[of_edge]
    return place ^ place >> 1


def _anneal(weights: Floats, size: int, rng: np.random.Generator) -> Ints:
    """Lowers the sum over edge pairs of weight times Hamming distance, a state at a time."""
    hamming = np.array(
        [[(a ^ b).bit_count() for b in range(size)] for a in range(size)], dtype=float
    )
    states = len(weights) // size
    labels = rng.permuted(np.tile(np.arange(size), (states, 1)), axis=1).ravel()
    apart = hamming[labels]
    outside = weights * (
        np.arange(len(weights))[:, None] // size != np.arange(len(weights)) // size
    )
    scale = outside.sum(axis=1).mean()
    for heat in [*np.geomspace(0.5, 0.02, max(30, 2400 // states)), 0, 0, 0]:
        noise = heat * scale * rng.gumbel(size=(states, size, size))
        for state in rng.permutation(states):
            own = slice(state * size, (state + 1) * size)
            cost = outside[own] @ apart + weights[own, own] @ apart[own] - noise[state]
            labels[own] = linear_sum_assignment(cost)[1]
            apart[own] = hamming[labels[own]]
    return labels


def _contenders(cpm: Cpm, distances: Floats, seed: int) -> Iterator[Cpm]:
    if cpm.h.denominator % 2**cpm.m == 0:
        yield changed(cpm, mapping="optimized")
    rng = np.random.default_rng(seed)
    relative = distances / distances.min()
    for sharpness in (0.5, 1, 2, 4):  # each stands for an SNR, in pairwise error exponents
        for _ in range(6):
            yield changed(cpm, mapping=_anneal(np.exp(-sharpness * (relative - 1)), 2**cpm.m, rng))


@checked
def optimize_mapping(cpm: Cpm, esn0_db: float | None = None, seed: int = 1) -> Mapping:
    """The labelling with the highest pragmatic capacity that can be found; cpm's own is ignored.

    Where the conditions of the paper's propositions hold, its clustering gives the closed-form
    encoder up to relabelling. Elsewhere the same pair metrics guide a seeded annealing, and the
    capacity at esn0_db (None: where the joint capacity is 0.75 m) picks among its results and
    Rimoldi's encoder with Gray labels.
    """
    require_plain(cpm, "the search for a mapping")
    if cpm.edges > MOST_EDGES:
        raise ValueError(
            f"the scheme has {cpm.edges} edges; mappings are optimized for at most {MOST_EDGES}"
        )
    gray = changed(cpm, mapping="gray")
    if esn0_db is None:
        esn0_db = ebn0_limit(gray, 0.75 * cpm.m, symbols=100_000) + 10 * log10(0.75 * cpm.m)
    trellis, edges = DifferenceTrellis(cpm), np.arange(cpm.edges)
    distances = trellis.through_edges()[trellis.edge_between(edges[:, None], edges)]
    np.fill_diagonal(distances, np.inf)

    def pragmatic(scheme: Cpm, symbols: int = 400_000) -> float:
        return mean_capacities(scheme, esn0_db, symbols, seed)[1]

    sequences = min_distance(cpm).sequences
    obstacle, gray_capacity = _obstacle(cpm, sequences), pragmatic(gray)
    if obstacle is None:
        labels = _gray_clusters(cpm, error_event_components(cpm, (1, -1)), distances)
        best = changed(cpm, mapping=labels)
        reason = "every nearest pair of paths can differ in one bit"
        return Mapping(best, True, reason, esn0_db, pragmatic(best), gray_capacity)
    best = max(
        _contenders(cpm, np.maximum(distances, 1e-9), seed),
        key=lambda scheme: pragmatic(scheme, 60_000),
    )
    if (best_capacity := pragmatic(best)) <= gray_capacity:
        best, best_capacity = gray, gray_capacity
    return Mapping(best, False, obstacle, esn0_db, best_capacity, gray_capacity)

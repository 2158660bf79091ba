# SPDX-License-Identifier: GPL-3.0-or-later
"""An LDPC code fitted to a demodulator, and the choice among modulations and labellings for one."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np

from .._arguments import checked
from .._core import Cpm, Link
from ..jobs.executor import open_pool
from ..jobs.progress import progress_bar
from .ldpc_graph import Plan, grow_graph
from .ldpc_profile import DEGREES, fit_profile, measure_curves
from .waterfall import ebn0_for_fer

MOST_K = 65536
COLUMNS = 100  # of information circulants, about
ROUGH_SYMBOLS, FINE_SYMBOLS = 12_000, 60_000
#: So many stay after the rough analysis, and after the fine one. The last are simulated.
SEMIFINALISTS, FINALISTS = 10, 5
FINAL_BITS, FINAL_FER = 1.6e6, 0.03
NEAR_DB = 0.4
LONG_K = 30_000
Result = TypeVar("Result")


@dataclass(frozen=True)
class LdpcFit:
    """A link with its fitted code. threshold_db is the Eb/N0 at which EXIT analysis says that it
    gets through, with the bad luck of one word in 100.
    """

    link: Link
    threshold_db: float
    degrees: dict[int, int]  # columns of circulants with each degree


@dataclass(frozen=True)
class Entry:
    """A labelled modulation in the running, at the code rate that it needs."""

    cpm: Cpm
    rate: float
    limit_db: float | None = None
    threshold_db: float = np.inf
    plan: Plan | None = None


def _size(rate: float, k: int) -> tuple[int, int, int]:
    """z, columns and rows. The rate counts for more than the size."""
    if not 0.25 <= rate <= 0.95:
        raise ValueError(f"rate is {rate}; it must be from 0.25 to 0.95")
    if not 1024 <= k <= MOST_K:
        raise ValueError(f"k is {k}; an LDPC code needs from 1024 to {MOST_K}")
    z = 32 * min(max(1, round(k / COLUMNS / 32)), max(1, int(k * (1 / rate - 1) / 512)))
    sizes = [
        (columns, max(3, round(columns * (1 / rate - 1))))
        for columns in range(round(0.96 * k / z), min(round(1.04 * k / z), MOST_K // z) + 1)
    ]
    return z, *min(
        sizes, key=lambda size: abs(size[0] / sum(size) / rate - 1) + 0.1 * abs(size[0] * z / k - 1)
    )


def _iterations(k: int) -> tuple[int, int]:
    """Flooding ones to design for, and the decoder's limit: a layered one is worth two. A short
    code cannot get through a narrow tunnel anyway.
    """
    return (500, 400) if k > LONG_K else (300, 240) if k > 3000 else (100, 120)


def _fitted(entry: Entry, k: int, symbols: int, seed: int) -> Entry:
    z, columns, rows = _size(entry.rate, k)
    rate, (designed, limit) = columns / (columns + rows), _iterations(k)
    curves = measure_curves(entry.cpm, rate, z * (columns + rows), symbols, seed, entry.limit_db)
    profile = fit_profile(curves, rate, rows, designed, seed)
    shares = profile.shares - (1 - rate - profile.extension) * (DEGREES == 2)
    counts = np.diff(np.round(np.cumsum(shares) * (columns + rows)), prepend=0).astype(int)
    extension_rows = max(round(profile.extension * (columns + rows)), int(curves.recursive))
    degrees = np.repeat(DEGREES, counts).tolist()
    plan = Plan(z, rows, degrees, extension_rows, profile.extension_degree, limit)
    return replace(entry, threshold_db=profile.threshold_db, plan=plan)


def _has_floor(entry: Entry) -> bool:
    """A staircase under bits of degree 2 alone has many light words, which nothing spreads."""
    assert entry.plan is not None
    return entry.plan.extension_rows == 0 and max(entry.plan.degrees) == 2


def build(entry: Entry, seed: int, name: str = "", careful: bool = True) -> LdpcFit:
    assert entry.plan is not None
    code = grow_graph(entry.plan, seed, careful)
    link = Link(entry.cpm, code, name, 1 if entry.cpm.mapping == "optimized" else 2)
    degrees = Counter(entry.plan.parity_degrees + entry.plan.degrees)
    return LdpcFit(link, entry.threshold_db, dict(degrees))


def _simulated_db(entry: Entry, k: int, seed: int) -> float:
    link = build(entry, seed, careful=k <= LONG_K).link
    return ebn0_for_fer(link, FINAL_FER, int(min(FINAL_BITS / link.k, 600)), seed)


def _leaders(entries: list[Entry], places: int) -> list[Entry]:
    """With the best of each m, since the analysis flatters some alphabets more than others."""
    ranked = sorted(entries, key=lambda entry: entry.threshold_db)
    firsts = {entry.cpm.m: entry for entry in reversed(ranked)}
    near = ranked[0].threshold_db + NEAR_DB
    return [
        entry
        for place, entry in enumerate(ranked)
        if place < places or (entry is firsts[entry.cpm.m] and entry.threshold_db < near)
    ]


def rank(entries: Sequence[Entry], k: int, seed: int, progress: bool) -> list[Entry]:
    """The best few with their plans, best first."""

    def each(
        label: str, work: Callable[..., Result], of: Iterable[Entry], *more: Any
    ) -> list[Result]:
        tasks, done = [(entry, *more, seed) for entry in of], []
        with (
            open_pool(None, None) as pool,
            progress_bar(len(tasks), " links", label, progress) as bar,
        ):
            for result in pool.map(work, tasks):
                done.append(result)
                bar.update()
        return done

    for label, symbols, places in (
        ("fitting roughly", ROUGH_SYMBOLS, SEMIFINALISTS),
        ("fitting", FINE_SYMBOLS, FINALISTS),
    ):
        fitted = each(label, _fitted, entries, k, symbols)
        entries = _leaders([entry for entry in fitted if not _has_floor(entry)] or fitted, places)
    simulated_db = each("simulating", _simulated_db, entries, k)
    return [entries[i] for i in np.argsort(simulated_db, kind="stable")]


@checked
def fit_ldpc(cpm: Cpm, rate: float | str, k: int = 9840, seed: int = 1) -> LdpcFit:
    """Designs a quasi-cyclic code near this rate and size for iterating with this demodulator.

    It measures the demodulator's EXIT curves, takes the degrees that converge at the least Eb/N0,
    and grows a graph that avoids short cycles of low-degree bits.
    """
    return build(_fitted(Entry(cpm, float(Fraction(rate))), k, FINE_SYMBOLS, seed), seed)

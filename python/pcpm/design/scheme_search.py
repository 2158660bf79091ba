# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's selection of modulations by capacity, for each efficiency and complexity."""

from collections.abc import Iterator, Sequence
from itertools import product
from math import gcd, log10
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core import Cpm, pulse_names
from .._files import FilePath, is_stream, read_document
from ..jobs.checkpoint import Checkpoint
from ..jobs.executor import open_pool
from ..jobs.progress import progress_bar
from .band import USUAL_BAND, USUAL_FRACTION, Band, band_of
from .information import KINDS, mean_capacities
from .mask import MaskLike
from .schemes import (
    FORMAT,
    RATES,
    VERSION,
    Key,
    Scheme,
    cpm_of,
    in_band,
    limits_of,
    read_schemes,
    schemes_from,
    sps_for,
)

COMPLEXITIES = (8, 16, 32, 64, 128, 256, 512)
EFFICIENCIES = np.arange(0.25, 5.01, 0.125)
LOWEST_DB, HIGHEST_DB = -8, 44
USUAL_PULSES, PAPERS_PULSES = ("rec", "rc", "av"), ("rec", "rc")
#: Of the pulses that have a parameter: the value for every m, h and L, and then the others for
#: those that come near the best. The 99% bandwidth jumps where a side lobe leaves it.
SHAPES = {"av": (0.5, 0.1, 0.2, 0.3, 0.4, 0.6, 0.7, 0.8, 0.9), "gaussian": (0.3, 0.2, 0.5)}
#: Symbols at each point, and dB between points.
ROUGH, FINE = (8192, 4), (262_144, 2)
#: After each stage: how many leaders stay, and within how many dB of the best.
FOR_SHAPES, FOR_FINE, FOR_GOOD = (8, 0.8), (5, 0.5), (4, 1.0)
Pulses = str | Sequence[str] | ArrayLike


def pulses_from(given: Pulses) -> tuple[list[str], tuple[float, ...] | None]:
    """The names; and the samples, if it is a pulse of the user's own."""
    if isinstance(given, str):
        given = given.replace(",", " ").split()
    if isinstance(given, list | tuple) and len({np.shape(item) for item in given}) > 1:
        raise ValueError("pulses mixes names and samples; search your own pulse by itself")
    if (items := np.asarray(given)).dtype.kind in "biuf" and items.size:
        Cpm(1, "1/2", 1, items, sps=4)  # refuses what is no pulse
        return ["custom"], tuple(items.astype(float).tolist())
    if items.ndim != 1 or not items.size or not set(items.tolist()) <= set(pulse_names()):
        raise ValueError(
            f"pulse is {given!r}; it must be a pulse's samples, or one or more of "
            f"{', '.join(pulse_names())}"
        )
    return list(dict.fromkeys(items.tolist())), None


def _candidates(parameters: dict[str, Any]) -> Iterator[Key]:
    for pulse, m in product(parameters["pulses"], range(1, 5)):
        shape = tuple(parameters["samples"]) if pulse == "custom" else SHAPES.get(pulse, [None])[0]
        for length in range(1, 16 // m):
            most_p = min(parameters["max_p"], parameters["max_complexity"] * m >> m * length)
            for p in range(2, most_p + 1):
                for q in range(1, min(p - 1, parameters["max_q"]) + 1):
                    if gcd(q, p) == 1:
                        yield Key(m, f"{q}/{p}", length, pulse, shape)


def measure(key: Key, effort: tuple[int, int], seed: int) -> dict[str, Any] | None:
    """A scheme as files hold it, in the 99% bandwidth. Nothing if that alone rules it out."""
    symbol_rate = 1 / USUAL_BAND.width(cpm_of(key, "joint", 4))
    most = key.m * symbol_rate
    # Wide schemes with many bits a symbol have only low efficiencies, which binary ones do as well.
    if most < EFFICIENCIES[0] * (1 + key.m) or most * RATES["pragmatic"][0] > EFFICIENCIES[-1]:
        return None
    cpm, (symbols, step) = cpm_of(key, "pragmatic", sps_for(symbol_rate)), effort
    # Shannon's limit for a quarter of m: no capacity of interest lies lower.
    lowest = 10 * log10((2 ** (most / 4) - 1) / symbol_rate)
    curves: dict[str, list[float]] = {"esn0_db": [], "joint": [], "pragmatic": []}
    for esn0_db in range(max(LOWEST_DB, 2 * int(lowest // 2)), HIGHEST_DB + 1, step):
        joint, pragmatic = mean_capacities(cpm, esn0_db, symbols, seed)
        for curve, value in zip(curves.values(), (esn0_db, joint, pragmatic), strict=True):
            curve.append(round(value, 3))
        if pragmatic > 0.96 * cpm.m:
            break
    return {**key.described(), "symbol_rate": round(symbol_rate, 5), **curves}


def _leaders(schemes: Sequence[Scheme], places: int, within_db: float) -> set[Key]:
    """Those that are near the best for some pulse, capacity, complexity and efficiency."""
    complexity = np.array([s.complexity for s in schemes])
    pulses = np.array([s.pulse for s in schemes])
    kept = np.zeros(len(schemes), bool)
    for kind in KINDS:
        limits = np.array([limits_of(scheme, EFFICIENCIES, kind) for scheme in schemes])
        for pulse, most in product(set(pulses), COMPLEXITIES):
            if (members := np.flatnonzero((pulses == pulse) & (complexity <= most))).size:
                own = limits[members]
                cut = np.minimum(np.sort(own, axis=0)[:places][-1], own.min(axis=0) + within_db)
                kept[members] |= (np.isfinite(own) & (own <= cut)).any(axis=1)
    return {scheme.key for scheme, keep in zip(schemes, kept, strict=True) if keep}


def run_search(
    parameters: dict[str, Any],
    bands: Sequence[Band],
    workers: int | None = None,
    cluster: str | None = None,
    output: FilePath | None = None,
    progress: bool = False,
) -> list[Scheme]:
    """The leaders in any of the bands, with their symbol rates in the first."""
    checkpoint = Checkpoint(output, FORMAT, VERSION, parameters)
    if output is not None and "schemes" in checkpoint.found:
        return in_band(read_schemes(output), bands[0])
    stages: dict[str, list[dict[str, Any] | None]] = {
        name: checkpoint.found.get(name, []) for name in ("rough", "shapes", "fine")
    }
    weighed: dict[Band, list[Scheme]] = {band: [] for band in bands}

    def run_stage(name: str, keys: Sequence[Key], effort: tuple[int, int]) -> list[Scheme]:
        done = stages[name]
        with progress_bar(len(keys), " schemes", name, progress, len(done)) as bar:
            tasks = [(key, effort, parameters["seed"]) for key in keys[len(done) :]]
            for row in pool.map(measure, tasks):
                done.append(row)
                bar.update()
                if checkpoint.due():
                    checkpoint.save(**stages)
        found = schemes_from(filter(None, done), parameters)
        for band, schemes in weighed.items():
            schemes += in_band(found, band)
        return found

    def leading(among: list[Scheme], rule: tuple[int, float]) -> list[Scheme]:
        keys = set().union(*(_leaders(schemes, *rule) for schemes in weighed.values()))
        return [scheme for scheme in among if scheme.key in keys]

    try:
        with open_pool(workers, cluster) as pool:
            found = run_stage("rough", list(_candidates(parameters)), ROUGH)
            others = [
                scheme.key._replace(shape=shape)
                for scheme in leading(found, FOR_SHAPES)
                for shape in SHAPES.get(scheme.pulse, [])[1:]
            ]
            found = leading(found + run_stage("shapes", others, ROUGH), FOR_FINE)
            weighed = {band: [] for band in bands}
            found = leading(run_stage("fine", [scheme.key for scheme in found], FINE), FOR_GOOD)
    except BaseException:
        checkpoint.save(**stages)
        raise
    keys = {scheme.key for scheme in found}
    rows = [row for row in stages["fine"] if row and schemes_from([row], parameters)[0].key in keys]
    checkpoint.save(schemes=rows)
    return [scheme for scheme in weighed[bands[0]] if scheme.key in keys]


def _begun_with(output: FilePath | None) -> Sequence[str]:
    """A search of version 1 had only the paper's pulses, and is resumed with those."""
    if output is None or is_stream(output) or not Path(output).is_file():
        return USUAL_PULSES
    stored = read_document(output, FORMAT, VERSION) if Path(output).stat().st_size else {}
    papers = stored.get("parameters", {}).get("pulses") == list(PAPERS_PULSES)
    return PAPERS_PULSES if papers else USUAL_PULSES


def search(
    max_complexity: int = 512,
    pulses: Pulses | None = None,
    max_p: int = 24,
    max_q: int = 23,
    seed: int = 1,
    *,
    workers: int | None = None,
    cluster: str | None = None,
    output: FilePath | None = None,
    progress: bool = False,
    fraction: float = USUAL_FRACTION,
    mask: MaskLike | None = None,
) -> list[Scheme]:
    """The modulations that come near the best joint or pragmatic capacity at 0.25 to 5 bit/s/Hz.

    It tries every m, L and h = Q/P below 1 within the limits. pulses: names, or the samples of your
    own; None is 'rec', 'rc' and their blends 'av'. The first two with max_q=1 are the paper's
    search. The bandwidth and a short measurement weed out most, and the rest are measured with
    care. fraction and mask are as in bandwidth, and the other arguments as in simulate.
    """
    if not COMPLEXITIES[0] <= max_complexity <= COMPLEXITIES[-1]:
        raise ValueError(f"max_complexity is {max_complexity}; it must be from 8 to 512")
    if max_p < 2 or max_q < 1:
        raise ValueError(f"max_p is {max_p} and max_q is {max_q}; they must be at least 2 and 1")
    band = band_of(fraction, mask)
    names, samples = pulses_from(_begun_with(output) if pulses is None else pulses)
    parameters = {
        "max_complexity": int(max_complexity),
        "pulses": names,
        "max_p": max_p,
        "max_q": max_q,
        "seed": seed,
        **({"samples": samples} if samples else {}),
        **band.described(),
    }
    return run_search(parameters, [band], workers, cluster, output, progress)

# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's selection of modulations by capacity, for each efficiency and complexity."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from fractions import Fraction
from functools import cache
from itertools import product
from math import ceil, gcd, inf, log10
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from .._core import Cpm
from .._files import FilePath, read_document
from .._text import scheme_name
from ..jobs.checkpoint import Checkpoint
from ..jobs.executor import open_pool
from ..jobs.progress import progress_bar
from .information import KINDS, check_kind, mean_capacities
from .spectrum import bandwidth

FORMAT, VERSION = "pcpm-search", 1
COMPLEXITIES = (8, 16, 32, 64, 128, 256, 512)
EFFICIENCIES = np.arange(0.25, 5.01, 0.125)
LOWEST_DB, HIGHEST_DB = -8, 44
#: The code rates that go with each capacity: SC-CPM's and P-CPM's.
RATES = {"joint": (1 / 2, 0.95), "pragmatic": (1 / 3, 0.95)}
#: Symbols at each point, and dB between points.
ROUGH, FINE = (8192, 4), (262_144, 2)
#: Each stage's effort, how many leaders stay after it, and within how many dB of the best.
STAGES = {"rough": (ROUGH, 5, 0.5), "fine": (FINE, 4, 1.0)}
Key = tuple[int, str, int, str]  # m, h, L, pulse


@dataclass(frozen=True)
class Scheme:
    """A modulation with its capacity curves, in bits per symbol against Es/N0 in dB.

    The pragmatic one is that of the optimized mapping where P is a multiple of M, and of Gray
    labels elsewhere. symbol_rate is that of a unit 99% bandwidth.
    """

    m: int
    h: str
    L: int
    pulse: str
    symbol_rate: float
    esn0_db: list[float]
    joint: list[float]
    pragmatic: list[float]

    @property
    def complexity(self) -> float:
        """Trellis edges per modulator input bit."""
        return float(Fraction(self.h).denominator * 2 ** (self.m * self.L) / self.m)

    def cpm(self, kind: str = "pragmatic", sps: int | None = None) -> Cpm:
        """With the mapping that suits this capacity. sps: None is 4, or more if need be."""
        return _cpm_of(_key_of(self), kind, sps or _sps_for(self.symbol_rate))

    def code_rate(self, efficiency: float) -> float:
        """The rate that gives this many bit/s/Hz."""
        return efficiency / (self.m * self.symbol_rate)

    def ebn0_db(self, efficiency: float, kind: str) -> float:
        """Where the capacity reaches this many bit/s/Hz; infinite if no code has the rate."""
        return float(_limits(self, np.array([efficiency]), kind)[0])


def _limits(scheme: Scheme, efficiencies: np.ndarray, kind: str) -> np.ndarray:
    check_kind(kind)
    curve, first = np.unique(np.maximum.accumulate(getattr(scheme, kind)), return_index=True)
    bits = efficiencies / scheme.symbol_rate
    usable = (bits >= max(RATES[kind][0] * scheme.m - 1e-9, curve[0])) & (
        bits <= min(RATES[kind][1] * scheme.m + 1e-9, curve[-1])
    )
    limits = np.full(bits.shape, inf)
    if usable.any():
        # Against -ln(1 - C/m) on a log scale, the SNR in dB is nearly a straight line.
        def straight(capacity: np.ndarray) -> np.ndarray:
            return np.log(-np.log1p(-(capacity + 1e-3) / (scheme.m + 2e-3)))

        esn0_db = PchipInterpolator(straight(curve), np.array(scheme.esn0_db)[first])(
            straight(bits[usable])
        )
        limits[usable] = esn0_db - 10 * np.log10(bits[usable])
    return limits


def _sps_for(symbol_rate: float) -> int:
    return max(4, ceil(2 / symbol_rate))


def _cpm_of(key: Key, kind: str, sps: int) -> Cpm:
    closed_form = kind == "pragmatic" and Fraction(key[1]).denominator % 2 ** key[0] == 0
    return Cpm(*key, mapping="optimized" if closed_form else "gray", sps=sps)


def _candidates(
    max_complexity: int, pulses: Sequence[str], max_p: int, max_q: int
) -> Iterator[Key]:
    for pulse, m in product(pulses, range(1, 5)):
        for length in range(1, 16 // m):
            for p in range(2, min(max_p, max_complexity * m >> m * length) + 1):
                numerators = range(1, min(p - 1, max_q) + 1)
                yield from ((m, f"{q}/{p}", length, pulse) for q in numerators if gcd(q, p) == 1)


def measure(key: Key, effort: tuple[int, int], seed: int) -> Scheme | None:
    """Nothing if the bandwidth alone rules the scheme out."""
    symbol_rate = 1 / bandwidth(_cpm_of(key, "joint", 4))
    most = key[0] * symbol_rate
    # Wide schemes with many bits a symbol have only low efficiencies, which binary ones do as well.
    if most < EFFICIENCIES[0] * (1 + key[0]) or most * RATES["pragmatic"][0] > EFFICIENCIES[-1]:
        return None
    cpm, (symbols, step) = _cpm_of(key, "pragmatic", _sps_for(symbol_rate)), effort
    # Shannon's limit for a quarter of m: no capacity of interest lies lower.
    lowest = 10 * log10((2 ** (most / 4) - 1) / symbol_rate)
    scheme = Scheme(*key, round(symbol_rate, 5), [], [], [])
    for esn0_db in range(max(LOWEST_DB, 2 * int(lowest // 2)), HIGHEST_DB + 1, step):
        joint, pragmatic = mean_capacities(cpm, esn0_db, symbols, seed)
        scheme.esn0_db.append(esn0_db)
        scheme.joint.append(round(joint, 3))
        scheme.pragmatic.append(round(pragmatic, 3))
        if pragmatic > 0.96 * cpm.m:
            break
    return scheme


def _leaders(schemes: Sequence[Scheme], places: int, within_db: float) -> list[Scheme]:
    """Those that are near the best for some pulse, capacity, complexity and efficiency."""
    complexity = np.array([s.complexity for s in schemes])
    pulses = np.array([s.pulse for s in schemes])
    kept = np.zeros(len(schemes), bool)
    for kind in KINDS:
        limits = np.array([_limits(scheme, EFFICIENCIES, kind) for scheme in schemes])
        for pulse, most in product(set(pulses), COMPLEXITIES):
            if (members := np.flatnonzero((pulses == pulse) & (complexity <= most))).size:
                own = limits[members]
                cut = np.minimum(np.sort(own, axis=0)[:places][-1], own.min(axis=0) + within_db)
                kept[members] |= (np.isfinite(own) & (own <= cut)).any(axis=1)
    return [scheme for scheme, keep in zip(schemes, kept, strict=True) if keep]


def row_of(scheme: Scheme) -> dict[str, Any]:
    """How tables and JSON name it."""
    names = "modulation", "m", "h", "L", "pulse"
    return dict(zip(names, (scheme_name(scheme), *_key_of(scheme)), strict=True))


def _key_of(scheme: Scheme) -> Key:
    return scheme.m, scheme.h, scheme.L, scheme.pulse


def search(
    max_complexity: int = 512,
    pulses: Sequence[str] = ("rec", "rc"),
    max_p: int = 24,
    max_q: int = 23,
    seed: int = 1,
    *,
    workers: int | None = None,
    cluster: str | None = None,
    output: FilePath | None = None,
    progress: bool = False,
) -> list[Scheme]:
    """The modulations that come near the best joint or pragmatic capacity at 0.25 to 5 bit/s/Hz.

    It tries every m, L and h = Q/P below 1 within the limits; max_q=1 is the paper's search. The
    bandwidth and a short measurement weed out most, and the rest are measured with care. The other
    arguments are as in simulate.
    """
    if not COMPLEXITIES[0] <= max_complexity <= COMPLEXITIES[-1]:
        raise ValueError(f"max_complexity is {max_complexity}; it must be from 8 to 512")
    if not pulses or not set(pulses) <= {"rec", "rc"}:
        raise ValueError(f"pulses is {pulses!r}; it must hold 'rec', 'rc' or both")
    if max_p < 2 or max_q < 1:
        raise ValueError(f"max_p is {max_p} and max_q is {max_q}; they must be at least 2 and 1")
    parameters = {
        "max_complexity": max_complexity,
        "pulses": list(pulses),
        "max_p": max_p,
        "max_q": max_q,
        "seed": seed,
    }
    checkpoint = Checkpoint(output, FORMAT, VERSION, parameters)
    if output is not None and "schemes" in checkpoint.found:
        return read_schemes(output)

    stages: dict[str, list[dict[str, Any] | None]] = {
        name: checkpoint.found.get(name, []) for name in STAGES
    }
    keys = list(_candidates(max_complexity, pulses, max_p, max_q))
    try:
        with open_pool(workers, cluster) as pool:
            for name, (effort, places, within_db) in STAGES.items():
                done = stages[name]
                with progress_bar(len(keys), " schemes", name, progress, len(done)) as bar:
                    for scheme in pool.map(
                        measure, [(key, effort, seed) for key in keys[len(done) :]]
                    ):
                        done.append(asdict(scheme) if scheme else None)
                        bar.update()
                        if checkpoint.due():
                            checkpoint.save(**stages)
                leaders = _leaders([Scheme(**row) for row in done if row], places, within_db)
                keys = [_key_of(scheme) for scheme in leaders]
    except BaseException:
        checkpoint.save(**stages)
        raise
    checkpoint.save(schemes=[asdict(scheme) for scheme in leaders])
    return leaders


def read_schemes(path: FilePath) -> list[Scheme]:
    document = read_document(path, FORMAT, VERSION)
    try:
        return [Scheme(**row) for row in document["schemes"]]
    except (KeyError, TypeError):
        raise ValueError(
            f"{path} holds no finished search; repeat its command to resume it"
        ) from None


@cache
def shipped_schemes() -> list[Scheme]:
    """The result of search() with its defaults."""
    return read_schemes(Path(__file__).with_name("schemes.json"))


def best_at_snr(
    schemes: Iterable[Scheme], snr_db: float, kind: str, max_complexity: float
) -> list[tuple[float, Scheme]]:
    """(bit/s/Hz, scheme) of the best at this power over noise in a unit bandwidth; may be empty."""
    found = []
    for scheme in schemes:
        # A curve ends where it has all but saturated.
        esn0_db = min(snr_db - 10 * log10(scheme.symbol_rate), scheme.esn0_db[-1])
        if scheme.complexity <= max_complexity and esn0_db >= scheme.esn0_db[0]:
            bits = float(PchipInterpolator(scheme.esn0_db, getattr(scheme, kind))(esn0_db))
            found.append((bits * scheme.symbol_rate, scheme))
    return sorted(found, key=lambda entry: -entry[0])[:1]


def allowed_by(
    schemes: Iterable[Scheme], max_complexity: float, pulse: str | None = None
) -> list[Scheme]:
    return [s for s in schemes if s.complexity <= max_complexity and pulse in (None, s.pulse)]


def ranking(schemes: Iterable[Scheme], efficiency: float, kind: str) -> list[tuple[float, Scheme]]:
    """(Eb/N0 limit in dB, scheme), best first."""
    limits = [(scheme.ebn0_db(efficiency, kind), scheme) for scheme in schemes]
    return sorted(
        (entry for entry in limits if entry[0] < inf),
        key=lambda entry: (entry[0], entry[1].complexity),
    )

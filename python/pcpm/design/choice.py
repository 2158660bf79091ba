# SPDX-License-Identifier: GPL-3.0-or-later
"""From a spectral efficiency to a link."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import ceil, floor, inf, isfinite

from .._core import ConvCode, Link, Sccc
from ..jobs.progress import progress_bar
from .band import USUAL_FRACTION, Band, band_of
from .labellings import labellings
from .ldpc_fit import Entry, build, rank
from .mask import MaskLike
from .scheme_search import COMPLEXITIES, USUAL_PULSES, Pulses, pulses_from, search
from .schemes import Scheme, allowed_by, in_band, ranking, shipped_schemes
from .waterfall import expected_ebn0_db

KIND_OF_FAMILY = {"p": "pragmatic", "sc": "joint", "ldpc": "pragmatic"}
#: An LDPC code is fitted to so many leaders by each capacity. Modulations with the same m have much
#: the same EXIT curves, so each m gets its leaders in, unless they are too far behind.
TRIED_FOR_LDPC = {"joint": 4, "pragmatic": 3}
TRIED_FOR_EACH_M, MOST_BEHIND_DB = 3, 0.3
SHOWN = 5


@dataclass(frozen=True)
class Candidate:
    """A modulation at the code rate that gives the wanted efficiency.

    ebn0_db is the figure that ranks it: the capacity limit, or an LDPC code's EXIT threshold.
    """

    scheme: Scheme
    code_rate: float
    ebn0_db: float
    mapping: str = ""  # as Cpm names it


@dataclass(frozen=True)
class Design:
    """The chosen link; candidates[0] is its modulation, and the runners-up follow."""

    link: Link
    candidates: tuple[Candidate, ...]

    @cached_property
    def expected_ebn0_db(self) -> float:
        """For a frame error rate of 1e-2, from a simulation of a few seconds."""
        return expected_ebn0_db(self.link)

    @property
    def puncturing(self) -> Fraction:
        """The paper's N_O / N_I for SC-CPM, twice the code rate, in small integers."""
        return Fraction(2 * self.candidates[0].code_rate).limit_denominator(100)


def _choices(
    schemes: Sequence[Scheme] | None,
    max_complexity: float,
    pulse: Pulses | None,
    band: Band,
    progress: bool,
) -> list[Scheme]:
    names, samples = pulses_from(pulse) if pulse is not None else ([], None)
    if not schemes and not set(names) <= set(USUAL_PULSES):
        most = int(min(max(max_complexity, COMPLEXITIES[0]), COMPLEXITIES[-1]))
        schemes = search(
            most, samples or names, progress=progress, fraction=band.fraction, mask=band.mask
        )
    schemes = schemes or shipped_schemes()
    if not (own := allowed_by(schemes, inf, names)):
        raise ValueError(f"the schemes have no pulse {' or '.join(names)}")
    if not (allowed := allowed_by(own, max_complexity)):
        raise ValueError(
            f"no scheme has max_complexity {max_complexity:g}; the least complexity is "
            f"{min(scheme.complexity for scheme in own):g}"
        )
    if not (fitting := in_band(allowed, band)):
        raise ValueError("no scheme's spectrum falls as far as the mask does")
    return fitting


def _refusal(allowed: Sequence[Scheme], efficiency: float, kind: str, max_complexity: float) -> str:
    pulses = ", ".join(dict.fromkeys(scheme.pulse for scheme in allowed))
    limits = f"max_complexity {max_complexity:g} and pulse {pulses}"
    steps = range(1, 2 + ceil(100 * max(scheme.m * scheme.symbol_rate for scheme in allowed)))
    for step in sorted(steps, key=lambda step: abs(step / 100 - efficiency)):
        in_range = (scheme for scheme in allowed if 1 / 3 <= scheme.code_rate(step / 100) <= 0.95)
        if ranking(in_range, step / 100, kind):
            break
    return (
        f"efficiency {efficiency:g} bit/s/Hz cannot be reached with {limits}; the nearest that "
        f"can is {step / 100:g}"
    )


def _tried_for_ldpc(schemes: Sequence[Scheme], efficiency: float) -> list[Scheme]:
    ranked = {kind: ranking(schemes, efficiency, kind) for kind in TRIED_FOR_LDPC}
    tried = [
        scheme for kind, places in TRIED_FOR_LDPC.items() for _, scheme in ranked[kind][:places]
    ]
    near = [
        scheme
        for limit, scheme in ranked["joint"]
        if limit < ranked["joint"][0][0] + MOST_BEHIND_DB
    ]
    for m in sorted({scheme.m for scheme in near}):
        tried += [scheme for scheme in near if scheme.m == m][:TRIED_FOR_EACH_M]
    return list({id(scheme): scheme for scheme in tried}.values())


def _with_ldpc(
    schemes: list[Scheme], efficiency: float, k: int, seed: int, name: str, progress: bool
) -> Design:
    entries, scheme_of = [], {}
    for scheme in schemes:
        limit = scheme.ebn0_db(efficiency, "joint")
        for cpm in labellings(scheme.cpm()):
            scheme_of[id(cpm)] = scheme
            entries.append(
                Entry(cpm, scheme.code_rate(efficiency), limit if isfinite(limit) else None)
            )
    best = rank(entries, k, seed, progress)
    with progress_bar(1, " codes", "growing the graph", progress):
        link = build(best[0], seed, name).link
    candidates = (
        Candidate(scheme_of[id(entry.cpm)], entry.rate, entry.threshold_db, entry.cpm.mapping)
        for entry in best
    )
    return Design(link, tuple(candidates))


def design_link(
    efficiency: float,
    max_complexity: float = 64,
    family: str = "p",
    pulse: Pulses | None = None,
    k: int = 9840,
    seed: int = 1,
    schemes: Sequence[Scheme] | None = None,
    progress: bool = False,
    fraction: float = USUAL_FRACTION,
    mask: MaskLike | None = None,
) -> Design:
    """The link that needs the least Eb/N0 for so many bit/s/Hz, in the band that bandwidth gives.

    max_complexity: trellis edges per modulator input bit.  pulse: one or more names, or a pulse's
    samples; None is 'rec', 'rc' and their blends 'av'. Any other takes a search first.
    family: 'p' (P-CPM, by pragmatic capacity), 'sc' (SC-CPM, by joint capacity) or 'ldpc'
    (modulation, labelling and code together, with this seed; it takes a minute or two).
    schemes: a result of search() to choose from, in place of the shipped one.
    """
    if family not in KIND_OF_FAMILY:
        raise ValueError(f"family is {family!r}; it must be 'p', 'sc' or 'ldpc'")
    if not (isfinite(efficiency) and efficiency > 0):
        raise ValueError(f"efficiency is {efficiency}; it must be a positive number of bit/s/Hz")
    kind = KIND_OF_FAMILY[family]
    allowed = _choices(schemes, max_complexity, pulse, band_of(fraction, mask), progress)
    if not (ranked := ranking(allowed, efficiency, kind)):
        raise ValueError(_refusal(allowed, efficiency, kind, max_complexity))
    name = f"{family}-{efficiency:g}"
    if family == "ldpc":
        return _with_ldpc(_tried_for_ldpc(allowed, efficiency), efficiency, k, seed, name, progress)

    candidates = [
        Candidate(scheme, scheme.code_rate(efficiency), limit, scheme.cpm(kind).mapping)
        for limit, scheme in ranked[:SHOWN]
    ]
    best = candidates[0]
    whole_symbols = k / (best.scheme.m * max(1, floor(k / best.code_rate / best.scheme.m)))
    code = (Sccc if family == "p" else ConvCode)(k, min(whole_symbols, 0.95))
    return Design(Link(best.scheme.cpm(kind), code, name), tuple(candidates))

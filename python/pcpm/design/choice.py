# SPDX-License-Identifier: GPL-3.0-or-later
"""From a spectral efficiency to a link."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import ceil, floor, isfinite

import numpy as np

from .._core import ConvCode, Link, Sccc
from .ldpc_fit import build, fit_profile
from .scheme_search import Scheme, ranking, shipped_schemes

KIND_OF_FAMILY = {"p": "pragmatic", "sc": "joint", "ldpc": "pragmatic"}
SHOWN = 5


@dataclass(frozen=True)
class Candidate:
    """A modulation at the code rate that gives the wanted efficiency.

    ebn0_db is the figure that ranks it: the capacity limit, or an LDPC code's EXIT threshold.
    """

    scheme: Scheme
    code_rate: float
    ebn0_db: float


@dataclass(frozen=True)
class Design:
    """The chosen link; candidates[0] is its modulation, and the runners-up follow."""

    link: Link
    candidates: tuple[Candidate, ...]

    @property
    def puncturing(self) -> Fraction:
        """The paper's N_O / N_I for SC-CPM, twice the code rate, in small integers."""
        return Fraction(2 * self.candidates[0].code_rate).limit_denominator(100)


def _refusal(
    schemes: Sequence[Scheme],
    efficiency: float,
    kind: str,
    max_complexity: float,
    pulse: str | None,
) -> str:
    limits = f"max_complexity {max_complexity:g}" + (f" and pulse {pulse!r}" if pulse else "")
    steps = range(1, ceil(100 * max(scheme.m * scheme.symbol_rate for scheme in schemes)))
    allowed = [
        scheme
        for scheme in schemes
        if scheme.complexity <= max_complexity and pulse in (None, scheme.pulse)
    ]
    if not allowed:
        return (
            f"no scheme has {limits}; the least complexity is "
            f"{min(scheme.complexity for scheme in schemes):g}"
        )
    for step in sorted(steps, key=lambda step: abs(step / 100 - efficiency)):
        in_range = (scheme for scheme in allowed if 1 / 3 <= scheme.code_rate(step / 100) <= 0.95)
        if ranking(in_range, step / 100, kind, max_complexity):
            break
    return (
        f"efficiency {efficiency:g} bit/s/Hz cannot be reached with {limits}; the nearest that "
        f"can is {step / 100:g}"
    )


def design_link(
    efficiency: float,
    max_complexity: float = 64,
    family: str = "p",
    pulse: str | None = None,
    k: int = 9840,
    seed: int = 1,
    schemes: Sequence[Scheme] | None = None,
) -> Design:
    """The link that needs the least Eb/N0 for so many bit/s/Hz in the 99% bandwidth.

    max_complexity: trellis edges per modulator input bit.  pulse: 'rec', 'rc' or None for either.
    family: 'p' (P-CPM, by pragmatic capacity), 'sc' (SC-CPM, by joint capacity) or 'ldpc' (by the
    threshold of a code fitted with this seed; it takes some seconds).
    schemes: a result of search() to choose from, in place of the shipped one.
    """
    if family not in KIND_OF_FAMILY:
        raise ValueError(f"family is {family!r}; it must be 'p', 'sc' or 'ldpc'")
    if pulse not in (None, "rec", "rc"):
        raise ValueError(f"pulse is {pulse!r}; it must be 'rec', 'rc' or None")
    if not (isfinite(efficiency) and efficiency > 0):
        raise ValueError(f"efficiency is {efficiency}; it must be a positive number of bit/s/Hz")
    kind, schemes = KIND_OF_FAMILY[family], schemes or shipped_schemes()
    ranked = ranking(schemes, efficiency, kind, max_complexity, pulse)
    if not ranked:
        raise ValueError(_refusal(schemes, efficiency, kind, max_complexity, pulse))
    candidates = [
        Candidate(scheme, scheme.code_rate(efficiency), limit) for limit, scheme in ranked[:SHOWN]
    ]
    name = f"{family}-{efficiency:g}"

    if family == "ldpc":
        profiles = [
            fit_profile(entry.scheme.cpm(), entry.code_rate, k, seed) for entry in candidates
        ]
        order = np.argsort([profile.threshold_db for profile in profiles], kind="stable")
        fitted = build(candidates[order[0]].scheme.cpm(), profiles[order[0]], seed).link
        return Design(
            Link(fitted.cpm, fitted.code, name),
            tuple(
                Candidate(candidates[i].scheme, candidates[i].code_rate, profiles[i].threshold_db)
                for i in order
            ),
        )

    best = candidates[0]
    whole_symbols = k / (best.scheme.m * max(1, floor(k / best.code_rate / best.scheme.m)))
    code = (Sccc if family == "p" else ConvCode)(k, min(whole_symbols, 0.95))
    return Design(Link(best.scheme.cpm(kind), code, name), tuple(candidates))

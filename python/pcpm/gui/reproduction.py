# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's figures and tables, drawn again."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from .._core import Link
from .._files import write_atomically
from .._link_file import changed
from .._rated import RATED_EBN0_DB
from .._text import scheme_name, table
from ..design.information import KINDS, capacity_curve
from ..design.scheme_search import COMPLEXITIES, PAPERS_PULSES
from ..design.schemes import allowed_by, best_at_snr, ranking, shipped_schemes
from ..sim.simulator import Point, simulate
from . import figures

TARGETS = ("1.0", "1.5", "2.0")
TABLE = [
    ("complexity", "complexity", "d"),
    ("P/N0 dB", "snr_db", "d"),
    ("Eb/N0 dB", "ebn0_db", ".2f"),
    ("bit/s/Hz", "efficiency", ".2f"),
    ("m", "m", "d"),
    ("L", "L", "d"),
    ("h", "h", ""),
    ("symbol rate", "symbol_rate", ".2f"),
]


def _best_schemes(folder: Path, pulse: str) -> None:
    schemes = [scheme for scheme in shipped_schemes() if scheme.pulse == pulse]
    by_complexity = []
    for kind in KINDS:
        rows = [
            asdict(best)
            | {
                "complexity": most,
                "snr_db": snr_db,
                "ebn0_db": snr_db - 10 * np.log10(efficiency),
                "efficiency": efficiency,
            }
            for most in COMPLEXITIES
            for snr_db in range(-4, 21)
            for efficiency, best in best_at_snr(schemes, snr_db, kind, most)
        ]
        write_atomically(folder / f"best-{pulse}-{kind}.txt", table(rows, TABLE) + "\n")
        lines = [
            figures.Line(
                f"complexity {most}",
                [row["ebn0_db"] for row in rows if row["complexity"] == most],
                [row["efficiency"] for row in rows if row["complexity"] == most],
            )
            for most in COMPLEXITIES
        ]
        title = f"Best {pulse.upper()} schemes by {kind} capacity"
        figures.capacities(folder / f"best-{pulse}-{kind}.png", lines, title)
        for colour, target in enumerate(TARGETS):
            limits = {
                most: best[0][0]
                for most in COMPLEXITIES
                if (best := ranking(allowed_by(schemes, most), float(target), kind))
            }
            label, dashed = f"{target} bit/s/Hz, {kind}", kind == "pragmatic"
            by_complexity.append(
                figures.Line(label, list(limits), list(limits.values()), colour, dashed)
            )
    figures.limits_by_complexity(
        folder / f"complexity-{pulse}.png", by_complexity, f"{pulse.upper()} schemes"
    )


def draw_capacities(folder: Path, symbols: int) -> None:
    for pulse in PAPERS_PULSES:
        _best_schemes(folder, pulse)
        cpms = (
            Link.preset(f"{family}-{pulse}-{target}").cpm
            for family in ("sc", "p")
            for target in TARGETS
        )
        # P-CPM's mapping wins where both use a scheme.
        selected = {scheme_name(cpm): cpm for cpm in cpms}
        lines = [
            line
            for colour, (name, cpm) in enumerate(selected.items())
            for line in figures.capacity_lines(name, capacity_curve(cpm, symbols), colour)
        ]
        figures.capacities(
            folder / f"selected-{pulse}.png", lines, f"The selected {pulse.upper()} schemes"
        )
    cpm = Link.preset("p-rec-1.0").cpm
    lines = figures.capacity_lines("optimized", capacity_curve(cpm, symbols))
    lines += figures.capacity_lines(
        "Rimoldi", capacity_curve(changed(cpm, mapping="gray"), symbols), 1
    )[1:]
    figures.capacities(folder / "mapping-gain.png", lines, scheme_name(cpm))


def draw_rates(folder: Path, quick: bool, announce: Callable[[str], None], **where: Any) -> None:
    """`where` holds simulate's seed, workers and cluster."""

    def measured(
        name: str, what: str, steps: np.ndarray, frames: int, errors: int | None
    ) -> tuple[Link, list[Point]]:
        points = simulate(
            name,
            np.round(RATED_EBN0_DB[name] + steps, 2),
            frames,
            errors,
            output=folder / f"{name}-{what}{'-quick' * quick}.json",
            progress=True,
            **where,
        )
        return Link.preset(name), points

    errors = {}
    for pulse in PAPERS_PULSES:
        names = [f"{family}-{pulse}-{target}" for target in TARGETS for family in ("p", "sc")]
        announce(f"simulating the {pulse.upper()} schemes")
        curves = [
            measured(name, "information", np.arange(-2.4, 0.3, 0.2), 10 if quick else 200, None)
            for name in names
        ]
        figures.information_rates(folder / f"information-rates-{pulse}.png", curves)
        steps = np.arange(-0.6, 0.01 if quick else 0.41, 0.1)
        errors[pulse] = [
            measured(name, "errors", steps, *((300, 20) if quick else (200_000, 50)))
            for name in names
        ]
        figures.error_rates(folder / f"error-rates-{pulse}.png", errors[pulse])
    p_cpm = [curve for pulse in PAPERS_PULSES for curve in errors[pulse][::2]]
    figures.error_rates(folder / "error-rates-rec-rc.png", p_cpm)

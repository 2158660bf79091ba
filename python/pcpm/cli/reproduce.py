# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm reproduce"""

from argparse import Namespace
from pathlib import Path

import numpy as np
from gnuradio import pcpm
from gnuradio.pcpm._link_file import changed
from gnuradio.pcpm._rated import RATED_EBN0_DB, capacity_limit_db
from gnuradio.pcpm.design.information import KINDS, capacity_curve
from gnuradio.pcpm.design.scheme_search import COMPLEXITIES, best_at_snr, ranking, shipped_schemes
from gnuradio.pcpm.gui import figures

from .output import note, scheme_name, table

PULSES, TARGETS = ("rec", "rc"), ("1.0", "1.5", "2.0")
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
            {
                "complexity": most,
                "snr_db": snr_db,
                "ebn0_db": snr_db - 10 * np.log10(efficiency),
                "efficiency": efficiency,
                "m": best.m,
                "L": best.L,
                "h": best.h,
                "symbol_rate": best.symbol_rate,
            }
            for most in COMPLEXITIES
            for snr_db in range(-4, 21)
            for efficiency, best in best_at_snr(schemes, snr_db, kind, most)
        ]
        (folder / f"best-{pulse}-{kind}.txt").write_text(table(rows, TABLE) + "\n")
        lines = [
            figures.Line(
                f"complexity {most}",
                [row["ebn0_db"] for row in rows if row["complexity"] == most],
                [row["efficiency"] for row in rows if row["complexity"] == most],
            )
            for most in COMPLEXITIES
        ]
        figures.capacities(
            folder / f"best-{pulse}-{kind}.png",
            lines,
            f"Best {pulse.upper()} schemes by {kind} capacity",
        )
        for colour, target in enumerate(TARGETS):
            found = [
                (most, best[0][0])
                for most in COMPLEXITIES
                if (best := ranking(schemes, float(target), kind, most))
            ]
            by_complexity.append(
                figures.Line(
                    f"{target} bit/s/Hz, {kind}",
                    [most for most, _ in found],
                    [limit for _, limit in found],
                    colour,
                    kind == "pragmatic",
                )
            )
    figures.limits_by_complexity(
        folder / f"complexity-{pulse}.png", by_complexity, f"{pulse.upper()} schemes"
    )


def _capacity_figures(folder: Path, symbols: int) -> None:
    for pulse in PULSES:
        _best_schemes(folder, pulse)
        cpms = (
            pcpm.Link.preset(f"{family}-{pulse}-{target}").cpm
            for family in ("sc", "p")
            for target in TARGETS
        )
        selected = {
            scheme_name(cpm): cpm for cpm in cpms
        }  # P-CPM's mapping wins where both use a scheme
        lines = [
            line
            for colour, (name, cpm) in enumerate(selected.items())
            for line in figures.capacity_lines(name, capacity_curve(cpm, symbols), colour)
        ]
        figures.capacities(
            folder / f"selected-{pulse}.png", lines, f"The selected {pulse.upper()} schemes"
        )
    cpm = pcpm.Link.preset("p-rec-1.0").cpm
    lines = figures.capacity_lines("optimized", capacity_curve(cpm, symbols))
    lines += figures.capacity_lines(
        "Rimoldi", capacity_curve(changed(cpm, mapping="gray"), symbols), 1
    )[1:]
    figures.capacities(folder / "mapping-gain.png", lines, scheme_name(cpm))


def _rate_figures(folder: Path, args: Namespace) -> None:
    def measured(
        name: str, what: str, steps: np.ndarray, frames: int, errors: int | None
    ) -> figures.Curve:
        points = pcpm.simulate(
            name,
            np.round(RATED_EBN0_DB[name] + steps, 2),
            frames,
            errors,
            args.seed,
            workers=args.workers,
            cluster=args.cluster,
            output=folder / f"{name}-{what}{'-quick' * args.quick}.json",
            progress=True,
        )
        return figures.Curve(name, points, capacity_limit_db(pcpm.Link.preset(name), 200_000))

    errors = {}
    for pulse in PULSES:
        names = [f"{family}-{pulse}-{target}" for target in TARGETS for family in ("p", "sc")]
        note(f"simulating the {pulse.upper()} schemes")
        curves = [
            measured(
                name, "information", np.arange(-2.4, 0.3, 0.2), 10 if args.quick else 200, None
            )
            for name in names
        ]
        figures.information_rates(folder / f"information-rates-{pulse}.png", curves)
        steps = np.arange(-0.6, 0.01 if args.quick else 0.41, 0.1)
        errors[pulse] = [
            measured(name, "errors", steps, *((300, 20) if args.quick else (200_000, 50)))
            for name in names
        ]
        figures.error_rates(folder / f"error-rates-{pulse}.png", errors[pulse], with_ber=True)
    figures.error_rates(
        folder / "error-rates-rec-rc.png",
        [curve for pulse in PULSES for curve in errors[pulse][::2]],
        with_ber=True,
    )


def run(args: Namespace) -> None:
    folder = Path(args.output)
    folder.mkdir(parents=True, exist_ok=True)
    figures.check_target(folder / "figure.png")
    if "capacity" in args.only:
        _capacity_figures(folder, 40_000 if args.quick else 600_000)
    if "rates" in args.only:
        _rate_figures(folder, args)
    print("\n".join(str(path) for path in sorted(folder.iterdir()) if path.suffix != ".json"))

# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm capacity"""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from math import isinf, log10
from typing import TYPE_CHECKING, Any

from .._text import scheme_name, table
from .argument_types import grid, positive, whole
from .bands import add_band, band_arguments, band_from
from .options import SEED
from .output import as_csv, print_json
from .schemes import add_scheme, cpm_from, named_link

if TYPE_CHECKING:
    from gnuradio.pcpm import Cpm, design
    from gnuradio.pcpm.design.band import Band

SUMMARY = "measure a modulation's capacity, bandwidth and distance"
EXAMPLE = "--m 2 --h 1/4 --L 2 --pulse rc --plot capacity.png"

COLUMNS = [
    ("Es/N0 dB", "esn0_db", ".1f"),
    ("joint bit/symbol", "joint", ".3f"),
    ("+-", "joint_error", ".3f"),
    ("pragmatic", "pragmatic", ".3f"),
    ("+-", "pragmatic_error", ".3f"),
    ("joint bit/s/Hz", "joint_efficiency", ".3f"),
    ("pragmatic", "pragmatic_efficiency", ".3f"),
    ("Shannon", "shannon_efficiency", ".3f"),
    ("QPSK", "qpsk_efficiency", ".3f"),
    ("8PSK", "psk8_efficiency", ".3f"),
]


def add_arguments(parser: ArgumentParser) -> None:
    add_scheme(parser).add_argument(
        "--code-rate", type=positive, help="give the Eb/N0 limits at this rate"
    )
    parser.add_argument(
        "--esn0",
        type=grid,
        metavar="DB",
        help="values or START:STOP:STEP, with commas (the whole curve)",
    )
    parser.add_argument(
        "--symbols", type=whole(1, 10**11), default=600_000, help="at each point (600000)"
    )
    parser.add_argument("--seed", type=SEED, default=1, help="(1)")
    parser.add_argument(
        "--plot", metavar="FILE", help="draw it beside Shannon's limit, QPSK and 8PSK"
    )
    parser.add_argument(
        "--exit", metavar="FILE", help="draw the EXIT chart at --esn0 (LINK's rated point)"
    )
    parser.add_argument("--csv", action="store_true", help="print the points as CSV")
    add_band(parser)


def _row(point: design.Capacity, psk_width: float) -> dict[str, float]:
    """The others have the same power in the same bandwidth."""
    import numpy as np
    from gnuradio.pcpm.design.information import psk_capacity

    snr = 10 ** (point.esn0_db / 10) * point.symbol_rate
    psk_esn0_db = 10 * log10(snr * psk_width)
    return asdict(point) | {
        "joint_efficiency": point.joint_efficiency,
        "pragmatic_efficiency": point.pragmatic_efficiency,
        "shannon_efficiency": float(np.log2(1 + snr)),
        "qpsk_efficiency": psk_capacity(4, psk_esn0_db) / psk_width,
        "psk8_efficiency": psk_capacity(8, psk_esn0_db) / psk_width,
    }


def _distances(cpm: Cpm) -> dict[str, Any]:
    from gnuradio.pcpm import design

    try:
        least, single = design.min_distance(cpm), design.single_bit_distance(cpm)
    except ValueError:  # too large a trellis for these; its capacity can still be had
        return {"d2": None, "sequences": [], "d2_single_bit": None}
    return {
        "d2": least.d2,
        "sequences": least.sequences,
        "d2_single_bit": None if isinf(single) else single,
    }


def _print_text(title: str, band: Band, cpm: Cpm, facts: dict[str, Any]) -> None:
    from gnuradio.pcpm import design

    print(
        f"{title}: {band} {facts['bandwidth']:.3f} symbol rates, "
        f"complexity {design.complexity(cpm):g}"
    )
    if band.mask:
        print(
            f"The mask's channel is {band.mask.width:.6g} Hz wide, and takes {facts['baud']:.6g} Bd"
        )
    if facts["d2"] is not None:
        print(
            f"Least squared distance {facts['d2']:.3f}, from "
            f"{', '.join(map(str, facts['sequences'][:4]))}; for one input bit "
            f"{facts['d2_single_bit'] or float('inf'):.3f}"
        )
    if limits := facts["ebn0_limit_db"]:
        print(
            f"At code rate {facts['code_rate']:.3f} the Eb/N0 limit is {limits['joint']:.2f} dB "
            f"(joint), {limits['pragmatic']:.2f} dB (pragmatic)"
        )
    print(f"\n{table(facts['points'], COLUMNS)}")


def run(args: Namespace) -> None:
    from gnuradio.pcpm import design, plot
    from gnuradio.pcpm.design.information import KINDS, capacity_curve, psk_width
    from gnuradio.pcpm.gui import figures

    if args.json and args.csv:
        raise ValueError("give --json or --csv, not both")
    link, band = named_link(args, args.preset), band_from(args)
    cpm = link.cpm if link else cpm_from(args, args.preset)
    for target in filter(None, (args.plot, args.exit)):
        figures.check_target(target)
    if args.code_rate is not None and not 0.02 <= args.code_rate <= 0.995:
        raise ValueError(f"--code-rate is {args.code_rate:g}; it must be from 0.02 to 0.995")
    points = (
        design.capacity(cpm, args.esn0, args.symbols, args.seed, **band_arguments(band))
        if args.esn0
        else capacity_curve(cpm, args.symbols, args.seed, band)
    )
    rate = args.code_rate or (min(max(link.code.rate, 0.02), 0.995) if link else None)
    limits = (
        {kind: design.ebn0_limit(cpm, rate * cpm.m, kind, seed=args.seed) for kind in KINDS}
        if rate and not args.csv
        else None
    )
    psk = psk_width(band)
    facts = {
        "bandwidth": 1 / points[0].symbol_rate,
        **({"baud": band.mask.width * points[0].symbol_rate} if band.mask else {}),
        **_distances(cpm),
        "code_rate": rate,
        "ebn0_limit_db": limits,
        "points": [_row(point, psk) for point in points],
    }
    title = f"{scheme_name(cpm)}, {cpm.mapping} mapping"
    if args.json or args.exit:
        chart = design.exit_curves(link or cpm, args.esn0, min(args.symbols, 100_000), args.seed)
        facts["exit"] = {
            name: None if curve is None else curve.round(5).tolist()
            for name, curve in vars(chart).items()
        }
    if args.json:
        print_json(facts)
    elif args.csv:
        print(as_csv(facts["points"]), end="")
    else:
        _print_text(title, band, cpm, facts)
    if args.plot:
        with figures.chart(args.plot, title=title) as axes:
            plot.capacity(points, axes, label=scheme_name(cpm), **band_arguments(band))
    if args.exit:
        with figures.chart(args.exit, title=link.name if link else title) as axes:
            plot.exit_chart(chart, ax=axes)

# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm capacity"""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from math import isinf, log10
from typing import TYPE_CHECKING, Any

from .._text import scheme_name, table
from .argument_types import grid, positive, whole
from .options import SEED, add_scheme, cpm_from, named_link
from .output import print_json

if TYPE_CHECKING:
    from gnuradio.pcpm import Cpm, Link, design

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
        "--exit", metavar="FILE", help="draw LINK's EXIT chart at --esn0 (its rated point)"
    )


def _row(point: design.Capacity) -> dict[str, float]:
    """The others have the same power in the same bandwidth."""
    import numpy as np
    from gnuradio.pcpm.design.information import PSK_BANDWIDTH, psk_capacity

    snr = 10 ** (point.esn0_db / 10) * point.symbol_rate
    psk_esn0_db = 10 * log10(snr * PSK_BANDWIDTH)
    return asdict(point) | {
        "joint_efficiency": point.joint_efficiency,
        "pragmatic_efficiency": point.pragmatic_efficiency,
        "shannon_efficiency": float(np.log2(1 + snr)),
        "qpsk_efficiency": psk_capacity(4, psk_esn0_db) / PSK_BANDWIDTH,
        "psk8_efficiency": psk_capacity(8, psk_esn0_db) / PSK_BANDWIDTH,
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


def _draw_exit(path: str, link: Link, esn0_db: list[float] | None) -> None:
    import numpy as np
    from gnuradio.pcpm import design
    from gnuradio.pcpm.design.rating import esn0_db_of, rated_ebn0_db
    from gnuradio.pcpm.gui import figures

    prior = np.linspace(0, 1, 21)
    levels = esn0_db or [esn0_db_of(link, rated_ebn0_db(link))]
    curves = {level: design.demodulator_exit(link.cpm, level, prior) for level in levels}
    fine = np.linspace(0, 1, 51)
    figures.exit_chart(
        path, link.name, prior, curves, fine, design.code_exit(link.code, fine, frames=2)
    )


def run(args: Namespace) -> None:
    from gnuradio.pcpm import design
    from gnuradio.pcpm.design.information import KINDS, capacity_curve
    from gnuradio.pcpm.gui import figures

    link = named_link(args)
    cpm = link.cpm if link else cpm_from(args)
    if args.exit and link is None:
        raise ValueError("--exit needs a preset or a design file, for its code")
    for target in filter(None, (args.plot, args.exit)):
        figures.check_target(target)
    if args.code_rate is not None and not 0.02 <= args.code_rate <= 0.995:
        raise ValueError(f"--code-rate is {args.code_rate:g}; it must be from 0.02 to 0.995")
    points = (
        [design.capacity(cpm, level, args.symbols, args.seed) for level in args.esn0]
        if args.esn0
        else capacity_curve(cpm, args.symbols, args.seed)
    )
    rate = args.code_rate or (link.code.rate if link else None)
    limits = (
        {kind: design.ebn0_limit(cpm, rate * cpm.m, kind, seed=args.seed) for kind in KINDS}
        if rate
        else None
    )
    facts = {
        "bandwidth": 1 / points[0].symbol_rate,
        **_distances(cpm),
        "code_rate": rate,
        "ebn0_limit_db": limits,
        "points": [_row(point) for point in points],
    }
    title = f"{scheme_name(cpm)}, {cpm.mapping} mapping"
    if args.json:
        print_json(facts)
    else:
        print(
            f"{title}: 99% bandwidth {facts['bandwidth']:.3f} symbol rates, "
            f"complexity {design.complexity(cpm):g}"
        )
        if facts["d2"] is not None:
            print(
                f"Least squared distance {facts['d2']:.3f}, from "
                f"{', '.join(map(str, facts['sequences'][:4]))}; for one input bit "
                f"{facts['d2_single_bit'] or float('inf'):.3f}"
            )
        if limits:
            print(
                f"At code rate {rate:.3f} the Eb/N0 limit is {limits['joint']:.2f} dB "
                f"(joint), {limits['pragmatic']:.2f} dB (pragmatic)"
            )
        print(f"\n{table(facts['points'], COLUMNS)}")
    if args.plot:
        figures.capacities(args.plot, figures.capacity_lines(scheme_name(cpm), points), title)
    if args.exit and link:
        _draw_exit(args.exit, link, args.esn0)

# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm capacity"""

from argparse import Namespace
from dataclasses import asdict
from math import isinf, log10
from typing import Any

import numpy as np
from gnuradio.pcpm import Cpm, Link, design
from gnuradio.pcpm._rated import esn0_db_of, rated_ebn0_db
from gnuradio.pcpm.design.information import KINDS, PSK_ROLL_OFF, capacity_curve, psk_capacity
from gnuradio.pcpm.gui import figures

from .options import cpm_from, named_link
from .output import print_json, scheme_name, table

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


def _row(point: design.Capacity) -> dict[str, float]:
    """The others have the same power in the same bandwidth."""
    snr = 10 ** (point.esn0_db / 10) * point.symbol_rate
    psk_esn0_db = 10 * log10(snr * (1 + PSK_ROLL_OFF))
    return asdict(point) | {
        "joint_efficiency": point.joint_efficiency,
        "pragmatic_efficiency": point.pragmatic_efficiency,
        "shannon_efficiency": float(np.log2(1 + snr)),
        "qpsk_efficiency": psk_capacity(4, psk_esn0_db) / (1 + PSK_ROLL_OFF),
        "psk8_efficiency": psk_capacity(8, psk_esn0_db) / (1 + PSK_ROLL_OFF),
    }


def _distances(cpm: Cpm) -> dict[str, Any]:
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
    prior = np.linspace(0, 1, 21)
    levels = esn0_db or [esn0_db_of(link, rated_ebn0_db(link))]
    curves = {level: design.demodulator_exit(link.cpm, level, prior) for level in levels}
    fine = np.linspace(0, 1, 51)
    figures.exit_chart(
        path, link.name, prior, curves, fine, design.code_exit(link.code, fine, frames=2)
    )


def run(args: Namespace) -> None:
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
    if args.json:
        print_json(facts)
    else:
        print(
            f"{scheme_name(cpm)}, {cpm.mapping} mapping: 99% bandwidth "
            f"{facts['bandwidth']:.3f} symbol rates, complexity {design.complexity(cpm):g}"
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
        figures.capacities(
            args.plot,
            figures.capacity_lines(scheme_name(cpm), points),
            f"{scheme_name(cpm)}, {cpm.mapping} mapping",
        )
    if args.exit and link:
        _draw_exit(args.exit, link, args.esn0)

# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm design"""

from __future__ import annotations

import shlex
from argparse import ArgumentParser, Namespace
from textwrap import fill
from typing import TYPE_CHECKING, Any

from .._text import printable, scheme_name, table
from . import planning
from .argument_types import positive, whole
from .bands import add_band, band_arguments, band_from
from .options import SEED, refuse_with
from .output import print_json
from .schemes import pulse_from

if TYPE_CHECKING:
    from gnuradio.pcpm import design

SUMMARY = "plan a link for a bit rate, a bandwidth and a packet size"
EXAMPLE = "--bitrate 64k --bandwidth 50k --packet-size 100 -o mine.json"

CRITERIA = {
    "p": (
        "P-CPM demodulates once, so its modulation is ranked by the Eb/N0 at which the pragmatic "
        "capacity reaches the rate."
    ),
    "sc": (
        "SC-CPM iterates with the demodulator, so its modulation is ranked by the Eb/N0 at which "
        "the joint capacity reaches the rate."
    ),
    "ldpc": (
        "An LDPC code was fitted to each modulation and labelling. These had the lowest thresholds "
        "by analysis, and are in the order that a short simulation gave."
    ),
}
COLUMNS = [
    ("modulation", "modulation", ""),
    ("mapping", "mapping", ""),
    ("complexity", "complexity", ".0f"),
    ("symbol rate", "symbol_rate", ".3f"),
    ("99.9% band", "bandwidth_999", ".3f"),
    ("code rate", "code_rate", ".3f"),
    ("Eb/N0 dB", "ebn0_db", ".2f"),
    ("behind", "behind_db", ".2f"),
]
DEFAULTS = {"max_complexity": 64, "family": "p", "k": 9840, "seed": 1}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("-o", "--output", help="write the design file")
    planning.add_requirement(parser)
    group = parser.add_argument_group("or choose a modulation and a code for an efficiency")
    group.add_argument("--efficiency", type=positive, help="bit/s/Hz")
    group.add_argument(
        "--max-complexity", type=positive, help="trellis edges per modulator bit (64)"
    )
    group.add_argument(
        "--family",
        type=str.lower,
        choices=("p", "sc", "ldpc"),
        help="P-CPM, SC-CPM or a fitted LDPC code (p)",
    )
    group.add_argument("--pulse", help="names with commas, or a file of samples (rec,rc,av)")
    group.add_argument("--k", type=whole(1), help="information bits in a frame (9840)")
    group.add_argument("--seed", type=SEED, help="of an LDPC code's design (1)")
    group.add_argument(
        "--schemes", metavar="FILE", help="choose from this output of pcpm search (the shipped one)"
    )
    add_band(parser)


def _row(entry: design.Candidate, best: design.Candidate) -> dict[str, Any]:
    from gnuradio.pcpm.design.schemes import row_of, widths_of

    scheme = entry.scheme
    return row_of(scheme) | {
        "mapping": entry.mapping,
        "complexity": scheme.complexity,
        "symbol_rate": scheme.symbol_rate,
        "code_rate": entry.code_rate,
        **widths_of(scheme),
        "ebn0_db": entry.ebn0_db,
        "behind_db": entry.ebn0_db - best.ebn0_db,
    }


def _choose(args: Namespace) -> None:
    from gnuradio.pcpm import design, save_link
    from gnuradio.pcpm._link_file import describe_link
    from gnuradio.pcpm.design.schemes import band_of_search, read_schemes

    schemes = read_schemes(args.schemes) if args.schemes else None
    as_searched = args.schemes and not (args.fraction or args.mask)
    band = band_of_search(args.schemes) if as_searched else band_from(args)
    chosen = design.design_link(
        args.efficiency,
        args.max_complexity,
        args.family,
        pulse_from(args.pulse, several=True) if args.pulse else None,
        args.k,
        args.seed,
        schemes,
        progress=True,
        **band_arguments(band),
    )
    link, rows = chosen.link, [_row(entry, chosen.candidates[0]) for entry in chosen.candidates]
    facts = {
        "efficiency": round(design.efficiency(link, band.fraction, band.mask), 4),
        **band.described(),
        "ebn0_db": round(rows[0]["ebn0_db"], 2),
        "expected_ebn0_db": round(chosen.expected_ebn0_db, 2),
    }
    if args.output:
        save_link(link, args.output, notes=facts)
    if args.json:
        print_json({"link": describe_link(link), **facts, "candidates": rows})
        return
    puncturing = f" (N_O/N_I = {chosen.puncturing})" if args.family == "sc" else ""
    print(
        f"{scheme_name(link.cpm)}, {link.cpm.mapping} mapping, code rate "
        f"{link.code.rate:.3f}{puncturing}, k = {link.k}: {facts['efficiency']:.3f} bit/s/Hz "
        f"in the {band}"
    )
    print(f"Expect FER 1e-2 at Eb/N0 {facts['expected_ebn0_db']:.2f} dB, from a short simulation.")
    print(f"\n{fill(CRITERIA[args.family], 90)}\n\n{table(rows, COLUMNS)}")
    if args.output:
        name = printable(shlex.quote(args.output))
        print(f"\nWrote {name}. Measure it with: pcpm simulate {name}")


def run(args: Namespace) -> None:
    if args.efficiency is None:
        refuse_with(
            args, [*DEFAULTS, "pulse", "schemes"], "a plan", "; it is for a design by --efficiency"
        )
        planning.plan(args)
    else:
        refuse_with(args, [*planning.NEEDED, *planning.OPTIONAL], "--efficiency")
        vars(args).update(
            {key: value for key, value in DEFAULTS.items() if getattr(args, key) is None}
        )
        _choose(args)

# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm search"""

from argparse import ArgumentParser, Namespace

from .._text import table
from .argument_types import grid, whole
from .bands import add_band, band_arguments, band_from
from .options import add_worker
from .output import note, print_json
from .schemes import pulse_from

SUMMARY = "find the modulations with the best capacity"
EXAMPLE = "--max-complexity 32 --max-q 1 -o found.json"

COLUMNS = [
    ("capacity", "kind", ""),
    ("complexity", "max_complexity", "d"),
    ("bit/s/Hz", "efficiency", ".2f"),
    ("best", "modulation", ""),
    ("code rate", "code_rate", ".3f"),
    ("Eb/N0 dB", "ebn0_db", ".2f"),
    ("99% band", "bandwidth_99", ".3f"),
    ("99.9% band", "bandwidth_999", ".3f"),
]


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--max-complexity",
        type=whole(8, 512),
        default=512,
        help="trellis edges per modulator bit (512)",
    )
    parser.add_argument("--pulse", help="names with commas, or a file of samples (rec,rc,av)")
    parser.add_argument("--max-p", type=whole(2, 256), default=24, help="of h = Q/P (24)")
    parser.add_argument(
        "--max-q", type=whole(1, 255), default=23, help="1 is the paper's search (23)"
    )
    parser.add_argument(
        "--kind", choices=("joint", "pragmatic"), help="the capacity to list the best by (both)"
    )
    parser.add_argument(
        "--efficiency",
        type=grid,
        default=[1.0, 1.5, 2.0],
        help="bit/s/Hz to list the best at (1,1.5,2)",
    )
    parser.add_argument("-o", "--output", help="a JSON file; the same command resumes it")
    add_worker(parser)
    add_band(parser)


def run(args: Namespace) -> None:
    from gnuradio.pcpm import design
    from gnuradio.pcpm.design.information import KINDS
    from gnuradio.pcpm.design.scheme_search import COMPLEXITIES
    from gnuradio.pcpm.design.schemes import allowed_by, ranking, row_of, widths_of

    schemes = design.search(
        args.max_complexity,
        pulse_from(args.pulse, several=True) if args.pulse else None,
        args.max_p,
        args.max_q,
        args.seed,
        workers=args.workers,
        cluster=args.cluster,
        output=args.output,
        progress=True,
        **band_arguments(band_from(args)),
    )
    rows = [
        {
            "kind": kind,
            "max_complexity": most,
            "efficiency": efficiency,
            **row_of(best),
            "code_rate": best.code_rate(efficiency),
            "ebn0_db": limit,
            **widths_of(best),
        }
        for kind in ([args.kind] if args.kind else KINDS)
        for pulse in dict.fromkeys(scheme.pulse for scheme in schemes)
        for most in sorted({min(most, args.max_complexity) for most in COMPLEXITIES})
        for efficiency in args.efficiency
        for limit, best in ranking(allowed_by(schemes, most, [pulse]), efficiency, kind)[:1]
    ]
    if not rows:
        note("no modulation within these limits reaches such an --efficiency; ask for a lower one")
    print_json(rows) if args.json else print(table(rows, COLUMNS))

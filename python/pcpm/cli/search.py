# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm search"""

from argparse import Namespace

from gnuradio.pcpm import design
from gnuradio.pcpm.design.information import KINDS
from gnuradio.pcpm.design.scheme_search import COMPLEXITIES, ranking

from .output import print_json, scheme_name, table

COLUMNS = [
    ("capacity", "kind", ""),
    ("complexity", "max_complexity", "d"),
    ("bit/s/Hz", "efficiency", ".2f"),
    ("best", "modulation", ""),
    ("code rate", "code_rate", ".3f"),
    ("Eb/N0 dB", "ebn0_db", ".2f"),
]


def run(args: Namespace) -> None:
    pulses = [args.pulse] if args.pulse else ["rec", "rc"]
    schemes = design.search(
        args.max_complexity,
        pulses,
        args.max_p,
        args.max_q,
        args.seed,
        workers=args.workers,
        cluster=args.cluster,
        output=args.output,
        progress=True,
    )
    rows = [
        {
            "kind": kind,
            "max_complexity": most,
            "efficiency": efficiency,
            "modulation": scheme_name(best),
            "m": best.m,
            "h": best.h,
            "L": best.L,
            "pulse": pulse,
            "code_rate": best.code_rate(efficiency),
            "ebn0_db": limit,
        }
        for kind in ([args.kind] if args.kind else KINDS)
        for pulse in pulses
        for most in sorted({min(most, args.max_complexity) for most in COMPLEXITIES})
        for efficiency in args.efficiency
        for limit, best in ranking(schemes, efficiency, kind, most, pulse)[:1]
    ]
    print_json(rows) if args.json else print(table(rows, COLUMNS))

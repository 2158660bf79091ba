# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm bench"""

from argparse import Namespace

from gnuradio.pcpm import _core
from gnuradio.pcpm.sim import benchmarks

from .output import print_json, table

COLUMNS = [
    ("work", "work", ""),
    ("gr-pcpm", "rate", ".4g"),
    ("unit", "unit", ""),
    ("peer", "peer", ""),
    ("its rate", "peer_rate", ".4g"),
    ("ratio", "ratio", ".2f"),
]


def run(args: Namespace) -> None:
    _core.use_simd_target(args.isa.upper().replace("AVX512", "AVX-512"))
    rows = [row for part in args.only for row in benchmarks.measure(part, args.quick)]
    facts = {
        "cpu": benchmarks.cpu_name(),
        "instruction_set": _core.simd_target(),
        "method": benchmarks.METHOD,
    }
    if args.json:
        print_json(facts | {"results": rows})
    else:
        print(
            f"{facts['cpu']}, "
            f"{facts['instruction_set']}\n\n{table(rows, COLUMNS)}\n\n{benchmarks.METHOD}"
        )

# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm bench"""

from argparse import ArgumentParser, Namespace

from .._text import table
from .output import print_json
from .progress import now_doing

SUMMARY = "time the modem against GNU Radio's own blocks"
EXAMPLE = "--only decoder demodulator"

#: The methods of bench.benchmarks.Bench that give rows
PARTS = (
    "decoder",
    "demodulator",
    "modulator",
    "awgn",
    "burst",
    "fitted",
    "foreign",
    "commands",
    "beacons",
    "wide",
    "threads",
    "links",
    "sizes",
    "memory",
    "capacity",
)
COLUMNS = [
    ("work", "work", ""),
    ("gr-pcpm", "rate", ".4g"),
    ("unit", "unit", ""),
    ("peer", "peer", ""),
    ("its rate", "peer_rate", ".4g"),
    ("ratio", "ratio", ".2f"),
]


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--only", nargs="+", metavar="PART", choices=PARTS, default=PARTS, help=", ".join(PARTS)
    )
    parser.add_argument("--isa", default="", help="instruction set, such as AVX2 (the best)")
    parser.add_argument("--quick", action="store_true", help="one short round of each")


def run(args: Namespace) -> None:
    from gnuradio.pcpm import _core
    from gnuradio.pcpm.bench import benchmarks

    if args.isa:
        _core.use_simd_target(args.isa.upper().replace("AVX512", "AVX-512"))
    rows = []
    for number, part in enumerate(args.only, 1):
        now_doing(f"{part}, part {number} of {len(args.only)}")
        rows += benchmarks.measure(part, args.quick)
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

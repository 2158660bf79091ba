# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm reproduce"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from .._text import printable
from .options import add_worker
from .output import note

SUMMARY = "draw the paper's figures and tables again"
EXAMPLE = "--quick -o figures"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        default="pcpm-figures",
        help="a folder; the same command resumes (pcpm-figures)",
    )
    parser.add_argument("--quick", action="store_true", help="few frames: minutes, not hours")
    parser.add_argument(
        "--only",
        nargs="+",
        choices=(parts := ("capacity", "rates")),
        default=parts,
        help="capacity figures and tables, or information and error rates",
    )
    add_worker(parser)


def run(args: Namespace) -> None:
    from gnuradio.pcpm.gui import figures, reproduction

    folder = Path(args.output)
    folder.mkdir(parents=True, exist_ok=True)
    figures.check_target(folder / "figure.png")
    if "capacity" in args.only:
        reproduction.draw_capacities(folder, 40_000 if args.quick else 600_000)
    if "rates" in args.only:
        reproduction.draw_rates(
            folder, args.quick, note, seed=args.seed, workers=args.workers, cluster=args.cluster
        )
    print("\n".join(printable(path) for path in sorted(folder.iterdir()) if path.suffix != ".json"))

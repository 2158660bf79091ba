# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm simulate"""

import csv
import io
import json
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from .._files import is_stream, write_atomically
from .._text import table
from .argument_types import grid, number, positive, whole
from .options import add_channel, add_scheme, add_worker, link_from
from .output import note

SUMMARY = "measure a link's error rates"
EXAMPLE = "p-rec-1.0 --ebn0 3.0:3.6:0.1 --frames 1000 --plot fer.png"

COLUMNS = [
    ("Eb/N0 dB", "ebn0_db", ".2f"),
    ("frames", "frames", "d"),
    ("errors", "frame_errors", "d"),
    ("FER", "fer", ".2e"),
    ("95% from", "fer_low", ".1e"),
    ("to", "fer_high", ".1e"),
    ("BER", "ber", ".2e"),
    ("iterations", "mean_iterations", ".2f"),
    ("information bit/s/Hz", "information_rate", ".3f"),
]


def add_arguments(parser: ArgumentParser) -> None:
    scheme = add_scheme(parser)
    scheme.add_argument(
        "--code",
        type=str.lower,
        choices=("sccc", "conv", "flex", "ar4ja", "none"),
        help="P-CPM's, SC-CPM's, the flex links' or the standards' (sccc; with a standard's "
        "waveform ar4ja or none)",
    )
    scheme.add_argument("--code-rate", type=positive, help="such as 0.75 or 3/4")
    scheme.add_argument("--k", type=whole(1), help="information bits in a frame (9840)")
    parser.add_argument(
        "--ebn0",
        type=grid,
        metavar="DB",
        help="values or START:STOP:STEP, with commas (around the waterfall)",
    )
    parser.add_argument(
        "--frames", type=whole(1, 2**62), default=1000, help="at most, at each point (1000)"
    )
    parser.add_argument("--errors", type=whole(1), help="end a point at so many frame errors")
    parser.add_argument(
        "--iterations", type=whole(1, 1000), help="the decoder's limit (the code's own)"
    )
    parser.add_argument(
        "--passes",
        type=whole(1, 100),
        default=1,
        help="P-CPM: demodulate so often if a frame fails (1)",
    )
    parser.add_argument(
        "--impaired",
        action="store_true",
        help="--channel impaired: bursts, with a radio's offsets",
    )
    parser.add_argument(
        "--doppler-rate",
        type=number,
        default=0.0,
        help="the channel's drift, in cycles per symbol squared",
    )
    add_channel(parser, "none")
    parser.add_argument("--csv", action="store_true", help="print CSV")
    parser.add_argument(
        "-o", "--output", help="a .json, .csv or .txt file; the same command resumes it"
    )
    parser.add_argument("--plot", metavar="FILE", help="draw the curves, with the capacity limit")
    add_worker(parser)


def _render(rows: list[dict[str, Any]], style: str) -> str:
    if style == ".json":
        return json.dumps(rows, indent=1) + "\n"
    if style != ".csv":
        return table(rows, COLUMNS) + "\n"
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def run(args: Namespace) -> None:
    from gnuradio import pcpm
    from gnuradio.pcpm._core import Uncoded
    from gnuradio.pcpm.design.rating import capacity_limit_db, rated_ebn0_db
    from gnuradio.pcpm.gui import figures

    if args.json and args.csv:
        raise ValueError("give --json or --csv, not both")
    link = link_from(args)
    if args.plot:
        figures.check_target(args.plot)
    style = Path(args.output or "").suffix.lower()
    # Only JSON holds what resuming needs, so other outputs get one beside them.
    record = args.output
    if record and style != ".json":
        record = None if is_stream(record) else f"{record}.json"
    grid = args.ebn0
    if grid is None:
        rated = rated_ebn0_db(link)
        step = 1 if isinstance(link.code, Uncoded) else 0.1 if link.k > 3000 else 0.2
        grid = [round(rated + step * i, 2) for i in range(-5, 2)]
    try:
        points = pcpm.simulate(
            link,
            grid,
            args.frames,
            args.errors,
            args.seed,
            iterations=args.iterations,
            impaired=args.impaired,
            doppler_rate=args.doppler_rate,
            workers=args.workers,
            cluster=args.cluster,
            output=record,
            progress=True,
            channel=args.channel,
            passes=args.passes,
        )
    except KeyboardInterrupt:
        if record:
            note(f"the counts so far are in {record}; the same command resumes")
        raise
    rows = [point.as_dict() for point in points]
    print(_render(rows, ".json" if args.json else ".csv" if args.csv else ""), end="")
    if record != args.output:
        write_atomically(args.output, _render(rows, style))
    if args.plot:
        curve = figures.Curve(link.name or "link", points, capacity_limit_db(link))
        figures.error_rates(args.plot, [curve], with_ber=True)

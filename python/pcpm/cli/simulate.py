# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm simulate"""

from __future__ import annotations

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._files import is_stream, write_atomically
from .._text import table
from .argument_types import grid, number, whole
from .options import add_channel, add_worker
from .output import as_csv, note
from .schemes import add_code, add_scheme, link_from

if TYPE_CHECKING:
    from gnuradio.pcpm import Link, Point

SUMMARY = "measure the error rates of one link or several"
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
    add_code(add_scheme(parser, several=True))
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
    parser.add_argument(
        "--known-channel",
        action="store_true",
        help="send plain frames through --channel, not bursts, and tell the receiver its gain",
    )
    parser.add_argument("--csv", action="store_true", help="print CSV")
    parser.add_argument(
        "-o", "--output", help="a .json, .csv or .txt file; the same command resumes it"
    )
    parser.add_argument("--plot", metavar="FILE", help="draw the curves, with their limits")
    add_worker(parser)


def _render(rows: list[dict[str, Any]], style: str) -> str:
    if style == ".json":
        return json.dumps(rows, indent=1) + "\n"
    if style == ".csv":
        return as_csv(rows)
    return table(rows, [("link", "link", "")] * ("link" in rows[0]) + COLUMNS) + "\n"


def _usual_grid(link: Link) -> list[float]:
    from gnuradio.pcpm._core import Uncoded
    from gnuradio.pcpm.design.rating import rated_ebn0_db

    step = (
        1
        if isinstance(link.code, Uncoded)
        else 0.1
        if link.k > 3000
        else 0.2
        if link.k > 300
        else 0.5
    )
    rated = rated_ebn0_db(link)
    return [round(rated + step * i, 2) for i in range(-5, 2)]


def _records(output: str | None, count: int) -> list[str | None]:
    """Resuming needs a JSON file for each link, which is the output itself or lies beside it."""
    is_json = Path(output or "").suffix.lower() == ".json"
    if count == 1 and is_json:
        return [output]
    if not output or is_stream(output):
        return [None] * count
    if is_json and Path(output).is_file() and Path(output).read_bytes().strip()[:1] not in b"[":
        raise ValueError(f"{output} holds something else than these runs; choose another output")
    return [f"{output}{f'.{i + 1}' * (count > 1)}.json" for i in range(count)]


def _simulate(args: Namespace, link: Link, record: str | None) -> list[Point]:
    from gnuradio import pcpm

    try:
        return pcpm.simulate(
            link,
            args.ebn0 or _usual_grid(link),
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
            known_channel=args.known_channel,
        )
    except KeyboardInterrupt:
        if record:
            note(f"the counts so far are in {record}; the same command resumes")
        raise


def _told_apart(links: list[Link], given: list[str]) -> list[Link]:
    """Design files may have one name inside."""
    from gnuradio.pcpm import Link

    names = [link.name for link in links]
    return [
        link if names.count(link.name) == 1 else Link(link.cpm, link.code, name, link.burst_version)
        for link, name in zip(links, given, strict=True)
    ]


def run(args: Namespace) -> None:
    from gnuradio.pcpm.gui import figures

    if args.json and args.csv:
        raise ValueError("give --json or --csv, not both")
    links = [link_from(args, name) for name in args.preset or [None]]
    if several := len(links) > 1:
        links = _told_apart(links, args.preset)
    if args.plot:
        figures.check_target(args.plot)
    records = _records(args.output, len(links))
    curves = [
        (link, _simulate(args, link, record)) for link, record in zip(links, records, strict=True)
    ]
    rows = [
        ({"link": link.name} if several else {}) | point.as_dict()
        for link, points in curves
        for point in points
    ]
    print(_render(rows, ".json" if args.json else ".csv" if args.csv else ""), end="")
    if args.output not in records and args.output:
        write_atomically(args.output, _render(rows, Path(args.output).suffix.lower()))
    if args.plot:
        figures.error_rates(args.plot, curves)

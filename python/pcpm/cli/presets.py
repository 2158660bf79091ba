# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm presets"""

from argparse import ArgumentParser, Namespace
from typing import Any

from .._text import table
from .argument_types import whole
from .options import LINK_HELP
from .output import print_json

SUMMARY = "list the presets"
EXAMPLE = "--packet-size 100"

COLUMNS = [
    ("preset", "name", ""),
    ("m", "m", "d"),
    ("h", "h", ""),
    ("L", "L", "d"),
    ("pulse", "pulse", ""),
    ("mapping", "mapping", ""),
    ("code", "code", ""),
    ("k", "k", "d"),
    ("rate", "rate", ".3f"),
    ("bit/s/Hz", "efficiency", ".3f"),
    ("rated Eb/N0 dB", "rated_ebn0_db", ".2f"),
    ("edges/bit", "edges_per_bit", ".0f"),
]
PACKET_COLUMNS = [
    ("preset", "name", ""),
    ("code", "code", ""),
    ("rate", "rate", ".3f"),
    ("symbols", "symbols", "d"),
    ("bit/s/Hz", "efficiency", ".2f"),
    ("Eb/N0 dB", "ebn0_db", ".1f"),
    ("Es/N0 dB", "esn0_db", ".1f"),
]


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("links", nargs="*", metavar="LINK", help=f"{LINK_HELP} (all presets)")
    parser.add_argument(
        "--packet-size",
        type=whole(1, 65535),
        metavar="BYTES",
        help="give the figures for whole bursts of such packets, at 1%% loss",
    )


def _row(name: str, size: int | None) -> dict[str, Any]:
    from gnuradio.pcpm import Link, design
    from gnuradio.pcpm._link_file import describe_link
    from gnuradio.pcpm._rated import RATED_EBN0_DB

    link = Link.preset(name)
    described = describe_link(link)
    return {
        "name": link.name,
        **described["modulation"],
        "mapping": link.cpm.mapping,
        "code": described["code"]["type"],
        "k": link.k,
        "rate": link.code.rate,
        "efficiency": design.efficiency(link),
        "rated_ebn0_db": RATED_EBN0_DB.get(name),
        "edges_per_bit": design.edges_per_bit(link),
    } | ({"packet_size": size, **vars(design.packet_figures(link, size))} if size else {})


def run(args: Namespace) -> None:
    from gnuradio.pcpm import Link

    rows = [_row(name, args.packet_size) for name in args.links or Link.preset_names()]
    shown = [row | {"h": ",".join(row["h"])} if isinstance(row["h"], list) else row for row in rows]
    columns = PACKET_COLUMNS if args.packet_size else COLUMNS
    print_json(rows) if args.json else print(table(shown, columns))

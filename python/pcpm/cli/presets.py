# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm presets"""

from argparse import ArgumentParser, Namespace
from typing import Any

from .._text import table
from .options import LINK_HELP
from .output import print_json

SUMMARY = "list the presets"
EXAMPLE = ""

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


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("links", nargs="*", metavar="LINK", help=f"{LINK_HELP} (all presets)")


def _row(name: str) -> dict[str, Any]:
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
    }


def run(args: Namespace) -> None:
    from gnuradio.pcpm import Link

    rows = [_row(name) for name in args.links or Link.preset_names()]
    shown = [row | {"h": ",".join(row["h"])} if isinstance(row["h"], list) else row for row in rows]
    print_json(rows) if args.json else print(table(shown, COLUMNS))

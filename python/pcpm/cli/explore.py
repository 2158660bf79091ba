# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm explore"""

from argparse import ArgumentParser, Namespace

from .options import LINK_HELP

SUMMARY = "change a modulation's parameters and watch the result"
POLLS_STOP = True
EXAMPLE = "p-rc-1.0"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "preset",
        nargs="?",
        default="p-rc-1.0",
        metavar="LINK",
        help=f"{LINK_HELP}, or a standard's waveform, to start from",
    )


def run(args: Namespace) -> None:
    from gnuradio.pcpm import Ar4ja, Cpm, Link
    from gnuradio.pcpm.gui.display import require_display

    standard = args.preset in Cpm.preset_names()
    link = (
        Link(Cpm.preset(args.preset), Ar4ja(4096, "2/3")) if standard else Link.preset(args.preset)
    )
    application = require_display()
    from gnuradio.pcpm.gui.explorer import Explorer
    from gnuradio.pcpm.gui.windows import run_window

    run_window(application, Explorer(link), lambda: bool(args.stop))

# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm explore"""

from argparse import ArgumentParser, Namespace

from .options import (
    LINK_HELP,
)

SUMMARY = "change a modulation's parameters and watch the result"
POLLS_STOP = True
EXAMPLE = "p-rc-1.0"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "preset", nargs="?", default="p-rc-1.0", metavar="LINK", help=f"{LINK_HELP} to start from"
    )


def run(args: Namespace) -> None:
    from gnuradio.pcpm import Link
    from gnuradio.pcpm.gui.display import require_display

    link, application = Link.preset(args.preset), require_display()
    from gnuradio.pcpm.gui.explorer import Explorer
    from gnuradio.pcpm.gui.windows import run_window

    run_window(application, Explorer(link), lambda: bool(args.stop))

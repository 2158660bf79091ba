# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm explore"""

from argparse import ArgumentParser, Namespace

from .bands import add_band, band_from
from .options import LINK_HELP
from .schemes import pulse_from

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
    parser.add_argument("--pulse", help="a name or a file of samples, in place of LINK's pulse")
    add_band(parser)


def run(args: Namespace) -> None:
    from gnuradio.pcpm import Ar4ja, Cpm, Link
    from gnuradio.pcpm.gui.display import require_display

    standard = args.preset in Cpm.preset_names()
    link = (
        Link(Cpm.preset(args.preset), Ar4ja(4096, "2/3")) if standard else Link.preset(args.preset)
    )
    pulse, band = pulse_from(args.pulse) if args.pulse else None, band_from(args)
    application = require_display()
    from gnuradio.pcpm.gui.explorer import Explorer
    from gnuradio.pcpm.gui.windows import run_window

    run_window(application, Explorer(link, band, pulse), lambda: bool(args.stop))

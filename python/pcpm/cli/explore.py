# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm explore"""

from argparse import Namespace

from gnuradio.pcpm import Link
from gnuradio.pcpm.gui.display import require_display


def run(args: Namespace) -> None:
    link, application = Link.preset(args.preset), require_display()
    from gnuradio.pcpm.gui.explorer import Explorer
    from gnuradio.pcpm.gui.windows import run_window

    run_window(application, Explorer(link))

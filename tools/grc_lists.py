# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes the library's pulses and presets into GRC's menus: ./run python tools/grc_lists.py"""

import re
from pathlib import Path
from textwrap import fill

from gnuradio.pcpm import _core

MENUS = {"pcpm_cpm": [*_core.pulse_names(), "custom"], "pcpm_preset": _core.Link.preset_names()}

for block, names in MENUS.items():
    path = Path(__file__).parents[1] / f"grc/{block}.block.yml"
    menu = fill(", ".join(names), 88, subsequent_indent=" " * 6, break_on_hyphens=False)
    path.write_text(re.sub(r"options: \[[^]]*\]", f"options: [{menu}]", path.read_text(), count=1))

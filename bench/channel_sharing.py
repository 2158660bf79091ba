# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints docs/modem.md's table of five stations: ./run python bench/channel_sharing.py"""

import sys
from pathlib import Path

from gnuradio import pcpm
from gnuradio.pcpm.modem import ssb
from gnuradio.pcpm.transfer.access import Timing, usual_slot

sys.path.insert(0, str(Path(__file__).parents[1] / "python/qa"))
from shared_channel import delivered_share

for name, baud, size, txdelay, latency in (
    (ssb.PRESET, ssb.BAUD, ssb.PACKET_BYTES, 0.3, 0.25),
    (ssb.PRESET, ssb.BAUD, 100, 0.3, 0.25),
    ("flex-1.0", 20e3, 1200, 0.0, 0.02),
    ("flex-1.0", 250e3, 1200, 0.0, 0.02),
):
    timing = Timing(txdelay, usual_slot(baud, latency, txdelay))
    share = delivered_share(pcpm.Link.preset(name), baud, size, timing, latency, 10_000, 1)
    print(f"{name} at {baud:g} Bd, {size} bytes, {1e3 * latency:g} ms: {share:.1%}", flush=True)

# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the figures of docs/tunnel.md. It needs root: ./run python bench/tunnel_throughput.py"""

import re
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from gnuradio import pcpm

sys.path.insert(0, str(Path(__file__).parents[1] / "python/qa"))
from tunnel_rig import Rig

SIZE, SAMPLE_RATE, SWEEP_SECONDS = 1_000_000, 1e6, 20
LINK = pcpm.Link.preset("p-rc-1.0")


def measure(name: str, *settings: object, loss: float = 0.0, sweep: bool = False) -> float:
    with (
        tempfile.TemporaryDirectory() as folder,
        Rig(folder, *settings, esn0_db=13.0, loss=loss) as rig,
    ):
        rig.ping(2).wait()
        server, started = rig.send(np.random.default_rng(1).bytes(SIZE)), time.monotonic()
        ping = rig.ping(40, 0.3)
        while server.poll() is None:
            if sweep:
                rig.esn0_db = 3 + 20 * abs((time.monotonic() - started) / SWEEP_SECONDS % 1 - 0.5)
            time.sleep(0.05)
        rate = 8e-3 * SIZE / float(server.stdout.read().split()[1])
        trips = [float(ms) for ms in re.findall(r"time=([\d.]+)", ping.communicate()[0])]
    print(
        f"{name}: {rate:.0f} kbit/s; ping median {np.median(trips):.0f} ms, longest "
        f"{max(trips):.0f}",
        flush=True,
    )
    return rate


for code_rate in (0.5, 0.9):
    seconds = pcpm.make_burst(LINK, bytes(1226), 0, code_rate).size / SAMPLE_RATE
    print(
        f"code rate {code_rate}: a burst takes {1e3 * seconds:.0f} ms, and carries "
        f"{8e-3 * 1226 / seconds:.0f} kbit/s"
    )
measure("clean")
measure("10% of the bursts lost", loss=0.1)
adaptive, robust = (
    measure("sweep", sweep=True),
    measure("sweep at rate 0.5", "--code-rate", 0.5, sweep=True),
)
print(f"adapting carries {adaptive / robust:.2f} times as much")

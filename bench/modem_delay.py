# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the delay of datagrams through two modems and their pipes, for docs/modem.md:
./run python bench/modem_delay.py [OPTIONS OF pcpm modem]
"""

import os
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

sys.path.insert(0, str(Path(__file__).parents[1] / "python/qa"))
from modem_rig import HOST, pair, udp_socket

BIT_RATE, SIZE, COUNT = 2e6, 1316, 4000
OPTIONS = sys.argv[1:] or ["--rate", "8M", "--baud", "2M"]
sent_at, delays = np.zeros(COUNT), list[float]()


def send(port: int) -> None:
    filling, start = np.random.default_rng(1).bytes(SIZE - 4), time.monotonic()
    with udp_socket() as own:
        for i in range(COUNT):
            time.sleep(max(start + i * 8 * SIZE / BIT_RATE - time.monotonic(), 0))
            sent_at[i] = time.monotonic()
            own.sendto(i.to_bytes(4, "big") + filling, (HOST, port))


with tempfile.TemporaryDirectory() as folder, udp_socket() as receiver:
    os.chdir(folder)
    out = "--udp-in", 0, "--udp-out", f"{HOST}:{receiver.getsockname()[1]}"
    with pair(("--udp-in", 0), out, *OPTIONS) as modems:
        ports = [each.port("UDP") for each in modems]
        meters = [psutil.Process(each.process.pid) for each in modems]
        for meter in meters:
            meter.cpu_percent()
        threading.Thread(target=send, args=ports[:1]).start()
        receiver.settimeout(2)
        with suppress(TimeoutError):
            while len(delays) < COUNT:
                index = int.from_bytes(receiver.recv(2 * SIZE)[:4], "big")
                delays.append(1e3 * (time.monotonic() - sent_at[index]))
        loads = [f"{meter.cpu_percent():.0f}%" for meter in meters]

median, most, longest = np.percentile(delays, [50, 99, 100])
print(f"{len(delays)} of {COUNT} datagrams came; the modems took {' and '.join(loads)} of a core")
print(f"delay in ms: median {median:.1f}, 99% under {most:.1f}, longest {longest:.1f}")

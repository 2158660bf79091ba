# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints this checkout's speed over that of another, which has been built with its ./run:
./run python bench/two_builds.py OTHER_CHECKOUT [WORK ...]

A work is a preset, `rough` or `beacons`. The two take turns; a figure is the median of 9 rounds.
"""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr, pcpm
from gnuradio.pcpm._rated import RATED_EBN0_DB

ROUNDS = 9
WORKS = [
    *(name for name in pcpm.Link.preset_names() if name.startswith(("best-", "long-"))),
    *("sc-rc-1.0", "p-rc-1.0", "rough", "beacons"),
]
Run = Callable[[], int]  # gives the packets received


def bursts(name: str, margin_db: float, channel: str) -> Run:
    link, rng = pcpm.Link.preset(name), np.random.default_rng(1)
    sent = [pcpm.make_burst(link, rng.bytes(link.k // 8 - 5), i) for i in range(100)]
    if channel:
        sent = [pcpm.apply_channel(burst, link, channel, seed=i) for i, burst in enumerate(sent)]
    noise_var = link.noise_var(RATED_EBN0_DB[name] + margin_db)
    source = blocks.vector_source_c(pcpm.add_noise(np.concatenate(sent), noise_var, 1))
    receiver, flowgraph = pcpm.burst_rx(link), gr.top_block()
    flowgraph.connect(source, receiver)

    def run() -> int:
        source.rewind()
        flowgraph.run()
        return int(receiver.counts()["packets"])

    return run


def frames(name: str) -> Run:
    link = pcpm.Link.preset(name)
    bits = np.random.default_rng(1).integers(0, 2, (10, link.k), dtype=np.uint8)
    noise_var = link.noise_var(RATED_EBN0_DB[name] + 0.5)
    samples = pcpm.add_noise(link.transmit(bits).ravel(), noise_var, 1).reshape(len(bits), -1)
    return lambda: int((link.receive(samples, noise_var) == bits).all(axis=1).sum())


def beacons() -> Run:
    beacon = pcpm.Beacon(16)
    samples = pcpm.add_noise(np.tile(np.pad(beacon.modulate(bytes(16), 5), (0, 24_000)), 8), 4, 1)
    return lambda: len(list(beacon.receive(samples, 48_000, 9600, max_offset=15_000 / 9600)))


def serve(work: str) -> None:
    if work == "beacons":
        run = beacons()
    elif work == "rough":
        run = bursts("p-rc-1.0", 8, "echo=-6@1,walk=3")
    else:
        run = frames(work) if work.startswith("long-") else bursts(work, 0.5, "")
    run()
    for _ in sys.stdin:
        started = time.process_time()
        print(run(), time.process_time() - started, flush=True)


def worker(checkout: Path, work: str) -> subprocess.Popen[str]:
    return subprocess.Popen(
        [checkout / "build/venv/bin/python", __file__, "--serve", work],
        env=os.environ | {"PYTHONPATH": str(checkout / "build/python")},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def one_round(process: subprocess.Popen[str]) -> tuple[int, float]:
    assert process.stdin and process.stdout
    print(file=process.stdin, flush=True)
    packets, seconds = process.stdout.readline().split()
    return int(packets), float(seconds)


if len(sys.argv) < 2:
    sys.exit(__doc__)
if sys.argv[1] == "--serve":
    serve(sys.argv[2])
    sys.exit()
print("| Work | Times the other's speed | Packets here | Packets there |\n|---|---|---|---|")
for work in sys.argv[2:] or WORKS:
    with worker(Path(__file__).parents[1], work) as own, worker(Path(sys.argv[1]), work) as other:
        rounds = [(*one_round(own), *one_round(other)) for _ in range(1 + ROUNDS)][1:]
    ratio = statistics.median(there / here for _, here, _, there in rounds)
    print(f"| `{work}` | {ratio:.2f} | {rounds[0][0]} | {rounds[0][2]} |", flush=True)

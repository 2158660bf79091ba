# SPDX-License-Identifier: GPL-3.0-or-later
"""Speed, as a ratio to a peer that is timed in the same run."""

import os
import re
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from .. import design
from .._core import Link, Sccc, add_noise
from .._rated import RATED_EBN0_DB
from . import peers
from .commands import Commands
from .peers import confirm
from .receivers import Receivers
from .timing import Row, Timed, Work, alone, child_environment

METHOD = """Method: one core, by the process's CPU time, the best of alternating rounds; every
receiver's output is checked. Kernels are called through NumPy; peers and burst_rx run in flowgraphs
fed from memory. Commands run whole, with their imports. The rows on threads alone use two cores and
the wall clock."""

_RNG = np.random.default_rng


def cpu_name() -> str:
    found = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return found[1] if found else os.uname().machine


class Bench(Receivers, Commands):
    def _decoding(self, k: int, bits: int, ebn0_db: float = 4.25) -> tuple[Timed, int]:
        """Of BPSK. Iterations get cheaper as a frame converges, so the rate depends on Eb/N0."""
        code = Sccc(k, 0.75)
        sent = _RNG(1).integers(0, 2, (max(1, bits // k), k), dtype=np.uint8)
        coded = code.encode(sent)
        mean = 4 * code.rate * 10 ** (ebn0_db / 10)
        llr = _RNG(2).normal(mean * (2.0 * coded - 1), np.sqrt(2 * mean)).astype(np.float32)
        confirm("Sccc.decode", sent, code.decode(llr, 10, False), 1e-4)
        return lambda: code.decode(llr, 10, False), sent.size

    def decoder(self) -> Iterator[Row]:
        k = 9840
        theirs = peers.sccc_decoder(k)
        for note, ebn0_db in (("", 4.25), (", near threshold", 2.7)):
            name = f"SCCC decoder, K = 9840, 10 iterations{note}"
            ours = Work(name, *self._decoding(k, 50 * k * self._scale, ebn0_db))
            yield self._versus("Mbit/s", ours, theirs)

    def demodulator(self) -> Iterator[Row]:
        for name in ("p-rec-1.0", "p-rc-1.0", "p-rc-2.0"):
            link, symbols, short = Link.preset(name), 100_000 * self._scale, 10_000 * self._scale
            cpm, noise_var = link.cpm, link.noise_var(RATED_EBN0_DB[name] + 1)
            bits = _RNG(1).integers(0, 2, symbols * cpm.m, dtype=np.uint8)
            received = add_noise(cpm.modulate(bits), noise_var, 1)
            confirm("Cpm.demodulate", bits, cpm.demodulate(received, noise_var) > 0, 0.1)
            theirs = peers.demodulator(cpm, bits[: short * cpm.m], received[: short * cpm.sps])
            run = partial(cpm.demodulate, received, noise_var)
            ours = Work(f"demodulator, {cpm.edges} edges", run, symbols)
            yield self._versus("Msymbol/s", ours, theirs)

    def modulator(self) -> Iterator[Row]:
        cpm, symbols = Link.preset("p-rc-1.0").cpm, 100_000 * self._scale
        bits = _RNG(1).integers(0, 2, symbols * cpm.m, dtype=np.uint8)
        ours = Work("modulator", lambda: cpm.modulate(bits), symbols * cpm.sps)
        for _ in range(2):  # the allocator learns to keep the output's pages
            ours.run()
        yield self._versus("Msample/s", ours, peers.modulator(cpm, symbols))

    def awgn(self) -> Iterator[Row]:
        signal = np.ones(250_000 * self._scale, np.complex64)
        ours = Work("AWGN", lambda: add_noise(signal, 1.0, 1), signal.size)
        for _ in range(2):
            ours.run()
        yield self._versus("Msample/s", ours, peers.noise(signal.size))

    def _receiving(self, name: str, early_stop: bool) -> tuple[Timed, int]:
        link = Link.preset(name)
        sent = _RNG(1).integers(0, 2, (80_000 * self._scale // link.k, link.k), dtype=np.uint8)
        noise_var = link.noise_var(RATED_EBN0_DB[name] + 0.5)
        received = add_noise(link.transmit(sent), noise_var, 1)
        confirm(name, sent, link.receive(received, noise_var))
        return lambda: link.receive(received, noise_var, None, early_stop), sent.size

    def links(self) -> Iterator[Row]:
        for name in Link.preset_names():
            rate = self._rate(*self._receiving(name, True))
            yield alone(f"{name} receiver, 0.5 dB above rated", "Mbit/s", rate)
        for name in (name for name in Link.preset_names() if name.startswith("p-")):
            rival = f"sc{name[1:]}"
            ours = Work(f"{name} receiver, 10 fixed iterations", *self._receiving(name, False))
            yield self._versus("Mbit/s", ours, Work(rival, *self._receiving(rival, False)))
        for name in (name for name in Link.preset_names() if name.startswith("best-")):
            count = 5 * self._scale
            work, _ = self._bursts(name, count, RATED_EBN0_DB[name] + 0.5)
            rate = self._rate(work, count * Link.preset(name).k)
            yield alone(f"{name} burst_rx, 0.5 dB above rated", "Mbit/s", rate)

    def sizes(self) -> Iterator[Row]:
        bits = 500_000 * self._scale
        usual = Work("K = 9840", *self._decoding(9840, bits))
        for k in (1000, 4000, 65536):
            ours = Work(f"SCCC decoder, K = {k}", *self._decoding(k, bits))
            yield self._versus("Mbit/s", ours, usual)
        link = Link.preset("p-rc-1.0")
        noise_var = link.noise_var(RATED_EBN0_DB[link.name] + 0.5)
        frame = add_noise(link.transmit(np.zeros(link.k, np.uint8)), noise_var, 1)
        (seconds,) = self._seconds(lambda: link.receive(frame, noise_var))
        yield alone("latency of one p-rc-1.0 frame", "ms", 1e3 * seconds)

    def memory(self) -> Iterator[Row]:
        def peak(name: str, receive: bool) -> float:
            probe = [sys.executable, "-c", _MEMORY_PROBE, name, "rx" * receive]
            done = subprocess.run(probe, check=True, capture_output=True, env=child_environment())
            return float(done.stdout.split()[-1])

        for name in ("p-rc-1.0", "sc-rc-2.0", "best-2.0"):
            megabytes = (peak(name, True) - peak(name, False)) / 1024
            yield alone(f"burst_rx's memory, {name}", "MB", megabytes)

    def capacity(self) -> Iterator[Row]:
        cpm = Link.preset("p-rc-1.0").cpm
        point = design.capacity(cpm, 3.0)
        error = 2 * max(point.joint_error, point.pragmatic_error)
        (seconds,) = self._seconds(lambda: design.capacity(cpm, 3.0))
        yield alone(f"capacity point, 64 edges, +-{error:.3f} bit (95%)", "s", seconds)


_MEMORY_PROBE = """
import re, sys
from gnuradio import blocks, gr, pcpm
link = pcpm.Link.preset(sys.argv[1])
burst = pcpm.add_noise(pcpm._core.BurstTransmitter(link).transmit(bytes(1200)), link.noise_var(11))
flowgraph = gr.top_block()
sink = pcpm.burst_rx(link) if sys.argv[2] else blocks.null_sink(8)
flowgraph.connect(blocks.vector_source_c(burst, True), blocks.head(8, 100 * burst.size), sink)
flowgraph.run()
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def measure(part: str, quick: bool) -> list[Row]:
    cores = os.sched_getaffinity(0)
    used = sorted(cores)[: 2 if part == "threads" else 1]
    os.sched_setaffinity(0, used)  # new threads inherit it
    try:
        return list(getattr(Bench(quick), part)())
    finally:
        os.sched_setaffinity(0, cores)

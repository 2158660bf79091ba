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
from .peers import Timed, confirm
from .receivers import Receivers
from .timing import Row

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
        theirs = peers.sccc_decoder(k, 1)
        for note, ebn0_db in (("", 4.25), (", near threshold", 2.7)):
            yield self._versus(
                f"SCCC decoder, K = 9840, 10 iterations{note}",
                "Mbit/s",
                *self._decoding(k, 50 * k * self._scale, ebn0_db),
                "trellis.sccc_decoder_b",
                theirs,
                k,
            )

    def demodulator(self) -> Iterator[Row]:
        for name in ("p-rec-1.0", "p-rc-1.0", "p-rc-2.0"):
            link, symbols, short = Link.preset(name), 100_000 * self._scale, 10_000 * self._scale
            cpm, noise_var = link.cpm, link.noise_var(RATED_EBN0_DB[name] + 1)
            bits = _RNG(1).integers(0, 2, symbols * cpm.m, dtype=np.uint8)
            received = add_noise(cpm.modulate(bits), noise_var, 1)
            confirm("Cpm.demodulate", bits, cpm.demodulate(received, noise_var) > 0, 0.1)
            theirs = peers.demodulator(cpm, bits[: short * cpm.m], received[: short * cpm.sps])
            yield self._versus(
                f"demodulator, {cpm.edges} edges",
                "Msymbol/s",
                partial(cpm.demodulate, received, noise_var),
                symbols,
                "trellis.siso_combined_f",
                theirs,
                short,
            )

    def modulator(self) -> Iterator[Row]:
        cpm, symbols = Link.preset("p-rc-1.0").cpm, 100_000 * self._scale
        bits = _RNG(1).integers(0, 2, symbols * cpm.m, dtype=np.uint8)
        for _ in range(2):  # the allocator learns to keep the output's pages
            cpm.modulate(bits)
        yield self._versus(
            "modulator",
            "Msample/s",
            lambda: cpm.modulate(bits),
            symbols * cpm.sps,
            "digital.cpmmod_bc",
            peers.modulator(cpm, symbols),
            symbols * cpm.sps,
        )

    def awgn(self) -> Iterator[Row]:
        signal = np.ones(250_000 * self._scale, np.complex64)
        for _ in range(2):
            add_noise(signal, 1.0, 1)
        yield self._versus(
            "AWGN",
            "Msample/s",
            lambda: add_noise(signal, 1.0, 1),
            signal.size,
            "analog.noise_source_c",
            peers.noise(signal.size),
            signal.size,
        )

    def _receiving(self, name: str, early_stop: bool) -> tuple[Timed, int]:
        link = Link.preset(name)
        sent, noise_var = (
            _RNG(1).integers(0, 2, (80_000 * self._scale // link.k, link.k), dtype=np.uint8),
            link.noise_var(RATED_EBN0_DB[name] + 0.5),
        )
        received = add_noise(link.transmit(sent), noise_var, 1)
        confirm(name, sent, link.receive(received, noise_var))
        return lambda: link.receive(received, noise_var, None, early_stop), sent.size

    def links(self) -> Iterator[Row]:
        for name in Link.preset_names():
            work, bits = self._receiving(name, True)
            yield {
                "work": f"{name} receiver, 0.5 dB above rated",
                "unit": "Mbit/s",
                "rate": bits / self._seconds(work)[0] / 1e6,
            }
        for name in (name for name in Link.preset_names() if name.startswith("p-")):
            rival = f"sc{name[1:]}"
            yield self._versus(
                f"{name} receiver, 10 fixed iterations",
                "Mbit/s",
                *self._receiving(name, False),
                rival,
                *self._receiving(rival, False),
            )
        for name in (name for name in Link.preset_names() if name.startswith("best-")):
            count = 5 * self._scale
            work, _ = self._bursts(name, count, RATED_EBN0_DB[name] + 0.5)
            yield {
                "work": f"{name} burst_rx, 0.5 dB above rated",
                "unit": "Mbit/s",
                "rate": count * Link.preset(name).k / self._seconds(work)[0] / 1e6,
            }

    def sizes(self) -> Iterator[Row]:
        bits = 500_000 * self._scale
        usual = self._decoding(9840, bits)
        for k in (1000, 4000, 65536):
            yield self._versus(
                f"SCCC decoder, K = {k}", "Mbit/s", *self._decoding(k, bits), "K = 9840", *usual
            )
        link = Link.preset("p-rc-1.0")
        noise_var = link.noise_var(RATED_EBN0_DB[link.name] + 0.5)
        frame = add_noise(link.transmit(np.zeros(link.k, np.uint8)), noise_var, 1)
        yield {
            "work": "latency of one p-rc-1.0 frame",
            "unit": "ms",
            "rate": 1e3 * self._seconds(lambda: link.receive(frame, noise_var))[0],
        }

    def memory(self) -> Iterator[Row]:
        def peak(name: str, receive: bool) -> float:
            return float(
                subprocess.run(
                    [sys.executable, "-c", _MEMORY_PROBE, name, "rx" * receive],
                    check=True,
                    capture_output=True,
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                ).stdout.split()[-1]
            )

        for name in ("p-rc-1.0", "sc-rc-2.0", "best-2.0"):
            yield {
                "work": f"burst_rx's memory, {name}",
                "unit": "MB",
                "rate": (peak(name, True) - peak(name, False)) / 1024,
            }

    def capacity(self) -> Iterator[Row]:
        cpm = Link.preset("p-rc-1.0").cpm
        point = design.capacity(cpm, 3.0)
        error = 2 * max(point.joint_error, point.pragmatic_error)
        yield {
            "work": f"capacity point, 64 edges, +-{error:.3f} bit (95%)",
            "unit": "s",
            "rate": self._seconds(lambda: design.capacity(cpm, 3.0))[0],
        }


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
    os.sched_setaffinity(
        0, sorted(cores)[: 2 if part == "threads" else 1]
    )  # new threads inherit it
    try:
        return list(getattr(Bench(quick), part)())
    finally:
        os.sched_setaffinity(0, cores)

# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole receivers, against GNU Radio's GMSK receiver at 4 samples a symbol."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from gnuradio import blocks

from .._core import Cpm, Link, add_noise, apply_channel, burst_rx, cpm_rx, sync_word_rx
from .._rated import RATED_EBN0_DB
from ..modem.bursts import make_burst, receive_packets
from ..modem.demodulation import receive_frames
from . import peers
from .timing import Row, Timed, Timer, Work, compared, require

_RNG = np.random.default_rng
_SYNC = "1ACFFC1D"
#: An echo of -6 dB one symbol late, and 3 degrees of phase walk a symbol
_ROUGH = "echo=-6@1,walk=3"
_WIDE_RATE, _WIDE_BAUD, _WIDE_OFFSET = 2.4e6, 9600, 310e3


def _side_by_side(first: Timed, second: Timed) -> None:
    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(second)
        first()
        other.result()


def _packets(link: Link, count: int) -> list[np.ndarray]:
    return [make_burst(link, _RNG(i).bytes(link.packet_size), i) for i in range(count)]


class Receivers(Timer):
    def _against_gmsk_demod(self, work: str, ours: Timed, samples: int) -> Row:
        theirs = peers.gmsk_receiver(100_000 * self._scale)
        return self._versus("Msample/s", Work(work, ours, samples), theirs)

    def _bursts(
        self, name: str, count: int, ebn0_db: float, threads: int = 1, channel: str = ""
    ) -> tuple[Timed, int]:
        """With count 0, noise alone."""
        link = Link.preset(name)
        bursts = _packets(link, count) or [np.zeros(500_000 * self._scale**2, np.complex64)]
        if channel:
            bursts = [apply_channel(burst, link, channel, seed=i) for i, burst in enumerate(bursts)]
        samples = add_noise(np.concatenate(bursts), link.noise_var(ebn0_db), 1)
        receiver = burst_rx(link, threads=threads)
        run = peers.flowgraph_run(blocks.vector_source_c(samples), receiver)
        run()
        require("burst_rx", receiver.counts()["packets"] >= count * (0.9 if channel else 1))
        return run, samples.size

    def burst(self) -> Iterator[Row]:
        for work, name, count, ebn0_db, channel in (
            ("p-rc-1.0, back to back", "p-rc-1.0", 12, 3.75, ""),
            ("best-1.0 at 2.6 dB", "best-1.0", 8, 2.6, ""),
            ("best-1.5 at 5.4 dB", "best-1.5", 8, 5.4, ""),
            ("best-2.0 at 8.6 dB", "best-2.0", 8, 8.6, ""),
            ("noise alone", "p-rc-1.0", 0, 3.75, ""),
            ("p-rc-1.0, echo and walk, 10.75 dB", "p-rc-1.0", 6, 10.75, _ROUGH),
            ("p-rc-1.0, echo and walk, 9.75 dB", "p-rc-1.0", 6, 9.75, _ROUGH),
        ):
            # About as long as the peer's run, since starting a flowgraph takes milliseconds
            ours = self._bursts(name, count * self._scale**2, ebn0_db, channel=channel)
            yield self._against_gmsk_demod(f"burst_rx, {work}", *ours)

    def fitted(self) -> Iterator[Row]:
        for name in (name for name in Link.preset_names() if name.startswith(("best-", "flex-"))):
            ours = self._bursts(name, 3 * self._scale, RATED_EBN0_DB[name] + 0.5)
            yield self._against_gmsk_demod(f"burst_rx, {name}, 0.5 dB above rated", *ours)

    def _stream(self, cpm: Cpm, ebn0_db: float) -> tuple[Timed, int]:
        bits = _RNG(1).integers(0, 2, 100_000 * self._scale * cpm.m, dtype=np.uint8)
        sent = apply_channel(cpm.modulate(bits), cpm, "offset=0.02,clock=50")
        samples = add_noise(sent, cpm.sps / cpm.m / 10 ** (ebn0_db / 10), 1)
        sink = blocks.vector_sink_f()
        peers.flowgraph_run(blocks.vector_source_c(samples), cpm_rx(cpm), sink)()
        require("cpm_rx", bits[-3000:-2000].tobytes() in (np.array(sink.data()) > 0).tobytes())
        return peers.flowgraph_run(
            blocks.vector_source_c(samples), cpm_rx(cpm), blocks.null_sink(4)
        ), samples.size

    def _frames(self, cpm: Cpm, ebn0_db: float) -> tuple[Timed, int]:
        bits = _RNG(1).integers(0, 2, (50 * self._scale, 2032), dtype=np.uint8)
        bits[:, :32] = np.unpackbits(np.frombuffer(bytes.fromhex(_SYNC), np.uint8))
        sent = apply_channel(cpm.modulate(np.pad(bits.ravel(), 32)), cpm, "offset=0.02,clock=50")
        samples = add_noise(sent, cpm.sps / 10 ** (ebn0_db / 10), 1)
        require(
            "sync_word_rx", len(list(receive_frames(samples, cpm, _SYNC, 2000))) >= len(bits) - 1
        )
        return peers.flowgraph_run(
            blocks.vector_source_c(samples), sync_word_rx(cpm, _SYNC, 2000)
        ), samples.size

    def foreign(self) -> Iterator[Row]:
        gmsk = Cpm(1, "1/2", 4, "gaussian", "natural", bt=0.35)
        yield self._against_gmsk_demod("sync_word_rx, GMSK", *self._frames(gmsk, 11))
        yield self._against_gmsk_demod("cpm_rx, GMSK", *self._stream(gmsk, 11))
        for name in ("pcm-fm", "soqpsk-tg", "artm-cpm"):
            yield self._against_gmsk_demod(f"cpm_rx, {name}", *self._stream(Cpm.preset(name), 12))

    def wide(self) -> Iterator[Row]:
        link, count = Link.preset("p-rc-1.0", 25), self._scale
        narrow = np.concatenate(_packets(link, count)).repeat(10)
        turns = _WIDE_OFFSET / _WIDE_RATE * np.arange(narrow.size)
        samples = add_noise(
            (narrow * np.exp(2j * np.pi * turns)).astype(np.complex64), 10 * link.noise_var(6), 1
        )

        def run() -> int:
            found = receive_packets(samples, link.name, _WIDE_RATE, _WIDE_BAUD, offset=_WIDE_OFFSET)
            return len(list(found))

        require("receive_packets", run() == count)
        rate = self._rate(run, samples.size)
        yield compared("9,600 Bd in 2.4 MS/s", "Msample/s", rate, "real time", _WIDE_RATE / 1e6)

    def threads(self) -> Iterator[Row]:
        """Two separate receivers share nothing, so they show what the machine's two cores give."""
        for name, count in (("p-rc-1.0", 40), ("sc-rc-1.0", 20), ("best-1.5", 10)):
            (two, samples), (one, _), (other, _) = (
                self._bursts(name, count * self._scale, RATED_EBN0_DB[name] + 1, threads)
                for threads in (2, 1, 1)
            )
            both = partial(_side_by_side, one, other)
            threaded, single, separate = (
                samples / seconds / 1e6
                for seconds in self._seconds(two, one, both, clock=time.perf_counter, patience=6)
            )
            for how, rate in (("2 threads", threaded), ("2 separate receivers", 2 * separate)):
                yield compared(f"burst_rx, {name}, {how}", "Msample/s", rate, "1 thread", single)

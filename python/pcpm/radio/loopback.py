# SPDX-License-Identifier: GPL-3.0-or-later
"""Test packets from burst_tx, through a radio or a simulated channel, into burst_rx."""

import time
from dataclasses import dataclass
from math import tau
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from .._core import Link, awgn_channel, burst_rx, burst_tx
from .devices import LENGTH_TAG
from .plumbing import MessageSink, Run, bytes_of, field, pdu_of, post, post_done

PADDING_SYMBOLS = 32
QUEUED_PACKETS = 16
QUIET_SECONDS = 2.0  # a radio's latency, generously
SETTLE_SECONDS = 0.2  # for a radio's receiver to start streaming


@dataclass(frozen=True)
class SimulatedChannel:
    ebn0_db: float
    offset: float = 0.02  # of the carrier, in symbol rates
    real_time: bool = False


@dataclass(frozen=True)
class RadioChannel:
    sink: Any
    source: Any
    amplitude: float
    flush_samples: int


class Loopback:
    """Call pump() often; it keeps the transmitter fed. `packets` None sends for ever."""

    def __init__(
        self,
        link: Link,
        channel: SimulatedChannel | RadioChannel,
        sample_rate: float,
        packets: int | None,
        size: int,
        max_offset: float,
        threads: int,
    ) -> None:
        self._packets, self._size = packets, size
        self._posted = self.received = self.wrong = 0
        self._latest: Any = None
        self._filler: bytes | None = None
        self._simulated = isinstance(channel, SimulatedChannel)
        self.flowgraph = gr.top_block("pcpm loopback")
        self._tx = burst_tx(link, LENGTH_TAG, PADDING_SYMBOLS * link.cpm.sps)
        self.rx = burst_rx(link, sample_rate, max_offset, threads)
        if isinstance(channel, SimulatedChannel):
            self.samples = awgn_channel(link, ebn0_db=channel.ebn0_db)
            pace = [blocks.throttle(gr.sizeof_gr_complex, sample_rate)] if channel.real_time else []
            self.flowgraph.connect(
                self._tx,
                *pace,
                blocks.rotator_cc(tau * channel.offset / link.cpm.sps),
                self.samples,
            )
        else:
            self.samples = channel.source
            if channel.flush_samples:  # one more packet, of another size, pushes the last one out
                self._filler = bytes(
                    max(size + 1, channel.flush_samples * link.cpm.m // (8 * link.cpm.sps)) % 65536
                )
            self.flowgraph.connect(
                self._tx, blocks.multiply_const_cc(channel.amplitude), channel.sink
            )
        self.flowgraph.connect(self.samples, self.rx)
        self._checker = MessageSink(self._check)
        self.flowgraph.msg_connect(self.rx, "pdus", self._checker, "in")

    def start(self) -> Run:
        run = Run(self.flowgraph)
        self._started = self._progressed = time.monotonic()
        self._progress = (0, 0)
        return run

    def _payload(self, sequence: int) -> bytes:
        return np.random.default_rng(sequence % 65536).bytes(self._size)

    def _check(self, pdu: Any) -> None:
        self._latest = pmt.car(pdu)
        if bytes_of(pdu) == self._payload(field(self._latest, "sequence")):
            self.received += 1
        elif bytes_of(pdu) != self._filler:
            self.wrong += 1

    def pump(self) -> bool:
        """True once a radio has delivered all that it is going to; a simulation ends by itself."""
        now = time.monotonic()
        if not self._simulated and now - self._started < SETTLE_SECONDS:
            return False
        while self._posted != self._packets and self._posted - self._tx.sent() < QUEUED_PACKETS:
            post(self._tx, "pdus", pdu_of(self._payload(self._posted)))
            self._posted += 1
            if self._posted == self._packets and self._simulated:
                post_done(self._tx)
            elif self._posted == self._packets and self._filler is not None:
                post(self._tx, "pdus", pdu_of(self._filler))
        if (progress := (self._sent(), self.received)) != self._progress:
            self._progress, self._progressed = progress, now
        quiet = self._sent() == self._packets and now - self._progressed > QUIET_SECONDS
        return not self._simulated and (self.received == self._packets or quiet)

    def _sent(self) -> int:
        return min(self._tx.sent(), self._posted)

    def report(self) -> dict[str, Any]:
        sent, latest = self._sent(), self._latest
        measured = {
            key: None if latest is None else field(latest, key)
            for key in ("snr_db", "frequency_offset")
        }
        return {
            "frames_sent": sent,
            "frames_ok": self.received,
            "frames_lost": max(sent - self.received, 0),
            "foreign_packets": self.wrong,
            **measured,
            "bit_rate": 8
            * self._size
            * self.received
            / max(self._progressed - self._started, 1e-3),
        }

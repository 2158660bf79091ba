# SPDX-License-Identifier: GPL-3.0-or-later
"""Test packets through a simulated channel or a radio, and back."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from math import inf
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from .._core import Link, burst_rx, burst_tx, radio_channel
from .._stopping import Stop
from ..modem.bursts import BurstStream, Report, make_burst
from .devices import Port
from .drivers import LENGTH_TAG
from .levels import LevelMeter
from .plumbing import MessageSink, bytes_of, pdu_of, post, post_done
from .running import POLL_SECONDS, Run
from .streams import PADDING_SYMBOLS, Transmission, listening

QUEUED_PACKETS = 16
DEFAULT_CHANNEL = "offset=0.02"
LISTEN_SECONDS = 0.2  # to the noise, before a radio transmits
STRAGGLER_SECONDS = 0.5  # of reception after the last burst should have come


class Tally:
    """Makes the packets, and counts those that come back."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._latest: dict[str, Any] = {}
        self._started = self._progressed = time.monotonic()
        self.received = self._wrong = 0

    def payload(self, sequence: int) -> bytes:
        if sequence == 0 and not self.received:
            self._started = time.monotonic()
        return self._expected(sequence)

    def _expected(self, sequence: int) -> bytes:
        return np.random.default_rng(sequence % 65536).bytes(self._size)

    def add(self, data: bytes, measured: dict[str, Any]) -> None:
        self._latest, self._progressed = measured, time.monotonic()
        if data == self._expected(measured["sequence"]):
            self.received += 1
        else:
            self._wrong += 1

    def report(self, sent: int) -> dict[str, Any]:
        return {
            "frames_sent": max(sent, self.received),
            "frames_ok": self.received,
            "frames_lost": max(sent - self.received, 0),
            "foreign_packets": self._wrong,
            "snr_db": self._latest.get("snr_db"),
            "frequency_offset": self._latest.get("frequency_offset"),
            "bit_rate": 8
            * self._size
            * self.received
            / max(self._progressed - self._started, 1e-3),
        }


class SimulatedLoopback:
    """Call pump() often; it keeps the transmitter fed. `packets` None sends for ever."""

    def __init__(
        self,
        link: Link,
        ebn0_db: float,
        sample_rate: float,
        packets: int | None,
        size: int,
        real_time: bool,
        channel: str | None,
        **receiver: Any,
    ) -> None:
        self._packets, self._posted, self._tally = packets, 0, Tally(size)
        self.flowgraph = gr.top_block("pcpm loopback")
        self._tx = burst_tx(link, LENGTH_TAG, PADDING_SYMBOLS * link.cpm.sps)
        self.rx = burst_rx(link, sample_rate, **receiver)
        self.samples = radio_channel(link, channel or DEFAULT_CHANNEL, ebn0_db)
        pace = [blocks.throttle(gr.sizeof_gr_complex, sample_rate)] if real_time else []
        self.flowgraph.connect(self._tx, *pace, self.samples, self.rx)
        self._checker = MessageSink(
            lambda pdu: self._tally.add(bytes_of(pdu), pmt.to_python(pmt.car(pdu)))
        )
        self.flowgraph.msg_connect(self.rx, "pdus", self._checker, "in")

    def start(self) -> Run:
        return Run(self.flowgraph, [self._checker])

    def pump(self) -> None:
        while self._posted != self._packets and self._posted - self._tx.sent() < QUEUED_PACKETS:
            post(self._tx, "pdus", pdu_of(self._tally.payload(self._posted)))
            self._posted += 1
            if self._posted == self._packets:
                post_done(self._tx)

    def steps(self, stop: Stop) -> Iterator[None]:
        """Runs to the end. At a stop, the packets on their way still arrive, unless they are
        slow.
        """
        with self.start() as run:
            while not run.ended(POLL_SECONDS) and not stop:
                self.pump()
                yield
            if self._posted != self._packets:
                post_done(self._tx)
            run.ended(0.5)

    def report(self) -> dict[str, Any]:
        return self._tally.report(self._tx.sent())


class RadioLoopback:
    """Listens to the noise for a moment, then sends. `packets` None sends for ever."""

    def __init__(
        self,
        link: Link,
        ports: tuple[Port, Port],
        baud: float,
        amplitude: float,
        packets: int | None,
        size: int,
        **receiver: Any,
    ) -> None:
        sending, self._port = ports
        self._link, self._baud, self._packets, self._receiver = link, baud, packets, receiver
        self._tally, self._meter = Tally(size), LevelMeter()
        self._heard_seconds = 0.0
        self._transmission = Transmission(sending, self._bursts(), link.cpm.sps, baud, amplitude)

    def _bursts(self) -> Iterator[np.ndarray]:
        while self._heard_seconds < LISTEN_SECONDS:
            time.sleep(POLL_SECONDS)
            yield np.zeros(0, np.complex64)
        for sequence in range(self._packets) if self._packets else count():
            yield make_burst(self._link, self._tally.payload(sequence), sequence)

    def _metered(self, pieces: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
        """Ends once all that the radio heard during the transmission has been read.

        The clock tells how much that is, since a slow host sends with gaps and reads late.
        """
        started, enough_seconds = time.monotonic(), inf
        for piece in pieces:
            self._meter.add(piece, self._heard_seconds >= LISTEN_SECONDS)
            self._heard_seconds += piece.size / self._port.sample_rate
            yield piece
            if self._transmission.over:
                enough_seconds = min(enough_seconds, time.monotonic() - started + STRAGGLER_SECONDS)
            if self._tally.received == self._packets or self._heard_seconds > enough_seconds:
                return

    @contextmanager
    def running(self, stop: Stop) -> Iterator[BurstStream]:
        """Hand the stream's reports to add()."""
        with listening(self._port, self._transmission) as heard:
            pieces = self._metered(stop.cuts(heard))
            yield BurstStream(
                pieces,
                self._link,
                heard.sample_rate,
                self._baud,
                shift=self._port.shift,
                **self._receiver,
            )

    def add(self, report: Report) -> None:
        if report["fate"] == "packet":
            self._tally.add(report["data"], report)

    def report(self) -> dict[str, Any]:
        gains = {"tx_gain": self._transmission.port.gain, "rx_gain": self._port.gain}
        return self._tally.report(self._transmission.sent()[0]) | self._meter.report() | gains

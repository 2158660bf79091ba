# SPDX-License-Identifier: GPL-3.0-or-later
"""Test packets through a simulated channel or a radio, and back."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from math import inf, log10
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from .._core import Link, burst_rx, burst_tx, radio_channel
from .._stopping import Stop
from ..modem.bursts import BurstStream, Report, make_burst
from .devices import Port
from .levels import LevelMeter
from .plumbing import MessageSink, bytes_of, pdu_of, post, post_done
from .running import POLL_SECONDS, Run
from .streams import LATENCY_SECONDS, PADDING_SYMBOLS, Transmission, listening

QUEUED_PACKETS = 16
DEFAULT_CHANNEL = "offset=0.02"
LISTEN_SECONDS = 0.2  # to the noise, before a radio transmits
STRAGGLER_SECONDS = 0.5  # of reception after the last burst should have come


class Tally:
    """Makes the packets, and sums up those that come back."""

    def __init__(self, link: Link, size: int, baud: float) -> None:
        self._size = size
        symbols = make_burst(link, bytes(size)).size / link.cpm.sps + 2 * PADDING_SYMBOLS
        self.burst_seconds = symbols / baud
        self.received = self.foreign = self._measured = 0
        self._snr_sum = self._frequency_sum = 0.0

    def payload(self, sequence: int) -> bytes:
        return np.random.default_rng(sequence % 65536).bytes(self._size)

    def add_burst(self, measured: dict[str, Any]) -> None:
        """Bursts that failed count too; without them a fading link would look better than it is."""
        if measured["fate"] in ("packet", "bad_payload"):
            self._snr_sum += 10 ** (measured["snr_db"] / 10)
            self._frequency_sum += measured["frequency_offset"]
            self._measured += 1

    def add_packet(self, data: bytes, measured: dict[str, Any]) -> None:
        if data == self.payload(measured["sequence"]):
            self.received += 1
        else:
            self.foreign += 1

    def report(self, sent: int) -> dict[str, Any]:
        """Es/N0 is that of the mean power. The bit rate is what came back, over the time that the
        bursts took on the air.
        """
        measured = self._measured
        sent = max(sent, self.received)
        return {
            "frames_sent": sent,
            "frames_ok": self.received,
            "frames_lost": sent - self.received,
            "foreign_packets": self.foreign,
            "snr_db": 10 * log10(self._snr_sum / measured) if measured else None,
            "frequency_offset": self._frequency_sum / measured if measured else None,
            "bit_rate": 8 * self._size * self.received / (max(sent, 1) * self.burst_seconds),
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
        self._packets = packets
        self._posted = 0
        self._tally = Tally(link, size, sample_rate / link.cpm.sps)
        self.flowgraph = gr.top_block("pcpm loopback")
        self._tx = burst_tx(link, padding=PADDING_SYMBOLS * link.cpm.sps)
        self.rx = burst_rx(link, sample_rate, **receiver)
        self.samples = radio_channel(link, channel or DEFAULT_CHANNEL, ebn0_db)
        pace = [blocks.throttle(gr.sizeof_gr_complex, sample_rate)] if real_time else []
        self.flowgraph.connect(self._tx, *pace, self.samples, self.rx)
        tally = self._tally
        self._sinks = {
            "pdus": MessageSink(
                lambda pdu: tally.add_packet(bytes_of(pdu), pmt.to_python(pmt.car(pdu)))
            ),
            "stats": MessageSink(lambda stats: tally.add_burst(pmt.to_python(stats))),
        }
        for port, sink in self._sinks.items():
            self.flowgraph.msg_connect(self.rx, port, sink, "in")
        self._sample_rate = sample_rate
        self._in_hand = 4 * receiver.get("threads", 1) + 1

    def start(self) -> Run:
        return Run(self.flowgraph, self._sinks.values())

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
        """Packets that are still on their way are not lost, so they do not count as sent."""
        judged = self._judged()
        unchecked = self.rx.counts()["packets"] - self._tally.received - self._tally.foreign
        return self._tally.report(judged - unchecked)

    def _judged(self) -> int:
        """Of the bursts that the receiver has read, each of its threads may still hold four."""
        if not (self._tx.sent() and (read := self.rx.nitems_read(0))):
            return 0
        if read == self.samples.nitems_written(0):  # it keeps one sample until it has finished
            return self._tx.sent()
        return int(read / self._sample_rate / self._tally.burst_seconds) - self._in_hand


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
        self._tally, self._meter = Tally(link, size, baud), LevelMeter()
        self._started, self._heard_seconds, self._over = 0.0, 0.0, False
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
        enough_seconds = inf
        for piece in pieces:
            self._meter.add(piece, self._heard_seconds >= LISTEN_SECONDS)
            self._heard_seconds += piece.size / self._port.sample_rate
            yield piece
            if self._transmission.over:
                enough_seconds = min(
                    enough_seconds, time.monotonic() - self._started + STRAGGLER_SECONDS
                )
            if self._tally.received == self._packets or self._heard_seconds > enough_seconds:
                self._over = True
                return

    @contextmanager
    def running(self, stop: Stop) -> Iterator[BurstStream]:
        """Hand the stream's reports to add()."""
        self._started = time.monotonic()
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
        self._tally.add_burst(report)
        if report["fate"] == "packet":
            self._tally.add_packet(report["data"], report)

    def report(self) -> dict[str, Any]:
        """Packets that are still on their way are not lost, so they do not count as sent."""
        heard_until = self._started + self._heard_seconds - LATENCY_SECONDS
        report = self._tally.report(self._transmission.sent(inf if self._over else heard_until)[0])
        samples = report["frames_sent"] * self._tally.burst_seconds * self._port.sample_rate
        gains = {"tx_gain": self._transmission.port.gain, "rx_gain": self._port.gain}
        return report | self._meter.report(samples) | gains

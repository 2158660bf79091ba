# SPDX-License-Identifier: GPL-3.0-or-later
"""The two-way link's station as a block."""

import threading
import time
from typing import Any

import pmt
from gnuradio import gr

from .._core import Link
from ..radio.pipes import TICK_SECONDS
from ..radio.plumbing import bytes_of, is_pdu, pdu_of
from .station import Station


class link_layer(gr.basic_block):
    """One end of a two-way link that repeats lost bursts, delivers in order and adapts the code
    rate.

    PDUs into 'send' come out of the other end's 'delivered'. Connect 'to_tx' to a burst_tx, and a
    burst_rx's 'pdus' to 'from_rx'. samp_rate is in Hz, and sets the pace. code_rate None adapts it.
    It links only to a station with the same network, a number of 32 bits. flush is the burst_tx's.
    """

    def __init__(
        self,
        link: Link,
        samp_rate: float,
        code_rate: float | None = None,
        network: int = 0,
        flush: int = 0,
    ) -> None:
        super().__init__("link_layer", None, None)
        self._station = Station(link, samp_rate / link.cpm.sps, code_rate, network, flush)
        self._lock, self._stopped = threading.Lock(), threading.Event()
        self._clock: threading.Thread | None = None
        for port, handler in (("send", self._handle_send), ("from_rx", self._handle_burst)):
            self.message_port_register_in(pmt.intern(port))
            self.set_msg_handler(pmt.intern(port), handler)
        for port in ("to_tx", "delivered"):
            self.message_port_register_out(pmt.intern(port))

    def report(self) -> dict[str, Any]:
        """Counts of packets and bursts, the Es/N0 at both ends and the code rate."""
        with self._lock:
            return self._station.report(time.monotonic())

    def start(self) -> bool:
        """For the scheduler; it starts the clock that sends the bursts."""
        self._stopped.clear()
        self._clock = threading.Thread(target=self._send_bursts, daemon=True)
        self._clock.start()
        return True

    def stop(self) -> bool:
        """For the scheduler; it stops that clock."""
        self._stopped.set()
        if self._clock:
            self._clock.join()
        return True

    def _send_bursts(self) -> None:
        while not self._stopped.wait(TICK_SECONDS):
            with self._lock:
                burst = self._station.next_burst(time.monotonic())
            if burst:
                pdu = pdu_of(burst.data, code_rate=burst.code_rate)
                self.message_port_pub(pmt.intern("to_tx"), pdu)

    def _handle_send(self, pdu: Any) -> None:
        with self._lock:
            before = self._station.counts["packets_dropped"]
            self._station.send(_bytes_if_any(pdu), time.monotonic())
            dropped = self._station.counts["packets_dropped"]
        if dropped.bit_length() > before.bit_length():  # so that a flood does not flood the log
            self.logger.warn(
                f"{dropped} PDUs dropped: the queue was full, or they were not 1 to 65,535 bytes"
            )

    def _handle_burst(self, pdu: Any) -> None:
        data = _bytes_if_any(pdu)
        metadata = pmt.car(pdu) if data and pmt.is_dict(pmt.car(pdu)) else pmt.make_dict()
        snr_db = pmt.to_double(pmt.dict_ref(metadata, pmt.intern("snr_db"), pmt.from_double(0)))
        with self._lock:
            packets = self._station.receive(data, snr_db, time.monotonic())
        for packet in packets:
            self.message_port_pub(pmt.intern("delivered"), pdu_of(packet))


def _bytes_if_any(message: Any) -> bytes:
    """Nothing for another message than a PDU of bytes, which the station then counts and drops."""
    return bytes_of(message) if is_pdu(message) else b""

# SPDX-License-Identifier: GPL-3.0-or-later
"""Channel access as a block."""

import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .._core import Link
from ..modem.bursts import carson_width
from ..modem.carrier import EnergySense
from ..radio.pipes import IDLE_SECONDS, TICK_SECONDS
from ..radio.plumbing import bytes_of, is_pdu, pdu_of
from .access import USUAL_PERSISTENCE, CarrierSense, ChannelAccess, Timing, usual_slot
from .packet_modem import air_time

#: Of an SDR and its flowgraph, out and back
_LATENCY_SECONDS = 0.02


class channel_access(gr.sync_block):
    """Listens before it sends, with p-persistent CSMA, and keeps back the station's own packets.

    PDUs into 'send' leave by 'to_tx', for a burst_tx, when the channel is clear. Give it the
    samples that a burst_rx gets, that block's 'busy', and its 'pdus' on 'from_rx'; those of other
    stations leave by 'delivered'. samp_rate is in Hz, and the times are in seconds. With a clear
    channel it sends with the probability (persistence + 1) / 256, and else waits slot_time; None
    suits the link. 'ptt' is true from txdelay before a transmission until its end.
    """

    def __init__(
        self,
        link: Link,
        samp_rate: float,
        persistence: int = USUAL_PERSISTENCE,
        slot_time: float | None = None,
        txdelay: float = 0.0,
        max_on_air: float = 60.0,
        clock: Callable[[], float] | None = None,
    ) -> None:
        if not (samp_rate > 0 and 0 <= persistence <= 255 and min(slot_time or 0, txdelay) >= 0):
            raise ValueError(
                "samp_rate must be above 0, persistence from 0 to 255, and no time negative"
            )
        super().__init__("channel_access", [np.complex64], None)
        baud = samp_rate / link.cpm.sps
        slot = usual_slot(baud, _LATENCY_SECONDS, txdelay) if slot_time is None else slot_time
        timing = Timing(txdelay, slot, persistence, most_on_air=max_on_air)
        self._access = ChannelAccess(air_time(link, baud, None), timing)
        self._access.counts["packets_received"] = 0
        self._energy = EnergySense(samp_rate, link.cpm.sps, carson_width(link))
        self._carrier, self._clock = CarrierSense(baud), clock or time.monotonic
        self._lock, self._stopped = threading.Lock(), threading.Event()
        self._ticker: threading.Thread | None = None
        handlers = {"send": self._on_send, "from_rx": self._on_packet, "busy": self._on_busy}
        for port, handler in handlers.items():
            self.message_port_register_in(pmt.intern(port))
            self.set_msg_handler(pmt.intern(port), handler)
        for port in ("to_tx", "delivered", "ptt"):
            self.message_port_register_out(pmt.intern(port))

    def report(self) -> dict[str, Any]:
        """Counts of packets, how many wait, and whether the channel is busy."""
        with self._lock:
            state = {"waiting": self._access.waiting, "busy": self._access.busy(self._clock())}
            return dict(self._access.counts) | state

    def start(self) -> bool:
        """For the scheduler; it starts the thread that takes turns."""
        self._stopped.clear()
        (ticker := threading.Thread(target=self._take_turns, daemon=True)).start()
        self._ticker = ticker
        return True

    def stop(self) -> bool:
        """For the scheduler; it ends that thread."""
        self._stopped.set()
        if self._ticker:
            self._ticker.join()
        return True

    def work(self, inputs: list[np.ndarray], _outputs: Any) -> int:
        """For the scheduler; it measures the channel's energy."""
        with self._lock:
            now = self._clock()
            self._energy.push(inputs[0], not (self._access.sending or self._carrier.in_burst(now)))
            if self._energy.burst_vanished:
                self._carrier.note_burst(now, 0.0)
            hold = 2 * self._energy.step_seconds + IDLE_SECONDS
            self._carrier.note_energy(now, hold * self._energy.busy)
            self._access.hear(now, self._carrier.busy_seconds(now))
        return len(inputs[0])

    def _publish(self, port: str, message: Any) -> None:
        self.message_port_pub(pmt.intern(port), message)

    def _tick(self, now: float) -> None:
        if self._access.begin(now):
            self._publish("ptt", pmt.PMT_T)
        if not self._access.sending or now < self._access.booked_until:
            return
        while packet := self._access.next_packet(now):
            self._publish("to_tx", pdu_of(packet[0], tx_sequence=packet[1]))
        if now >= self._access.booked_until + _LATENCY_SECONDS:
            self._access.end(now)
            self._publish("ptt", pmt.PMT_F)

    def _take_turns(self) -> None:
        while not self._stopped.wait(TICK_SECONDS):
            with self._lock:
                self._tick(self._clock())
        if self._access.sending:
            self._access.end(self._clock())
            self._publish("ptt", pmt.PMT_F)

    def _on_send(self, pdu: Any) -> None:
        if not is_pdu(pdu):
            self.logger.warn("a message on 'send' is not a PDU of bytes, and is dropped")
            return
        with self._lock:
            dropped = self._access.offer(bytes_of(pdu))
        if dropped and (count := self._access.counts[dropped]) & (count - 1) == 0:
            self.logger.warn(f"{count} PDUs so far were {dropped.replace('_', ' ')}")

    def _on_busy(self, seconds: Any) -> None:
        if pmt.is_real(seconds):
            with self._lock:
                self._energy.follow_new_burst()
                self._carrier.note_burst(now := self._clock(), pmt.to_double(seconds))
                self._access.hear(now, self._carrier.busy_seconds(now))

    def _on_packet(self, pdu: Any) -> None:
        if not is_pdu(pdu):
            return
        metadata = pmt.car(pdu) if pmt.is_dict(pmt.car(pdu)) else pmt.make_dict()
        sequence = pmt.to_long(pmt.dict_ref(metadata, pmt.intern("sequence"), pmt.from_long(-1)))
        with self._lock:
            if self._access.is_own(bytes_of(pdu), sequence, self._clock()):
                return
            self._access.counts["packets_received"] += 1
        self._publish("delivered", pdu)

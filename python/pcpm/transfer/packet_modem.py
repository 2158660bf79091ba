# SPDX-License-Identifier: GPL-3.0-or-later
"""Between programs' packets and the air: what pcpm modem does."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from .._core import Link
from .._stopping import Stop
from ..modem.bursts import BurstStream, Report, burst_symbols, carson_width, make_burst
from ..modem.carrier import EnergySense
from ..radio.air import Air
from ..radio.overs import lead_in
from ..radio.pipes import IDLE_SECONDS, TICK_SECONDS
from ..radio.ptt import PushToTalk
from ..radio.streams import PADDING_SYMBOLS
from . import kiss
from .access import CarrierSense, ChannelAccess, Timing

#: A device's first samples, and those around our own over, say nothing of the channel's noise.
_SETTLING_SECONDS = 0.5
#: The receiver may move a burst's end by so much, as it follows the sender's clock.
_SAME_END_SYMBOLS = 32
_WHY = {
    "dropped_full": "the queue was full",
    "dropped_too_long": "too long for one burst, or for --max-on-air",
    "dropped_malformed": "not KISS frames for port 0",
    "dropped_listening": "this modem only listens",
    "undelivered": "received, but could not be passed on",
}
_LOG = logging.getLogger("pcpm")


def air_time(link: Link, baud: float, code_rate: float | None) -> Callable[[int], float]:
    """From a packet's bytes to its burst's seconds, with the padding. Refuses a bad code rate."""

    @lru_cache(maxsize=4096)
    def seconds(size: int) -> float:
        return (burst_symbols(link, size, code_rate) + 2 * PADDING_SYMBOLS) / baud

    seconds(1)
    return seconds


class PacketModem:
    """`offer`, `transmit` and the stream's reader may each have a thread. Each of the `outlets`
    gets every packet from another station.
    """

    def __init__(self, link: Link, baud: float, code_rate: float | None, timing: Timing) -> None:
        self._link, self._baud, self._code_rate = link, baud, code_rate
        self._access = ChannelAccess(air_time(link, baud, code_rate), timing)
        self._counts, self._changed = self._access.counts, threading.Condition()
        self._counts.update(dict.fromkeys((*_WHY, "packets_received", "damaged"), 0))
        self._carrier, self._unsettled_until = CarrierSense(baud), 0.0
        self._snr_db: float | None = None
        self.outlets: list[Callable[[bytes], None]] = []
        self.listens_only = False
        self._stop = Stop()

    def _warn(self, count: str) -> None:
        if (number := self._counts[count]) & (number - 1) == 0:  # a flood must not flood the log
            _LOG.warning("packets dropped: %d so far, %s", number, _WHY[count])

    def _drop(self, count: str) -> None:
        self._counts[count] += 1
        self._warn(count)

    def offer(self, data: bytes) -> None:
        """For a sender that cannot be held up: with a full queue the packet is dropped."""
        with self._changed:
            if self.listens_only:
                self._drop("dropped_listening")
            elif dropped := self._access.offer(data):
                self._warn(dropped)
            self._changed.notify()

    def offer_kiss(self, frame: bytes | None) -> bool:
        """As KissDeframer gives it. False if the queue is full, and it must be offered again."""
        with self._changed:
            if frame and frame[0] == kiss.DATA:
                if self._access.full:
                    return False
                self.offer(frame[1:])
            elif not (frame and kiss.apply_command(frame, self._access.timing)):
                self._drop("dropped_malformed")
            return True

    def _batch(self, seconds: float) -> list[np.ndarray]:
        bursts: list[np.ndarray] = []
        room = seconds * self._baud * self._link.cpm.sps
        while room >= 0:
            with self._changed:
                if not (packet := self._access.next_packet(time.monotonic())):
                    break
            bursts.append(make_burst(self._link, *packet, self._code_rate))
            room -= bursts[-1].size
        return bursts

    def _over(self, batch_seconds: float) -> Iterator[np.ndarray]:
        lead = lead_in(self._link, self._access.timing.txdelay * self._baud)
        while bursts := self._batch(batch_seconds):
            yield np.concatenate([lead, *bursts])
            lead = lead[:0]

    def _begins(self) -> bool:
        with self._changed:
            if self._access.begin(time.monotonic()):
                return True
            self._changed.wait(TICK_SECONDS if self._access.waiting else IDLE_SECONDS)
            return self._access.begin(time.monotonic())

    def transmit(self, air: Air, ptt: PushToTalk, stop: Stop) -> None:
        """Until the stop. With a device it first listens, to learn the noise."""
        assert air.send
        ready_at = time.monotonic() + 2 * _SETTLING_SECONDS * bool(air.live and air.heard)
        while not stop:
            air.check()
            ptt.check()
            if time.monotonic() < ready_at:
                time.sleep(IDLE_SECONDS)
            elif self._begins() and not stop:
                with ptt.watched(lambda: stop.after(0)):
                    air.send(stop.cuts(self._over(air.batch_seconds)))
                with self._changed:
                    self._access.end(now := time.monotonic())
                    self._unsettled_until = now + _SETTLING_SECONDS * air.live

    def listen_to(self, stream: BurstStream, air: Air, stop: Stop) -> None:
        """Senses the carrier in what that stream will receive. Its reports must go to `add`."""
        of_an_sdr = bool(air.live and air.heard and not air.heard.audio)
        energy = EnergySense(
            stream.modem_rate, stream.link.cpm.sps, carson_width(self._link), of_an_sdr
        )

        self._stop, burst_end = stop, 0.0

        def sense(samples: np.ndarray) -> None:
            nonlocal burst_end
            if not samples.size:  # what is known must run out, also if the input stalls
                return
            now, left = time.monotonic(), stream.burst_seconds_left
            muted = now < self._unsettled_until or self._access.sending
            starting = air.live and stream.seconds < _SETTLING_SECONDS
            energy.push(samples, not (muted or starting or left > 0))
            if not left or abs(stream.seconds + left - burst_end) * self._baud > _SAME_END_SYMBOLS:
                energy.follow_new_burst()
            burst_end = stream.seconds + left
            with self._changed:
                self._carrier.note_burst(now, 0.0 if energy.burst_vanished else left)
                # A verdict must last until a device's next piece.
                hold = 2 * max(energy.step_seconds, len(samples) / stream.modem_rate)
                self._carrier.note_energy(now, (hold + IDLE_SECONDS) * energy.busy)
                self._access.hear(now, self._carrier.busy_seconds(now))

        stream.observer = sense

    def add(self, report: Report) -> None:
        # The stop cuts the burst in hand, be it our own or another's.
        self._counts["damaged"] += report["fate"] == "bad_payload" and not self._stop
        if report["fate"] != "packet":
            return
        with self._changed:
            if self._access.is_own(report["data"], report["sequence"], time.monotonic()):
                return
        self._snr_db = report["snr_db"]
        self._counts["packets_received"] += 1
        for outlet in self.outlets:
            try:
                outlet(report["data"])
            except OSError:
                self._drop("undelivered")

    def report(self) -> dict[str, Any]:
        """The counts, the channel's state, and the Es/N0 of the latest packet from another."""
        with self._changed:
            return dict(self._counts) | {
                "waiting": self._access.waiting,
                "sending": self._access.sending,
                "busy": self._access.busy(time.monotonic()),
                "snr_db": self._snr_db,
            }

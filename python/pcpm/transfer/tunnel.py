# SPDX-License-Identifier: GPL-3.0-or-later
"""A station between a TUN interface and a stream of samples each way."""

import io
import select
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from .._core import Link
from ..modem.bursts import Report, make_burst
from ..radio.pipes import IDLE_SECONDS, TICK_SECONDS
from .interface import read_packet
from .link_frames import MOST_PACKET_BYTES
from .station import LEAD, Station


class Tunnel:
    """bursts(), read_interface() and add() may each have a thread."""

    def __init__(self, interface: io.FileIO, link: Link, station: Station) -> None:
        self._interface, self._link = interface, link
        self._station, self._lock = station, threading.Lock()
        #: How long before a burst ends the next is wanted.
        self.lead_seconds = LEAD * station.burst_seconds

    def read_interface(self, stop: object) -> None:
        while not stop:
            if select.select([self._interface], [], [], IDLE_SECONDS)[0]:
                packet = read_packet(self._interface, MOST_PACKET_BYTES)
                with self._lock:
                    self._station.send(packet, time.monotonic())

    def bursts(self) -> Iterator[np.ndarray]:
        """At the pace of the air. While there is nothing to send, an empty array every tick."""
        while True:
            with self._lock:
                burst = self._station.next_burst(time.monotonic())
            if burst:
                yield make_burst(self._link, burst.data, 0, burst.code_rate)
            else:
                time.sleep(TICK_SECONDS)
                yield np.zeros(0, np.complex64)

    def add(self, report: Report) -> None:
        if report["fate"] != "packet":
            return
        with self._lock:
            packets = self._station.receive(report["data"], report["snr_db"], time.monotonic())
        for packet in packets:
            with suppress(OSError):  # the kernel refuses what is not IP, and all while it is down
                self._interface.write(packet)

    def report(self) -> dict[str, Any]:
        with self._lock:
            return self._station.report(time.monotonic())

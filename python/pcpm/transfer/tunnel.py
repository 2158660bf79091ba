# SPDX-License-Identifier: GPL-3.0-or-later
"""A station between a TUN interface and a stream of samples each way."""

import fcntl
import io
import os
import select
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .._core import Link
from ..modem.bursts import BurstStream, Report, make_burst
from .interface import read_packet
from .link_frames import MOST_PACKET_BYTES
from .station import LEAD, Station

TICK_SECONDS = 0.002
IDLE_SECONDS = 0.05  # of a wait that must notice a stop
_SAMPLE_BYTES = 8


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

    def run(
        self, stream: BurstStream, stop: Any, show: Callable[[], None], *others: Callable[[], None]
    ) -> None:
        """Until the stream ends, which it must at `stop`. `others` get threads, and must end then
        too.
        """
        with ThreadPoolExecutor(1 + len(others)) as threads:
            works = [threads.submit(self.read_interface, stop), *map(threads.submit, others)]
            for work in works:
                work.add_done_callback(lambda _: stop.after(0))
            try:
                for _ in stream.steps(self.add):
                    show()
            finally:
                stop.after(0)
        for work in works:
            work.result()


def without_gaps(
    bursts: Iterator[np.ndarray], sample_rate: float, padding: int
) -> Iterator[np.ndarray]:
    """With zeros while there is nothing to send, as a receiver hears noise then."""
    until = time.monotonic()
    for burst in bursts:
        now = time.monotonic()
        until = max(until, now - 2 * IDLE_SECONDS)
        piece = (
            np.pad(burst, padding)
            if burst.size
            else np.zeros(max(round((now - until) * sample_rate), 0), np.complex64)
        )
        until += piece.size / sample_rate
        yield piece


class SamplePipe:
    """A named pipe of cf32 that stands in for the air: either end may come and go."""

    def __init__(self, path: str) -> None:
        with suppress(FileExistsError):
            os.mkfifo(path)
        if not Path(path).is_fifo():
            raise ValueError(f"{path} is not a named pipe; give a new name, and one is made")
        self._descriptor = os.open(path, os.O_RDWR | os.O_NONBLOCK)
        with suppress(OSError):
            fcntl.fcntl(self._descriptor, fcntl.F_SETPIPE_SZ, 1 << 20)

    def write(self, samples: np.ndarray) -> None:
        """What nobody takes is lost, in whole samples."""
        data = memoryview(samples.astype(np.complex64).tobytes())
        for first in range(0, len(data), select.PIPE_BUF):
            if not select.select([], [self._descriptor], [], IDLE_SECONDS)[1]:
                return
            with suppress(BlockingIOError):
                os.write(self._descriptor, data[first : first + select.PIPE_BUF])

    def pieces(self) -> Iterator[np.ndarray]:
        held = b""
        while True:
            if select.select([self._descriptor], [], [], IDLE_SECONDS)[0]:
                with suppress(BlockingIOError):
                    held += os.read(self._descriptor, 1 << 20)
            yield (piece := np.frombuffer(held, np.complex64, len(held) // _SAMPLE_BYTES))
            held = held[piece.nbytes :]

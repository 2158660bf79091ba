# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio that either sends or listens.

A HackRF's driver turns the radio round at every read and every write, and starting one stream stops
the other. So only one of the two flowgraphs may run at a time.
"""

import threading
import time
from collections.abc import Callable, Generator, Iterable

import numpy as np

from .devices import Port
from .running import POLL_SECONDS
from .streams import listening


class HalfDuplex:
    """One thread takes the `pieces`, and another may `send`."""

    def __init__(
        self, receiving: Port, send: Callable[[Iterable[np.ndarray]], None], stop: object
    ) -> None:
        self._receiving, self._send, self._stop = receiving, send, stop
        self._radio, self._wanted = threading.Lock(), threading.Event()

    def pieces(self) -> Generator[np.ndarray, None, None]:
        """Empty ones while it sends."""
        while True:
            with self._radio, listening(self._receiving) as heard:
                for piece in heard:
                    yield piece
                    if self._wanted.is_set():
                        break
            while self._wanted.is_set():
                time.sleep(POLL_SECONDS / 10)
                yield np.zeros(0, np.complex64)

    def send(self, bursts: Iterable[np.ndarray]) -> None:
        self._wanted.set()
        try:
            while not self._radio.acquire(timeout=POLL_SECONDS):
                if self._stop:
                    return
            try:
                self._send(bursts)
            finally:
                self._radio.release()
        finally:
            self._wanted.clear()

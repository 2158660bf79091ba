# SPDX-License-Identifier: GPL-3.0-or-later
"""Named pipes of samples in place of a radio."""

import fcntl
import os
import select
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..recordings.sample_formats import SampleType

TICK_SECONDS = 0.002
IDLE_SECONDS = 0.05  # of a wait that must notice a stop
#: A reader that has been taking samples may stall so long before any are lost.
_PATIENCE_SECONDS = 1.0
#: A writer that has fallen further behind its clock does not catch up.
_MOST_LAG_SECONDS = 0.1
_PIPE_BYTES = 1 << 20
Shape = Callable[[np.ndarray], np.ndarray]


class SamplePipe:
    """A named pipe that stands in for the air: either end may come and go."""

    def __init__(self, path: str, datatype: str = "cf32") -> None:
        with suppress(FileExistsError):
            os.mkfifo(path)
        if not Path(path).is_fifo():
            raise ValueError(f"{path} is not a named pipe; give a new name, and one is made")
        self._descriptor = os.open(path, os.O_RDWR | os.O_NONBLOCK)
        self._type, self._patience = SampleType.named(datatype), IDLE_SECONDS
        with suppress(OSError):
            fcntl.fcntl(self._descriptor, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)

    def write(self, samples: np.ndarray) -> None:
        """What nobody takes is lost, in whole samples: Linux cuts a write only between pages."""
        data = memoryview(self._type.encode(samples))
        while data:
            try:
                data = data[os.write(self._descriptor, data) :]
            except BlockingIOError:
                taken = select.select([], [self._descriptor], [], self._patience)[1]
                self._patience = _PATIENCE_SECONDS if taken else IDLE_SECONDS
                if not taken:
                    return

    def pieces(self) -> Iterator[np.ndarray]:
        held = b""
        while True:
            if select.select([self._descriptor], [], [], IDLE_SECONDS)[0]:
                with suppress(BlockingIOError):
                    held += os.read(self._descriptor, _PIPE_BYTES)
            whole = len(held) - len(held) % self._type.size
            yield self._type.decode(held[:whole])
            held = held[whole:]


class PipeSender:
    """Writes at the pace of the air, with zeros between bursts, as a receiver hears noise then.

    shape: makes a burst into the pipe's samples.  impair: a simulated channel, for zeros too. With
    one, each burst is written whole, and whoever gives the bursts must keep their pace.
    """

    def __init__(
        self,
        pipe: SamplePipe,
        sample_rate: float,
        shape: Shape,
        stop: object,
        impair: Shape | None = None,
    ) -> None:
        self._pipe, self._rate, self._shape, self._stop = pipe, sample_rate, shape, stop
        self._impair, self._lock = impair, threading.Lock()
        self._until = time.monotonic()  # that the written samples last

    def _due(self) -> int:
        now = time.monotonic()
        self._until = max(self._until, now - _MOST_LAG_SECONDS)
        return max(int((now - self._until) * self._rate), 0)

    def _write(self, samples: np.ndarray) -> None:
        self._until += samples.size / self._rate
        if samples.size:
            self._pipe.write(self._impair(samples) if self._impair else samples)

    def _write_silence(self) -> None:
        self._write(np.zeros(self._due(), np.complex64))

    def _write_paced(self, samples: np.ndarray) -> None:
        while samples.size and not self._stop:
            time.sleep(min(TICK_SECONDS, max(samples.size - self._due(), 0) / self._rate))
            due = self._due()
            self._write(samples[:due])
            samples = samples[due:]

    def send(self, bursts: Iterable[np.ndarray]) -> None:
        with self._lock:
            self._write_silence()
            for burst in bursts:
                if not burst.size:
                    self._write_silence()
                elif self._impair:
                    self._write(self._shape(burst))
                else:
                    self._write_paced(self._shape(burst))

    def keep_flowing(self) -> None:
        """Between calls of `send`, until the stop."""
        while not self._stop:
            with self._lock:
                self._write_silence()
            time.sleep(TICK_SECONDS)

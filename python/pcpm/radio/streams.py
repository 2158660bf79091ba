# SPDX-License-Identifier: GPL-3.0-or-later
"""An open radio as a stream of arrays, in each direction."""

import queue
import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import numpy as np
from gnuradio import gr

from ..modem.rates import BurstResampler
from ..recordings.recording import Recording
from .devices import Port
from .plumbing import PieceSink, PieceSource
from .running import POLL_SECONDS, Run

#: Zeros around each burst, for a radio's amplifier to settle and its filters to empty.
PADDING_SYMBOLS = 32
#: Zeros that fill the last transfer of a driver that is not told where bursts end.
FLUSH_SAMPLES = 1 << 18
#: From handing a radio a sample to its antenna, when its queue is empty; generously.
LATENCY_SECONDS = 0.5
#: An unplugged radio often just falls silent.
SILENCE_SECONDS = 3.0
_NOTHING = np.zeros(0, np.complex64)


class Watchdog:
    def __init__(self, complaint: str) -> None:
        self._complaint, self._count, self._since = complaint, -1, time.monotonic()

    def check(self, count: int) -> None:
        """Raises once `count` has stood still for too long."""
        now = time.monotonic()
        if count != self._count:
            self._count, self._since = count, now
        if now - self._since > SILENCE_SECONDS:
            raise RuntimeError(
                f"{self._complaint} for {SILENCE_SECONDS:g} s; is it still plugged in?"
            )


class Transmission:
    """Feeds a radio with bursts, and stays open until their time on the air has passed.

    Drivers queue millions of samples and drop them when the stream closes, so having handed a burst
    over says nothing. The iterator may give an empty array to say that it has nothing yet.
    """

    def __init__(
        self,
        port: Port,
        bursts: Iterable[np.ndarray],
        modem_sps: int,
        baud: float,
        amplitude: float,
        padding_symbols: int = PADDING_SYMBOLS,
    ) -> None:
        self.port, self._bursts, self._amplitude = port, bursts, np.float32(amplitude)
        sps = port.sample_rate / baud
        self._resample = BurstResampler(modem_sps, sps, port.shift / port.sample_rate)
        self._padding = round(padding_symbols * sps)
        self._queued: deque[tuple[float, int]] = deque()  # when each burst ends, and its samples
        self._watchdog = Watchdog("the radio has taken no samples")
        self._bursts_sent = self._samples_sent = 0
        self._busy_until = 0.0
        self.over = False
        self.source = PieceSource(self._pieces(), port.length_tag)

    def _pieces(self) -> Iterator[np.ndarray]:
        for burst in self._bursts:
            if burst.size:
                burst = np.pad(self._resample(burst) * self._amplitude, self._padding)
                air_seconds = burst.size / self.port.sample_rate
                self._busy_until = max(self._busy_until, time.monotonic()) + air_seconds
                self._queued.append((self._busy_until, burst.size))
            yield burst
        if self.port.length_tag is None:
            yield np.zeros(FLUSH_SAMPLES, np.complex64)
        self._busy_until = max(self._busy_until, time.monotonic())
        while time.monotonic() < self._busy_until + LATENCY_SECONDS:
            time.sleep(POLL_SECONDS)
            yield _NOTHING
        self.over = True

    def sent(self) -> tuple[int, int]:
        """The bursts whose time on the air has passed, and their samples."""
        while self._queued and self._queued[0][0] <= time.monotonic():
            self._bursts_sent += 1
            self._samples_sent += self._queued.popleft()[1]
        return self._bursts_sent, self._samples_sent

    def check(self) -> None:
        """Raises if the radio has stopped taking samples."""
        self.sent()  # keeps the list of queued bursts short
        if self.source.samples and (taken := self.port.block.nitems_read(0)) < self.source.samples:
            self._watchdog.check(taken)

    def run(self, stop: object) -> None:
        """In a flowgraph of its own, until the end or until `stop` is true."""
        flowgraph = gr.top_block("pcpm transmission")
        flowgraph.connect(self.source, self.port.block)
        with Run(flowgraph, [self.source], [self.port.block]) as run:
            while not run.ended(POLL_SECONDS) and not stop:
                self.check()


@contextmanager
def listening(port: Port, transmission: Transmission | None = None) -> Iterator[Recording]:
    """What the radio hears, without end. A transmission runs alongside."""
    flowgraph, sink = gr.top_block("pcpm reception"), PieceSink(port.channels)
    for channel in range(port.channels):
        flowgraph.connect((port.block, channel), (sink, channel))
    radios = [port.block]
    if transmission:
        flowgraph.connect(transmission.source, transmission.port.block)
        radios.append(transmission.port.block)

    def pieces(run: Run) -> Iterator[np.ndarray]:
        watchdog, count = Watchdog("the radio has given no samples"), 0
        while not run.ended():
            waiting = [_NOTHING if port.channels == 1 else _NOTHING.reshape(0, port.channels)]
            with suppress(queue.Empty):
                waiting.append(sink.pieces.get(timeout=POLL_SECONDS))
                waiting.extend(
                    sink.pieces.get_nowait() for _ in range(min(sink.pieces.qsize(), 32))
                )
            piece = np.concatenate(waiting)
            watchdog.check(count := count + piece.size)
            if transmission:
                transmission.check()
            yield piece
        raise RuntimeError("the radio has ended its stream; is it still plugged in?")

    with Run(flowgraph, [transmission.source] if transmission else [], radios) as run:
        yield Recording(pieces(run), port.sample_rate, live=True, antennas=port.channels)

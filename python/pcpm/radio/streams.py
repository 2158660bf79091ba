# SPDX-License-Identifier: GPL-3.0-or-later
"""An open radio as a stream of arrays, in each direction."""

import queue
import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from math import inf

import numpy as np
from gnuradio import gr

from ..modem.rates import BurstResampler
from ..recordings.recording import Recording
from .devices import Port
from .plumbing import PieceSink, PieceSource, buffer_samples
from .running import POLL_SECONDS, Run

#: Zeros around each burst, for a radio's amplifier to settle and its filters to empty.
PADDING_SYMBOLS = 32
#: Zeros at the end, which fill the last transfer of any SoapySDR driver; a HackRF's is half of it.
FLUSH_SAMPLES = 1 << 18
#: With so much ahead of a burst, the next one will be there before the radio comes to its end.
AHEAD_SECONDS = 0.2
#: Air time is counted as for a crystal this much slower than the host's, so a queue cannot grow.
SLOW_CRYSTAL = 1 + 100e-6
#: From handing a radio a sample to its antenna, when its queue is empty; generously.
LATENCY_SECONDS = 0.5
#: The same where it matters, since a half-duplex radio is deaf meanwhile: the host's part, and the
#: driver's transfers, of which libhackrf has four in flight and one being filled.
_BRISK_SECONDS, _TRANSFERS_IN_FLIGHT = 0.03, 5
#: An unplugged radio often just falls silent.
SILENCE_SECONDS = 3.0
#: A sound card gives 10 ms at a time, and handling so many pieces costs more than receiving them.
_AUDIO_PIECE_SECONDS = 0.04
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
    over says nothing. An array without signal says that the iterator has nothing yet; the radio
    gets no samples for it. The iterator is asked for a burst only when the air is booked for less
    than `lead_seconds`. A `brisk` one closes as soon as it can.
    """

    def __init__(
        self,
        port: Port,
        bursts: Iterable[np.ndarray],
        modem_sps: int,
        baud: float,
        amplitude: float,
        lead_seconds: float = inf,
        brisk: bool = False,
    ) -> None:
        self.port, self._bursts, self._amplitude = port, bursts, np.float32(amplitude)
        sps = port.sample_rate / baud
        self._resample = BurstResampler(modem_sps, sps, port.shift / port.sample_rate)
        self._padding, self._lead_seconds = round(PADDING_SYMBOLS * sps), lead_seconds
        self._queued: deque[tuple[float, int]] = deque()  # when each burst ends, and its samples
        self._watchdog = Watchdog("the radio has taken no samples")
        self._bursts_sent = self._samples_sent = self._samples_booked = 0
        self._busy_until = 0.0
        # UHD does not tell the transfers of a SoapySDR driver behind it.
        self._brisk = brisk and not (port.through_soapy and port.length_tag)
        self.over = False
        self.source = PieceSource(self._pieces(), port.sample_rate, port.length_tag)

    def _book(self, samples: int) -> None:
        air_seconds = SLOW_CRYSTAL * samples / self.port.sample_rate
        self._busy_until = max(self._busy_until, time.monotonic()) + air_seconds
        self._samples_booked += samples

    def _filling(self) -> np.ndarray:
        """A driver that is not told where bursts end sends only whole transfers. Were the next
        burst late, the end of this one would wait for it, and the air would have a gap before that.
        """
        if self.port.length_tag or not self._samples_booked:
            return _NOTHING
        transfer = self.port.block.max_noutput_items()  # GNU Radio sets it to the driver's MTU
        self._book(count := -self._samples_booked % transfer)
        return np.zeros(count, np.complex64)

    def _piece_for(self, burst: np.ndarray) -> np.ndarray:
        if not burst.any():
            return self._filling()
        burst = np.pad(self._resample(burst) * self._amplitude, self._padding)
        ahead_seconds = self._busy_until - time.monotonic()
        self._book(burst.size)
        self._queued.append((self._busy_until, burst.size))
        if ahead_seconds > AHEAD_SECONDS and self._lead_seconds == inf:
            return burst
        return np.concatenate([burst, self._filling()])

    def _until_booked_for(self, seconds: float) -> Iterator[np.ndarray]:
        while (wait := self._busy_until - seconds - time.monotonic()) > 0:
            time.sleep(min(wait, POLL_SECONDS))
            yield _NOTHING

    def _latency_seconds(self) -> float:
        if not self._brisk:
            return LATENCY_SECONDS
        transfer = 0 if self.port.length_tag else self.port.block.max_noutput_items()
        return float(_BRISK_SECONDS + _TRANSFERS_IN_FLIGHT * transfer / self.port.sample_rate)

    def _pieces(self) -> Iterator[np.ndarray]:
        for burst in self._bursts:
            yield self._piece_for(burst)
            yield from self._until_booked_for(self._lead_seconds)
        if self._brisk:
            yield self._filling()
        elif self.port.through_soapy:
            yield np.zeros(FLUSH_SAMPLES, np.complex64)
        while self.port.block.nitems_read(0) < self.source.samples:
            time.sleep(POLL_SECONDS)
            yield _NOTHING
        self._book(0)
        yield from self._until_booked_for(-self._latency_seconds())
        self.over = True

    def sent(self, by: float = inf) -> tuple[int, int]:
        """The bursts whose time on the air has passed, or had by that time, and their samples."""
        while self._queued and self._queued[0][0] <= min(by, time.monotonic()):
            self._bursts_sent += 1
            self._samples_sent += self._queued.popleft()[1]
        return self._bursts_sent, self._samples_sent

    def check(self) -> None:
        """Raises if the radio has stopped taking samples."""
        self.sent(time.monotonic() - 60)  # keeps the list of queued bursts short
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
    name, dtype = ("sound card", np.float32) if port.audio else ("radio", np.complex64)
    flowgraph, sink = gr.top_block("pcpm reception"), PieceSink(port.channels, dtype)
    if port.audio:
        sink.set_output_multiple(round(_AUDIO_PIECE_SECONDS * port.sample_rate))
    nothing = np.zeros(0 if port.channels == 1 else (0, port.channels), dtype)
    for channel in range(port.channels):
        # GNU Radio keeps an earlier run's size as a limit, and then ignores the least.
        port.block.set_max_output_buffer(channel, -1)
        port.block.set_min_output_buffer(channel, buffer_samples(port.sample_rate))
        flowgraph.connect((port.block, channel), (sink, channel))
    radios = [port.block]
    if transmission:
        flowgraph.connect(transmission.source, transmission.port.block)
        radios.append(transmission.port.block)

    def pieces(run: Run) -> Iterator[np.ndarray]:
        watchdog, count = Watchdog(f"the {name} has given no samples"), 0
        while not run.ended():
            waiting = [nothing]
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
        raise RuntimeError(f"the {name} has ended its stream; is it still plugged in?")

    with Run(flowgraph, [transmission.source] if transmission else [], radios) as run:
        yield Recording(
            pieces(run), port.sample_rate, audio=port.audio, live=True, antennas=port.channels
        )

# SPDX-License-Identifier: GPL-3.0-or-later
"""A sound card, through GNU Radio's audio blocks."""

import os
import queue
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import numpy as np
from gnuradio import gr

from .._optional import need
from .devices import Port
from .plumbing import PieceSource
from .running import POLL_SECONDS, Run
from .streams import Watchdog

#: ALSA's buffer, in periods of 10 ms. GNU Radio's own 32 would delay every turn by 0.32 s.
_PERIODS = 16
#: Silence is handed over in pieces of this length, and the card takes at most so much at once.
_PIECE_SECONDS = 0.03
#: What a sound server and a USB card hold beyond ALSA's buffer; generously.
_BEYOND_SECONDS = 0.1


def open_card(device: str, sample_rate: float, plays: bool) -> Port:
    if not device.strip():
        raise ValueError("--audio-device is empty; name it, as in plughw:1,0 or pulse")
    if not float(sample_rate).is_integer():
        raise ValueError(f"--rate is {sample_rate:g}; a sound card needs a whole number")
    os.environ.setdefault("GR_CONF_AUDIO_ALSA_NPERIODS", str(_PERIODS))
    audio = need("gnuradio.audio")
    try:
        block = (audio.sink if plays else audio.source)(int(sample_rate), device, True)
    except RuntimeError:  # it tells only its own name, and logs the cause
        raise ValueError(
            f"cannot {'play on' if plays else 'record from'} the sound card {device!r}; "
            f"{'aplay' if plays else 'arecord'} -L lists those that there are"
        ) from None
    return Port(block, sample_rate, 0.0, 0.0, (0.0, 0.0), None, through_soapy=False, audio=True)


class Player:
    """Keeps a card playing, with silence between bursts: one that has run dry starts with a click.

    The card's own count of samples is the clock. `shape` makes a burst into audio.
    """

    def __init__(self, port: Port, shape: Callable[[np.ndarray], np.ndarray], stop: object) -> None:
        self._card, self._shape, self._stop = port.block, shape, stop
        self._piece = max(round(_PIECE_SECONDS * port.sample_rate), self._card.output_multiple())
        self._card.set_max_noutput_items(self._piece)
        setting = gr.prefs().get_double
        buffered = setting("audio_alsa", "nperiods", 32) * setting(
            "audio_alsa", "period_time", 0.01
        )
        self._held = round((buffered + _BEYOND_SECONDS) * port.sample_rate)
        self._waiting: queue.Queue[np.ndarray] = queue.Queue()
        self._sound_until = 0  # samples, up to the end of the latest burst
        self._source = PieceSource(self._pieces(), port.sample_rate, dtype=np.float32)
        self._watchdog = Watchdog("the sound card has taken no samples")
        self._run: Run | None = None

    def _pieces(self) -> Iterator[np.ndarray]:
        while True:
            try:
                audio = self._waiting.get(timeout=_PIECE_SECONDS / 3)
            except queue.Empty:
                ahead = self._source.samples - self._card.nitems_read(0)
                yield np.zeros(self._piece * (ahead < 2 * self._piece), np.float32)
                continue
            self._sound_until = self._source.samples + audio.size
            self._waiting.task_done()
            for first in range(0, audio.size, self._piece):
                if self._stop:  # the card is closed only once the receiver has finished
                    break
                yield audio[first : first + self._piece]

    @contextmanager
    def playing(self) -> Iterator["Player"]:
        flowgraph = gr.top_block("pcpm playback")
        flowgraph.connect(self._source, self._card)
        with Run(flowgraph, [self._source], [self._card]) as self._run:
            yield self

    def _taken(self) -> int:
        return int(self._card.nitems_read(0)) if self._source.samples else 0

    def check(self) -> None:
        if self._run and self._run.ended():
            raise RuntimeError("the sound card has stopped playing; is it still plugged in?")
        self._watchdog.check(self._taken())

    def _wait_until_taken(self, beyond: int) -> None:
        """So many samples beyond the end of all bursts."""
        while not self._stop and (
            self._waiting.unfinished_tasks or self._taken() < self._sound_until + beyond
        ):
            self.check()
            time.sleep(POLL_SECONDS)

    def send(self, bursts: Iterable[np.ndarray]) -> None:
        for burst in bursts:
            if burst.size:
                self._waiting.put(self._shape(burst))
            self._wait_until_taken(-self._held)
        self._wait_until_taken(self._held)

# SPDX-License-Identifier: GPL-3.0-or-later
"""An over is one transmission, from keying to release. It may hold many bursts."""

import time
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from .._core import Link
from .._stopping import Stop
from .air import Air
from .ptt import PushToTalk
from .running import POLL_SECONDS

#: Of the longest time on the air, so much is left for the buffers on the way to the antenna.
SPARE_SECONDS = 1.0
#: Between the overs of one long transmission
REST_SECONDS = 1.0
_RAMP_SYMBOLS = 4
#: The lead-in is a warble, which no preamble resembles. This swing leaves no carrier, which a
#: listener would take for its own DC, and the period keeps it within 0.7 symbol rates.
_WARBLE_RADIANS, _WARBLE_SYMBOLS = 2.405, 12


def lead_in(link: Link, symbols: float) -> np.ndarray:
    """What is sent while a transmitter settles, in the link's own band. Silence would neither trip
    a VOX, nor settle a receiver's AGC, nor tell others that the channel is taken.
    """
    if symbols < 2 * _RAMP_SYMBOLS:
        return np.zeros(0, np.complex64)
    cpm = link.cpm
    cycles = np.arange(round(symbols) * cpm.sps) / (_WARBLE_SYMBOLS * cpm.sps)
    samples, ramp = (
        np.exp(1j * _WARBLE_RADIANS * np.sin(2 * np.pi * cycles)),
        np.hanning(2 * _RAMP_SYMBOLS * cpm.sps),
    )
    samples[: ramp.size // 2] *= ramp[: ramp.size // 2]
    samples[-ramp.size // 2 :] *= ramp[ramp.size // 2 :]
    return samples.astype(np.complex64)


class Overs:
    """Sends bursts without listening first, in overs of at most `most_seconds`. A pause among the
    bursts ends an over too. `lead` begins each, and `rate` is the bursts' samples a second.
    """

    def __init__(self, lead: np.ndarray, rate: float, most_seconds: float) -> None:
        self._lead, self._rate, self._most_seconds = lead, rate, most_seconds
        self._held: np.ndarray | None = None  # it did not fit into the last over
        self.bursts = self.samples = 0  # handed over

    def _fits(self, burst: np.ndarray, seconds_in: float) -> bool:
        return seconds_in + burst.size / self._rate + SPARE_SECONDS <= self._most_seconds

    def _over(self, bursts: Iterator[np.ndarray], first: np.ndarray) -> Iterator[np.ndarray]:
        began, booked = time.monotonic(), self._lead.size / self._rate
        yield self._lead
        for burst in chain([first], bursts):
            booked = max(booked, time.monotonic() - began)
            if not burst.size or not (burst is first or self._fits(burst, booked)):
                self._held = burst if burst.size else None
                return
            booked += burst.size / self._rate
            yield burst
            self.bursts, self.samples = self.bursts + 1, self.samples + burst.size

    def send(self, air: Air, ptt: PushToTalk, bursts: Iterable[np.ndarray], stop: Stop) -> None:
        assert air.send
        rest = iter(bursts)
        while (
            not stop
            and (first := next(rest, None) if self._held is None else self._held) is not None
        ):
            self._held = None
            air.check()
            ptt.check()
            if not first.size:
                continue
            if not self._fits(first, self._lead.size / self._rate):
                raise ValueError(
                    f"a burst takes {first.size / self._rate:.1f} s, which with the time to turn "
                    f"round is more than the {self._most_seconds:g} s of --max-on-air"
                )
            with ptt.watched(lambda: stop.after(0)):
                air.send(self._over(rest, first))
            rested = time.monotonic() + REST_SECONDS * (self._held is not None)
            while not stop and time.monotonic() < rested:
                time.sleep(POLL_SECONDS)

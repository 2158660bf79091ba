# SPDX-License-Identifier: GPL-3.0-or-later
"""Who may send when, on one frequency: p-persistent CSMA, as in a KISS TNC. It reads no clock and
does no I/O; times are in seconds.
"""

import random
import zlib
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass
from math import inf

from ..radio.overs import SPARE_SECONDS

MOST_PACKET_BYTES = 65_535
#: The queue is full at either. Older data are seldom still wanted.
MOST_PACKETS, MOST_QUEUED_SECONDS = 1024, 120.0
#: With KISS's own 63, five weak SSB stations at half load lose more than 15% of their packets.
USUAL_PERSISTENCE = 47
#: From the start of a burst until the receiver has read its header, at most
HEADER_SYMBOLS = 512
#: An over takes no further packet after so many slots, so that others get their turn.
_TURN_SLOTS = 100
#: A packet that comes back later than this is not taken for our own.
_ECHO_SECONDS = 60.0
DROPS = ("dropped_full", "dropped_too_long")


@dataclass
class Timing:
    """KISS's parameters. With a clear channel a station sends with the probability
    (persistence + 1) / 256, and else waits a slot. A persistence of None is 255 until another
    station has been heard, and then the usual one.
    """

    txdelay: float
    slot: float
    persistence: int | None = USUAL_PERSISTENCE
    full_duplex: bool = False
    most_on_air: float = 60.0


def usual_slot(baud: float, latency: float, txdelay: float) -> float:
    """The time in which others notice even a weak burst, with the devices' `latency`."""
    return latency + txdelay + HEADER_SYMBOLS / baud


class ChannelAccess:
    """`air_seconds` gives a burst's length from its packet's bytes.

    The user polls `begin`, then takes an over's packets from `next_packet`, and calls `end` once
    they have left.
    """

    def __init__(
        self, air_seconds: Callable[[int], float], timing: Timing, seed: int | None = None
    ) -> None:
        self._air_seconds, self.timing, self._random = air_seconds, timing, random.Random(seed)
        self._queue: deque[tuple[bytes, float]] = deque()  # with each one's time on the air
        self._queued_seconds = 0.0
        self._busy_until = self._next_try = -inf
        self._began = self._booked_until = self._first_at = 0.0
        self._alone, self.sending = True, False
        # Another station may send the same bytes, but hardly with the same number.
        self._sequence = self._random.randrange(65536)
        self._own: dict[tuple[int, int], float] = {}  # sequence and CRC: when it is forgotten
        self.counts = Counter(dict.fromkeys(("packets_sent", "overs", "own", *DROPS), 0))

    @property
    def waiting(self) -> int:
        return len(self._queue)

    @property
    def full(self) -> bool:
        return self.waiting >= MOST_PACKETS or self._queued_seconds >= MOST_QUEUED_SECONDS

    def _fits(self, seconds: float) -> bool:
        return seconds + SPARE_SECONDS <= self.timing.most_on_air

    def offer(self, data: bytes) -> str | None:
        """The name of the count that it went to, if the packet was dropped."""
        seconds = self._air_seconds(len(data)) if len(data) <= MOST_PACKET_BYTES else inf
        too_long = not self._fits(self.timing.txdelay + seconds)
        if dropped := "dropped_too_long" if too_long else "dropped_full" if self.full else None:
            self.counts[dropped] += 1
            return dropped
        self._queue.append((data, seconds))
        self._queued_seconds += seconds
        return None

    def _take(self) -> bytes:
        data, seconds = self._queue.popleft()
        self._queued_seconds -= seconds
        return data

    def hear(self, now: float, busy_seconds: float) -> None:
        """The channel is taken for so long from now, in place of what was known before."""
        self._busy_until = now + busy_seconds
        self._alone &= busy_seconds <= 0

    def busy(self, now: float) -> bool:
        return now < self._busy_until

    def _persistence(self) -> int:
        if self.timing.persistence is None:
            return 255 if self._alone else USUAL_PERSISTENCE
        return self.timing.persistence

    def begin(self, now: float) -> bool:
        """True if an over begins now."""
        while self._queue and not self._fits(self.timing.txdelay + self._queue[0][1]):
            self._take()  # TXDELAY has grown since it came
            self.counts["dropped_too_long"] += 1
        if self.sending or not self._queue:
            return False
        if not self.timing.full_duplex:
            if self.busy(now) or now < self._next_try:
                return False
            if self._random.randrange(256) > self._persistence():
                self._next_try = now + self.timing.slot
                return False
        self.sending, self._began = True, now
        self._first_at = self._booked_until = now + self.timing.txdelay
        self.counts["overs"] += 1
        return True

    def _has_room(self, start: float, seconds: float) -> bool:
        if self._booked_until == self._first_at:
            return True
        shared = (
            not self.timing.full_duplex and start > self._first_at + _TURN_SLOTS * self.timing.slot
        )
        return not shared and self._fits(start + seconds - self._began)

    def next_packet(self, now: float) -> tuple[bytes, int] | None:
        """With its sequence number. None if the over has no more."""
        start = max(self._booked_until, now)
        if not self._queue or not self._has_room(start, self._queue[0][1]):
            return None
        self._booked_until = start + self._queue[0][1]
        data, self._sequence = self._take(), (self._sequence + 1) % 65536
        while self._own and self._own[oldest := next(iter(self._own))] < now:
            del self._own[oldest]
        self._own.pop(key := (self._sequence, zlib.crc32(data)), None)
        self._own[key] = self._booked_until + _ECHO_SECONDS
        self.counts["packets_sent"] += 1
        return data, self._sequence

    @property
    def booked_until(self) -> float:
        """When the packets that this over has had will have left."""
        return self._booked_until

    def end(self, now: float) -> None:
        """Those who have waited get the first slot."""
        expects_none = self.timing.persistence is None and self._alone
        self.sending, self._next_try = False, now + self.timing.slot * (not expects_none)

    def is_own(self, data: bytes, sequence: int, now: float) -> bool:
        own = self._own.get((sequence, zlib.crc32(data)), -inf) >= now
        self.counts["own"] += own
        return own


class CarrierSense:
    """Joins what a header tells, which works under the noise, with what energy tells of any signal.

    After either, the channel stays busy until a following one's header would have been read.
    """

    def __init__(self, baud: float) -> None:
        self._hang = HEADER_SYMBOLS / baud
        self._burst_until = self._loud_until = -inf

    def note_burst(self, now: float, seconds_left: float) -> None:
        """0 if none is in hand."""
        self._burst_until = self._renewed(self._burst_until, now, seconds_left)

    def note_energy(self, now: float, seconds: float) -> None:
        """For how long a verdict of busy holds; 0 for one of quiet."""
        self._loud_until = self._renewed(self._loud_until, now, seconds)

    def _renewed(self, until: float, now: float, seconds: float) -> float:
        return now + seconds + self._hang if seconds > 0 else min(until, now + self._hang)

    def in_burst(self, now: float) -> bool:
        return now < self._burst_until

    def busy_seconds(self, now: float) -> float:
        return max(self._burst_until, self._loud_until, now) - now

# SPDX-License-Identifier: GPL-3.0-or-later
"""One end of a two-way link: it repeats lost bursts, delivers in order and chooses the code rate.

It does no input or output and reads no clock, so a test can run it on a simulated one.
"""

import secrets
from collections import Counter
from dataclasses import dataclass
from functools import partial
from math import inf, log10
from typing import Any

from .._core import Link, rate_control
from ..modem.bursts import burst_symbols
from ..radio.streams import SLOW_CRYSTAL
from .link_frames import (
    HEADER_BYTES,
    NO_SNR,
    NO_START,
    POLL,
    WINDOW,
    Frame,
    Packer,
    Unpacker,
    ahead,
)
from .pairing import KEEPALIVE, SILENCE, Pairing

#: Then a segment is given up, if the peer reports its loss: it must not block the rest for ever.
MOST_TRIES = 8
GAP_SYMBOLS = 64  # between bursts, for a radio's amplifier and filters
# In the time of one full burst:
GATHER, LEAD, POLL_INTERVAL = 0.25, 0.35, 2
QUEUED_BURSTS, LEAST_QUEUE_BYTES = 12, 8000
#: The margin rises with each loss and falls with each success, and is level at 15% loss. Bursts
#: lost to something else than noise, if fewer, so do not cost rate.
MARGIN_UP_DB, MARGIN_DOWN_DB, MOST_MARGIN_DB = 0.45, 0.08, 10.0
COUNTS = (
    "packets_offered",
    "packets_dropped",
    "packets_delivered",
    "bursts_sent",
    "bursts_received",
    "repeated",
    "given_up",
    "malformed",
    "own",
    "strangers",
    "other_networks",
)
#: Frames are padded to few sizes, since a code for each is slow to build; but not on a flex link.
SHORT_SIZES = (48, 112, 224, 448)


@dataclass
class _Segment:
    start: int
    data: bytes
    tries: int = 0
    count: int = 0  # of the frame that last carried it
    sent_at: float = 0.0
    lost: bool = True  # it is waiting for a burst


class _Inbox:
    """Puts one sender's segments in order."""

    def __init__(self, expected: int = 0) -> None:
        self.expected = expected
        self._early: dict[int, Frame] = {}
        self._unpacker = Unpacker()

    @property
    def held(self) -> int:
        return sum(1 << ahead(early, self.expected) for early in self._early)

    def _deliver(self, base: int) -> list[bytes]:
        packets = []
        while self.expected in self._early or ahead(base, self.expected) > 0:
            if frame := self._early.pop(self.expected, None):
                packets += self._unpacker.add(frame.start, frame.data)
            else:
                self._unpacker.skip()
            self.expected = (self.expected + 1) % 0x10000
        return packets

    def add(self, frame: Frame) -> list[bytes]:
        packets = self._deliver(frame.base)
        if frame.data and 0 <= ahead(frame.segment, self.expected) < WINDOW:
            self._early[frame.segment] = frame
        return packets + self._deliver(frame.base)


@dataclass(frozen=True)
class Burst:
    data: bytes
    code_rate: float


class Station:
    """Times are in seconds. `code_rate` None adapts it. `flush` is the samples that the transmitter
    adds to each burst, beyond the usual gap.
    """

    def __init__(
        self,
        link: Link,
        baud: float,
        code_rate: float | None = None,
        network: int = 0,
        flush: int = 0,
    ) -> None:
        if not (0 <= network < 2**32 and network % 1 == 0):
            raise ValueError(
                f"network is {network!r}; it must be a whole number from 0 to {2**32 - 1}"
            )
        if not 0 <= flush < inf:
            raise ValueError(f"flush is {flush}; it must be a number of samples")
        if not 0 < baud < inf:
            raise ValueError(f"the symbol rate is {baud}; it must be a positive number")
        self._frame_bytes = -(-2048 // link.k) * link.k // 8 - 4
        self._symbols = partial(burst_symbols, link)
        self._sizes = () if link.burst_version == 3 else (*SHORT_SIZES, self._frame_bytes)
        self._baud, self._fixed_rate, self._network = baud, code_rate, int(network)
        self._gap_symbols = GAP_SYMBOLS + flush / link.cpm.sps
        self._ladder = None if code_rate else rate_control(link, [], 0.5)
        self.burst_seconds = self._air_seconds(self._frame_bytes, code_rate or link.code.rate)
        self.counts: Counter[str] = Counter()
        self._id = 1 + secrets.randbelow(2**32 - 1)
        # Sending
        self._packer = Packer(max(QUEUED_BURSTS * self._frame_bytes, LEAST_QUEUE_BYTES))
        self._flying: dict[int, _Segment] = {}  # the oldest first
        self._next_segment = self._count = 0
        self._busy_until = self._waiting_since = self._sent_at = self._reported_at = -inf
        self._round_trip = 6 * self.burst_seconds
        self._margin_db = 0.0
        self.peer_snr_db: float | None = None  # how well the other end hears this one
        # Receiving
        self._pairing, self._echo = Pairing(self._id), 0
        self._inboxes: dict[int, _Inbox] = {}
        self._heard_at, self._owes_answer = -inf, False
        self.snr_db: float | None = None
        self._sums: dict[str, tuple[float, int]] = {}  # and the number of terms

    def _air_seconds(self, size: int, code_rate: float) -> float:
        return SLOW_CRYSTAL * (self._symbols(size, code_rate) + self._gap_symbols) / self._baud

    def _silent_since(self, then: float, now: float) -> bool:
        return now - then > SILENCE * self.burst_seconds

    def code_rate(self, now: float) -> float:
        """For data. Without a recent report it is the most robust."""
        if self._ladder is None:
            return self._fixed_rate or 0.0
        unknown = self.peer_snr_db is None or self._silent_since(self._reported_at, now)
        return self._ladder.rate_for(-inf if unknown else (self.peer_snr_db or 0) - self._margin_db)

    def report(self, now: float) -> dict[str, Any]:
        """Counts since the start, and the state of the link."""
        return {name: self.counts[name] for name in COUNTS} | {
            "connected": self.peer_snr_db is not None
            and not self._silent_since(self._reported_at, now),
            "snr_db": self.snr_db,
            "peer_snr_db": self.peer_snr_db,
            "code_rate": self.code_rate(now),
            "burst_seconds": self.burst_seconds,
        }

    def _note(self, name: str, value: float) -> None:
        total, terms = self._sums.get(name, (0.0, 0))
        self._sums[name] = total + value, terms + 1

    def summary(self, now: float) -> dict[str, Any]:
        """The report, with the whole run's means: of the power, and of the data bursts' rate."""
        means = {name: total / terms for name, (total, terms) in self._sums.items()}
        return self.report(now) | {
            name: 10 * log10(mean) if name.endswith("_db") else mean for name, mean in means.items()
        }

    def send(self, packet: bytes, now: float) -> None:
        if not self._packer.waiting:
            self._waiting_since = now
        self._packer.add(packet)
        self.counts["packets_offered"] += 1
        self.counts["packets_dropped"] = self._packer.dropped

    def _lose(self, number: int) -> None:
        self._margin_db = min(self._margin_db + MARGIN_UP_DB, MOST_MARGIN_DB)
        self._flying[number].lost = True

    def _base(self) -> int:
        return next(iter(self._flying), self._next_segment)

    def _due_segment(self, now: float) -> int | None:
        if self._flying and self._silent_since(self._reported_at, now):
            return None  # data waits for the link to come back
        timeout = 2 * (self._round_trip + self.burst_seconds)
        for number, segment in self._flying.items():
            if not segment.lost and now > segment.sent_at + timeout:
                self._lose(number)
        for number, segment in self._flying.items():
            if segment.lost:
                self.counts["repeated"] += 1
                return number
        room = self._frame_bytes - HEADER_BYTES
        gathered = (
            self._packer.waiting >= room or now >= self._waiting_since + GATHER * self.burst_seconds
        )
        if not (
            self._packer.waiting and gathered and ahead(self._next_segment, self._base()) < WINDOW
        ):
            return None
        number, self._next_segment = self._next_segment, (self._next_segment + 1) % 0x10000
        self._flying[number] = _Segment(*self._packer.take(room))
        return number

    def next_burst(self, now: float) -> Burst | None:
        """Call it often. It gives a burst only as the one before is about to end, so none queue
        up.
        """
        if self._busy_until - now > LEAD * self.burst_seconds:
            return None
        in_bursts = now / self.burst_seconds
        self._pairing.tick(in_bursts)
        # Data waits while it is not known whom it is for, and the peer is asked for a sign of life.
        polling = self._pairing.in_doubt(in_bursts)
        number = None if polling else self._due_segment(now)
        calling = (polling and self._pairing.peer) or self._pairing.is_newcomer(in_bursts)
        pause = (POLL_INTERVAL if calling else KEEPALIVE) * self.burst_seconds
        if number is None and not (self._owes_answer or now > self._sent_at + pause):
            return None
        self._count = (self._count + 1) % 0x10000
        segment = _Segment(NO_START, b"") if number is None else self._flying[number]
        snr = (
            NO_SNR
            if self.snr_db is None or self._silent_since(self._heard_at, now)
            else max(-127, min(round(2 * self.snr_db), 127))
        )
        inbox = self._inboxes.get(self._pairing.peer) or _Inbox()
        packed = Frame(
            self._network,
            self._id,
            self._pairing.peer,
            self._count,
            self._echo,
            inbox.expected,
            inbox.held,
            snr,
            self._base(),
            POLL * polling if number is None else number,
            segment.start,
            segment.data,
        ).pack()
        size = min((size for size in self._sizes if size >= len(packed)), default=len(packed))
        # Reports must get through when data does not, and so must a segment's last tries.
        careful = number is None or segment.tries >= MOST_TRIES // 2
        code_rate = self.code_rate(inf if careful else now)
        self._busy_until = max(self._busy_until, now) + self._air_seconds(size, code_rate)
        segment.tries += 1
        segment.count, segment.sent_at, segment.lost = self._count, self._busy_until, False
        self._sent_at, self._owes_answer = now, False
        self.counts["bursts_sent"] += 1
        if number is not None:
            self._note("code_rate", code_rate)
        return Burst(packed.ljust(size, b"\0"), code_rate)

    def _take_report(self, frame: Frame, now: float) -> None:
        self.peer_snr_db, self._reported_at = None if frame.snr == NO_SNR else frame.snr / 2, now
        if self.peer_snr_db is not None:
            self._note("peer_snr_db", 10 ** (self.peer_snr_db / 10))
        for number, segment in list(self._flying.items()):
            place = ahead(number, frame.expected)
            if place < 0 or frame.held >> place & 1:
                del self._flying[number]
                self._margin_db = max(self._margin_db - MARGIN_DOWN_DB, 0.0)
                if segment.count == frame.echo:
                    self._round_trip += (max(now - segment.sent_at, 0) - self._round_trip) / 8
            elif not segment.lost and ahead(frame.echo, segment.count) >= 0:  # a later one has come
                self._lose(number)
                if segment.tries >= MOST_TRIES:
                    del self._flying[number]
                    self.counts["given_up"] += 1

    def _inbox_for(self, frame: Frame) -> _Inbox:
        inbox = self._inboxes.get(frame.sender)
        if inbox is None or not -WINDOW <= ahead(frame.base, inbox.expected) < 0x1000:
            kept = {key: each for key, each in self._inboxes.items() if self._pairing.knows(key)}
            self._inboxes, self._owes_answer = kept | {frame.sender: _Inbox(frame.base)}, True
        return self._inboxes[frame.sender]

    def receive(self, data: bytes, snr_db: float, now: float) -> list[bytes]:
        """Takes a burst's packet, and returns the packets that it completes."""
        if (frame := Frame.parse(data)) is None:
            self.counts["malformed"] += 1
            return []
        if frame.network != self._network:
            self.counts["other_networks"] += 1
            return []
        if frame.sender == self._id:
            self.counts["own"] += 1
            return []
        if not self._pairing.accepts(frame, now / self.burst_seconds):
            self.counts["strangers"] += 1
            return []
        self.counts["bursts_received"] += 1
        self.snr_db = snr_db if self.snr_db is None else self.snr_db + 0.4 * (snr_db - self.snr_db)
        self._note("snr_db", 10 ** (snr_db / 10))
        self._echo, self._heard_at = frame.number, now
        if frame.peer == self._id:
            self._take_report(frame, now)
        packets = self._inbox_for(frame).add(frame)
        self._owes_answer |= bool(frame.data) or frame.segment == POLL
        self.counts["packets_delivered"] += len(packets)
        return packets

# SPDX-License-Identifier: GPL-3.0-or-later
"""The frames of the two-way link, and the stream of packets that they carry. See docs/tunnel.md."""

import struct
from collections import OrderedDict, deque
from dataclasses import astuple, dataclass

MARK = 0xD1  # 0xD0 plus the version
WINDOW = 64  # segments in flight; the bitmap has a bit for each
NO_START, NO_SNR = 0xFFFF, -128
POLL = 1  # as the segment of a frame without data, it asks for an answer
MOST_PACKET_BYTES = 0xFFFF
_HEADER = struct.Struct(">BIIHHHQbHHHH")
HEADER_BYTES = _HEADER.size


@dataclass(frozen=True)
class Frame:
    """Counts are modulo 65,536."""

    sender: int  # drawn anew at each start
    peer: int  # the sender that it is linked to, or 0; the next four are about that one's frames
    echo: int  # the count of the latest that came
    expected: int  # the first segment that has not
    held: int  # bit i: segment expected + i has
    snr: int  # Es/N0 in half dB
    count: int  # of this sender's frames
    base: int  # its oldest segment that it has not given up
    segment: int
    start: int  # of the first packet that begins in the data
    data: bytes

    def pack(self) -> bytes:
        sender, peer, echo, expected, held, snr, count, base, segment, start, data = astuple(self)
        header = _HEADER.pack(
            MARK, sender, peer, count, echo, expected, held, snr, base, segment, start, len(data)
        )
        return bytes(header + data)

    @classmethod
    def parse(cls, packet: bytes) -> "Frame | None":
        """None if it is malformed. Padding after the data is dropped."""
        if len(packet) < HEADER_BYTES:
            return None
        mark, sender, peer, count, echo, expected, held, snr, base, segment, start, length = (
            _HEADER.unpack_from(packet)
        )
        data = packet[HEADER_BYTES : HEADER_BYTES + length]
        if mark != MARK or sender == 0 or len(data) != length or length <= start < NO_START:
            return None
        if data and not 0 <= ahead(segment, base) < WINDOW:
            return None
        return cls(sender, peer, echo, expected, held, snr, count, base, segment, start, data)


def ahead(a: int, b: int) -> int:
    """How far count a is beyond b; negative if it is behind."""
    return (a - b + 0x8000) % 0x10000 - 0x8000


def _flow_of(packet: bytes) -> bytes:
    """Addresses, protocol and ports. What is not IP is all one flow."""
    if (
        packet[0] == 0x45
        and len(packet) >= 24
        and int.from_bytes(packet[2:4], "big") == len(packet)
    ):
        ported = packet[9] in (6, 17) and not int.from_bytes(packet[6:8], "big") & 0x3FFF
        return packet[9:10] + packet[12 : 24 if ported else 20]
    if (
        packet[0] >> 4 == 6
        and len(packet) >= 44
        and int.from_bytes(packet[4:6], "big") == len(packet) - 40
    ):
        return packet[6:7] + packet[8 : 44 if packet[6] in (6, 17) else 40]
    return b""


class Packer:
    """Queues packets, and cuts them into segments. Flows take turns, so a ping overtakes a
    download.
    """

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._flows: OrderedDict[bytes, deque[bytes]] = OrderedDict()
        self._rest = b""  # of a packet that has begun
        self._queued = 0
        self.dropped = 0

    @property
    def waiting(self) -> int:
        """Bytes."""
        return self._queued + len(self._rest)

    def add(self, packet: bytes) -> None:
        """When it is full, the flow with the most loses its latest."""
        if not 0 < len(packet) <= MOST_PACKET_BYTES:
            self.dropped += 1
            return
        self._flows.setdefault(_flow_of(packet), deque()).append(packet)
        self._queued += 2 + len(packet)
        while self._queued > max(self._most_bytes, 2 + len(packet)):
            flow = max(self._flows, key=lambda flow: sum(map(len, self._flows[flow])))
            self._queued -= 2 + len(self._flows[flow].pop())
            self.dropped += 1
            if not self._flows[flow]:
                del self._flows[flow]

    def take(self, room: int) -> tuple[int, bytes]:
        """A segment's start and data."""
        data, start = self._rest, NO_START
        while len(data) < room and self._flows:
            flow, queue = self._flows.popitem(last=False)
            packet = queue.popleft()
            if queue:
                self._flows[flow] = queue
            self._queued -= 2 + len(packet)
            start = min(start, len(data))
            data += len(packet).to_bytes(2, "big") + packet
        self._rest = data[room:]
        return start, data[:room]


class Unpacker:
    def __init__(self) -> None:
        self._held: bytes | None = None  # None until a packet's start has been seen

    def skip(self) -> None:
        """A segment is lost for good, and with it the packet that it was part of."""
        self._held = None

    def _whole_packets(self, more: bytes) -> list[bytes]:
        if self._held is None:
            return []
        data, packets = self._held + more, []
        while len(data) >= 2 and len(data) >= (end := 2 + int.from_bytes(data[:2], "big")):
            packets.append(data[2:end])
            data = data[end:]
        self._held = data
        return [packet for packet in packets if packet]

    def add(self, start: int, data: bytes) -> list[bytes]:
        packets = self._whole_packets(data[:start])
        if start != NO_START:
            self._held = b""
            packets += self._whole_packets(data[start:])
        return packets

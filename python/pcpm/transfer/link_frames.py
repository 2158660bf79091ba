# SPDX-License-Identifier: GPL-3.0-or-later
"""The frames of the two-way link, and the stream of packets that they carry. See docs/tunnel.md."""

import struct
from collections import OrderedDict, deque
from typing import NamedTuple

MARK = 0xD2  # 0xD0 plus the version
WINDOW = 64  # segments in flight; the bitmap has a bit for each
NO_START, NO_SNR = 0xFFFF, -128
POLL = 1  # as the segment of a frame without data, it asks for an answer
MOST_PACKET_BYTES = 0xFFFF
#: Of packets that are not IP. Nothing slows their sender or sends them again, so they must wait.
MOST_PLAIN_BYTES = 256_000_000
_HEADER = struct.Struct(">BIIIHHHQbHHHH")
HEADER_BYTES = _HEADER.size


class Frame(NamedTuple):
    """In the order of the header. Counts are modulo 65,536."""

    network: int
    sender: int  # drawn anew at each start
    peer: int  # the sender that it is linked to, or 0
    number: int  # of this frame, among the sender's
    echo: int  # the number of the peer's latest frame that came
    expected: int  # the peer's first segment that has not
    held: int  # bit i: segment expected + i has
    snr: int  # the peer's Es/N0 in half dB
    base: int  # the sender's oldest segment that it has not given up
    segment: int
    start: int  # of the first packet that begins in the data
    data: bytes

    def pack(self) -> bytes:
        return _HEADER.pack(MARK, *self[:-1], len(self.data)) + self.data

    @classmethod
    def parse(cls, packet: bytes) -> "Frame | None":
        """None if it is malformed. Padding after the data is dropped."""
        if len(packet) < HEADER_BYTES:
            return None
        mark, *fields, length = _HEADER.unpack_from(packet)
        frame = cls._make([*fields, packet[HEADER_BYTES : HEADER_BYTES + length]])
        if mark != MARK or frame.sender == 0 or len(frame.data) != length:
            return None
        if length <= frame.start < NO_START:
            return None
        return frame if not length or 0 <= ahead(frame.segment, frame.base) < WINDOW else None


def ahead(a: int, b: int) -> int:
    """How far count a is beyond b; negative if it is behind."""
    return (a - b + 0x8000) % 0x10000 - 0x8000


def _flow_of(packet: bytes) -> bytes:
    """Addresses, protocol and ports, also within Ethernet. What is not IP is all the flow b""."""
    if packet[12:14] in (b"\x08\x00", b"\x86\xdd") and (flow := _flow_of_ip(packet[14:])):
        return flow
    return _flow_of_ip(packet)


def _flow_of_ip(packet: bytes) -> bytes:
    if (
        len(packet) >= 20
        and packet[0] >> 4 == 4
        and packet[0] & 15 >= 5
        and int.from_bytes(packet[2:4], "big") == len(packet)
    ):
        ported = (
            packet[0] == 0x45
            and packet[9] in (6, 17)
            and not int.from_bytes(packet[6:8], "big") & 0x3FFF
        )
        return packet[9:10] + packet[12 : 24 if ported else 20]
    if (
        len(packet) >= 40
        and packet[0] >> 4 == 6
        and int.from_bytes(packet[4:6], "big") == len(packet) - 40
    ):
        return packet[6:7] + packet[8 : 44 if packet[6] in (6, 17) else 40]
    return b""


class Packer:
    """Queues packets, and cuts them into segments. Flows take turns, so a ping overtakes a
    download.
    """

    def __init__(self, most_ip_bytes: int) -> None:
        self._most_ip_bytes = most_ip_bytes
        self._flows: OrderedDict[bytes, deque[bytes]] = OrderedDict()
        self._rest = b""  # of a packet that has begun
        self._ip_bytes = self._plain_bytes = 0
        self.dropped = 0

    @property
    def waiting(self) -> int:
        """Bytes."""
        return self._ip_bytes + self._plain_bytes + len(self._rest)

    def _count(self, flow: bytes, packet: bytes, sign: int) -> None:
        if flow:
            self._ip_bytes += sign * (2 + len(packet))
        else:
            self._plain_bytes += sign * (2 + len(packet))

    def add(self, packet: bytes) -> None:
        """When IP's share is full, the flow with the most loses its latest, which slows TCP."""
        flow = _flow_of(packet)
        memory = self._plain_bytes + 48 * len(self._flows.get(b"", ()))  # with Python's own
        if (not flow and memory > MOST_PLAIN_BYTES) or not 0 < len(packet) <= MOST_PACKET_BYTES:
            self.dropped += 1
            return
        self._flows.setdefault(flow, deque()).append(packet)
        self._count(flow, packet, 1)
        while flow and self._ip_bytes > max(self._most_ip_bytes, 2 + len(packet)):
            flow = max(filter(None, self._flows), key=lambda each: sum(map(len, self._flows[each])))
            self._count(flow, self._flows[flow].pop(), -1)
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
            self._count(flow, packet, -1)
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

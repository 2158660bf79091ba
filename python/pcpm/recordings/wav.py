# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV, RF64 and W64 with linear samples.

libsndfile believes the length in the header. A recorder that was killed leaves 0 there, and past
4 GiB it wraps, so these containers are walked here. Other encodings go to libsndfile.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass

from .byte_stream import ByteStream
from .recording import Recording
from .sample_formats import Decoder, SampleType

MAGIC = (b"RIFF", b"RIFX", b"RF64", b"BW64", b"riff")
_INTEGER, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_WRAP = 1 << 32
_MOST_FIELD_BYTES = 64  # of a chunk that is looked into


class CompressedError(Exception):
    """The samples are not linear."""


@dataclass(frozen=True)
class _Container:
    order: str
    wide: bool  # W64: 16 bytes name a chunk, and 8 count its bytes with these 24

    @property
    def head(self) -> int:
        return 24 if self.wide else 8

    def chunk(self, head: bytes) -> tuple[bytes, int]:
        """Its name, and the bytes after its head."""
        if self.wide:
            return head[:4], max(struct.unpack_from("<Q", head, 16)[0] - self.head, 0)
        return head[:4], struct.unpack_from(f"{self.order}I", head, 4)[0]

    def padding(self, size: int) -> int:
        return -size % (8 if self.wide else 2)


def _sample_type(fields: bytes, order: str) -> tuple[SampleType, int, int]:
    """Also the rate, and the antennas."""
    encoding, channels, rate, _, frame, _ = struct.unpack_from(f"{order}HHIIHH", fields)
    if encoding == _EXTENSIBLE:
        encoding = struct.unpack_from(f"{order}H", fields, 24)[0]
    if encoding not in (_INTEGER, _FLOAT):
        raise CompressedError
    check_channels(2 if channels == 4 else channels, rate)
    width = frame / channels
    if width not in ((4, 8) if encoding == _FLOAT else (1, 2, 3, 4)):
        raise ValueError(f"its samples have {width:g} bytes")
    kind = "f" if encoding == _FLOAT else "u" if width == 1 else "i"
    return SampleType(kind, int(width), min(channels, 2), order), rate, max(channels // 2, 1)


def check_channels(channels: int, rate: int) -> None:
    if channels not in (1, 2) or rate <= 0:
        raise ValueError(
            f"it has {channels} channels at {rate} Hz; it must have a rate, and two channels "
            "(I and Q) or one (audio)"
        )


def _is_trailer(stream: ByteStream, container: _Container, padding: int, room: int) -> bool:
    """Whether what follows is a chunk and not samples. `room` is what the outer length leaves."""
    ahead = stream.peek(padding + container.head)[padding:]
    if len(ahead) < container.head:
        return len(ahead) == 0
    name, size = container.chunk(ahead)
    if re.match(rb"LIST|data|kiwi|id3 |ID3[\2-\4]", name):
        return True
    return bool(re.fullmatch(rb"[\w ]{4}", name)) and padding + container.head + size <= room


def _samples(stream: ByteStream, container: _Container, size: int, end: int) -> Iterator[bytes]:
    """The bytes that the header admits to, and 4 GiB more for as long as samples follow."""
    padding = container.padding(size)
    yield from stream.samples(size)
    while not _is_trailer(stream, container, padding, end - stream.position):
        yield from stream.samples(_WRAP)
        end += _WRAP
    stream.skip(padding)
    # A KiwiSDR writes a chunk for every 512 samples, each after one with its time.
    while len(head := stream.read(container.head)) == container.head:
        name, size = container.chunk(head)
        if name == b"data":
            yield from stream.samples(size)
        stream.skip(size * (name != b"data") + container.padding(size))


def open_wav(stream: ByteStream) -> Recording:
    magic = stream.peek(4)
    container = _Container(">" if magic == b"RIFX" else "<", wide=magic == b"riff")
    described, long_size = None, None
    try:
        end = container.chunk(stream.read(container.head))[1] + container.head
        if magic not in MAGIC or stream.read(16 if container.wide else 4)[:4].lower() != b"wave":
            raise ValueError("it does not start like one")
        while True:
            name, size = container.chunk(stream.read(container.head))
            if name == b"data":
                break
            fields = stream.read(min(size, _MOST_FIELD_BYTES))
            stream.skip(size - len(fields) + container.padding(size))
            if name == b"fmt ":
                described = _sample_type(fields, container.order)
            elif name == b"ds64":
                outer, long_size = struct.unpack_from("<QQ", fields)
                end = outer + container.head
    except struct.error:
        raise ValueError("it ends within its header") from None
    if described is None:
        raise ValueError("its samples come before their description")
    sample_type, rate, antennas = described
    chunks = _samples(stream, container, size if long_size is None else long_size, end)
    pieces = Decoder(stream, sample_type, chunks, antennas)
    return Recording(pieces, float(rate), audio=sample_type.channels == 1, antennas=antennas)

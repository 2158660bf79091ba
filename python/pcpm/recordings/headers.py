# SPDX-License-Identifier: GPL-3.0-or-later
"""Raw samples behind a recorder's own header: GNU Radio's File Meta Sink, and SDRangel."""

import struct
import zlib
from collections.abc import Iterator
from math import inf, isclose
from typing import Any

import pmt

from .byte_stream import ByteStream
from .recording import Recording
from .sample_formats import Decoder, SampleType

META_MAGIC = b"\x07\x02\x00\x04strt"  # a serialised PMT's first key, from the second byte
_META_TYPES = {0: ("i", 1), 1: ("i", 2), 2: ("i", 4), 3: ("i", 4), 5: ("f", 4), 6: ("f", 8)}
_MOST_EXTRA_BYTES = 1 << 20
#: A radio's tag gives the rate that it really has. The receivers bear a clock that is this far off.
_RATE_TOLERANCE = 1e-4
_SDRIQ = struct.Struct("<IQQIII")  # rate, frequency, time, bits, filler, CRC-32 of those


def _meta_header(stream: ByteStream) -> dict[str, Any] | None:
    """None where the file ends."""
    from gnuradio.blocks import METADATA_HEADER_SIZE

    if len(fixed := stream.read(METADATA_HEADER_SIZE)) < METADATA_HEADER_SIZE:
        return None
    try:
        if not fixed[1:].startswith(META_MAGIC):
            raise ValueError
        header: dict[str, Any] = pmt.to_python(pmt.deserialize_str(fixed))
        if not 0 <= header["strt"] - len(fixed) <= _MOST_EXTRA_BYTES:
            raise ValueError
        if len(extra := stream.read(header["strt"] - len(fixed))) > 1:
            header = (pmt.to_python(pmt.deserialize_str(extra)) or {}) | header
        kind, width = _META_TYPES[header["type"]]
        # GRC has no complex integers, so it saves I and Q as a vector of two.
        paired = header["cplx"] or header["size"] == 2 * width
        header["type"] = SampleType(kind, width, 2 if paired else 1)
        header["bytes"], header["rx_rate"] = int(header["bytes"]), float(header["rx_rate"])
    except (RuntimeError, ValueError, KeyError, TypeError):
        raise ValueError(
            f"the File Meta Sink header before byte {stream.position} is damaged"
        ) from None
    return header


def open_file_meta(
    stream: ByteStream, given: SampleType | None, detached: ByteStream | None = None
) -> Recording:
    """A `given` type counts in place of the header's."""
    if (first := _meta_header(detached or stream)) is None:
        raise ValueError("it ends within its File Meta Sink header")

    def segments() -> Iterator[bytes]:
        header: dict[str, Any] | None = first
        while header:
            same_rate = isclose(header["rx_rate"], first["rx_rate"], rel_tol=_RATE_TOLERANCE)
            if header["type"] != first["type"] or not same_rate:
                raise ValueError(
                    f"the header before byte {stream.position} changes the rate or the type"
                )
            # A segment's length is filled in at its end, so a killed recorder leaves 0.
            unfinished = header["bytes"] == 0 and stream.peek(9)[1:] != META_MAGIC
            yield from stream.samples(inf if unfinished else header["bytes"])
            header = _meta_header(stream)

    sample_type = given or first["type"]
    return Recording(
        Decoder(stream, sample_type, None if detached else segments()),
        first["rx_rate"] if 1 < first["rx_rate"] < inf else None,  # 1 is the sink's default
        first.get("rx_freq"),
        audio=sample_type.channels == 1,
    )


def open_sdriq(stream: ByteStream) -> Recording:
    header = stream.read(_SDRIQ.size)
    if len(header) < _SDRIQ.size or zlib.crc32(header[:-4]) != _SDRIQ.unpack(header)[-1]:
        raise ValueError("its header's checksum fails; SDRangel's rescuesdriq mends one")
    rate, frequency, _, bits, _, _ = _SDRIQ.unpack(header)
    if bits not in (16, 24) or rate == 0:
        raise ValueError(f"it has {bits} bits at {rate} Hz; it must have 16 or 24, and a rate")
    sample_type = SampleType("i", 2 if bits == 16 else 4, bits=bits)
    return Recording(Decoder(stream, sample_type), float(rate), float(frequency) or None)

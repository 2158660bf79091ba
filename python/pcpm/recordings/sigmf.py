# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF pairs and archives. One that is cut short still gives what it holds."""

import os
from collections.abc import Iterator
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import Any

from .._files import parse_json, read_json
from .._formats import SUFFIXES
from .antennas import deinterleaved
from .archives import open_members
from .byte_stream import ByteStream
from .recording import Recording
from .sample_formats import SampleType

VERSION = 1  # of the keys under "pcpm:"
META, DATA, *_ARCHIVES = SUFFIXES["sigmf"]
ARCHIVES = tuple(_ARCHIVES)
_MOST_META_BYTES = 1 << 28


def stem_of(path: str) -> str:
    return path.removesuffix(META).removesuffix(DATA)


def _positive(fields: dict[str, Any], key: str) -> float | None:
    value = fields.get(key)
    if value is not None and not (isinstance(value, int | float) and 0 < value < inf):
        raise ValueError(f"{key} is {value!r}; it must be a positive number")
    return value


def _count(fields: dict[str, Any], key: str) -> int:
    value = fields.get(key) or 0
    if not (isinstance(value, int | float) and 0 <= value < 2**63 and value == int(value)):
        raise ValueError(f"{key} is {value!r}; it must be a whole number from 0")
    return int(value)


def _objects(value: Any) -> list[dict[str, Any]]:
    return [entry for entry in value if isinstance(entry, dict)] if isinstance(value, list) else []


def _global_fields(document: Any) -> dict[str, Any]:
    fields = document.get("global") if isinstance(document, dict) else None
    if not isinstance(fields, dict):
        raise ValueError("it lacks the object 'global'")
    if (channels := fields.get("core:num_channels", 1)) not in (1, 2):
        raise ValueError(f"core:num_channels is {channels!r}; it must be 1, or 2 for two antennas")
    if (_positive(fields, "pcpm:version") or 1) > VERSION:
        raise ValueError(
            f"pcpm:version is {fields['pcpm:version']}, newer than this gr-pcpm reads; upgrade it"
        )
    for extension in _objects(fields.get("core:extensions")):
        if extension.get("optional") is False and extension.get("name") != "pcpm":
            raise ValueError(
                f"it cannot be read without the extension {extension.get('name')!r}, which "
                "gr-pcpm lacks"
            )
    return fields


def _headers(document: dict[str, Any], sample_bytes: int) -> list[tuple[int, int]]:
    """For each capture with a header: the bytes of samples since the last, and its own bytes."""
    captures = _objects(document.get("captures"))
    # Indices count from core:offset, though some writers count them from the file's start.
    offset = _count(document["global"], "core:offset")
    absolute = all(_count(capture, "core:sample_start") >= offset for capture in captures)
    headers, done = [], offset * absolute
    for capture in captures:
        if size := _count(capture, "core:header_bytes"):
            start = _count(capture, "core:sample_start")
            if start < done:
                raise ValueError("its captures are not in the order of their core:sample_start")
            headers.append(((start - done) * sample_bytes, size))
            done = start
    return headers


def _described(document: dict[str, Any], stream: ByteStream, size: float) -> Recording:
    fields = _global_fields(document)
    sample_type = SampleType.named(fields.get("core:datatype"))
    antennas = int(fields.get("core:num_channels", 1))
    if antennas > sample_type.channels:
        raise ValueError("core:num_channels is 2; the samples must then be complex")
    headers = _headers(document, antennas * sample_type.size)
    end = size - _count(fields, "core:trailing_bytes")

    def samples() -> Iterator[bytes]:
        for before, header in headers:
            yield from stream.chunks(before)
            stream.skip(header)
        yield from stream.chunks(end - stream.position)

    frequency = next(iter(_objects(document.get("captures"))), {}).get("core:frequency")
    recording = Recording(
        sample_type.pieces(samples()),
        _positive(fields, "core:sample_rate"),
        frequency if isinstance(frequency, int | float) else None,
        audio=sample_type.channels == 1,
        link=fields.get("pcpm:link"),
        sps=_positive(fields, "pcpm:sps"),
        live=stream.live,
    )
    return deinterleaved(recording) if antennas == 2 else recording


def _dataset(fields: dict[str, Any], stem: str) -> Path:
    if (name := fields.get("core:dataset")) is None:
        return Path(stem + DATA)
    if not isinstance(name, str) or name in ("", ".", "..") or set(name) & set("/\\\0"):
        raise ValueError(
            f"core:dataset is {name!r}; it must be the bare name of a file beside this one"
        )
    return Path(stem).parent / name


def _open_archive(path: str) -> Recording:
    try:
        members = open_members(path)
        meta = next((name for name in members if name.endswith(META)), None)
        if meta is None or stem_of(meta) + DATA not in members:
            raise ValueError(f"it lacks a {META} file, or the {DATA} file that goes with it")
        document = parse_json(members[meta].open().read(_MOST_META_BYTES), meta)
        data = members[stem_of(meta) + DATA]
        return replace(_described(document, data.open(), data.size), files=(Path(path),))
    except ValueError as fault:
        raise ValueError(f"{path} is not a SigMF archive that can be read: {fault}") from None


def open_sigmf(path: str) -> Recording:
    in_a_pair = path.endswith((META, DATA)) or os.path.exists(path + META)
    if path.lower().endswith(ARCHIVES) or (os.path.isfile(path) and not in_a_pair):
        return _open_archive(path)
    meta = Path(stem_of(path) + META)
    document = read_json(meta)
    try:
        data = _dataset(_global_fields(document), stem_of(path))
        stream = ByteStream.open(str(data))
        recording = _described(document, stream, inf if stream.live else data.stat().st_size)
    except ValueError as fault:
        raise ValueError(f"{meta}: {fault}") from None
    return replace(recording, files=(meta, data))

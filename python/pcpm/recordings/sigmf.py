# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF pairs and archives. One that is cut short still gives what it holds."""

import os
from collections.abc import Iterator
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import Any

from .._files import parse_json, partner, read_json
from .._formats import SUFFIXES
from .archives import open_members
from .byte_stream import ByteStream
from .recording import Recording
from .sample_formats import Decoder, SampleType

VERSION = 1  # of the keys under "pcpm:"
META, DATA, *_ARCHIVES = SUFFIXES["sigmf"]
ARCHIVES = tuple(_ARCHIVES)
_MOST_META_BYTES = 1 << 28


def stem_of(path: str) -> str:
    return path[: -len(META)] if path.lower().endswith((META, DATA)) else path


def pair_of(path: str) -> tuple[str, str]:
    """The names of the metadata and the samples, from either or from their stem."""
    stem = stem_of(path)
    own = path[len(stem) :]
    meta, data = (
        path
        if own.lower() == ending
        else partner(stem, ending.upper() if own.isupper() else ending)
        for ending in (META, DATA)
    )
    return meta, data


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
            yield from stream.samples(before)
            stream.skip(header)
        yield from stream.samples(end - stream.position)

    frequency = next(iter(_objects(document.get("captures"))), {}).get("core:frequency")
    return Recording(
        Decoder(stream, sample_type, samples(), antennas),
        _positive(fields, "core:sample_rate"),
        frequency if isinstance(frequency, int | float) else None,
        audio=sample_type.channels == 1,
        link=fields.get("pcpm:link"),
        sps=_positive(fields, "pcpm:sps"),
        live=stream.live,
        antennas=antennas,
    )


def _dataset(fields: dict[str, Any], path: str) -> Path:
    if (name := fields.get("core:dataset")) is None:
        return Path(pair_of(path)[1])
    if not isinstance(name, str) or name in ("", ".", "..") or set(name) & set("/\\\0"):
        raise ValueError(
            f"core:dataset is {name!r}; it must be the bare name of a file beside this one"
        )
    return Path(path).parent / name


def _open_archive(path: str) -> Recording:
    try:
        members = open_members(path)
        # macOS adds a "._NAME" of its own for each file.
        names = [name for name in members if not os.path.basename(name).startswith("._")]
        metas = [name for name in names if name.lower().endswith(META)]
        if len(metas) > 1:
            raise ValueError(
                f"it holds {len(metas)} recordings ({', '.join(map(stem_of, metas[:8]))}"
                f"{', ...' * (len(metas) > 8)}); unpack it, and give one {META} file"
            )
        by_stem = {stem_of(name): members[name] for name in names if name.lower().endswith(DATA)}
        if not metas or (data := by_stem.get(stem_of(metas[0]))) is None:
            raise ValueError(f"it lacks a {META} file, or the {DATA} file that goes with it")
        document = parse_json(members[metas[0]].open().read(_MOST_META_BYTES), metas[0])
        return replace(_described(document, data.open(), data.size), files=(Path(path),))
    except ValueError as fault:
        raise ValueError(f"{path} is not a SigMF archive that can be read: {fault}") from None


def open_sigmf(path: str) -> Recording:
    in_a_pair = path != stem_of(path) or os.path.exists(pair_of(path)[0])
    if path.lower().endswith(ARCHIVES) or (os.path.isfile(path) and not in_a_pair):
        return _open_archive(path)
    meta = Path(pair_of(path)[0])
    document = read_json(meta)
    try:
        data = _dataset(_global_fields(document), path)
        stream = ByteStream.open(str(data))
        recording = _described(document, stream, inf if stream.live else data.stat().st_size)
    except ValueError as fault:
        raise ValueError(f"{meta}: {fault}") from None
    return replace(recording, files=(meta, data))

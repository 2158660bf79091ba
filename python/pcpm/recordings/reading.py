# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings and pipes as a stream of complex64 pieces."""

import io
import os
import select
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from .._files import read_json
from .._optional import need
from .sample_formats import component_type, format_of, to_complex

PIECE = 1 << 16  # samples
SIGMF_VERSION = 1  # of the keys under "pcpm:"


@dataclass(frozen=True)
class Recording:
    """An empty piece means that a pipe has nothing yet."""

    pieces: Iterator[np.ndarray]
    sample_rate: float | None = None  # Hz
    link: Any = None  # as in a design file
    sps: float | None = None


def _raw_pieces(stream: io.FileIO, component: np.dtype, skip: int = 0) -> Iterator[np.ndarray]:
    size, held = 2 * component.itemsize, b""
    with stream:
        if skip:
            stream.seek(skip)
        while True:
            if not select.select([stream], [], [], 0.1)[0]:
                yield np.zeros(0, np.complex64)
                continue
            if not (more := stream.read(PIECE * size)):
                break
            held += more
            whole = len(held) // size * size
            yield to_complex(np.frombuffer(held[:whole], component))
            held = held[whole:]
    if held:
        print(
            f"pcpm: the input ends {len(held)} bytes into a sample; it may be truncated",
            file=sys.stderr,
        )


def _read_wav(path: str) -> tuple[int, np.ndarray]:
    wavfile = need("scipy.io.wavfile")
    content = Path(path).read_bytes() if not Path(path).is_file() else None
    problem: Exception = ValueError("it is empty")
    # SciPy cannot map 24-bit or truncated files, nor read one that ends within a frame.
    for cut in range(-1 if content is None else 0, 16):
        if cut == 0 and content is None:
            content = Path(path).read_bytes()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                rate, frames = (
                    wavfile.read(path, mmap=True)
                    if content is None
                    else wavfile.read(io.BytesIO(content[: len(content) - cut]))
                )
                return rate, frames
        except Exception as fault:  # SciPy's parser raises many kinds on a damaged header
            problem = fault if cut <= 0 else problem
    raise ValueError(f"{path} is not a WAV file that can be read: {problem}")


def _open_wav(path: str) -> Recording:
    rate, frames = _read_wav(path)
    if frames.ndim == 1:
        raise ValueError(
            f"{path} is mono: it holds one real signal, such as a receiver's audio. A "
            "coherent receiver needs the phase, so record I and Q as the two channels of a "
            "stereo file"
        )
    if frames.shape[1] != 2 or rate <= 0:
        raise ValueError(
            f"{path} has {frames.shape[1]} channels at {rate} Hz; it must have two, I and Q, "
            "and a rate"
        )
    return Recording(
        (to_complex(frames[first : first + PIECE]) for first in range(0, len(frames), PIECE)),
        float(rate),
    )


def _positive(fields: dict[str, Any], key: str) -> float | None:
    value = fields.get(key)
    if value is not None and not (isinstance(value, int | float) and 0 < value < inf):
        raise ValueError(f"{key} is {value!r}; it must be a positive number")
    return value


def _described(pieces: Iterator[np.ndarray], fields: dict[str, Any]) -> Recording:
    if fields.get("core:num_channels", 1) != 1:
        raise ValueError(f"core:num_channels is {fields['core:num_channels']!r}; it must be 1")
    if (_positive(fields, "pcpm:version") or 1) > SIGMF_VERSION:
        raise ValueError(
            f"pcpm:version is {fields['pcpm:version']}, newer than this gr-pcpm reads; upgrade it"
        )
    return Recording(
        pieces,
        _positive(fields, "core:sample_rate"),
        fields.get("pcpm:link"),
        _positive(fields, "pcpm:sps"),
    )


def _open_sigmf_archive(path: str) -> Recording:
    sigmf = need("sigmf")
    try:
        archive = sigmf.sigmffile.fromfile(path, skip_checksum=True)
    except Exception as fault:  # from tarfile, JSON or the schema
        raise ValueError(f"{path} is not a SigMF archive that can be read: {fault}") from None
    component_type(archive.get_global_field("core:datatype"))
    pieces = (
        np.asarray(archive[first : first + PIECE], np.complex64)
        for first in range(0, len(archive), PIECE)
    )
    return _described(pieces, archive.get_global_info())


def _open_sigmf(path: str) -> Recording:
    """A pair of files is read directly, so that one cut short still gives what it holds."""
    if path.endswith(".sigmf"):
        return _open_sigmf_archive(path)
    stem = path.removesuffix(".sigmf-meta").removesuffix(".sigmf-data")
    document = read_json(f"{stem}.sigmf-meta")
    try:
        fields = document.get("global") if isinstance(document, dict) else None
        if not isinstance(fields, dict):
            raise ValueError("it lacks the object 'global'")
        captures = document.get("captures")
        first = (
            captures[0]
            if isinstance(captures, list) and captures and isinstance(captures[0], dict)
            else {}
        )
        skip = (
            int(_positive(first, "core:header_bytes") or 0) if first.get("core:header_bytes") else 0
        )
        component = component_type(fields.get("core:datatype"))
        _described(iter(()), fields)
        data = (
            Path(stem).parent / str(fields["core:dataset"])
            if "core:dataset" in fields
            else f"{stem}.sigmf-data"
        )
        return _described(_raw_pieces(io.FileIO(data), component, min(skip, 1 << 40)), fields)
    except ValueError as fault:
        raise ValueError(f"{stem}.sigmf-meta: {fault}") from None


def open_recording(path: str, given_format: str | None = None) -> Recording:
    """'-' is standard input."""
    name = format_of(path, given_format)
    if name == "sigmf":
        return _open_sigmf(path)
    if name == "wav":
        return _open_wav("/dev/stdin" if path == "-" else path)
    return Recording(
        _raw_pieces(io.FileIO(os.dup(0) if path == "-" else path), component_type(name))
    )

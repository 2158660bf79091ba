# SPDX-License-Identifier: GPL-3.0-or-later
"""Bursts into recordings and pipes. A file gets its name only once it is whole."""

import errno
import hashlib
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._core import Link
from .._files import is_stream, replacing, seekable
from .._link_file import describe_link
from .._optional import need
from .._version import __version__
from . import sigmf
from .sample_formats import (
    BARE_AUDIO,
    USUAL_BARE_AUDIO,
    SampleType,
    format_named_by,
    unknown_format,
)

#: Of full scale; resampling and a radio's filters overshoot a little.
INTEGER_AMPLITUDE = 0.7
_MOST_FLAC_RATE = 655_350
_MOST_WAV_BYTES = 2**32 - 1024


def _encoded(datatype: str, bursts: Iterable[np.ndarray]) -> Iterator[bytes]:
    sample_type = SampleType.named(datatype)
    level = 1.0 if sample_type.kind == "f" and sample_type.channels == 2 else INTEGER_AMPLITUDE
    return (sample_type.encode(burst * level) for burst in bursts)


def _write_raw(path: str, datatype: str, bursts: Iterable[np.ndarray]) -> None:
    with replacing(path) as out:
        for data in _encoded(datatype, bursts):
            out.write(data)
            out.flush()


@contextmanager
def _raising_errno(soundfile: Any) -> Iterator[None]:
    """libsndfile calls a full disk "System error", or says nothing of it, but errno tells."""
    soundfile._ffi.errno = 0
    try:
        yield
    finally:
        if (code := soundfile._ffi.errno) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO):
            raise OSError(code, os.strerror(code)) from None


def _write_sound(
    path: str, name: str, bursts: Iterable[np.ndarray], sample_rate: float, channels: int
) -> None:
    if path == "-" or not float(sample_rate).is_integer():
        raise ValueError(
            f"a {name.upper()} recording needs a file's name and a whole number of samples a second"
        )
    if name == "flac" and sample_rate > _MOST_FLAC_RATE:
        raise ValueError(
            f"FLAC holds at most {_MOST_FLAC_RATE:,} samples a second; give a lower --rate"
        )
    soundfile, size = need("soundfile"), 0
    container = {".rf64": "RF64", ".w64": "W64"}.get(Path(path).suffix.lower(), name.upper())
    with (
        seekable(path) as file,
        _raising_errno(soundfile),
        soundfile.SoundFile(
            os.dup(file.fileno()), "w", int(sample_rate), channels, "PCM_16", format=container
        ) as out,
    ):
        for data in _encoded("ci16" if channels == 2 else "ri16", bursts):
            if (size := size + len(data)) > _MOST_WAV_BYTES and container == "WAV":
                raise ValueError("a WAV file holds at most 4 GiB; name it NAME.rf64")
            out.write(np.frombuffer(data, "<i2").reshape(-1, channels))


def _write_sigmf(path: str, bursts: Iterable[np.ndarray], fields: dict[str, Any]) -> None:
    """Neither file of an earlier pair is replaced until both new ones are whole."""
    library, (meta_path, data_path) = need("sigmf"), sigmf.pair_of(path)
    digest, start = hashlib.sha512(), 0
    annotations: list[dict[str, Any]] = []
    with replacing(meta_path, data_path) as meta, replacing(data_path, meta_path) as samples:
        for i, data in enumerate(_encoded("cf32_le", bursts)):
            samples.write(data)
            digest.update(data)
            count = len(data) // np.dtype(np.complex64).itemsize
            annotations.append(
                {"core:sample_start": start, "core:sample_count": count, "core:label": f"burst {i}"}
            )
            start += count
        fields = fields | {"core:sha512": digest.hexdigest()}
        recording = library.SigMFFile(
            {"global": fields, "captures": [{"core:sample_start": 0}], "annotations": annotations}
        )
        recording.validate()
        meta.write(f"{recording.dumps()}\n".encode())
        meta.flush()


def format_to_write(path: str, given: str | None, audio: bool = False) -> str:
    named = format_named_by(path)
    if given and named and given != named:
        raise ValueError(f"the name {path} stands for {named}, and --format is {given}")
    if audio:
        name = given or named or (USUAL_BARE_AUDIO if is_stream(path) else None)
        if name not in ("wav", "flac", *BARE_AUDIO):
            raise ValueError(
                "audio is written as NAME.wav or NAME.flac, or with --format s16 or f32"
            )
        return name
    if not (name := given or named or ("cf32" if is_stream(path) else None)):
        if not os.path.exists(sigmf.pair_of(path)[0]):
            raise unknown_format(path)
        name = "sigmf"
    if name in BARE_AUDIO:
        raise ValueError(f"{name} is mono audio, which only --ssb writes")
    if name in ("ogg", "sdriq"):
        raise ValueError(f"{name} recordings are only read; write cf32, wav, flac or sigmf")
    whole_name = path == sigmf.stem_of(path)
    if name == "sigmf" and whole_name and (is_stream(path) or named):
        raise ValueError("a SigMF recording is written as a pair of files; name it NAME.sigmf-meta")
    return name


def files_written(path: str, name: str) -> list[str]:
    """`name` is the format's."""
    return list(sigmf.pair_of(path)) if name == "sigmf" else [path]


def write_recording(
    path: str,
    given_format: str | None,
    bursts: Iterable[np.ndarray],
    link: Link | None,
    sps: float,
    sample_rate: float,
    audio: bool = False,
) -> tuple[int, int]:
    """Returns the number of bursts, and of samples. '-' is standard output."""
    name, count, samples = format_to_write(path, given_format, audio), 0, 0

    def counted() -> Iterator[np.ndarray]:
        nonlocal count, samples
        for burst in bursts:
            count, samples = count + bool(burst.any()), samples + burst.size
            yield burst

    if name == "sigmf":
        _write_sigmf(path, counted(), _sigmf_fields(link, sps, sample_rate))
    elif name in ("wav", "flac"):
        _write_sound(path, name, counted(), sample_rate, 1 if audio else 2)
    else:
        _write_raw(path, BARE_AUDIO.get(name, name), counted())
    return count, samples


def _sigmf_fields(link: Link | None, sps: float, sample_rate: float) -> dict[str, Any]:
    """docs/pcpm.sigmf-ext.md describes ours."""
    return {
        "core:datatype": "cf32_le",
        "core:sample_rate": sample_rate,
        "core:recorder": f"gr-pcpm {__version__}",
        "core:extensions": [{"name": "pcpm", "version": f"{sigmf.VERSION}.0.0", "optional": True}],
        "pcpm:version": sigmf.VERSION,
        **({"pcpm:link": describe_link(link)} if link else {}),
        "pcpm:sps": sps,
    }

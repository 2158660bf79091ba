# SPDX-License-Identifier: GPL-3.0-or-later
"""Bursts into recordings and pipes. A file gets its name only once it is whole."""

import os
import sys
from collections.abc import Iterable
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from .._core import Link
from .._files import replacing, write_atomically
from .._link_file import describe_link
from .._optional import need
from .._version import __version__
from . import sigmf
from .sample_formats import SampleType, format_named_by, unknown_format

#: Of full scale; resampling and a radio's filters overshoot a little.
INTEGER_AMPLITUDE = 0.7
_MOST_FLAC_RATE = 655_350
_MOST_WAV_BYTES = 2**32 - 1024


def _write_raw(path: str, datatype: str, bursts: Iterable[np.ndarray]) -> list[int]:
    sample_type, lengths = SampleType.named(datatype), []
    level = 1.0 if sample_type.kind == "f" else INTEGER_AMPLITUDE
    with nullcontext(sys.stdout.buffer) if path == "-" else replacing(path) as out:
        for burst in bursts:
            out.write(sample_type.encode(burst * level))
            out.flush()
            lengths.append(burst.size)
    return lengths


def _write_sound(
    path: str, name: str, bursts: Iterable[np.ndarray], sample_rate: float
) -> list[int]:
    if path == "-" or not float(sample_rate).is_integer():
        raise ValueError(
            f"a {name.upper()} recording needs a file's name and a whole number of samples a second"
        )
    if name == "flac" and sample_rate > _MOST_FLAC_RATE:
        raise ValueError(
            f"FLAC holds at most {_MOST_FLAC_RATE:,} samples a second; give a lower --rate"
        )
    soundfile, lengths, size = need("soundfile"), [], 0
    container = {".rf64": "RF64", ".w64": "W64"}.get(Path(path).suffix.lower(), name.upper())
    with (
        replacing(path) as file,
        soundfile.SoundFile(
            os.dup(file.fileno()), "w", int(sample_rate), 2, "PCM_16", format=container
        ) as out,
    ):
        for burst in bursts:
            data = SampleType("i", 2).encode(burst * INTEGER_AMPLITUDE)
            if (size := size + len(data)) > _MOST_WAV_BYTES and container == "WAV":
                raise ValueError("a WAV file holds at most 4 GiB; name it NAME.rf64")
            out.write(np.frombuffer(data, "<i2").reshape(-1, 2))
            lengths.append(burst.size)
    return lengths


def _write_sigmf(path: str, bursts: Iterable[np.ndarray], fields: dict[str, Any]) -> list[int]:
    if path == "-" or path.lower().endswith(sigmf.ARCHIVES):
        raise ValueError("a SigMF recording is written as a pair of files; name it NAME.sigmf-meta")
    library, stem = need("sigmf"), sigmf.stem_of(path)
    lengths = _write_raw(stem + sigmf.DATA, "cf32_le", bursts)
    starts = np.cumsum([0, *lengths]).tolist()
    annotations = [
        {"core:sample_start": starts[i], "core:sample_count": length, "core:label": f"burst {i}"}
        for i, length in enumerate(lengths)
    ]
    recording = library.SigMFFile(
        {"global": fields, "captures": [{"core:sample_start": 0}], "annotations": annotations},
        stem + sigmf.DATA,
    )
    recording.validate()
    write_atomically(stem + sigmf.META, recording.dumps() + "\n")
    return lengths


def _format_of(path: str, given: str | None) -> str:
    if name := given or format_named_by(path):
        return name
    if path == "-" or Path(path).is_fifo():
        return "cf32"
    if os.path.exists(path + sigmf.META):
        return "sigmf"
    raise unknown_format(path)


def files_written(path: str, given_format: str | None) -> list[str]:
    if _format_of(path, given_format) != "sigmf":
        return [path]
    return [sigmf.stem_of(path) + ending for ending in (sigmf.META, sigmf.DATA)]


def write_recording(
    path: str,
    given_format: str | None,
    bursts: Iterable[np.ndarray],
    link: Link | None,
    sps: float,
    sample_rate: float,
) -> list[int]:
    """Returns each burst's number of samples. '-' is standard output."""
    name = _format_of(path, given_format)
    if name in ("ogg", "sdriq", "s16", "f32"):
        raise ValueError(f"{name} recordings are only read; write cf32, wav, flac or sigmf")
    if name in ("wav", "flac"):
        return _write_sound(path, name, bursts, sample_rate)
    if name != "sigmf":
        return _write_raw(path, name, bursts)
    fields = {
        "core:datatype": "cf32_le",
        "core:sample_rate": sample_rate,
        "core:recorder": f"gr-pcpm {__version__}",
        "core:extensions": [{"name": "pcpm", "version": f"{sigmf.VERSION}.0.0", "optional": True}],
        "pcpm:version": sigmf.VERSION,
        **({"pcpm:link": describe_link(link)} if link else {}),
        "pcpm:sps": sps,
    }
    return _write_sigmf(path, bursts, fields)

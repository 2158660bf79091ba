# SPDX-License-Identifier: GPL-3.0-or-later
"""Bursts into recordings and pipes."""

import sys
import wave
from collections.abc import Iterable
from contextlib import nullcontext
from typing import Any

import numpy as np

from .._core import Link
from .._files import write_atomically
from .._link_file import describe_link
from .._optional import need
from .._version import __version__
from .reading import SIGMF_VERSION
from .sample_formats import component_type, format_of, to_components

#: Of full scale; resampling and a radio's filters overshoot a little.
INTEGER_AMPLITUDE = 0.7


def _write_raw(path: str, datatype: str, bursts: Iterable[np.ndarray]) -> list[int]:
    component, lengths = component_type(datatype), []
    level = 1.0 if component.kind == "f" else INTEGER_AMPLITUDE
    with nullcontext(sys.stdout.buffer) if path == "-" else open(path, "wb") as out:
        for burst in bursts:
            out.write(to_components(burst * level, component).tobytes())
            lengths.append(burst.size)
        out.flush()
    return lengths


def _write_wav(path: str, bursts: Iterable[np.ndarray], sample_rate: float) -> list[int]:
    if path == "-" or not float(sample_rate).is_integer():
        raise ValueError(
            "a WAV recording needs a file's name and a whole number of samples a second"
        )
    lengths = []
    with open(path, "wb") as file, wave.open(file, "wb") as out:
        out.setparams((2, 2, int(sample_rate), 0, "NONE", ""))
        for burst in bursts:
            out.writeframes(to_components(burst * INTEGER_AMPLITUDE, np.dtype("<i2")).tobytes())
            lengths.append(burst.size)
    return lengths


def _write_sigmf(path: str, bursts: Iterable[np.ndarray], fields: dict[str, Any]) -> list[int]:
    if path == "-" or path.endswith(".sigmf"):
        raise ValueError("a SigMF recording is written as a pair of files; name it NAME.sigmf-meta")
    sigmf = need("sigmf")
    stem = path.removesuffix(".sigmf-meta").removesuffix(".sigmf-data")
    lengths = _write_raw(f"{stem}.sigmf-data", "cf32_le", bursts)
    starts = np.cumsum([0, *lengths]).tolist()
    annotations = [
        {"core:sample_start": starts[i], "core:sample_count": length, "core:label": f"burst {i}"}
        for i, length in enumerate(lengths)
    ]
    recording = sigmf.SigMFFile(
        {"global": fields, "captures": [{"core:sample_start": 0}], "annotations": annotations},
        f"{stem}.sigmf-data",
    )
    recording.validate()
    write_atomically(f"{stem}.sigmf-meta", recording.dumps() + "\n")
    return lengths


def write_recording(
    path: str,
    given_format: str | None,
    bursts: Iterable[np.ndarray],
    link: Link,
    sps: float,
    sample_rate: float,
) -> list[int]:
    """Returns each burst's number of samples. '-' is standard output."""
    name = format_of(path, given_format)
    if name == "wav":
        return _write_wav(path, bursts, sample_rate)
    if name != "sigmf":
        return _write_raw(path, name, bursts)
    fields = {
        "core:datatype": "cf32_le",
        "core:sample_rate": sample_rate,
        "core:recorder": f"gr-pcpm {__version__}",
        "core:extensions": [{"name": "pcpm", "version": f"{SIGMF_VERSION}.0.0", "optional": True}],
        "pcpm:version": SIGMF_VERSION,
        "pcpm:link": describe_link(link),
        "pcpm:sps": sps,
    }
    return _write_sigmf(path, bursts, fields)

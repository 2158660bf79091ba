# SPDX-License-Identifier: GPL-3.0-or-later
"""Raw I/Q samples, named as in SigMF."""

import re
from pathlib import Path

import numpy as np

RAW_FORMATS = ("cf32", "ci16", "ci8", "cu8")
_SUFFIXES = {
    "cf32": (".cf32", ".fc32", ".cfile", ".complex"),
    "ci16": (".ci16", ".cs16", ".sc16"),
    "ci8": (".ci8", ".cs8", ".sc8"),
    "cu8": (".cu8",),
    "wav": (".wav",),
    "sigmf": (".sigmf-meta", ".sigmf-data", ".sigmf"),
}


def format_of(path: str, given: str | None) -> str:
    """The format that was asked for, or that the name's ending stands for. A pipe's is cf32."""
    if given or path == "-":
        return given or "cf32"
    for name, suffixes in _SUFFIXES.items():
        if Path(path).suffix.lower() in suffixes:
            return name
    if Path(f"{path}.sigmf-meta").exists():
        return "sigmf"
    if Path(path).is_fifo():
        return "cf32"
    raise ValueError(
        f"the name {path} does not tell its format; give --format, one of {', '.join(_SUFFIXES)}"
    )


def component_type(datatype: object) -> np.dtype:
    """The type of I and of Q."""
    found = re.fullmatch(r"c(f32|f64|[iu]8|[iu]16|[iu]32)(_le|_be)?", str(datatype))
    if not found:
        raise ValueError(
            f"the sample type is {datatype!r}; it must be a complex one, such as cf32_le, "
            "ci16_le or cu8"
        )
    return np.dtype(f"{'>' if found[2] == '_be' else '<'}{found[1][0]}{int(found[1][1:]) // 8}")


def _full_scale(component: np.dtype) -> tuple[float, float]:
    """Zero, and the distance from it to full scale."""
    if component.kind == "f":
        return 0.0, 1.0
    half = 2.0 ** (8 * component.itemsize - 1)
    return (half - 0.5 if component.kind == "u" else 0.0), half


def to_complex(components: np.ndarray) -> np.ndarray:
    """Interleaved I and Q of any type into complex64, with full scale at 1."""
    zero, scale = _full_scale(components.dtype)
    with np.errstate(all="ignore"):  # the receiver erases what is not finite
        values = components.astype(np.float32).ravel()
        return (
            values
            if components.dtype.kind == "f"
            else (values - np.float32(zero)) / np.float32(scale)
        ).view(np.complex64)


def to_components(samples: np.ndarray, component: np.dtype) -> np.ndarray:
    zero, scale = _full_scale(component)
    values = samples.astype(np.complex64).view(np.float32)
    if component.kind != "f":
        values = np.clip(
            np.round(values * scale + zero), np.iinfo(component).min, np.iinfo(component).max
        )
    return values.astype(component)

# SPDX-License-Identifier: GPL-3.0-or-later
"""A frequency pulse's samples, from a file."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ._core import Cpm
from ._files import FilePath
from ._optional import need
from ._tables import read_columns

_MOST_BYTES = 4 << 20


def _is_time(values: list[float]) -> bool:
    steps = np.diff(values)
    return bool(np.all(np.abs(steps - steps.mean()) < 0.5 * steps.mean()))


def _at_midpoints(times: list[float], values: list[float]) -> list[float]:
    """Times from 0 to a whole number, in steps under 1, show that both ends are among them."""
    if times[0] != 0 or times[-1] != round(times[-1]) or times[-1] >= len(times) - 1:
        return values
    spline = need("scipy.interpolate").CubicSpline(np.arange(len(values)), values)
    return list(spline(np.arange(len(values) - 1) + 0.5))


def _from_text(path: FilePath) -> list[float]:
    columns = read_columns(path, _MOST_BYTES)
    if len(columns[0].values) == 1:
        return [column.values[0] for column in columns]
    if len(columns) == 1:
        if re.match(r"t\b|time", columns[0].heading, re.I) and _is_time(columns[0].values):
            raise ValueError(f"{path} has times, but no samples beside them")
        return columns[0].values
    if (
        len(columns) > 4
        and len(columns[0].values) == 2
        and _is_time(times := [c.values[0] for c in columns])
    ):
        return _at_midpoints(times, [column.values[1] for column in columns])
    for first, second in (columns, columns[::-1]) if len(columns) == 2 else ():
        if _is_time(first.values) and (first is columns[0] or first.heading):
            return _at_midpoints(first.values, second.values)
    refusal = ValueError(
        f"{path} has {len(columns)} columns; it must have the samples alone, or beside times in "
        "equal steps"
    )
    try:  # one column with decimal commas looks like two
        (only,) = read_columns(path, _MOST_BYTES, ";")
    except ValueError:
        raise refusal from None
    return only.values


def read_pulse(path: FilePath) -> NDArray[np.float64]:
    """A frequency pulse's samples for Cpm, from NumPy's .npy, or from text or CSV.

    The text has them in one column or one row, or in the second of two columns beside the times.
    """
    if (suffix := Path(path).suffix.lower()) in (".mat", ".npz"):
        raise ValueError(f"{path} may hold several arrays; save the pulse alone, as .npy or text")
    is_numpy = suffix == ".npy"
    listed = None if is_numpy else _from_text(path)
    try:
        samples = np.load(Path(path).expanduser(), "r").squeeze() if is_numpy else np.array(listed)
        Cpm(1, "1/2", 1, np.atleast_1d(samples), sps=4)  # refuses what is no pulse
    except (ValueError, EOFError) as fault:
        raise ValueError(f"{path}: {fault}") from None
    return np.array(samples, float, ndmin=1)

# SPDX-License-Identifier: GPL-3.0-or-later
"""A frequency pulse's samples, from a file."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ._core import Cpm
from ._files import FilePath
from ._tables import read_columns

_MOST_BYTES = 4 << 20


def _is_time(values: list[float]) -> bool:
    steps = np.diff(values)
    return bool(np.all(np.abs(steps - steps.mean()) < 0.5 * steps.mean()))


def _from_text(path: FilePath) -> list[float]:
    columns = read_columns(path, _MOST_BYTES)
    if len(columns[0].values) == 1:
        return [column.values[0] for column in columns]
    if len(columns) == 1 or (len(columns) == 2 and _is_time(columns[0].values)):
        return columns[-1].values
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
    is_numpy = Path(path).suffix.lower() == ".npy"
    listed = None if is_numpy else _from_text(path)
    try:
        samples = np.load(Path(path).expanduser(), "r").squeeze() if is_numpy else np.array(listed)
        Cpm(1, "1/2", 1, np.atleast_1d(samples), sps=4)  # refuses what is no pulse
    except (ValueError, EOFError) as fault:
        raise ValueError(f"{path}: {fault}") from None
    return np.array(samples, float, ndmin=1)

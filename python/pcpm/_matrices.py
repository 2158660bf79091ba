# SPDX-License-Identifier: GPL-3.0-or-later
"""LDPC codes from parity-check matrices: alist files, and arrays."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from ._core import MOST_COLUMNS, MOST_ONES, Ldpc, listed_ldpc
from ._files import FilePath
from ._tables import read_text

_MOST_BYTES = 128 << 20
_HEAD = 4  # numbers: columns, rows, and the greatest weight of each


def _numbers(text: str) -> np.ndarray:
    text = re.sub(r"[,;\"]|[#%].*|\x1a", " ", text.replace("\r\n", "\n").replace("\r", "\n"))
    if wrong := re.search(r"[^0-9\s]|[0-9]{10}", text):
        line = text.count("\n", 0, wrong.start())
        words = text.split("\n", line + 1)[line].split()
        word = next(word for word in words if not re.fullmatch("[0-9]{1,9}", word))
        raise ValueError(f"line {line + 1} has {word[:40]!r} where a whole number belongs")
    return np.array(text.split(), np.int64)


def _ones(entries: np.ndarray, weights: np.ndarray, size: int, own: str, other: str) -> np.ndarray:
    """The (own, other) index from 0 of each one, in rising order."""
    ones = np.stack([np.repeat(np.arange(weights.size), weights), entries - 1], axis=1)
    ones = ones[np.lexsort(ones.T[::-1])]
    for i, j in ones[ones[:, 1] >= size][:1]:
        raise ValueError(f"{own} {i + 1} names {other} {j + 1}, but there are {size}")
    for i, j in ones[1:][(ones[1:] == ones[:-1]).all(axis=1)][:1]:
        raise ValueError(f"{own} {i + 1} names {other} {j + 1} twice")
    return ones


def _parse_alist(text: str) -> tuple[int, list[list[int]]]:
    """MacKay's format: the sizes, the greatest weights, all weights, and then each column's rows
    and each row's columns, from 1. Zeros may pad those lists.
    """
    if (numbers := _numbers(text)).size < _HEAD:
        raise ValueError("it lacks the matrix's size; an alist begins with its columns and rows")
    n, m = numbers[:2].tolist()
    if not (min(n, m) >= 1 and max(n, m) <= MOST_COLUMNS):
        raise ValueError(f"it has {n} columns and {m} rows; each must be from 1 to {MOST_COLUMNS}")
    _, of_columns, of_rows, lists = np.split(numbers, np.cumsum([_HEAD, n, m]))
    if of_rows.size < m:
        raise ValueError(f"it ends within the weights of its {n} columns and {m} rows")
    if (count := int(of_columns.sum())) != of_rows.sum():
        raise ValueError(
            f"its {n} columns' weights add up to {count}, and its {m} rows' to {of_rows.sum()}"
        )
    if count > MOST_ONES:
        raise ValueError(f"it has {count} ones; the limit is {MOST_ONES}")
    if (entries := lists[lists > 0]).size != 2 * count:
        raise ValueError(
            f"its lists have {entries.size} entries, and its weights call for {2 * count}; it is "
            "cut short, has too many, or counts from 0 where it must from 1"
        )
    by_column = _ones(entries[:count], of_columns, m, "column", "row")
    by_row = _ones(entries[count:], of_rows, n, "row", "column")
    for one in np.setdiff1d(by_row @ [n, 1], by_column @ [1, n], True)[:1]:
        row, column = one // n + 1, one % n + 1
        raise ValueError(f"row {row} names column {column}, whose own list lacks that row")
    # Some programs give the rows first. A code has more bits than checks.
    ones, weights = (by_column, of_columns) if m > n else (by_row, of_rows)
    return max(n, m), [part.tolist() for part in np.split(ones[:, 1], np.cumsum(weights)[:-1])]


def _columns_of(punctured: Iterable[int]) -> list[int]:
    """From their numbers, or from a truth value for each."""
    if not isinstance(punctured, Iterable):
        raise ValueError(f"punctured is {punctured!r}; it must list columns, such as range(52)")
    listed = list(punctured)
    return np.flatnonzero(listed).tolist() if np.asarray(listed).dtype == bool else listed


def from_alist(
    path: FilePath, punctured: Iterable[int] = (), interleaved: bool = False, iterations: int = 120
) -> Ldpc:
    """The code of the parity-check matrix in this alist file. Its rows may be dependent.

    A word has the bits in the matrix's order, unless it is `interleaved`, but for the columns
    (from 0) that are `punctured`. The information is in the first columns that can hold it.
    """
    text = read_text(path, _MOST_BYTES)
    try:
        return listed_ldpc(*_parse_alist(text), [], _columns_of(punctured), interleaved, iterations)
    except ValueError as fault:
        raise ValueError(f"{path}: {fault}") from None


def from_matrix(
    matrix: Any, punctured: Iterable[int] = (), interleaved: bool = False, iterations: int = 120
) -> Ldpc:
    """As from_alist, for an array of 0 and 1 with a check in each row, or SciPy's sparse matrix."""
    matrix = matrix.tocsr() if hasattr(matrix, "tocsr") else np.asarray(matrix)
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
        raise ValueError("matrix must be an array of 0 and 1 with two dimensions")
    rows, columns = matrix.nonzero()
    if rows.size and (others := np.setdiff1d(np.asarray(matrix[rows, columns]), [1])).size:
        raise ValueError(f"matrix has the value {others[0]}; it must hold only 0 and 1")
    checks = np.split(columns, np.searchsorted(rows, np.arange(1, matrix.shape[0])))
    listed = [check.tolist() for check in checks]
    return listed_ldpc(matrix.shape[1], listed, [], _columns_of(punctured), interleaved, iterations)


def add_constructors() -> None:
    for function in (from_alist, from_matrix):
        setattr(Ldpc, function.__name__, staticmethod(function))

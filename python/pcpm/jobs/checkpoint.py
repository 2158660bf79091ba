# SPDX-License-Identifier: GPL-3.0-or-later
"""A job's results on disk, so that the same job resumes and another is refused."""

import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._files import (
    FilePath,
    check_ending,
    check_target,
    is_stream,
    read_document,
    to_json,
    write_atomically,
)

SAVE_SECONDS = 1.0


class Checkpoint:
    def __init__(
        self,
        path: FilePath | None,
        name: str,
        version: int,
        parameters: dict[str, Any],
        as_today: Callable[[dict[str, Any]], dict[str, Any]] = dict,
    ) -> None:
        """`as_today` spells a stored run's parameters as `parameters` are spelt."""
        self._path = path
        wanted = json.loads(json.dumps(parameters))  # as a file would hold them
        self._head = {"format": name, "version": version, "parameters": wanted}
        self._opened_at = self._saved_at = time.monotonic()
        self.found: dict[str, Any] = {}
        if path is None:
            return
        check_target(path)
        if is_stream(path) or not Path(path).is_file() or Path(path).stat().st_size == 0:
            check_ending(path, [".json"])
            return
        self.found = read_document(path, name, version)
        before = self.found.get("parameters")
        if not isinstance(before, dict):
            raise ValueError(f"{path}: 'parameters' must be a JSON object")
        before = as_today(before)
        for key in wanted | before:
            if (then := before.get(key)) != (now := wanted.get(key)):
                detail = "" if isinstance(now, dict) else f" ({then}, not {now})"
                raise ValueError(
                    f"{path} holds a run with another {key}{detail}; repeat its command to "
                    "resume, or choose another output"
                )

    def due(self) -> bool:
        """At first the intervals double, so that even a short run that is killed keeps half.
        A stream gets only the final result.
        """
        if self._path is None or is_stream(self._path):
            return False
        interval = min(self._saved_at - self._opened_at, SAVE_SECONDS)
        return time.monotonic() - self._saved_at >= interval

    def save(self, **results: Any) -> None:
        if self._path is not None:
            write_atomically(self._path, to_json(self._head | results))
        self._saved_at = time.monotonic()

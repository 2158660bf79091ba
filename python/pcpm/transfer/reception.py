# SPDX-License-Identifier: GPL-3.0-or-later
"""From a stream of bursts to a file on disk."""

import sys
import time
from collections import defaultdict, deque
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .._core import Link
from .._files import replacing, with_ending
from ..jobs.progress import progress_bar
from ..modem.bursts import Received, Report
from ..recordings.recording import Recording
from .file_packets import Assembler, Identity, Incoming

MEASURED = ("snr_db", "frequency_offset", "iterations")
NOMINAL_RATE = 1e6  # Hz, for reports on samples that do not tell theirs


@dataclass(frozen=True)
class Input:
    """What is being received."""

    recording: Recording
    link: Link
    sps: float
    frequency: float | None = None  # of a radio's carrier
    shift: float = 0.0
    recent: deque[np.ndarray] = field(default_factory=deque)  # of a live input, for a diagnosis

    @cached_property
    def received(self) -> Received:
        """Of a file, for the search."""
        return Received(self.sps)

    @property
    def rate(self) -> float:
        return self.recording.sample_rate or NOMINAL_RATE


def partial_name(output: str) -> str:
    """Where the pieces of a file go that is not whole."""
    return str(with_ending(output, ".partial"))


class FileReception:
    """Writes the file to `output` as soon as it is whole. '-' is standard output."""

    def __init__(self, output: str | None) -> None:
        self._output = output
        self._on_disk = (
            output not in (None, "-")
            and not Path(str(output)).is_char_device()
            and not Path(str(output)).is_fifo()
        )
        if self._on_disk and not Path(str(output)).parent.is_dir():
            raise ValueError(f"cannot write {output}: there is no such folder")
        self.files = Assembler(str(Path(str(output)).resolve().parent) if self._on_disk else None)
        self._sums: dict[Identity, dict[str, float]] = defaultdict(
            lambda: dict.fromkeys((*MEASURED, "count"), 0.0)
        )
        self._bar: Any = None
        self.delivered = False
        self.last_packet_at = time.monotonic()

    def add(self, report: Report) -> None:
        if report["fate"] != "packet":
            return
        self.last_packet_at = time.monotonic()
        if file := self.files.add(report["data"]):
            self._sums[file.identity]["count"] += 1
            self._show_progress(file)
            for key in MEASURED:
                self._sums[file.identity][key] += report[key]
        if file and file.whole and not self.delivered:
            if self._output:
                with (
                    nullcontext(sys.stdout.buffer)
                    if self._output == "-"
                    else replacing(self._output) as out
                ):
                    file.write(out)
                    out.flush()
            self.delivered = True

    def _show_progress(self, file: Incoming) -> None:
        if file is self.files.best and sys.stderr.isatty():
            if self._bar is None:
                self._bar = progress_bar(file.identity.packets, " packets", "receiving", True)
            self._bar.total = file.identity.packets
            self._bar.update(file.progress - self._bar.n)

    def close_progress(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def keep_pieces(self) -> str | None:
        """Writes what there is of a file that is not whole, and returns where."""
        if not (self._on_disk and self.files.best):
            return None
        with replacing(name := partial_name(str(self._output))) as out:
            self.files.best.write_pieces(out)
        return name

    def facts(self) -> dict[str, Any]:
        file = self.files.best
        return {
            "complete": self.delivered,
            "frames_ok": file.received if file else 0,
            "frames_lost": file.identity.packets - file.received if file else 0,
            "repaired": file.repaired if file else 0,
            "lost": file.lost() if file else [],
            "foreign_packets": self.files.foreign,
        } | {
            key: self._sums[file.identity][key] / self._sums[file.identity]["count"]
            if file
            else None
            for key in MEASURED
        }

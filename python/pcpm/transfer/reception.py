# SPDX-License-Identifier: GPL-3.0-or-later
"""From a stream of bursts to a file on disk."""

import logging
import os
import sys
import time
from collections import defaultdict, deque
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._core import Link
from .._files import appending, is_stream, replacing, unused_name
from ..jobs.progress import progress_bar
from ..modem.bursts import Received, Report
from ..recordings.recording import Recording
from .file_packets import Assembler, Identity, Incoming

MEASURED = ("snr_db", "frequency_offset", "iterations")
_NEAR_WRAP = 60_000  # of sequence numbers, which count modulo 65,536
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


class FileReception:
    """Writes each file as soon as it is whole: to a stream one after another, and else the first to
    `output` and the others beside it. '-' is standard output.
    """

    def __init__(self, output: str | None) -> None:
        self._output = output
        self.streaming = output is not None and is_stream(output)
        self._on_disk = output is not None and not self.streaming
        self.files = Assembler(str(Path(str(output)).resolve().parent) if self._on_disk else None)
        self.closing = ExitStack()
        self._stream: IO[bytes] | None = None
        self._sequence = 0
        self._sums: dict[Identity, dict[str, float]] = defaultdict(
            lambda: dict.fromkeys((*MEASURED, "count"), 0.0)
        )
        self._bar: Any = None
        self.delivered = 0  # files
        self.last_packet_at = time.monotonic()

    def add(self, report: Report) -> None:
        if report["fate"] != "packet":
            return
        self.last_packet_at = time.monotonic()
        # Each run of pcpm tx counts from 0, and on through its repeats: this is a new message.
        if self.streaming and report["sequence"] == 0 and self._sequence < _NEAR_WRAP:
            self.files.forget_whole()
        self._sequence = report["sequence"]
        if file := self.files.add(report["data"]):
            self._sums[file.identity]["count"] += 1
            self._show_progress(file)
            for key in MEASURED:
                self._sums[file.identity][key] += report[key]
        if file and file.whole:
            if self._output:
                self._deliver(file, self._output)
            self.delivered += 1

    def _deliver(self, file: Incoming, output: str) -> None:
        if self.streaming:  # it stays open, since a FIFO's reader would leave after the first
            self._stream = self._stream or self.closing.enter_context(appending(output))
            file.write(self._stream)
            self._stream.flush()
            return
        stem, ending = os.path.splitext(output)
        name = unused_name(stem, ending) if self.delivered else output
        with replacing(name, output) as out:
            file.write(out)
        if self.delivered:
            logging.getLogger("pcpm").warning("another file came, and is in %s", name)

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
        with replacing(name := unused_name(str(self._output), ".partial"), self._output) as out:
            self.files.best.write_pieces(out)
        return str(name)

    def facts(self) -> dict[str, Any]:
        file = self.files.best
        return {
            "complete": bool(self.delivered),
            "files": self.delivered,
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

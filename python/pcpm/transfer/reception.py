# SPDX-License-Identifier: GPL-3.0-or-later
"""From samples to files on disk: what pcpm rx does."""

import logging
import os
import time
from abc import ABC, abstractmethod
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import IO, Any

import numpy as np

from .._core import Link
from .._files import FilePath, appending, check_outputs, is_stream, replacing, unused_name
from .._stopping import Stop
from ..jobs.progress import progress_bar
from ..modem.bursts import BurstSearch, BurstStream, Report, link_for, usual_sps
from ..modem.source import Samples, Source
from ..recordings.recording import Recording
from ..search.coverage import in_words
from .audio_diagnosis import AudioDiagnosis
from .file_packets import Assembler, Identity, Incoming
from .stream_packets import is_stream_packet

MEASURED = ("snr_db", "frequency_offset", "iterations")
NOMINAL_RATE = 1e6  # Hz, for reports on samples that do not tell theirs
#: A pipe is read on after the file is whole, so that a sender who repeats it is not cut off.
LINGER_SECONDS = 2.0
_NEAR_WRAP = 60_000  # of sequence numbers, which count modulo 65,536
_MOST_NAMED_RUNS = 40
_RECENT_SAMPLES = 1 << 19  # of a pipe or a radio, kept for a diagnosis
_LOG = logging.getLogger("pcpm")


class Reception(ABC):
    """What files and streams share. '-' is standard output. `options` are BurstStream's.

    `audio` has seen the audio from which the source was made, if there was any.
    """

    _NOTHING = "no file"

    def __init__(
        self,
        source: Source,
        link: Link,
        output: FilePath | None,
        offset: float | None = None,
        threads: int = 1,
        audio: AudioDiagnosis | None = None,
        **options: Any,
    ) -> None:
        self._audio, self._offset = audio, offset or 0.0
        self._source, self._output, self._options = source, output, options
        self._closing, self._recent = ExitStack(), deque[np.ndarray]()
        pieces = source.pieces if source.read else self._until_done(source.pieces)
        timed = replace(source, pieces=pieces, sample_rate=source.sample_rate or NOMINAL_RATE)
        self.stream = BurstStream(timed, link, offset=offset or 0.0, threads=threads, **options)
        self._search = BurstSearch(self.stream, threads, offset) if source.read else None

    @abstractmethod
    def _add(self, report: Report) -> None: ...

    @abstractmethod
    def _has_enough(self) -> bool:
        """Of a pipe or a radio."""

    @abstractmethod
    def _wants_search(self) -> bool:
        """After a recording's centre has been heard."""

    @abstractmethod
    def _finish(self) -> None: ...

    @abstractmethod
    def facts(self) -> dict[str, Any]: ...

    def _until_done(self, pieces: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        kept = 0
        for piece in pieces:
            self._recent.extend([piece] * bool(piece.size))
            kept += piece.size
            while kept > _RECENT_SAMPLES:
                kept -= self._recent.popleft().size
            yield piece
            if not self._options.get("monitoring") and self._has_enough():
                return

    def _search_band(self, search: BurstSearch, stop: Stop) -> None:
        for count, report in enumerate(search):
            if count == 0:
                frequency = report["frequency_offset"] / self.stream.source.rate
                place = self._source.place_of(frequency, report["mirrored"])
                _LOG.warning("found the signal %s", place)
            self.stream.count(report)
            self._add(report)
        if not stop and (missed := in_words(search.unheard(), self._source.sample_rate, "packet")):
            _LOG.warning("%s", missed)

    def why_nothing(self, stop: Stop) -> str:
        """Where no packet has come."""
        from .diagnosis import Tuning, why_nothing, why_nothing_in_audio  # they bring SciPy

        shift, reach = self._options.get("shift", 0.0), self._options.get("max_offset", 0.0)
        tuning = Tuning(self.stream.source.rate, self._offset, shift, reach)
        if not (search := self._search):
            stop.after(None)  # a radio's last moments are looked into after a timeout too
            samples = np.concatenate(self._recent or [np.zeros(0, np.complex64)])
            read = stop.guards(Source.of(samples, None, None, self._source.sps, 2).reader())
            search = BurstSearch(self.stream, read=read)
        try:
            search.read(0, 0)  # raises after a stop
            if self._audio:
                return why_nothing_in_audio(self.stream, self._audio)
            return why_nothing(self.stream, search, self._source, tuning)
        except InterruptedError:
            end = "signal to stop" if stop.signal else "time was up"
            return f"{self._NOTHING} came before the {end}"

    def receive(self, stop: Stop, watch: Callable[..., None] | None = None) -> None:
        """The source must end at `stop`. `watch` may run the stream, with a handler of reports."""

        def add(report: Report) -> None:
            self._add(self._search.note(report) if self._search else report)

        try:
            with self._closing:
                if watch:
                    watch(self.stream.link, self.stream, add)
                else:
                    deque(self.stream.steps(add), 0)
                if self._search and not stop and self._wants_search():
                    self._search_band(self._search, stop)
        finally:  # after an error too, what has arrived is kept
            self._finish()


class FileReception(Reception):
    """Writes each file as soon as it is whole: to a stream one after another, and else the first to
    `output` and the others beside it.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        output = self._output
        self._streaming = output is not None and is_stream(output)
        folder = output and not self._streaming and os.path.dirname(os.path.realpath(output))
        self._files, self._delivered = Assembler(folder or None), 0
        self._sequence = self._of_streams = 0
        self._out: IO[bytes] | None = None
        self._sums: dict[Identity, Counter[str]] = defaultdict(Counter)
        self._bar = self._closing.enter_context(progress_bar(0, " packets", "receiving", True))
        self._last_packet_at = time.monotonic()

    def _has_enough(self) -> bool:
        if not self._delivered:
            return False
        if self._options.get("live") or self._files.endless:
            return True
        if left := not self._streaming and time.monotonic() > self._last_packet_at + LINGER_SECONDS:
            _LOG.warning("the pipe is left, since no packet has come for a while; -o - reads on")
        return left

    def _wants_search(self) -> bool:
        return self._streaming or not self._delivered

    def _finish(self) -> None:
        if (file := self._files.best) and self._files.foreign:
            _LOG.warning(
                "%d packets belong to a file that is not whole, or to none, and were left out",
                self._files.foreign,
            )
        if file and not file.whole:
            _LOG.warning("%s", self._losses(file))

    def why_nothing(self, stop: Stop) -> str:
        if self._files.oversized:
            return (
                f"{self._files.oversized} packets claim a file of more than 4 GiB, which is the "
                "limit"
            )
        if self._of_streams:
            return f"{self._of_streams} packets of a stream arrived; give --stream"
        if self._files.foreign:
            return (
                f"{self._files.foreign} packets arrived, but pcpm tx did not send them, or a newer "
                "one did; burst_rx gives such packets"
            )
        return super().why_nothing(stop)

    def _add(self, report: Report) -> None:
        if report["fate"] != "packet":
            return
        # Each run of pcpm tx counts from 0, and on through its repeats: this is a new message.
        if report["sequence"] == 0 and self._sequence < _NEAR_WRAP:
            self._files.forget_whole()
        self._sequence, self._last_packet_at = report["sequence"], time.monotonic()
        self._of_streams += is_stream_packet(report["data"])
        if not (file := self._files.add(report["data"])):
            return
        self._sums[file.identity].update({key: report[key] for key in MEASURED}, count=1)
        if not self._bar.disable and file is self._files.best:
            self._bar.total = file.identity.packets
            self._bar.update(file.progress - self._bar.n)
        if file.whole and self._output:
            self._deliver(file, self._output)
        self._delivered += file.whole

    def _deliver(self, file: Incoming, output: FilePath) -> None:
        if self._streaming:  # it stays open, since a FIFO's reader would leave after the first
            self._out = self._out or self._closing.enter_context(appending(output))
            file.write(self._out)
            self._out.flush()
            return
        name = unused_name(*os.path.splitext(output)) if self._delivered else output
        with replacing(name, output) as out:
            file.write(out)
        if self._delivered:
            _LOG.warning("another file came, and is in %s", name)

    def _losses(self, file: Incoming) -> str:
        runs = [f"{first}-{last}" if last > first else str(first) for first, last in file.lost()]
        named = ", ".join(runs[:_MOST_NAMED_RUNS]) + ", ..." * (len(runs) > _MOST_NAMED_RUNS)
        total = file.identity.packets
        message = f"lost {total - file.received} of {total} packets (counted from 0): {named}"
        message = message if runs else "the packets do not add up to the file's checksum"
        if self._output is None or self._streaming:
            return message
        with replacing(name := unused_name(self._output, ".partial"), self._output) as out:
            file.write_pieces(out)
        return f"{message}; the rest is in {name}"

    def facts(self) -> dict[str, Any]:
        file = self._files.best
        sums = self._sums[file.identity] if file else None
        return {
            "complete": bool(self._delivered),
            "files": self._delivered,
            "frames_ok": file.received if file else 0,
            "frames_lost": file.identity.packets - file.received if file else 0,
            "repaired": file.repaired if file else 0,
            "lost": file.lost() if file else [],
            "foreign_packets": self._files.foreign,
            **{key: sums and sums[key] / sums["count"] for key in MEASURED},
            **self.stream.counts,
        }


def receive_file(
    samples: Samples,
    output: FilePath | None,
    link: Link | FilePath | None = None,
    sample_rate: float | None = None,
    baud: float | None = None,
    *,
    offset: float | None = None,
    max_offset: float = 0.06,
    threads: int = 1,
) -> dict[str, Any]:
    """Writes the file that pcpm tx sent to `output`, and returns what pcpm rx --json prints.

    link: None is the recording's own, or p-rc-1.0.  offset: None searches the whole band of an
    array or a file. The rest is as for receive_packets. Losses go to the logger "pcpm".
    """
    told = samples if isinstance(samples, Recording) else Recording(iter(()))
    check_outputs([output] if output else [], told.files)
    source = Source.of(samples, sample_rate, baud, usual_sps(link), 2)
    link = link if isinstance(link, Link) else link_for(link, told.link, source.sps)
    reception = FileReception(source, link, output, offset, threads, max_offset=max_offset)
    reception.receive(Stop())
    if (facts := reception.facts())["snr_db"] is None:
        _LOG.warning("%s", reception.why_nothing(Stop()))
    return facts

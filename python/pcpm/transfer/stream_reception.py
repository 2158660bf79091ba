# SPDX-License-Identifier: GPL-3.0-or-later
"""From samples to a stream of bytes: what pcpm rx --stream does."""

import logging
from collections import Counter
from typing import IO, Any

from .._files import appending, is_stream
from .._stopping import Stop
from ..modem.bursts import Report
from .reception import MEASURED, Reception
from .stream_packets import IncomingStreams, is_stream_packet

_MOST_KEPT_GAPS = 1000  # for the report; the log names all
_LOG = logging.getLogger("pcpm")


class StreamReception(Reception):
    """Writes each packet's bytes to `output` at once, and names each loss as it shows."""

    _NOTHING = "no stream"

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._streams, self._sums = IncomingStreams(self._lose), Counter[str]()
        self._gaps: list[tuple[int, int | None]] = []
        self._out: IO[bytes] | None = None

    def _lose(self, first: int, last: int | None) -> None:
        self._gaps += [(first, last)] * (len(self._gaps) < _MOST_KEPT_GAPS)
        if last is None:
            _LOG.warning("lost the stream's end: all from packet %d on (counted from 0)", first)
        else:
            self._sums["lost"] += last - first + 1
            named = f"packets {first}-{last}" if last > first else f"packet {first}"
            _LOG.warning("lost %s (counted from 0)", named)

    def _write(self, data: bytes) -> None:
        if self._output is None:
            return
        if not self._out:  # only now, so that a run that finds nothing leaves an earlier file
            self._out = self._closing.enter_context(appending(self._output))
            if not is_stream(self._output):
                self._out.truncate(0)
        self._out.write(data)
        self._out.flush()

    def _add(self, report: Report) -> None:
        if report["fate"] != "packet":
            return
        if not is_stream_packet(report["data"]):
            self._sums["foreign"] += 1
        elif (data := self._streams.add(report["data"])) is not None:
            self._sums.update({key: report[key] for key in MEASURED}, count=1)
            self._sums.update(packets=bool(data), bytes=len(data))
            self._write(data)

    def _has_enough(self) -> bool:
        return self._streams.ended and bool(self._options.get("live"))

    def _wants_search(self) -> bool:
        return not self._sums["count"]

    def _finish(self) -> None:
        self._streams.finish()
        if self._sums["count"] and self._sums["foreign"]:
            _LOG.warning("%d packets belong to no stream, and were left out", self._sums["foreign"])

    def why_nothing(self, stop: Stop) -> str:
        if foreign := self._sums["foreign"]:
            return f"{foreign} packets arrived, but none of a stream; for a file leave out --stream"
        return super().why_nothing(stop)

    def facts(self) -> dict[str, Any]:
        sums = self._sums
        return {
            "complete": bool(sums["count"]) and not self._gaps,
            "streams": self._streams.streams,
            "stream_bytes": sums["bytes"],
            "frames_ok": sums["packets"],
            "frames_lost": sums["lost"],
            "lost": self._gaps,
            "foreign_packets": sums["foreign"],
            **{key: sums[key] / sums["count"] if sums["count"] else None for key in MEASURED},
            **self.stream.counts,
        }

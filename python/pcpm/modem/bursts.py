# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets into bursts, and a stream of samples back into packets."""

import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from functools import lru_cache
from itertools import chain
from typing import Any

import numpy as np

from .._core import BurstReceiver, BurstTransmitter, Link
from .._files import FilePath
from .._link_file import changed
from .rates import FLAT_BAND, Rates, tuned
from .source import Samples, Span, check_offset, pieces_of, refuse_audio, reopener, resolve_rates

Report = dict[str, Any]
KEPT_SAMPLES = 2048  # for a display's spectrum
_JOINED_SYMBOLS = 100  # no burst fits in so short a gap


@dataclass(frozen=True)
class Packet:
    """A packet whose CRC holds, and what the receiver measured of its burst."""

    data: bytes
    sequence: int
    sample: float  # where the burst starts in the input
    snr_db: float  # Es/N0
    frequency_offset: float  # Hz from the input's centre
    code_rate: float
    iterations: int
    phase_noise: float  # degrees rms a symbol
    h: float  # the sender's modulation index
    delay_spread: float  # symbols rms
    interference_db: float  # tones and neighbours removed, over the signal; -100 for none
    decoded_by: str = ""  # the receiver's attempt that succeeded; see docs/architecture.md
    blanked: float = 0.0  # the share of its samples that lay under pulses
    fade_db: float = 0.0  # how far the deepest fade lay under the mean power


def _link_of(link: Link | FilePath) -> Link:
    return (
        link
        if isinstance(link, Link)
        else _preset(link)
        if link in Link.preset_names()
        else Link.preset(link)
    )


@lru_cache(maxsize=4)
def _preset(name: str) -> Link:
    return Link.preset(name)


@lru_cache(maxsize=8)
def _transmitter(link: Link) -> tuple[BurstTransmitter, threading.Lock]:
    """It keeps the codes that it has built."""
    return BurstTransmitter(link), threading.Lock()


def make_burst(
    link: Link | FilePath, data: bytes, sequence: int = 0, code_rate: float | None = None
) -> np.ndarray:
    """One burst for up to 65,535 bytes, at amplitude 1 and the link's samples per symbol.

    link: also a preset's name or a design file.  sequence: counts modulo 65,536.
    code_rate: in place of the link's; the receiver reads it from the burst.
    """
    transmitter, lock = _transmitter(_link_of(link))
    with lock:
        return transmitter.transmit(bytes(memoryview(data)), sequence % 65536, code_rate)


class BurstStream:
    """Iterating gives, for each piece of the input, the reports of the bursts that ended in it."""

    def __init__(
        self,
        samples: Samples,
        link: Link,
        sample_rate: float | None = None,
        baud: float | None = None,
        offset: float = 0.0,
        max_offset: float = 0.06,
        threads: int = 1,
        monitoring: bool = False,
        shift: float = 0.0,
        mirrored: bool = False,
        live: bool = False,
    ) -> None:
        """`shift` is a radio's: it adds to `offset`, and not to the offsets that are reported.

        `mirrored`: I and Q are swapped.  `live`: it gives up bursts that it has no time for.
        """
        refuse_audio(samples)
        sample_rate, sps = resolve_rates(samples, sample_rate, baud, link.cpm.sps)
        check_offset(offset + shift, sample_rate)
        if max_offset > FLAT_BAND * link.cpm.sps / 2 - 1 and sps > link.cpm.sps:
            link = Link(
                changed(link.cpm, sps=Rates(sps, max_offset).modem_sps),
                link.code,
                link.name,
                link.burst_version,
            )
        self.link = link
        self._baud, self._ratio, self._offset = sample_rate / sps, sps / link.cpm.sps, offset
        self._pieces = tuned(
            pieces_of(samples, 2), self._ratio, (offset + shift) / sample_rate, mirrored
        )
        self._sign = -1 if mirrored else 1
        self.modem_rate = sample_rate / self._ratio
        self._receiver = BurstReceiver(
            link, max_offset, threads, monitoring, self.modem_rate * live
        )
        self.latest_samples = np.zeros(0, np.complex64)  # at that rate
        self.latest_failure: Report | None = None
        self.seconds = 0.0  # of input so far
        self.counts = dict.fromkeys(
            ("packets", "bytes", "bad_payloads", "bad_headers", "unsupported", "given_up"), 0
        )

    def count(self, report: Report) -> None:
        """Also for the bursts that a search has found elsewhere in the same samples."""
        fate = report["fate"]
        self.counts[fate if fate == "unsupported" else f"{fate}s"] += 1
        self.counts["given_up"] += report["given_up"]
        self.counts["bytes"] += len(report["data"])
        self.latest_failure = report if fate == "bad_payload" else self.latest_failure

    def _finished(self, report: Report) -> Report:
        self.count(report)
        in_the_input = {
            "sample": report["sample"] * self._ratio,
            "samples": report["samples"] * self._ratio,
            "frequency_offset": self._offset + self._sign * report["frequency"] * self._baud,
        }
        return report | self.counts | in_the_input

    def __iter__(self) -> Iterator[list[Report]]:
        for piece in self._pieces:
            shown = (piece if piece.ndim == 1 else piece[:, 0])[-KEPT_SAMPLES:]
            self.latest_samples = np.concatenate([self.latest_samples, shown])[-KEPT_SAMPLES:]
            self.seconds += len(piece) / self.modem_rate
            reports = (
                self._receiver.push(piece)
                if piece.ndim == 1
                else self._receiver.push_both(*piece.T)
            )
            yield [self._finished(report) for report in reports]
        yield [self._finished(report) for report in self._receiver.finish()]

    def steps(self, handle: Callable[[Report], None]) -> Iterator[None]:
        """Hands each report over, and pauses after each piece."""
        for reports in self:
            for report in reports:
                handle(report)
            yield


class Received:
    """When and where the bursts lay whose headers have been read."""

    def __init__(self, sps: float) -> None:
        self._latest = 0.0  # the last run's frequency, in symbol rates
        self._gap = _JOINED_SYMBOLS * sps
        self._runs: list[tuple[int, int, float, bool]] = []  # samples, Hz, and whether packets

    def add(self, report: Report) -> Report:
        if report["fate"] != "bad_header":
            first, whole = round(report["sample"]), report["fate"] == "packet"
            end = first + round(report["samples"])
            last = self._runs[-1] if self._runs else None
            if (
                last
                and abs(first - last[1]) < self._gap
                and last[3] == whole
                and abs(report["frequency"] - self._latest) < 0.01
            ):
                self._runs[-1] = last[0], end, last[2], whole  # so that memory stays flat
            else:
                self._runs.append((first, end, report["frequency_offset"], whole))
                self._latest = report["frequency"]
        return report

    def spans(self, frequency: float, reach: float, only_packets: bool = False) -> list[Span]:
        """Of those within `reach` Hz of a frequency."""
        return [
            (first, end)
            for first, end, at, whole in self._runs
            if abs(at - frequency) <= reach and whole >= only_packets
        ]


def receive_packets(
    samples: Samples,
    link: Link | FilePath,
    sample_rate: float | None = None,
    baud: float | None = None,
    *,
    offset: float = 0.0,
    max_offset: float = 0.06,
    threads: int = 1,
    search: bool = False,
) -> Iterator[Packet]:
    """The packets in an array, an iterable of arrays or a Recording, each as soon as it is whole.

    link: also a preset's name or a design file.  sample_rate: in Hz; None is the recording's, or 1.
    baud: symbols a second; None means the recording's samples per symbol, or the link's.
    offset: Hz from the samples' centre to the signal's.  max_offset: how far around that to search,
    in symbol rates.  threads: that decode.  search: afterwards look through the whole band, as pcpm
    rx does; the samples must then be an array, or a file's Recording. Arrays with two columns
    are two antennas, which are combined.
    """
    stream = BurstStream(samples, _link_of(link), sample_rate, baud, offset, max_offset, threads)
    reports: Iterator[Report] = chain.from_iterable(stream)
    if search:
        from .burst_search import BurstSearch  # it brings SciPy, which takes a while

        rate, sps = resolve_rates(samples, sample_rate, baud, _link_of(link).cpm.sps)
        found = Received(sps)
        further = BurstSearch(reopener(samples, 2), stream.link, rate, sps, found, threads)
        reports = chain(map(found.add, reports), further.reports())
    return (
        Packet(**{field.name: report[field.name] for field in fields(Packet)})
        for report in reports
        if report["fate"] == "packet"
    )

# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets into bursts, and a stream of samples back into packets."""

import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from functools import lru_cache
from itertools import chain, product
from math import ceil
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core import BurstReceiver, BurstTransmitter, Link, enough_sps, require_plain
from .._files import FilePath
from .._formats import USUAL_PRESET
from .._link_file import changed, link_from
from ..recordings.recording import END, Read
from ..search.scheduler import Channel, Heard, Search, Task
from .rates import FLAT_BAND, MOST_MODEM_SPS, is_one, modem_sps_for, sending_sps_for, tuned
from .source import Samples, Source

if TYPE_CHECKING:
    from ..search.survey import Survey

Report = dict[str, Any]
KEPT_SAMPLES = 2048  # for a display's spectrum
#: How far the first and the second try reach beyond a signal's edges, in symbol rates. Within the
#: first, the survey takes any burst for part of that signal; within the second, a weak one.
_BEYOND_EDGE, _MOST_REACH = (0.8, 2.0), 8.0
_SHORTEST_SYMBOLS, _SHORTEST_FLEX_SYMBOLS = 250, 80  # of any burst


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
    if isinstance(link, Link):
        return link
    return preset(link, 4) if link in Link.preset_names() else Link.preset(link)


@lru_cache(maxsize=64)
def preset(name: str, sps: int) -> Link:
    return Link.preset(name, sps)


def usual_sps(link: Link | FilePath | None) -> int:
    """Where nothing tells the samples a symbol: 4, or enough for a wide design."""
    return 4 if link is None or link in Link.preset_names() else _link_of(link).cpm.sps


def link_for(given: FilePath | None, stored: Any, sps: float) -> Link:
    """The named link, or else a recording's own, or else the usual one, for such samples."""
    inner = modem_sps_for(sps)
    if given is None and stored is not None:
        link = link_from(stored, inner, "the recording's")
    else:
        link = Link.preset(given or USUAL_PRESET, inner)
    wide = min(enough_sps(link.cpm), ceil(sps), MOST_MODEM_SPS)
    return _resampled(link, wide) if wide > inner and not is_one(sps / inner) else link


def for_sending(link: Link, sps: float) -> Link:
    """What link_for gave for such samples, as a transmitter needs it."""
    return _resampled(link, max(sending_sps_for(sps), link.cpm.sps))


def _resampled(link: Link, sps: int) -> Link:
    return Link(changed(link.cpm, sps=sps), link.code, link.name, link.burst_version)


@lru_cache(maxsize=8)
def _transmitter(link: Link) -> tuple[BurstTransmitter, threading.Lock]:
    """It keeps the codes that it has built."""
    return BurstTransmitter(link), threading.Lock()


def make_burst(
    link: Link | FilePath, data: bytes, sequence: int = 0, code_rate: float | None = None
) -> np.ndarray:
    """One burst for up to 65,535 bytes, at amplitude 1 and the link's samples per symbol.

    link: also a preset's name or a design file.  sequence: counts modulo 65,536.
    code_rate: in place of the link's (a flex link takes the nearest 1/180, from 0.25 to 0.9);
    the receiver reads it from the burst.
    """
    transmitter, lock = _transmitter(_link_of(link))
    with lock:
        return transmitter.transmit(bytes(memoryview(data)), sequence % 65536, code_rate)


def burst_symbols(link: Link, size: int, code_rate: float | None = None) -> int:
    """How long that burst would be."""
    transmitter, lock = _transmitter(link)
    with lock:
        return transmitter.symbols(size, code_rate)


def carson_width(link: Link) -> float:
    """In symbol rates; roughly the 99% band, by Carson's rule with the pulse's length."""
    require_plain(cpm := link.cpm, "the burst format")
    return float((float(cpm.h) * (2**cpm.m - 1) + 1) / cpm.L**0.5)


class BurstStream:
    """Iterating gives, for each piece of the input, the reports of the bursts that ended in it."""

    def __init__(
        self,
        samples: Samples | Source,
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
        if not isinstance(source := samples, Source):
            source = Source.of(source, sample_rate, baud, link.cpm.sps, 2)
        self.source: Source = source
        if source.audio:
            raise ValueError(
                "the recording is mono: it holds one real signal, such as a receiver's audio. The "
                "burst receiver needs the phase, so record I and Q as the two channels of a "
                "stereo file. An SSB receiver's audio keeps it; for that, give --ssb"
            )
        sample_rate, sps = source.rate, source.sps
        if max_offset > FLAT_BAND * link.cpm.sps / 2 - 1 and sps > link.cpm.sps:
            link = _resampled(link, max(modem_sps_for(sps, max_offset), link.cpm.sps))
        self.link = link
        self._baud, self._ratio, self._offset = sample_rate / sps, sps / link.cpm.sps, offset
        self._pieces = tuned(source.pieces, self._ratio, source.centre_of(offset + shift), mirrored)
        self._sign = -1 if mirrored else 1
        self.modem_rate = sample_rate / self._ratio
        self._receiver = BurstReceiver(
            link, max_offset, threads, monitoring, self.modem_rate * live
        )
        self.latest_samples = np.zeros(0, np.complex64)  # at that rate
        self.latest_failure: Report | None = None
        self.seconds = 0.0  # of input so far
        self._pushed = 0  # samples
        #: Gets each piece at the modem's rate, once the receiver has had it.
        self.observer: Callable[[np.ndarray], None] | None = None
        self.counts = dict.fromkeys(
            ("packets", "bytes", "bad_payloads", "bad_headers", "unsupported", "given_up"), 0
        )

    @property
    def reported_until(self) -> float:
        """No burst that is still to come starts before this sample."""
        return self._receiver.oldest_sample * self._ratio

    @property
    def burst_seconds_left(self) -> float:
        """Of a burst whose header has been read; 0 if there is none."""
        return max(self._receiver.busy_until - self._pushed, 0) / self.modem_rate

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

    def _push(self, piece: np.ndarray) -> list[Report]:
        self._pushed += len(piece)
        return self._receiver.push(piece) if piece.ndim == 1 else self._receiver.push_both(*piece.T)

    def __iter__(self) -> Iterator[list[Report]]:
        for piece in self._pieces:
            shown = (piece if piece.ndim == 1 else piece[:, 0])[-KEPT_SAMPLES:]
            self.latest_samples = np.concatenate([self.latest_samples, shown])[-KEPT_SAMPLES:]
            self.seconds += len(piece) / self.modem_rate
            reports = self._push(piece)
            if self.observer:
                self.observer(piece)
            yield [self._finished(report) for report in reports]
        yield [self._finished(report) for report in self._receiver.finish()]

    def steps(self, handle: Callable[[Report], None]) -> Iterator[None]:
        """Hands each report over, and pauses after each piece."""
        for reports in self:
            for report in reports:
                handle(report)
            yield


class BurstSearch(Search):
    """The reports of the bursts that a stream over the same samples has not had. `note` tells it of
    those that it has. `near` limits it to one frequency, in Hz.
    """

    def __init__(
        self,
        stream: BurstStream,
        threads: int = 1,
        near: float | None = None,
        read: Read | None = None,
    ) -> None:
        self._link, self._source, self._threads = stream.link, stream.source, threads
        self._near = near
        self._mirrored: bool | None = None  # until a header has been read
        widest = float(self._link.cpm.h) * (2**self._link.cpm.m - 1)
        super().__init__(
            read or self._source.reader(), self._source.sps, self._hear, self._plan, widest
        )

    def _heard(self, report: Report) -> Heard:
        self._mirrored = report.get("mirrored", False)
        first, whole = report["sample"], report["fate"] == "packet"
        place = first, first + report["samples"], report["frequency_offset"] / self._source.rate
        return Heard(report, *place, report["data"], whole, not whole, report["snr_db"])

    def note(self, report: Report) -> Report:
        if report["fate"] != "bad_header":
            self.add(self._heard(report))
        return report

    def _hear(self, read: Read, channel: Channel, first: int, end: int) -> Iterator[Heard]:
        """It reads on until the bursts that have begun are over; a cut one is slow to fail."""
        if self._mirrored not in (None, channel.mirrored):
            return
        rate, step = self._source.rate, int(_SHORTEST_SYMBOLS * self.sps)
        beyond = (each[i : i + step] for each in read(end, END) for i in range(0, len(each), step))
        place = rate, self._source.baud, channel.centre * rate, channel.reach, self._threads
        stream = BurstStream(
            chain(read(first, end), beyond), self._link, *place, mirrored=channel.mirrored
        )
        for reports in stream:
            for report in reports:
                offset = (report["frequency_offset"] + rate / 2) % rate - rate / 2
                report |= {"sample": report["sample"] + first, "frequency_offset": offset}
                if report["fate"] != "bad_header" and report["sample"] < end:
                    yield self._heard(report | {"mirrored": channel.mirrored})
            if first + stream.reported_until >= end:
                return

    def _plan(self, survey: "Survey") -> Iterator[Task]:
        most = min(_MOST_REACH, 0.499 * self.sps)
        for signal in survey.signals:
            if self._near is None or signal.holds(self._near / self._source.rate, 0.5 / self.sps):
                edge = signal.width * self.sps / 2
                reaches = {min(edge + more, most) for more in _BEYOND_EDGE}
                tries = product(sorted(reaches), (False, True))
                channels = [Channel(signal.centre, reach, 0, mirrored) for reach, mirrored in tries]
                flex = self._link.burst_version == 3
                yield Task(
                    channels, signal.times, _SHORTEST_FLEX_SYMBOLS if flex else _SHORTEST_SYMBOLS
                )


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
        further = BurstSearch(stream, threads)
        reports = chain(map(further.note, reports), further)
    return (
        Packet(**{field.name: report[field.name] for field in fields(Packet)})
        for report in reports
        if report["fate"] == "packet"
    )

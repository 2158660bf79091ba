# SPDX-License-Identifier: GPL-3.0-or-later
"""Our bursts, from every signal that the search finds in a recording."""

from collections.abc import Iterator
from functools import cached_property

from .._core import Link
from .bursts import BurstStream, Received, Report
from .coverage import Unheard, merged, uncovered, unheard
from .foreign import outer_tone
from .search import ALWAYS_HEARD, Signal, Survey, search
from .source import Reopen, Span, antennas_of, parts_of, without_dc

#: Around a signal's measured centre, in symbol rates; a neighbour's skirts can move that.
LEAST_REACH = 0.37
HIDDEN_WITHIN = 0.8  # symbol rates beyond a signal's edge, which its skirts strike out
MOST_REACH = 8.0  # beyond it, only where the spectrum shows something
#: The search's times are up to two of its rows off, and no burst is shorter than the second.
SLACK_SYMBOLS, SHORTEST_SYMBOLS = 320, 250
#: Of a recording, what is searched without a hint: enough for two of the longest code words.
TRIED_SYMBOLS = 100_000
_EVERYTHING = 0, 1 << 62


class BurstSearch:
    """`received` has the bursts that are known already, and gains the others."""

    def __init__(
        self,
        reopen: Reopen,
        link: Link,
        rate: float,
        sps: float,
        received: Received,
        threads: int = 1,
    ) -> None:
        self._reopen, self._link, self._rate, self._sps = reopen, link, rate, sps
        self._without_dc = without_dc(reopen, sps)
        self._received, self._threads = received, threads
        self._mirrorings = [False, True]  # once one has worked, only that

    @cached_property
    def _surveys(self) -> list[tuple[Reopen, Survey]]:
        """By antenna, that with the clearest signal first."""
        widest = 2 * outer_tone(self._link.cpm)
        surveys = [
            (each, search(each, self._sps, widest=widest)) for each in antennas_of(self._reopen)
        ]
        return sorted(
            surveys, key=lambda each: -max((one.snr for one in each[1].signals), default=0)
        )

    @property
    def reopen(self) -> Reopen:
        return self._surveys[0][0]

    @property
    def survey(self) -> Survey:
        return self._surveys[0][1]

    def _known(self, frequency: float, reach: float, only_packets: bool = False) -> list[Span]:
        """Within `reach` symbol rates of a frequency in cycles a sample."""
        return merged(
            self._received.spans(
                frequency * self._rate, reach * self._rate / self._sps, only_packets
            )
        )

    def _reach(self, signal: Signal, beyond: float) -> float:
        """To so many symbol rates beyond its edges."""
        reach = max(LEAST_REACH, signal.width * self._sps / 2 + beyond)
        return min(reach, MOST_REACH, self._sps / 2)

    def _listen(self, centre: float, reach: float, spans: list[Span]) -> Iterator[Report]:
        """The new bursts in those parts of the spans where no packet is known."""
        known = self._known(centre, reach, True)
        gaps = (gap for span in spans for gap in uncovered(span, known))
        open_gaps = (gap for gap in gaps if gap[1] - gap[0] > SHORTEST_SYMBOLS * self._sps / 2)
        wanted = merged(open_gaps, SLACK_SYMBOLS * self._sps)
        for mirrored in list(self._mirrorings):
            for (first, _), part in zip(wanted, parts_of(self._without_dc(), wanted), strict=True):
                place = self._rate, self._rate / self._sps, centre * self._rate, reach
                stream = BurstStream(part, self._link, *place, self._threads, mirrored=mirrored)
                for report in (report for reports in stream for report in reports):
                    frequency = (report["frequency_offset"] / self._rate + 0.5) % 1 - 0.5
                    middle = first + report["sample"] + report["samples"] / 2
                    packets = self._known(frequency, LEAST_REACH, report["fate"] == "packet")
                    if report["fate"] == "bad_header" or any(a <= middle < b for a, b in packets):
                        continue
                    self._mirrorings = [mirrored]
                    moved = {
                        "sample": report["sample"] + first,
                        "frequency_offset": frequency * self._rate,
                    }
                    yield self._received.add(report | moved | {"mirrored": mirrored})
            if self._mirrorings == [mirrored]:
                return

    def reports(self, near: float | None = None) -> Iterator[Report]:
        """Signal by signal, the strongest first. `near` limits them to one frequency, in Hz."""
        if self._known(0, self._sps, True):
            self._mirrorings = [False]
        margin = SLACK_SYMBOLS * self._sps
        signals = [
            signal
            for _, survey in self._surveys
            for signal in survey.signals
            if near is None or signal.holds(near / self._rate, 0.5 / self._sps)
        ]
        for rank, signal in enumerate(signals):
            spans = [_EVERYTHING] if rank < ALWAYS_HEARD else merged(signal.spans, margin)
            yield from self._listen(signal.centre, self._reach(signal, -0.1), spans)
        for signal in signals:
            # The search takes a burst on a neighbouring carrier for part of this signal.
            if self._known(0, self._sps) and (
                spans := [each.span for each in self._unheard(signal)]
            ):
                reach = self._reach(signal, HIDDEN_WITHIN)
                yield from self._listen(signal.centre, reach, merged(spans, margin))
        # A weak signal does not show in the spectrum, least of all beside a strong one.
        if near is None and not self._known(0, self._sps):
            start = [(0, int(TRIED_SYMBOLS * self._sps))]
            if seen := next(self._listen(0.0, min(MOST_REACH, self._sps / 2), start), None):
                yield seen
                yield from self._listen(
                    seen["frequency_offset"] / self._rate, LEAST_REACH, [_EVERYTHING]
                )

    def _unheard(self, signal: Signal) -> Iterator[Unheard]:
        packets = self._known(signal.centre, signal.width * self._sps / 2 + 1, True)
        return unheard(signal.spans, packets, signal.centre, SLACK_SYMBOLS * self._sps)

    def unheard(self) -> Iterator[Unheard]:
        return (part for signal in self.survey.signals for part in self._unheard(signal))

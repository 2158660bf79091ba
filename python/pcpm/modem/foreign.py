# SPDX-License-Identifier: GPL-3.0-or-later
"""Other people's signals: as a stream of bits, by a sync word, or as telemetry frames."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from math import ceil
from typing import Any

import numpy as np

from .._core import (
    Code,
    Cpm,
    FskStrength,
    SignalOptions,
    StreamReceiver,
    SyncWordReceiver,
    TelemetryReceiver,
    indices_of,
)
from .._link_file import changed
from ..recordings.recording import Span
from ..search.scheduler import Channel, Heard
from .frames import Frame, Piece
from .rates import FLAT_BAND, MOST_MODEM_SPS, is_one, tuned
from .source import Source

_LEAST_SPS, _MOST_KEPT_SPS = 4, 8


def _inner_sps(cpm: Cpm, sps: float, channel: Channel) -> int:
    """The band holds the channel's width with a symbol rate to spare on each side, and the
    modulation with an index half as large again. It is no narrower than cpm.sps.
    """
    outer_tone = float(max(indices_of(cpm))) * (2**cpm.m - 1) / 2
    band = max(2 * (1.5 * outer_tone + channel.reach + 0.7), channel.width + 2.3)
    needed = max(ceil(max(band / FLAT_BAND, min(1.9 * channel.width, MOST_MODEM_SPS))), cpm.sps)
    if is_one(sps / round(sps)) and sps <= max(needed, _MOST_KEPT_SPS):
        return round(sps)
    return min(max(min(needed, ceil(sps)), _LEAST_SPS), MOST_MODEM_SPS)


def heard(frame: Frame, source: Source, m: int) -> Heard:
    """For the choice among duplicates."""
    sure_bits = float(np.tanh(np.abs(frame.llrs) / 4).sum())
    return Heard(
        frame,
        frame.sample,
        frame.sample + frame.llrs.size / m * source.sps,
        frame.frequency_offset / source.rate,
        frame.data or frame.bits.tobytes(),
        checked=frame.data is not None,
        merit=sure_bits * np.log1p(10 ** (frame.snr_db / 10)),
        half_width=(frame.h or 0) * (2**m - 1) / 2 + 0.5,
    )


class Receiver:
    """The tuner, and behind it one of the compiled receivers. It serves once."""

    def __init__(
        self,
        source: Source,
        cpm: Cpm,
        channel: Channel,
        equalise: bool = False,
        strength: FskStrength = FskStrength.any,
        afsk_sps: int = 0,
    ) -> None:
        """`afsk_sps` is that of an AfskTuner, if one takes the tuner's place."""
        self._source, self._centre = source, channel.centre
        audio = source.audio and not afsk_sps
        if audio and channel.centre:
            raise ValueError(
                "the recording is an FM receiver's audio, which has no offset to tune to"
            )
        self._audio = audio
        self._options = SignalOptions(
            channel.reach, channel.mirrored, audio, equalise, strength, afsk_sps > 0, source.prompt
        )
        sps = afsk_sps or (_LEAST_SPS if audio else _inner_sps(cpm, source.sps, channel))
        self.cpm, self._ratio = changed(cpm, sps=sps), source.sps / sps

    def _tuned(self) -> Iterator[np.ndarray]:
        pieces = self._source.pieces
        pieces = (piece.astype(np.complex64) for piece in pieces) if self._audio else pieces
        return tuned(pieces, self._ratio, self._centre)

    def _batches(self, receiver: Any) -> Iterator[list[dict[str, Any]]]:
        yield from map(receiver.push, self._tuned())
        yield receiver.finish()

    def _carrier(self, sample: float, frequency: float) -> float:
        """In cycles a sample, from what the compiled receiver measured at one of its samples."""
        return self._centre + frequency / self._source.sps

    def _frame(self, report: dict[str, Any], kind: Callable[..., Any] = Frame, **more: Any) -> Any:
        return kind(
            report["llr"],
            report["sample"] * self._ratio,
            report["snr_db"],
            self._carrier(report["sample"], report["frequency"]) * self._source.rate,
            report["sync_errors"],
            report["truncated"],
            report["h"] or None,
            report.get("data"),
            **more,
        )

    def keep_spans(self) -> None:
        """Before any output is asked for. The list grows with the stream."""
        self._options.keep_spans()

    def spans(self) -> list[tuple[Span, float | None]]:
        """Where it has had a signal, and at how many cycles a sample."""
        return [
            (
                (max(round(first * self._ratio), 0), round(end * self._ratio)),
                None if self._audio else self._carrier(first, frequency),
            )
            for first, end, frequency in self._options.spans()
        ]

    def framed(self, framer: "Framer") -> Iterator[Frame]:
        return chain.from_iterable(framer(self))

    def by_sync_word(self, sync: Sequence[int], bits: int, before: int) -> Iterator[list[Frame]]:
        receiver = SyncWordReceiver(self.cpm, self._options, list(sync), bits, before)
        return (list(map(self._frame, reports)) for reports in self._batches(receiver))

    def batches(self, randomized: bool = False) -> Iterator[list[Piece]]:
        """The pieces that each array of samples gives."""

        def piece(report: dict[str, Any]) -> Any:
            return self._frame(
                report, Piece, signal=report["signal"], period=report["period"] * self._ratio
            )

        receiver = StreamReceiver(self.cpm, self._options, randomized)
        return (list(map(piece, reports)) for reports in self._batches(receiver))

    def pieces(self, randomized: bool = False) -> Iterator[Piece]:
        return chain.from_iterable(self.batches(randomized))

    def telemetry(
        self, framing: str, code: Code | None, bits: int, randomizer: str | None
    ) -> Iterator[list[Frame]]:
        receiver = TelemetryReceiver(self.cpm, self._options, framing, code, bits, randomizer)
        batches = _warning_once(self._batches(receiver))
        return (list(map(self._frame, reports)) for reports in batches)


#: Gives the frames that each array of a receiver's samples completes.
Framer = Callable[[Receiver], Iterator[list[Frame]]]


def _warning_once(batches: Iterable[list[dict[str, Any]]]) -> Iterator[list[dict[str, Any]]]:
    warned = None
    for reports in batches:
        if not warned and (warned := next((r["warning"] for r in reports if "warning" in r), None)):
            logging.getLogger("pcpm").warning("%s; give --randomizer", warned)
        yield reports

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
from .._sync_word import sync_bits
from ..recordings.recording import Recording
from .frames import Frame, Piece
from .rates import FLAT_BAND, MOST_MODEM_SPS, blind_width, is_one, tuned
from .source import Samples, Span, check_offset, pieces_of, reopener, resolve_rates

_PRECODERS = "ternary", "ternary-differential", "ccsds"
_LEAST_SPS, _MOST_KEPT_SPS = 4, 8


def outer_tone(cpm: Cpm) -> float:
    """In symbol rates from the carrier."""
    return float(max(indices_of(cpm))) * (2**cpm.m - 1) / 2


def widened(cpm: Cpm, width: float) -> Cpm:
    """For a signal so many symbol rates wide."""
    return changed(
        cpm,
        sps=min(max(ceil(max((width + 2.3) / FLAT_BAND, 1.9 * width)), cpm.sps), MOST_MODEM_SPS),
    )


def for_any_index(cpm: Cpm) -> Cpm:
    """With the band that FSK needs whose h is only a first guess."""
    fsk = len(indices_of(cpm)) == 1 and cpm.mapping not in _PRECODERS
    return widened(cpm, blind_width(cpm.m)) if fsk else cpm


def _inner_sps(cpm: Cpm, sps: float, max_offset: float) -> int:
    """The band holds the signal with an index half as large again, and is no narrower than
    cpm.sps.
    """
    needed = max(ceil(2 * (1.5 * outer_tone(cpm) + max_offset + 0.7) / FLAT_BAND), cpm.sps)
    if is_one(sps / round(sps)) and sps <= max(needed, _MOST_KEPT_SPS):
        return round(sps)
    return min(max(min(needed, ceil(sps)), _LEAST_SPS), MOST_MODEM_SPS)


class Receiver:
    """The tuner, and behind it one of the compiled receivers. It serves once."""

    def __init__(
        self,
        samples: Samples,
        cpm: Cpm,
        sample_rate: float | None,
        baud: float | None,
        offset: float,
        max_offset: float,
        inverted: bool,
        equalise: bool = False,
        strength: FskStrength = FskStrength.any,
        any_index: bool = False,
        afsk_sps: int = 0,
    ) -> None:
        """`afsk_sps` is that of an AfskTuner, if one takes the tuner's place."""
        self._samples, self._offset = samples, offset
        self._rate, self._sps = resolve_rates(samples, sample_rate, baud, cpm.sps)
        if not 2 <= self._sps <= 10_000:
            raise ValueError(
                f"there are {self._sps:g} samples per symbol; there must be from 2 to 10000"
            )
        check_offset(offset, self._rate)
        self._audio = isinstance(samples, Recording) and samples.audio
        if self._audio and offset:
            raise ValueError(
                "the recording is an FM receiver's audio, which has no offset to tune to"
            )
        self._options = SignalOptions(
            max_offset, inverted, self._audio, equalise, strength, afsk_sps > 0
        )
        cpm = for_any_index(cpm) if any_index else cpm
        self.cpm = changed(
            cpm,
            sps=afsk_sps or (_LEAST_SPS if self._audio else _inner_sps(cpm, self._sps, max_offset)),
        )
        self._ratio = self._sps / self.cpm.sps

    def _tuned(self) -> Iterator[np.ndarray]:
        pieces = (
            piece.astype(np.complex64, copy=False) if self._audio else piece
            for piece in pieces_of(self._samples)
        )
        return tuned(pieces, self._ratio, self._offset / self._rate)

    def _batches(self, receiver: Any) -> Iterator[list[dict[str, Any]]]:
        yield from map(receiver.push, self._tuned())
        yield receiver.finish()

    def _reports(self, receiver: Any) -> Iterator[dict[str, Any]]:
        return chain.from_iterable(self._batches(receiver))

    def _carrier(self, sample: float, frequency: float) -> float:
        """In Hz, from what the compiled receiver measured at one of its samples."""
        return self._offset + frequency * self._rate / self._sps

    def _frame(self, report: dict[str, Any], kind: Callable[..., Any] = Frame, **more: Any) -> Any:
        return kind(
            report["llr"],
            report["sample"] * self._ratio,
            report["snr_db"],
            self._carrier(report["sample"], report["frequency"]),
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
                None if self._audio else self._carrier(first, frequency) / self._rate,
            )
            for first, end, frequency in self._options.spans()
        ]

    def frames(self, sync: Sequence[int], bits: int, before: int) -> Iterator[Frame]:
        receiver = SyncWordReceiver(self.cpm, self._options, list(sync), bits, before)
        return map(self._frame, self._reports(receiver))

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
    ) -> Iterator[Frame]:
        receiver = TelemetryReceiver(self.cpm, self._options, framing, code, bits, randomizer)
        return map(self._frame, _warning_once(self._reports(receiver)))


def _warning_once(reports: Iterable[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    warned = False
    for report in reports:
        if "warning" in report and not warned:
            logging.getLogger("pcpm").warning("%s; give --randomizer", report["warning"])
            warned = True
        yield report


def receive_frames(
    samples: Samples,
    cpm: Cpm,
    sync: str | bytes | Sequence[int],
    bits: int,
    sample_rate: float | None = None,
    baud: float | None = None,
    *,
    before: int = 0,
    inverted: bool = False,
    offset: float = 0.0,
    max_offset: float = 0.12,
    search: bool = False,
) -> Iterator[Frame]:
    """Finds other people's frames by their sync word, as sync_word_rx does.

    sync: hex digits, '0b' and binary digits, bytes or bits.  bits, before: how many to return after
    and before it.  inverted: the spectrum is mirrored.  The rest is as for receive_packets. A
    Recording may also be an FM receiver's audio, of either polarity.  search: in place of
    `offset`, look through the whole band as pcpm demod does; that needs an array, or a file's
    Recording.
    """
    word = sync_bits(sync)
    frames = Receiver(
        samples, cpm, sample_rate, baud, offset, max_offset, inverted, any_index=True
    ).frames(word, bits, before)
    if not search or (isinstance(samples, Recording) and samples.audio):
        return frames
    from .wideband import Channel, Wideband  # it brings SciPy, which takes a while

    rate, sps = resolve_rates(samples, sample_rate, baud, cpm.sps)

    def receive(pieces: Iterable[np.ndarray], channel: Channel) -> Iterator[Frame]:
        place = channel.centre * rate, channel.reach
        own = Receiver(pieces, widened(cpm, channel.width), rate, rate / sps, *place, inverted)
        return own.frames(word, bits, before)

    return iter(Wideband(reopener(samples), receive, rate, sps, cpm.m, max_offset))


def receive_bits(
    samples: Samples,
    cpm: Cpm,
    sample_rate: float | None = None,
    baud: float | None = None,
    *,
    inverted: bool = False,
    randomized: bool = False,
    offset: float = 0.0,
    max_offset: float = 0.25,
    equalise: bool = False,
) -> Iterator[Piece]:
    """The whole stream in pieces, as cpm_rx gives it: one symbol for each symbol's time.

    randomized: undoes IRIG 106's randomizer.  equalise: undoes the echoes on a continuous signal.
    The rest is as for receive_frames.
    """
    receiver = Receiver(
        samples, cpm, sample_rate, baud, offset, max_offset, inverted, equalise, any_index=True
    )
    return receiver.pieces(randomized)


def receive_telemetry(
    samples: Samples,
    cpm: Cpm,
    framing: str,
    sample_rate: float | None = None,
    baud: float | None = None,
    *,
    code: Code | None = None,
    bits: int = 0,
    randomizer: str | None = None,
    offset: float = 0.0,
    max_offset: float = 0.25,
    equalise: bool = False,
) -> Iterator[Frame]:
    """Each frame whose marker is found; those that decode have `data`. See telemetry_rx."""
    receiver = Receiver(samples, cpm, sample_rate, baud, offset, max_offset, False, equalise)
    return receiver.telemetry(framing, code, bits, randomizer)

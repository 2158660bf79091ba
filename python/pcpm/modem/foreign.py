# SPDX-License-Identifier: GPL-3.0-or-later
"""Other people's signals: as a stream of bits, by a sync word, or as telemetry frames."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np

from .._core import (
    Code,
    Cpm,
    SignalOptions,
    StreamReceiver,
    SyncWordReceiver,
    TelemetryReceiver,
    indices_of,
)
from .._link_file import changed
from .._sync_word import sync_bits
from ..recordings.recording import Recording
from .rates import FLAT_BAND, MOST_MODEM_SPS, is_one, tuned
from .source import Samples, check_offset, pieces_of, resolve_rates

_LEAST_SPS, _MOST_KEPT_SPS = 4, 8


@dataclass(frozen=True)
class Frame:
    """Bits of other people's signal, and what was measured on them."""

    llrs: np.ndarray  # ln P(1)/P(0); those before a sync word, then those after it
    sample: float  # where the sync word, the marker or the first bit starts in the input
    snr_db: float  # Es/N0
    frequency_offset: float  # Hz from the input's centre
    sync_errors: int
    truncated: bool  # the input does not hold all of it; the missing LLRs are 0
    h: float | None = None  # the modulation index; FM audio does not tell it
    data: bytes | None = None  # of a frame that has passed its check

    @property
    def bits(self) -> np.ndarray:
        """One to a byte."""
        return (self.llrs > 0).astype(np.uint8)


@dataclass(frozen=True)
class Piece(Frame):
    """Part of an unbroken stream of bits."""

    signal: bool = False  # else there is none here, and the LLRs are 0 or nearly so
    period: float = 0.0  # samples from one symbol to the next


def outer_tone(cpm: Cpm) -> float:
    """In symbol rates from the carrier."""
    return float(max(indices_of(cpm))) * (2**cpm.m - 1) / 2


def widened(cpm: Cpm, width: float) -> Cpm:
    """For a signal so many symbol rates wide."""
    return changed(
        cpm,
        sps=min(max(ceil(max((width + 2.3) / FLAT_BAND, 1.9 * width)), cpm.sps), MOST_MODEM_SPS),
    )


def _inner_sps(cpm: Cpm, sps: float, max_offset: float) -> int:
    """The band holds the signal with an index half as large again, and is no narrower than
    cpm.sps.
    """
    needed = max(ceil(2 * (1.5 * outer_tone(cpm) + max_offset + 0.7) / FLAT_BAND), cpm.sps)
    if is_one(sps / round(sps)) and sps <= max(needed, _MOST_KEPT_SPS):
        return round(sps)
    return min(max(min(needed, ceil(sps)), _LEAST_SPS), MOST_MODEM_SPS)


class _Input:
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
    ) -> None:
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
        self.options = SignalOptions(max_offset, inverted, self._audio, equalise)
        self.cpm = changed(
            cpm, sps=_LEAST_SPS if self._audio else _inner_sps(cpm, self._sps, max_offset)
        )
        self.ratio = self._sps / self.cpm.sps

    def reports(self, receiver: Any) -> Iterator[dict[str, Any]]:
        pieces = (
            piece.astype(np.complex64, copy=False) if self._audio else piece
            for piece in pieces_of(self._samples)
        )
        for piece in tuned(pieces, self.ratio, self._offset / self._rate):
            yield from receiver.push(piece)
        yield from receiver.finish()

    def frame(self, report: dict[str, Any], kind: Callable[..., Any] = Frame, **more: Any) -> Any:
        return kind(
            report["llr"],
            report["sample"] * self.ratio,
            report["snr_db"],
            self._offset + report["frequency"] * self._rate / self._sps,
            report["sync_errors"],
            report["truncated"],
            report["h"] or None,
            report.get("data"),
            **more,
        )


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
) -> Iterator[Frame]:
    """Finds other people's frames by their sync word, as sync_word_rx does.

    sync: hex digits, '0b' and binary digits, bytes or bits.  bits, before: how many to return after
    and before it.  inverted: the spectrum is mirrored.  The rest is as for receive_packets. A
    Recording may also be an FM receiver's audio, of either polarity.
    """
    source = _Input(samples, cpm, sample_rate, baud, offset, max_offset, inverted)
    receiver = SyncWordReceiver(source.cpm, source.options, list(sync_bits(sync)), bits, before)
    return map(source.frame, source.reports(receiver))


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
    source = _Input(samples, cpm, sample_rate, baud, offset, max_offset, inverted, equalise)
    return (
        source.frame(report, Piece, signal=report["signal"], period=report["period"] * source.ratio)
        for report in source.reports(StreamReceiver(source.cpm, source.options, randomized))
    )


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
    source = _Input(samples, cpm, sample_rate, baud, offset, max_offset, False, equalise)
    receiver = TelemetryReceiver(source.cpm, source.options, framing, code, bits, randomizer)
    return map(source.frame, source.reports(receiver))

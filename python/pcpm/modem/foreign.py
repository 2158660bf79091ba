# SPDX-License-Identifier: GPL-3.0-or-later
"""Other people's bursts, found by their sync word."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._core import Cpm, SyncWordReceiver
from .._sync_word import sync_bits
from .rates import tuned
from .source import Samples, check_offset, pieces_of, refuse_audio, resolve_rates


@dataclass(frozen=True)
class Frame:
    """The bits around one sync word: those before it, then those after it."""

    llrs: np.ndarray  # ln P(1)/P(0)
    sample: float  # where the sync word starts in the input
    snr_db: float  # Es/N0
    frequency_offset: float  # Hz from the input's centre
    sync_errors: int
    truncated: bool  # the input does not hold all of it; the missing LLRs are 0

    @property
    def bits(self) -> np.ndarray:
        """One to a byte."""
        return (self.llrs > 0).astype(np.uint8)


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
    """Demodulates other people's MSK, GMSK, GFSK or CPFSK bursts, as sync_word_rx does.

    sync: hex digits, '0b' and binary digits, bytes or bits.  bits, before: how many to return after
    and before it.  inverted: the spectrum is mirrored.  The rest is as for receive_packets.
    """
    refuse_audio(samples)
    rate, sps = resolve_rates(samples, sample_rate, baud, cpm.sps)
    check_offset(offset, rate)
    receiver = SyncWordReceiver(cpm, list(sync_bits(sync)), bits, before, inverted, max_offset)

    def reports() -> Iterator[dict]:
        for piece in tuned(pieces_of(samples), sps / cpm.sps, offset / rate):
            yield from receiver.push(piece)
        yield from receiver.finish()

    return (
        Frame(
            report["llr"],
            report["sample"] * sps / cpm.sps,
            report["snr_db"],
            offset + report["frequency"] * rate / sps,
            report["sync_errors"],
            report["truncated"],
        )
        for report in reports()
    )

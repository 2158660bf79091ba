# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver that pcpm demod runs for a finding's command must read the winner's symbols too."""

from dataclasses import replace

import numpy as np

from .._core import FskStrength
from ..modem.afsk import AfskReceiver
from ..modem.foreign import Receiver
from ..modem.frames import joined
from ..modem.source import Source
from ..modem.waveforms import waveform
from ..recordings.recording import Read, Span
from ..search.coverage import merged
from ..search.scheduler import Channel
from .filters import mean_over
from .finding import Finding
from .symbols import Symbols, symbols_of

_MAX_OFFSET = 0.25  # demod's default, in symbol rates
_RUN_IN, _MOST_SPS = 400, 10_000  # the first in symbols
#: Of the symbols. At an Es/N0 of 10 dB the winner's own are wrong in up to 5%.
_LEAST_AGREEMENT = 0.92
_INDEX_TOLERANCE = 0.12  # an h that is further off is that of a false lock


def _receiver(read: Read, span: Span, found: Finding, rate: float | None, weak: bool) -> Receiver:
    assert found.baud and found.levels
    source = Source(read(*span), 1 / found.baud, found.rate_for(rate), audio=not found.width)
    cpm = waveform("afsk" if found.tones else "gfsk", found.index, m=found.levels // 2)
    channel = Channel(found.offset, _MAX_OFFSET)
    if found.tones:
        return AfskReceiver(source, cpm, channel)
    return Receiver(source, cpm, channel, strength=FskStrength.weak if weak else FskStrength.any)


def _agreement(ours: Symbols, weights: np.ndarray, theirs: Symbols, period: float) -> float:
    """The share of our symbols that they have too, in the best half: other bursts may lie on
    another carrier. The delays are those of a receiver's filters.
    """
    at = theirs.at(ours.starts + period * np.arange(-0.5, 1.6, 0.25)[:, None])
    same = np.cumsum(((theirs.tones[at] == ours.tones) & theirs.present[at]) * weights, axis=1)
    total = weights.cumsum()
    ends = np.searchsorted(total, total[total < total[-1] / 2] + total[-1] / 2)
    shares = (same[:, ends] - same[:, : ends.size]) / (total[ends] - total[: ends.size])
    return float(shares.max(initial=0))


def _with_exact_index(reader: Read, found: Finding, middle: int) -> Finding:
    """The trellis follows the phase, which tells h better than the frequency does."""
    assert found.baud and found.h
    span = max(middle - int(_RUN_IN / found.baud), 0), middle + int(_RUN_IN / found.baud)
    pieces = [each for each in _receiver(reader, span, found, None, True).pieces() if each.signal]
    h = (max(pieces, key=lambda piece: piece.llrs.size).h if pieces else None) or found.h
    return replace(found, h=h) if abs(h / found.h - 1) < _INDEX_TOLERANCE else found


def confirmed(
    reader: Read, found: Finding, rate: float | None, symbols: Symbols, weights: np.ndarray
) -> Finding | None:
    """`weights` say how much each of the winner's `symbols` tells."""
    if not found.baud or (period := 1 / found.baud) > _MOST_SPS:
        return None
    told = symbols.starts[weights > 0]
    span = max(int(told[0] - _RUN_IN * period), 0), int(told[-1] + _RUN_IN * period)
    if found.h and not found.tones:
        middle = symbols.starts[np.argmax(mean_over(weights, _RUN_IN))]
        found = _with_exact_index(reader, found, int(middle))
    pieces = list(_receiver(reader, span, found, rate, False).pieces())
    ours, theirs = symbols.moved(-span[0], 1), symbols_of(pieces, symbols.m)
    if not theirs or _agreement(ours, weights, theirs, period) < _LEAST_AGREEMENT:
        return None
    return replace(found, snr_db=joined([piece for piece in pieces if piece.signal]).snr_db)


def timed(reader: Read, found: Finding) -> Finding:
    """With the times that the receiver gives, which are exact to some symbols."""
    assert found.baud
    spans: list[Span] = []
    for first, end in merged(found.spans, _RUN_IN / found.baud):
        receiver = _receiver(reader, (first, end), found, None, False)
        receiver.keep_spans()
        for _ in receiver.batches():
            pass
        spans += [(first + a, first + b) for (a, b), _ in receiver.spans()]
    return replace(found, spans=tuple(spans) or found.spans)

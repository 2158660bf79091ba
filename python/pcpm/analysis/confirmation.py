# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver that pcpm demod runs for a finding's command must read the winner's symbols too."""

from dataclasses import replace

import numpy as np

from ..modem.afsk import AfskReceiver
from ..modem.foreign import Receiver
from ..modem.source import Source
from ..modem.waveforms import waveform
from ..recordings.recording import Read, Span
from ..search.coverage import merged
from ..search.scheduler import Channel
from .finding import Finding
from .symbols import Symbols, symbols_of

_MAX_OFFSET = 0.25  # demod's default, in symbol rates
_RUN_IN = 400  # symbols
_LEAST_AGREEMENT = 0.92
DEBUG = []


def _receiver(reader: Read, span: Span, found: Finding, rate: float | None) -> Receiver:
    assert found.baud and found.levels
    source = Source(reader(*span), 1 / found.baud, found.rate_for(rate), audio=not found.width)
    cpm = waveform("afsk" if found.tones else "gfsk", found.index, m=found.levels // 2)
    channel = Channel(found.offset, _MAX_OFFSET)
    if found.tones and found.levels > 2 and source.audio:  # audio from SSB is I and Q, moved up
        pieces = (piece.astype(np.complex64) for piece in source.pieces)
        return Receiver(replace(source, pieces=pieces, audio=False), cpm, channel)
    return (AfskReceiver if found.tones else Receiver)(source, cpm, channel)


def _agreement(ours: Symbols, weights: np.ndarray, theirs: Symbols, period: float) -> float:
    """The share of our symbols that they have too, in the best half: other bursts may lie on
    another carrier. The delays are those of a receiver's filters.
    """
    at = theirs.at(ours.starts + period * np.arange(-0.5, 1.6, 0.25)[:, None])
    same = np.cumsum(((theirs.tones[at] == ours.tones) & theirs.present[at]) * weights, axis=1)
    total = weights.cumsum()
    ends = np.searchsorted(total, total[total < total[-1] / 2] + total[-1] / 2)
    return float(np.max((same[:, ends] - same[:, : ends.size]) / (total[ends] - total[: ends.size]), initial=0))


def confirmed(reader: Read, found: Finding, rate: float | None, symbols: Symbols, weights: np.ndarray) -> Finding | None:
    """`weights` say how much each of the winner's `symbols` tells."""
    assert found.baud
    if not 1e-4 <= found.baud <= 0.5:
        return None
    told = symbols.starts[weights > 0]
    first, end = max(int(told[0] - _RUN_IN / found.baud), 0), int(told[-1] + _RUN_IN / found.baud)
    pieces = list(_receiver(reader, (first, end), found, rate).pieces())
    theirs = symbols_of(pieces, symbols.m)
    ours = replace(symbols, starts=symbols.starts - first)
    DEBUG.append(theirs and _agreement(ours, weights, theirs, 1 / found.baud))
    if not theirs or _agreement(ours, weights, theirs, 1 / found.baud) < _LEAST_AGREEMENT:
        return None
    heard = [piece for piece in pieces if piece.signal]
    sizes = [piece.llrs.size for piece in heard]
    return replace(found, snr_db=float(np.average([piece.snr_db for piece in heard], weights=sizes)))


def timed(reader: Read, found: Finding) -> Finding:
    """With the times that the receiver gives, which are exact to some symbols."""
    assert found.baud
    spans: list[Span] = []
    for first, end in merged(found.spans, _RUN_IN / found.baud):
        receiver = _receiver(reader, (first, end), found, None)
        receiver.keep_spans()
        for _ in receiver.batches():
            pass
        spans += [(first + a, first + b) for (a, b), _ in receiver.spans()]
    return replace(found, spans=tuple(spans) or found.spans)

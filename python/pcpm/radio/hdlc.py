# SPDX-License-Identifier: GPL-3.0-or-later
"""HDLC frames in a stream of bits, by GNU Radio's own blocks."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pmt
from gnuradio import blocks, digital, gr

from ..modem.foreign import Frame, Piece
from ..modem.stretches import joined
from .running import Run

#: In bytes. Noise passes the check once in 65,536 tries, and mostly with a short frame.
LEAST_BYTES, MOST_BYTES = 8, 4096
_MOST_BITS = 10 * (MOST_BYTES + 8)
_MEMORY_BITS = 32  # of the descrambler and a flag
#: A flowgraph runs for so many bits at a time, and whenever a signal ends.
_BATCH_BITS = 1024
_FLAG = bytes([0, 1, 1, 1, 1, 1, 1, 0])


def _deframe(bits: np.ndarray, scrambled: bool) -> tuple[bytes, list[bytes]]:
    """The bits between the line code and the deframer, one to a byte; and the frames."""
    flowgraph, plain, inbox = (
        gr.top_block("pcpm hdlc"),
        blocks.vector_sink_b(),
        blocks.message_debug(),
    )
    # The deframer waits for twice its longest frame, counted in bytes.
    source = blocks.vector_source_b(np.pad(bits, (0, 4 * MOST_BYTES)))
    descrambler = [digital.descrambler_bb(0x21, 0, 16)] if scrambled else []
    nrzi = digital.diff_decoder_bb(2, digital.DIFF_NRZI)
    deframer = digital.hdlc_deframer_bp(LEAST_BYTES + 2, MOST_BYTES)
    flowgraph.connect(source, *descrambler, nrzi, deframer)
    flowgraph.connect(nrzi, plain)
    flowgraph.msg_connect(deframer, "out", inbox, "store")
    Run(flowgraph).until()
    messages = [inbox.get_message(i) for i in range(inbox.num_messages())]
    while not inbox.empty_p(pmt.intern("store")):  # a block may end with messages unread
        messages.append(inbox.delete_head_nowait(pmt.intern("store")))
    return bytes(plain.data()[: bits.size]), [
        bytes(pmt.u8vector_elements(pmt.cdr(pdu))) for pdu in messages
    ]


def _stuffed(data: bytes) -> bytes:
    bits = np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little").tobytes()
    return bits.replace(b"\1" * 5, b"\1" * 5 + b"\0")


class _Backlog:
    """The bits since the last flag."""

    def __init__(self, scrambled: bool, m: int) -> None:
        self._scrambled, self._m = scrambled, m
        self.pieces: list[Piece] = []
        self.new_bits = 0

    def _between(self, first: int, end: int) -> Iterator[Piece]:
        for piece in self.pieces:
            skipped = max(first, 0)
            if (llrs := piece.llrs[skipped : max(end, 0)]).size:
                yield replace(
                    piece, llrs=llrs, sample=piece.sample + skipped / self._m * piece.period
                )
            first, end = first - piece.llrs.size, end - piece.llrs.size

    def frames(self) -> Iterator[Frame]:
        plain, found = _deframe(
            np.concatenate([piece.bits for piece in self.pieces]), self._scrambled
        )
        end = 0
        for data in found:  # the deframer does not tell where they were
            first = plain.find(_stuffed(data), end)
            if (
                first >= 0
                and (end := plain.find(_FLAG, first)) + len(_FLAG) > len(plain) - self.new_bits
            ):
                yield replace(joined(list(self._between(first, end))), data=data)
        kept = max(plain.rfind(_FLAG), len(plain) - _MOST_BITS) - _MEMORY_BITS
        self.pieces, self.new_bits = list(self._between(kept, len(plain))), 0


def hdlc_frames(pieces: Iterable[Piece], scrambled: bool, m: int = 1) -> Iterator[Frame]:
    """Those that pass their check; `data` is without it. The line code is NRZI, behind G3RUH's
    scrambler if `scrambled`.
    """
    backlog, was_signal = _Backlog(scrambled, m), False
    for piece in pieces:
        if piece.llrs.any() or was_signal:
            backlog.pieces.append(piece)
            backlog.new_bits += piece.llrs.size
        if backlog.new_bits >= _BATCH_BITS or (was_signal and not piece.signal):
            yield from backlog.frames()
        was_signal = piece.signal
    if backlog.new_bits:
        yield from backlog.frames()


def kiss(data: bytes) -> bytes:
    """As a data frame for port 0."""
    return b"\xc0\x00" + data.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") + b"\xc0"

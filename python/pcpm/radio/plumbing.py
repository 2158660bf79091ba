# SPDX-License-Identifier: GPL-3.0-or-later
"""Python's ends of a flowgraph."""

import queue
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .running import set_real_time

WORK_DONE = -1
#: Of the buffer between Python and a radio's block. The radio's own queue lasts milliseconds, and
#: a window's drawing can keep Python's other threads waiting for a hundred.
BUFFER_SECONDS = 0.5


def buffer_samples(sample_rate: float) -> int:
    """At most 128 MB."""
    return min(max(round(BUFFER_SECONDS * sample_rate), 1 << 15), 1 << 24)


class _BesideRadio(gr.sync_block):
    def start(self) -> bool:
        """It is called in the block's thread, whose work could starve others if it came first."""
        set_real_time(False)
        return True


class PieceSource(_BesideRadio):
    """Sends arrays of samples. With a length tag, each array is a burst.

    An array is handed over whole, so the radio's block never waits for Python in the middle of
    one. Only one that is longer than half of the buffer goes in parts, that far ahead of the radio.
    The iterator must not block: to wait, it gives an empty array now and then.
    """

    _WAIT_SECONDS = 0.02

    def __init__(
        self,
        pieces: Iterator[np.ndarray],
        sample_rate: float,
        length_tag: str | None = None,
        dtype: type = np.complex64,
    ) -> None:
        super().__init__("pcpm_piece_source", None, [dtype])
        self.set_min_output_buffer(0, buffer_samples(sample_rate))
        # The scheduler would leave a source that gave nothing alone for 250 ms.
        self.set_blkd_input_timer_value(1)
        self._most_room = buffer_samples(sample_rate) // 2  # that the scheduler offers
        self._pieces, self._length_tag = pieces, length_tag
        self._next: np.ndarray | None = None  # it waits for room
        self._rest = np.zeros(0, np.complex64)  # of one that has begun
        self.samples = 0  # handed over
        self.fault: Exception | None = None

    def work(self, _inputs: Any, outputs: list[np.ndarray]) -> int:
        room = len(outputs[0])
        if self._rest.size == 0 and self._next is None:
            try:
                self._next = next(self._pieces)
            except StopIteration:
                return WORK_DONE
            except Exception as fault:
                self.fault = fault
                return WORK_DONE
        if room < min((self._rest if self._next is None else self._next).size, self._most_room):
            time.sleep(self._WAIT_SECONDS)
            return 0
        if self._next is not None:
            self._rest, self._next = self._next, None
            if self._length_tag and self._rest.size:
                key, length = pmt.intern(self._length_tag), pmt.from_long(self._rest.size)
                self.add_item_tag(0, self.nitems_written(0), key, length)
        count = min(room, self._rest.size)
        outputs[0][:count], self._rest = self._rest[:count], self._rest[count:]
        self.samples += count
        return count


class PieceSink(_BesideRadio):
    """Puts what it gets into the queue `pieces`. When that is full the stream waits."""

    _MOST_PIECES, _PIECE_SAMPLES = 1024, 1 << 14
    _WAIT_SECONDS = 0.05

    def __init__(self, channels: int = 1, dtype: type = np.complex64) -> None:
        """With several, each piece has a column for each."""
        super().__init__("pcpm_piece_sink", [dtype] * channels, None)
        self.set_max_noutput_items(self._PIECE_SAMPLES)
        self.pieces: queue.Queue[np.ndarray] = queue.Queue(self._MOST_PIECES)

    def work(self, inputs: list[np.ndarray], _outputs: Any) -> int:
        try:
            piece = np.column_stack(inputs) if len(inputs) > 1 else inputs[0].copy()
            self.pieces.put(piece, timeout=self._WAIT_SECONDS)
        except queue.Full:
            return 0
        return len(inputs[0])


class MessageSink(gr.basic_block):
    """Hands each message on the port 'in' to a function, until that throws."""

    def __init__(self, handler: Callable[[Any], None]) -> None:
        super().__init__("pcpm_message_sink", None, None)
        self._handler = handler
        self.fault: Exception | None = None
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.handle)

    def handle(self, message: Any) -> None:
        try:
            if not self.fault:
                self._handler(message)
        except Exception as fault:
            self.fault = fault


def pdu_of(data: bytes, **metadata: Any) -> Any:
    return pmt.cons(pmt.to_pmt(metadata), pmt.init_u8vector(len(data), list(data)))


def is_pdu(message: Any) -> bool:
    """Of bytes."""
    return bool(pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message)))


def bytes_of(pdu: Any) -> bytes:
    return bytes(pmt.u8vector_elements(pmt.cdr(pdu)))


def post(block: Any, port: str, message: Any) -> None:
    block.to_basic_block()._post(pmt.intern(port), message)


def post_done(block: Any) -> None:
    """Lets a block that is fed by messages end once it has sent what it holds."""
    post(block, "system", pmt.cons(pmt.intern("done"), pmt.from_long(1)))

# SPDX-License-Identifier: GPL-3.0-or-later
"""Python's ends of a flowgraph."""

import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pmt
from gnuradio import gr


class PieceSource(gr.sync_block):
    """Sends arrays of samples, then some zeros. With a length tag, each array is a burst."""

    def __init__(
        self, pieces: Iterator[np.ndarray], zeros: int = 0, length_tag: str | None = None
    ) -> None:
        super().__init__("pcpm_piece_source", None, [np.complex64])
        self._pieces, self._zeros, self._length_tag = pieces, zeros, length_tag
        self._rest = np.zeros(0, np.complex64)
        self.samples = 0
        self.fault: Exception | None = None

    def work(self, _inputs: Any, outputs: list[np.ndarray]) -> int:
        if self._rest.size == 0:
            try:
                self._rest = next(self._pieces)
                self.samples += self._rest.size
            except StopIteration:
                if not self._zeros:
                    return -1
                self._rest, self._zeros = np.zeros(self._zeros, np.complex64), 0
            except (
                Exception
            ) as fault:  # it would end this thread only, and the flowgraph would hang
                self.fault = fault
                return -1
            if self._length_tag and self._rest.size:
                self.add_item_tag(
                    0,
                    self.nitems_written(0),
                    pmt.intern(self._length_tag),
                    pmt.from_long(self._rest.size),
                )
        count = min(len(outputs[0]), self._rest.size)
        outputs[0][:count], self._rest = self._rest[:count], self._rest[count:]
        return count

    def raise_fault(self) -> None:
        if self.fault:
            raise self.fault


class MessageSink(gr.basic_block):
    """Hands each message on the port 'in' to a function."""

    def __init__(self, handler: Callable[[Any], None]) -> None:
        super().__init__("pcpm_message_sink", None, None)
        self._handler = handler
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.handle)

    def handle(self, message: Any) -> None:
        self._handler(message)


def field(dictionary: Any, key: str) -> Any:
    return pmt.to_python(pmt.dict_ref(dictionary, pmt.intern(key), pmt.PMT_NIL))


def pdu_of(data: bytes) -> Any:
    return pmt.cons(pmt.make_dict(), pmt.init_u8vector(len(data), list(data)))


def bytes_of(pdu: Any) -> bytes:
    return bytes(pmt.u8vector_elements(pmt.cdr(pdu)))


def post(block: Any, port: str, message: Any) -> None:
    block.to_basic_block()._post(pmt.intern(port), message)


def post_done(block: Any) -> None:
    """Lets a block that is fed by messages end once it has sent what it holds."""
    post(block, "system", pmt.cons(pmt.intern("done"), pmt.from_long(1)))


class Run:
    """A started flowgraph."""

    def __init__(self, flowgraph: Any) -> None:
        self._flowgraph = flowgraph
        flowgraph.start()
        self._waiter = threading.Thread(target=flowgraph.wait, daemon=True)
        self._waiter.start()

    def ended(self, wait_seconds: float = 0.0) -> bool:
        self._waiter.join(wait_seconds)
        return not self._waiter.is_alive()

    def stop(self) -> None:
        if not self.ended():
            self._flowgraph.stop()
            self._waiter.join()

    def until(self, enough: Callable[[], bool] = lambda: False, poll_seconds: float = 0.02) -> None:
        """Waits for the flowgraph's own end, or stops it."""
        try:
            while not self.ended(poll_seconds) and not enough():
                pass
        finally:
            self.stop()

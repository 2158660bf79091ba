# SPDX-License-Identifier: GPL-3.0-or-later
"""Files and pipes, read the same way: forwards only, a bounded piece at a time."""

import io
import os
import queue
import stat
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from math import inf
from typing import IO

import numpy as np

CHUNK_BYTES = 1 << 19
IDLE_SECONDS = 0.1


class ByteStream:
    def __init__(self, source: IO[bytes] | io.RawIOBase, live: bool = False) -> None:
        self._source, self._ahead = source, b""
        self.live, self.seeks = live, isinstance(source, io.FileIO) and not live
        self.position = 0
        self.unwanted = 0  # bytes of samples that `samples` is yet to pass over

    @classmethod
    def open(cls, path: str) -> "ByteStream":
        """'-' is standard input, which is read once even if it is a file."""
        file = io.FileIO(os.dup(0) if path == "-" else path)
        return cls(file, live=path == "-" or not stat.S_ISREG(os.fstat(file.fileno()).st_mode))

    def peek(self, count: int) -> bytes:
        """Fewer only at the end."""
        while len(self._ahead) < count and (more := self._source.read(count - len(self._ahead))):
            self._ahead += more
        return self._ahead[:count]

    def read(self, count: int) -> bytes:
        """Fewer only at the end."""
        return b"".join(self.chunks(count))

    def chunks(self, count: float = inf) -> Iterator[bytes]:
        """So many bytes or all that are left, each part as soon as it has come."""
        while count > 0:
            size = int(min(count, CHUNK_BYTES))
            chunk, self._ahead = self._ahead[:size], self._ahead[size:]
            if not (chunk := chunk or self._source.read(size)):
                return
            self.position += len(chunk)
            count -= len(chunk)
            yield chunk

    def samples(self, count: float = inf) -> Iterator[bytes]:
        """As `chunks`, for bytes that are samples and no header."""
        passed = int(max(min(self.unwanted, count), 0))
        self.unwanted -= passed
        self.skip(passed)
        yield from self.chunks(count - passed)

    def skip(self, count: int) -> None:
        if self.seeks and count > max(len(self._ahead), CHUNK_BYTES // 8):
            room = os.fstat(self._source.fileno()).st_size - self.position
            self.position, self._ahead = self._source.seek(self.position + min(count, room)), b""
        else:
            deque(self.chunks(count), 0)


def never_blocking(pieces: Iterable[np.ndarray], dtype: type) -> Iterator[np.ndarray]:
    """Reads in a thread, and gives an empty piece whenever nothing has come for a moment."""
    waiting: queue.Queue[np.ndarray | Exception | None] = queue.Queue(4)
    abandoned = threading.Event()

    def read() -> None:
        try:
            for piece in pieces:
                waiting.put(piece)
                if abandoned.is_set():
                    return
            waiting.put(None)
        except Exception as fault:
            waiting.put(fault)

    threading.Thread(target=read, daemon=True).start()
    try:
        while True:
            try:
                item = waiting.get(timeout=IDLE_SECONDS)
            except queue.Empty:
                item = np.zeros(0, dtype)
            if item is None:
                return
            if isinstance(item, Exception):
                raise item
            yield item
    finally:
        abandoned.set()
        while not waiting.empty():
            waiting.get_nowait()

# SPDX-License-Identifier: GPL-3.0-or-later
"""A line on the terminal that shows a command at work, once it has been quiet for a while."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

QUIET_SECONDS, UPDATE_SECONDS = 2.0, 0.25
_ERASE = "\r\x1b[K"
_doing = ""


def now_doing(what: str) -> None:
    global _doing
    _doing = what


class _Line:
    def __init__(self, command: str, terminal: TextIO) -> None:
        self._command, self._terminal = command, terminal
        self._started = self._written_at = time.monotonic()
        self._lock = threading.RLock()
        self._shown, self._free = False, True  # the second: no other text is on the cursor's line

    def draw(self) -> None:
        now = time.monotonic()
        with self._lock, suppress(OSError):
            if self._free and now > self._written_at + QUIET_SECONDS:
                text = f"pcpm {self._command}: {_doing or 'working'}, {now - self._started:.0f} s"
                print(_ERASE + text, end="", file=self._terminal, flush=True)
                self._shown = True

    def write(self, stream: TextIO, text: str) -> int:
        """Other text takes its place."""
        with self._lock:
            if self._shown:
                self._shown = False
                with suppress(OSError):
                    print(_ERASE, end="", file=self._terminal, flush=True)
            self._written_at = time.monotonic()
            self._free = text.endswith(("\n", "\r")) if text else self._free
            return stream.write(text)


class _Sharing:
    """A stream to the same terminal."""

    def __init__(self, stream: TextIO, line: _Line) -> None:
        self._stream, self._line = stream, line

    def write(self, text: str) -> int:
        return self._line.write(self._stream, text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def progress_line(command: str) -> Iterator[None]:
    if not (sys.stderr and sys.stderr.isatty()):
        yield
        return
    line, done = _Line(command, sys.stderr), threading.Event()

    def keep_drawing() -> None:
        while not done.wait(UPDATE_SECONDS):
            line.draw()

    out: Any = _Sharing(sys.stdout, line) if sys.stdout and sys.stdout.isatty() else sys.stdout
    err: Any = _Sharing(sys.stderr, line)
    (thread := threading.Thread(target=keep_drawing, daemon=True)).start()
    try:
        with redirect_stdout(out), redirect_stderr(err):
            yield
    finally:
        done.set()
        thread.join()
        with suppress(OSError):
            err.write("")

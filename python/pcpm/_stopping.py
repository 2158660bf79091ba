# SPDX-License-Identifier: GPL-3.0-or-later
"""SIGINT, SIGTERM and SIGHUP, and time limits: all of them stop the work in order."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from math import inf
from typing import Any, TypeVar

SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
PATIENCE_SECONDS = 2.0
Item = TypeVar("Item")


class Stop:
    """A request that the work polls. Only a second signal, PATIENCE_SECONDS on, forces it."""

    def __init__(self) -> None:
        self.signal: int | None = None
        self._deadline = self._signalled_at = inf
        self._waiting = self.has_raised = False

    def __bool__(self) -> bool:
        return self.signal is not None or time.monotonic() >= self._deadline

    def after(self, seconds: float | None) -> None:
        self._deadline = inf if seconds is None else time.monotonic() + seconds

    def cuts(self, items: Iterable[Item]) -> Iterator[Item]:
        """Ends the stream at the request, as if its source had; what follows then flushes."""
        for item in items:
            yield item
            if self:
                return

    def guards(self, read: Callable[..., Iterable[Item]]) -> Callable[..., Iterator[Item]]:
        """A reading that has begun is cut at the request, and a later one is refused.

        The error is a built-in one, since the launcher loads this module a second time.
        """

        def guarded(*span: int) -> Iterator[Item]:
            if self:
                raise InterruptedError("the work was stopped")
            return self.cuts(read(*span))

        return guarded

    @contextmanager
    def may_abandon(self) -> Iterator[None]:
        """For a wait that cannot poll and has nothing to lose: it ends in KeyboardInterrupt."""
        alarm = self._deadline < inf and _in_main_thread()
        outer = self._waiting
        try:
            self._waiting = True
            if alarm:
                previous = signal.signal(signal.SIGALRM, self._note)
                signal.setitimer(signal.ITIMER_REAL, max(self._deadline - time.monotonic(), 1.0))
            if self.signal:
                raise KeyboardInterrupt
            yield
        finally:
            self._waiting = outer and self._waiting  # it is raised only once
            if alarm:
                signal.setitimer(signal.ITIMER_REAL, 0)
                signal.signal(signal.SIGALRM, previous)

    def _note(self, number: int, _frame: Any) -> None:
        if number != signal.SIGALRM:
            self.signal = self.signal or number
            self._signalled_at = min(self._signalled_at, time.monotonic())
        if self._waiting or time.monotonic() > self._signalled_at + PATIENCE_SECONDS:
            self._waiting, self.has_raised = False, True
            raise KeyboardInterrupt


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def stop_signals() -> Iterator[Stop]:
    """Signals that the process was told to ignore, as by nohup, stay ignored."""
    stop = Stop()
    previous = {
        number: signal.signal(number, stop._note)
        for number in SIGNALS
        if _in_main_thread() and signal.getsignal(number) != signal.SIG_IGN
    }
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


@contextmanager
def stopping_at_any_signal(stop: Stop) -> Iterator[None]:
    """For a keyed transmitter: the other signals that would end or suspend the process, too."""
    others = signal.SIGQUIT, signal.SIGTSTP, signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU
    caught = [n for n in (*others, signal.SIGALRM) if signal.getsignal(n) == signal.SIG_DFL]
    for number in caught * _in_main_thread():
        signal.signal(number, lambda *given: stop._note(signal.SIGTERM, given[1]))
    try:
        yield
    finally:
        for number in caught * _in_main_thread():
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def at_first_signal(action: Callable[[], object]) -> Iterator[None]:
    """Acts at once, on a thread of its own; a handler must wait until compiled code returns."""
    if not _in_main_thread():
        yield
        return
    reader, writer = os.pipe()
    os.set_blocking(writer, False)

    def watch() -> None:
        while number := os.read(reader, 1)[0]:
            if number in SIGNALS:
                action()
                return

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    previous = signal.set_wakeup_fd(writer)
    try:
        yield
    finally:
        signal.set_wakeup_fd(previous)
        os.write(writer, b"\0")  # closing would not do: a forked child may hold the pipe open
        watcher.join()
        os.close(writer)
        os.close(reader)

# SPDX-License-Identifier: GPL-3.0-or-later
"""The one way to run and stop a flowgraph."""

import os
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from .._core import exit_on_terminate, take_block_failures

POLL_SECONDS = 0.02
#: A block that is stuck in its driver is left behind after this.
STOP_SECONDS = 1.0

#: Flowgraphs that could not be stopped. Freeing one would pull memory from under its threads.
abandoned: list[Any] = []


def set_real_time(on: bool) -> None:
    """For the calling thread, and those that it starts; where the user may (see docs/usrp.md)."""
    with suppress(PermissionError):
        os.sched_setscheduler(0, os.SCHED_RR if on else os.SCHED_OTHER, os.sched_param(int(on)))


class Run:
    """Starts a flowgraph. As a context, it stops it on the way out.

    `watched` are Python blocks whose `fault` ends the run. `radios` are blocks to switch off by
    hand if the flowgraph cannot be stopped, which is so when one of its blocks has failed to start.
    """

    def __init__(
        self, flowgraph: Any, watched: Iterable[Any] = (), radios: Iterable[Any] = ()
    ) -> None:
        self._flowgraph, self._watched, self._radios = flowgraph, list(watched), list(radios)
        self._started, self._ended = threading.Event(), threading.Event()
        self._fault: BaseException | None = None
        take_block_failures()
        if self._radios:
            exit_on_terminate()
        # start() never returns if a block's own start() throws, so it gets a thread too.
        threading.Thread(target=self._run, daemon=True).start()

    def _run(self) -> None:
        try:
            if self._radios:  # a radio's queue lasts no longer than other threads' turns on a core
                set_real_time(True)
            self._flowgraph.start()
            if self._radios:
                set_real_time(False)
            self._started.set()
            self._flowgraph.wait()
        except Exception as fault:
            self._fault = fault
        finally:
            self._started.set()
            self._ended.set()

    def __enter__(self) -> "Run":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def ended(self, wait_seconds: float = 0.0) -> bool:
        """Raises what has made a block fail."""
        ended = self._ended.wait(wait_seconds)
        for failure in take_block_failures():
            self._fault = self._fault or RuntimeError(_readable(failure))
        for fault in (*(block.fault for block in self._watched), self._fault):
            if fault:
                raise fault
        return ended

    def until(self, enough: Callable[[], bool] = lambda: False) -> None:
        """Waits for the flowgraph's own end, or stops it."""
        with self:
            while not self.ended(POLL_SECONDS) and not enough():
                pass

    def stop(self) -> None:
        if self._ended.is_set() or self._flowgraph in abandoned:
            return
        if self._started.wait(STOP_SECONDS / 2):
            self._flowgraph.stop()
            if self._ended.wait(STOP_SECONDS):
                return
        abandoned.append(self._flowgraph)
        if not self._started.is_set():
            for radio in self._radios:
                with suppress(RuntimeError):
                    radio.stop()


def _readable(failure: str) -> str:
    """GNU Radio writes 'ERROR thread[thread-per-block[0]: <block NAME(1)>]: WHAT'."""
    where, found, what = failure.partition(">]: ")
    name = where.rpartition("<block ")[2].rpartition("(")[0]
    return f"the block {name} failed: {what}" if found else failure

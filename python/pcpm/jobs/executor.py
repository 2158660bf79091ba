# SPDX-License-Identifier: GPL-3.0-or-later
"""Where work runs: this machine's cores, or a Dask cluster."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from .cluster import open_cluster

Result = TypeVar("Result")


@dataclass(frozen=True)
class Pool:
    ahead: int  # tasks in flight
    submit: Callable[..., Future[Any]]
    collect: Callable[[Sequence[Future[Any]]], Iterable[Any]] = lambda run: map(Future.result, run)
    cancel: Callable[[Future[Any]], object] = Future.cancel

    def _next_results(self, flying: deque[Future[Result]]) -> Iterable[Result]:
        """The oldest task's, and those right after it that are ready too."""
        run = [flying.popleft()]
        while flying and flying[0].done():
            run.append(flying.popleft())
        return self.collect(run)

    def map(
        self, function: Callable[..., Result], tasks: Iterable[tuple[Any, ...]]
    ) -> Generator[Result, None, None]:
        """Results in the tasks' order, so that where a run stops never depends on the workers."""
        flying: deque[Future[Result]] = deque()
        try:
            for arguments in tasks:
                flying.append(self.submit(function, *arguments))
                if len(flying) >= self.ahead:
                    yield from self._next_results(flying)
            while flying:
                yield from self._next_results(flying)
        finally:
            for future in flying:
                self.cancel(future)


@contextmanager
def open_pool(workers: int | None = None, cluster: str | None = None) -> Iterator[Pool]:
    if cluster is not None:
        with open_cluster(cluster) as dask:
            yield Pool(4 + 2 * dask.wait_for_threads(), dask.submit, dask.collect, dask.cancel)
        return
    count = len(os.sched_getaffinity(0)) if workers is None else workers
    if not 1 <= count <= 1024:
        raise ValueError(f"workers is {workers}; it must be from 1 to 1024")
    executor, interrupted = ThreadPoolExecutor(count), False  # the kernels release the GIL
    try:
        yield Pool(count + 1, executor.submit)
    except KeyboardInterrupt:
        interrupted = True  # a task in hand may take minutes
        raise
    finally:
        executor.shutdown(wait=not interrupted, cancel_futures=True)

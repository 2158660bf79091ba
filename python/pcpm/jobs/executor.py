# SPDX-License-Identifier: GPL-3.0-or-later
"""Where work runs: this machine's cores, or a Dask cluster."""

import logging
import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from .._optional import need

Result = TypeVar("Result")
CONNECT_SECONDS, WORKER_SECONDS = 4, 30


@dataclass(frozen=True)
class Pool:
    executor: Executor
    ahead: int  # tasks in flight

    def map(
        self, function: Callable[..., Result], tasks: Iterable[tuple[Any, ...]]
    ) -> Generator[Result, None, None]:
        """Results in the tasks' order, so that where a run stops never depends on the workers."""
        flying: deque[Future[Result]] = deque()
        try:
            for arguments in tasks:
                flying.append(self.executor.submit(function, *arguments))
                if len(flying) >= self.ahead:
                    yield flying.popleft().result()
            while flying:
                yield flying.popleft().result()
        finally:
            for future in flying:
                future.cancel()


@contextmanager
def open_pool(workers: int | None = None, cluster: str | None = None) -> Iterator[Pool]:
    if cluster is None:
        count = len(os.sched_getaffinity(0)) if workers is None else workers
        if not 1 <= count <= 1024:
            raise ValueError(f"workers is {workers}; it must be from 1 to 1024")
        with ThreadPoolExecutor(count) as executor:  # the kernels release the GIL
            yield Pool(executor, count + 1)
        return
    distributed = need("distributed")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(cluster, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TimeoutError) as fault:
        raise ValueError(f"cannot reach a Dask scheduler at {cluster}: {fault}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise ValueError(f"the Dask scheduler at {cluster} has no workers") from None
        yield Pool(client.get_executor(pure=False), 4 + 2 * sum(client.nthreads().values()))

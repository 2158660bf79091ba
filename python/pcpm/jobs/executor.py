# SPDX-License-Identifier: GPL-3.0-or-later
"""Where work runs: this machine's cores, or a Dask cluster."""

import logging
import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from .._optional import need

Result = TypeVar("Result")
CONNECT_SECONDS, WORKER_SECONDS, CHECK_SECONDS = 4, 30, 5
#: As text, because a function of ours could not be unpickled where gr-pcpm is missing.
_PROBE = "__import__('gnuradio.pcpm').pcpm.__version__"


@dataclass(frozen=True)
class Pool:
    executor: Executor
    ahead: int  # tasks in flight
    check: Callable[[], None] = lambda: None  # raises if a result can no longer come

    def _result(self, future: Future[Result]) -> Result:
        while not wait([future], CHECK_SECONDS).done and not future.cancelled():
            self.check()
        if future.cancelled() or future.exception():
            self.check()
        return future.result()

    def map(
        self, function: Callable[..., Result], tasks: Iterable[tuple[Any, ...]]
    ) -> Generator[Result, None, None]:
        """Results in the tasks' order, so that where a run stops never depends on the workers."""
        flying: deque[Future[Result]] = deque()
        try:
            for arguments in tasks:
                flying.append(self.executor.submit(function, *arguments))
                if len(flying) >= self.ahead:
                    yield self._result(flying.popleft())
            while flying:
                yield self._result(flying.popleft())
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
    for name in ("distributed", "distributed.client"):  # each has a level of its own
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(cluster, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TimeoutError) as fault:
        raise ValueError(f"cannot reach a Dask scheduler at {cluster}: {fault}") from None
    # Dask has many kinds of exception for a scheduler that has gone.
    gone = ValueError(
        f"the Dask scheduler at {cluster} no longer answers; with -o, the same command resumes"
    )

    def check() -> None:
        try:
            answers = client.run(eval, _PROBE, on_error="return")
        except Exception:
            raise gone from None
        if client.status != "running":
            raise gone
        for address, answer in answers.items():
            if isinstance(answer, ImportError):
                raise ValueError(
                    f"the Dask worker at {address} cannot import gr-pcpm ({answer}); start it "
                    f"from a Python that can"
                )

    try:
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise ValueError(f"the Dask scheduler at {cluster} has no workers") from None
        check()
        try:
            client.run_on_scheduler(eval, _PROBE)  # it unpickles tasks too
        except ImportError as fault:
            raise ValueError(
                f"the Dask scheduler at {cluster} cannot import gr-pcpm ({fault}); start it from "
                f"a Python that can"
            ) from None
        yield Pool(client.get_executor(pure=False), 4 + 2 * sum(client.nthreads().values()), check)
    except Exception:
        if client.status != "running":
            raise gone from None
        raise
    finally:
        with suppress(Exception):
            client.close(timeout=1)

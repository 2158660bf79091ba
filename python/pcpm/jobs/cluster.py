# SPDX-License-Identifier: GPL-3.0-or-later
"""A Dask cluster, with one clear error for each way in which it can fail."""

import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from .._optional import need

CONNECT_SECONDS, WORKER_SECONDS, CHECK_SECONDS = 4, 30, 5
#: As text, because a function of ours could not be unpickled where gr-pcpm is missing.
_PROBE = "__import__('gnuradio.pcpm').pcpm.__version__"
#: Dask's event loop logs a traceback to these for each request that a lost scheduler cuts short.
_LOGGERS = "distributed", "distributed.client", "tornado.application", "asyncio"
_RESUME = "with -o, the same command resumes"


class Cluster:
    """Uses Dask's own futures: those of Client.get_executor() never end if a fetch fails."""

    def __init__(self, distributed: Any, address: str) -> None:
        self._distributed, self._address, self._deserted = distributed, address, False
        try:
            self._client = distributed.Client(
                address, timeout=CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError, distributed.TimeoutError) as fault:
            raise ValueError(f"cannot reach a Dask scheduler at {address}: {fault}") from None

    @contextmanager
    def _talking(self) -> Iterator[None]:
        """Dask has many kinds of exception for a scheduler that has gone."""
        try:
            yield
        except Exception as fault:
            cut_off = isinstance(fault, self._distributed.comm.CommClosedError)
            if cut_off or self._client.status != "running":
                raise self._gone() from None
            if isinstance(fault, (CancelledError, self._distributed.KilledWorker)):
                raise ValueError(
                    f"the Dask scheduler at {self._address} gave up our work ({fault}); {_RESUME}"
                ) from None
            raise

    def _gone(self) -> ValueError:
        return ValueError(f"the Dask scheduler at {self._address} no longer answers; {_RESUME}")

    def _check_workers(self) -> None:
        try:
            answers = self._client.run(eval, _PROBE, on_error="return")
        except Exception:
            raise self._gone() from None
        if not (answers or self._deserted):  # a batch queue may yet bring more
            logging.getLogger("pcpm").warning("the cluster has no worker left; waiting for one")
        self._deserted = not answers
        for address, answer in answers.items():
            if isinstance(answer, ImportError):
                raise ValueError(
                    f"the Dask worker at {address} cannot import gr-pcpm ({answer}); start it "
                    f"from a Python that can"
                ) from None

    def wait_for_threads(self) -> int:
        """How many the workers have, once there is a worker and all can run our tasks."""
        with self._talking():
            try:
                self._client.wait_for_workers(1, timeout=WORKER_SECONDS)
            except self._distributed.TimeoutError:
                raise ValueError(f"the Dask scheduler at {self._address} has no workers") from None
            self._check_workers()
            try:
                self._client.run_on_scheduler(eval, _PROBE)  # it unpickles tasks too
            except ImportError as fault:
                raise ValueError(
                    f"the Dask scheduler at {self._address} cannot import gr-pcpm ({fault}); "
                    f"start it from a Python that can"
                ) from None
            return int(sum(self._client.nthreads().values()))

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with self._talking():
            return self._client.submit(function, *arguments, pure=False)

    def collect(self, futures: Sequence[Any]) -> list[Any]:
        """Their results, in one round trip."""
        with self._talking():
            while not futures[0].done():
                try:
                    futures[0].exception(CHECK_SECONDS)
                except self._distributed.TimeoutError:
                    self._check_workers()  # one may have joined since
            if any(future.status != "finished" for future in futures):
                self._check_workers()
            return list(self._client.gather(list(futures)))

    def cancel(self, future: Any) -> None:
        with suppress(Exception):  # a scheduler that has gone needs no telling
            future.cancel()

    def close(self) -> None:
        with suppress(Exception):
            self._client.close(timeout=1)


@contextmanager
def open_cluster(address: str) -> Iterator[Cluster]:
    distributed = need("distributed")  # sets the levels of its loggers
    with ExitStack() as afterwards:
        for logger in map(logging.getLogger, _LOGGERS):
            afterwards.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        cluster = Cluster(distributed, address)
        afterwards.callback(cluster.close)
        yield cluster

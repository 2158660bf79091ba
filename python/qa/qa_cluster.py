# SPDX-License-Identifier: GPL-3.0-or-later
"""Jobs on a Dask cluster, and all that can befall one."""

import json
import os
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from gnuradio import pcpm
from support import DEADLINE, JOB, PCPM, command_json, refusal, started, wait_for_frames, wait_until

distributed = pytest.importorskip("distributed")
LOCAL = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0 --scheduler-file dask"
#: A scheduler's --preload: something befalls it at the given call of one request.
MISHAP = """
import itertools, os
def dask_setup(scheduler):
    handlers = scheduler.stream_handlers if "-" in {request!r} else scheduler.handlers
    usual, calls = handlers[{request!r}], itertools.count(1)
    async def handler(comm=None, **message):
        if next(calls) == {call}:
            {mishap}
        return await usual(**message)
    handlers[{request!r}] = handler
"""
#: A worker's --preload: it dies in its first batch.
DOOMED = """
import os
from gnuradio.pcpm.sim import simulator
simulator._run_batch = lambda *_: os._exit(7)
"""


def dask(program, *options, env=None):
    arguments = sys.executable, "-m", f"distributed.cli.dask_{program}", *LOCAL.split(), *options
    return started(arguments, stderr=subprocess.DEVNULL, env=env)


def worker(*options, env=None):
    return dask("worker", "--no-nanny", "--nthreads", "1", *options, env=env)


@contextmanager
def scheduler(*options):
    """Gives its address."""
    with dask("scheduler", "--port", "0", *options):
        wait_until(lambda: Path("dask").exists() and Path("dask").read_text().endswith("}"))
        yield json.loads(Path("dask").read_text())["address"]


def test_a_cluster_that_loses_its_worker_and_gains_others_gives_the_same_counts(here):
    job = *PCPM, *JOB, "-o", "run.json", "--json", "--cluster"
    with (
        scheduler() as address,
        worker() as first,
        open("said", "w") as said,
        started([*job, address], stdout=subprocess.PIPE, stderr=said) as process,
    ):
        wait_for_frames(process, here / "run.json")
        first.kill()
        assert sum(point.frames for point in pcpm.load_results("run.json")) < 1800
        uninterrupted = command_json(*JOB)
        wait_until(lambda: "\n" in Path("said").read_text())
        assert "no worker left" in Path("said").read_text().splitlines()[0]
        with worker(), worker():
            assert json.loads(process.communicate(timeout=DEADLINE)[0]) == uninterrupted
            search = "search", "--max-complexity", 8, "--max-q", 1, "--pulse", "rc"
            assert command_json(*search, "--cluster", address) == command_json(*search)


def test_the_batch_of_a_worker_that_dies_goes_to_another(here):
    Path("doomed.py").write_text(DOOMED)
    job = "simulate", "p-rec-1.0", "--ebn0", 3, "--frames", 600
    with scheduler() as address, worker("--preload", "doomed.py") as doomed, worker():
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=DEADLINE)
        assert command_json(*job, "--cluster", address) == command_json(*job)
        assert doomed.wait(DEADLINE) == 7


def test_a_worker_without_the_module_is_named(here):
    with scheduler() as address, worker(env=os.environ | {"PYTHONPATH": ""}):
        assert "cannot import gr-pcpm" in refusal(*JOB, "--cluster", address)


@pytest.mark.parametrize(
    ("request_", "call", "mishap", "message"),
    [
        ("run_function", 1, "os._exit(1)", "no longer answers"),
        ("update-graph", 9, "os._exit(1)", "no longer answers"),
        ("gather", 2, "os._exit(1)", "no longer answers"),
        ("gather", 2, "comm.abort()", "no longer answers"),
        ("gather", 2, "scheduler.report({'op': 'restart'})", "gave up our work"),
    ],
    ids=["dies at first", "dies at a task", "dies at a result", "drops a result", "restarts"],
)
def test_a_scheduler_that_fails_gets_one_line(here, request_, call, mishap, message):
    Path("mishap.py").write_text(MISHAP.format(request=request_, call=call, mishap=mishap))
    with scheduler("--preload", "mishap.py") as address, worker():
        assert message in refusal(*JOB, "--cluster", address)


def test_an_unreachable_scheduler_is_named():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert f"cannot reach a Dask scheduler at {address}" in refusal(*JOB, "--cluster", address)

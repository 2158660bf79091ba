# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs pcpm: in this process where that will do, since its imports cost more than most commands."""

import io
import json
import logging
import multiprocessing
import os
import shutil
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import NamedTemporaryFile
from unittest import mock

import psutil
from gnuradio.pcpm import cli
from processes import DEADLINE, descendants, is_helper, kill

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("PCPM_BUILD_DIR", ROOT / "build"))
PCPM = [sys.executable, str(BUILD / "bin/pcpm")]
#: These open windows, or look at their process; and these load drivers, or leave it changed.
NEED_A_PROCESS, NEED_A_FORK = (
    {"-", "--gui", "explore", "doctor"},
    {"--device", "--cluster", "--isa"},
)
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["preload"])


def fork_server():
    """Its processes, which serve all tests."""
    return {each for each in descendants() if is_helper(each)}


def _forked_main(arguments, folder, environment, outputs):
    os.chdir(folder)
    os.environ.update(environment)
    for number, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY), number)
    sys.exit(cli.main(arguments))


def in_a_fork(arguments, text=True):
    """Of a process that has done the imports, and nothing else."""
    with NamedTemporaryFile() as out, NamedTemporaryFile() as err:
        given = arguments, os.getcwd(), dict(os.environ), (out.name, err.name)
        # The server takes its own environment, and with it its path, from the first call.
        with mock.patch.dict(os.environ, PYTHONPATH=os.pathsep.join(sys.path)):
            (child := _FORKS.Process(target=_forked_main, args=given)).start()
        child.join(DEADLINE)
        child.kill()
        child.join()
        said = (stream.read().decode() if text else stream.read() for stream in (out, err))
        return subprocess.CompletedProcess(arguments, child.exitcode, *said)


def in_this_process(arguments, text=True):
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    with redirect_stdout(out), redirect_stderr(err):
        try:
            status = cli.main(arguments)
        except SystemExit as leaving:
            status = leaving.code or 0
        finally:
            logging.getLogger("pcpm").handlers = []
    said = (stream.buffer.getvalue() for stream in (out, err))
    return subprocess.CompletedProcess(
        arguments, status, *(s.decode() if text else s for s in said)
    )


def command(*arguments, status=0, text=True, **options):
    """Any option of subprocess.run gets it a process of its own."""
    arguments = list(map(str, arguments))
    if options or NEED_A_PROCESS & set(arguments):
        result = subprocess.run(
            [*PCPM, *arguments], capture_output=True, timeout=DEADLINE, text=text, **options
        )
    elif NEED_A_FORK & set(arguments):
        result = in_a_fork(arguments, text)
    else:
        result = in_this_process(arguments, text)
    assert result.returncode == status, (result.stdout[-2000:], result.stderr[-2000:])
    return result


def command_json(*arguments, **options):
    return json.loads(command(*arguments, "--json", **options).stdout)


def refusal(*arguments, **options):
    """The one line with which a command exits 2."""
    (line,) = command(*arguments, status=2, **options).stderr.splitlines()
    return line


def grcc(home, folder, *flowgraphs):
    environment = os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc"), "HOME": str(home)}
    arguments = [sys.executable, shutil.which("grcc"), "-o", folder, *flowgraphs]
    before = descendants()
    result = subprocess.run(
        arguments, capture_output=True, text=True, env=environment, timeout=DEADLINE
    )
    left = [each for each in descendants() - before if not is_helper(each)]
    kill(left)  # on an error it leaves its reader of docstrings
    psutil.wait_procs(left, DEADLINE)
    return result

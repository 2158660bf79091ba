# SPDX-License-Identifier: GPL-3.0-or-later
"""Child processes that end with their test."""

import ctypes
import os
import signal
import subprocess
from contextlib import contextmanager, suppress

import psutil

DEADLINE = 180  # seconds; only a hang comes near it
_PR_SET_CHILD_SUBREAPER = 36


def adopt_orphans():
    """A grandchild whose parent has died then still counts among this process's children."""
    ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def let_children_hear_signals():
    """nohup and a script's & leave signals ignored, and children inherit that. A handler is not
    inherited, so this process alone stays deaf.
    """
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT):
        if signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, lambda *_: None)


def descendants():
    return set(psutil.Process().children(recursive=True))


def is_helper(process):
    """One of multiprocessing's own."""
    with suppress(psutil.Error):
        return process.ppid() == os.getpid() and "from multiprocessing." in " ".join(
            process.cmdline()
        )
    return False


def kill(processes):
    """Returns the command lines of those that were still running."""
    running = []
    for process in processes:
        with suppress(psutil.Error):
            if process.status() != psutil.STATUS_ZOMBIE:
                running.append(" ".join(process.cmdline()))
                process.kill()
    return running


@contextmanager
def started(arguments, **options):
    """As Popen, but at the end it kills what is left, where Popen would wait for it."""
    with subprocess.Popen(list(map(str, arguments)), **options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                family = psutil.Process(process.pid).children(recursive=True)
                process.kill()
                kill(family)
                psutil.wait_procs(family, DEADLINE)

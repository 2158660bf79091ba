# SPDX-License-Identifier: GPL-3.0-or-later
"""The pcpm command.

The launcher loads this package without running its parent's __init__, so that --help is instant and
doctor works when the compiled module does not. Relative imports therefore reach only the parent's
plain modules; the rest is imported by absolute names, inside the functions that need it.
"""

import logging
import os
import signal
import sys
import threading
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from importlib import import_module

from .._faults import explain_import_failure
from .._stopping import Stop, at_first_signal, stop_signals
from .output import note
from .paths import check_paths
from .progress import progress_line

#: After a signal, bursts get so long to decode in full. One that fails can take many seconds.
GRACE_MILLISECONDS = 600


@contextmanager
def _hurrying_at_a_signal() -> Iterator[None]:
    from gnuradio.pcpm._core import hurry_bursts_after

    try:
        with at_first_signal(lambda: hurry_bursts_after(GRACE_MILLISECONDS)):
            yield
    finally:
        hurry_bursts_after(None)


def _run(args: Namespace, stop: Stop) -> int:
    """A command that sets POLLS_STOP watches args.stop. Any other is interrupted where it is."""
    command, args.stop = import_module(f".{args.command}", __name__), stop
    if args.command != "doctor":
        import_module("gnuradio.pcpm")  # compiled modules do not survive an interrupted import
    check_paths(args)
    has_window = args.command == "explore" or getattr(args, "gui", False)
    with (
        nullcontext() if has_window else progress_line(args.command),
        _hurrying_at_a_signal() if getattr(command, "POLLS_STOP", False) else stop.may_abandon(),
    ):
        status = int(command.run(args) or 0)
    sys.stdout.flush()
    return status


def _explained(fault: Exception) -> str:
    if isinstance(fault, OSError) and fault.filename:
        return f"{fault.filename}: {fault.strerror}"
    if isinstance(fault, ImportError) and "cannot load" not in str(fault):
        return explain_import_failure(fault)
    return " ".join(str(fault).split())


def _drop_unwritable_output() -> None:
    """Or Python would try again as it exits, and change the status."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _status_of(args: Namespace, stop: Stop) -> int:
    try:
        return _run(args, stop)
    except BrokenPipeError:
        return 128 + signal.SIGPIPE
    except (KeyboardInterrupt, OSError, ImportError, ValueError, RuntimeError) as fault:
        # Libraries turn an interruption into errors of their own.
        if isinstance(fault, KeyboardInterrupt) or (stop.signal and stop.has_raised):
            note("interrupted")
            return 128 + (stop.signal or signal.SIGINT)
        note(_explained(fault))
        return 2
    finally:
        _drop_unwritable_output()


class _AsNotes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


def main(arguments: Sequence[str] | None = None) -> int:
    """0: done. 1: data could not be recovered. 2: bad arguments, or something is missing."""
    from .parser import build_parser

    args = build_parser().parse_args(arguments)
    # Threads are ours to spread; small matrices gain nothing from the BLAS's own.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # GNU Radio logs to standard output by default, where it would spoil JSON and samples.
    os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")
    os.environ.setdefault("GR_CONF_LOG_DEBUG_FILE", "stderr")
    logging.getLogger("pcpm").handlers = [_AsNotes()]
    with stop_signals() as stop:
        status = _status_of(args, stop)
    stuck = getattr(sys.modules.get("gnuradio.pcpm.radio.running"), "abandoned", None)
    if stuck or (stop.has_raised and threading.active_count() > 1):
        os._exit(status)  # Python's own exit would wait for a stuck driver, or for tasks in hand
    return status

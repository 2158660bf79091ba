# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a command that gets SIGTERM at one point: drive_signal_at.py MODULE FUNCTION ARGUMENTS...

The signal comes at the function's first call. Off the main thread that call never returns, like a
task that would take hours. Bursts get no time of grace.
"""

import os
import signal
import sys
import threading
from importlib import import_module

from gnuradio.pcpm import cli

module, name = import_module(f"gnuradio.pcpm.{sys.argv[1]}"), sys.argv[2]
real = getattr(module, name)


def signalling(*arguments):
    setattr(module, name, real)
    os.kill(os.getpid(), signal.SIGTERM)
    if threading.current_thread() is not threading.main_thread():
        threading.Event().wait()
    return real(*arguments)


signal.signal(signal.SIGTERM, signal.SIG_DFL)
setattr(module, name, signalling)
cli.GRACE_MILLISECONDS = 0
sys.exit(cli.main(sys.argv[3:]))

# SPDX-License-Identifier: GPL-3.0-or-later
"""Interrupts a command again and again: drive_interruptions.py COUNT ARGUMENTS...

Each run is a fork, which spares it the imports. It leaves N.out, and N.status with its exit status
and the seconds from the signal to its end. A radio's log and the file 'got' become N.log and N.got.
An even run's moment counts from the command's start. An odd run's counts from its first look for a
request to stop, so it is at work by then, however slow the machine.
"""

import os
import random
import signal
import sys
import time
from importlib import import_module
from pathlib import Path

from gnuradio.pcpm import cli
from gnuradio.pcpm._stopping import Stop

for module in ("design", "radio.loopback", "transfer.reception", "modem.choosing", "cli.parser"):
    import_module(f"gnuradio.pcpm.{module}")
if "--device" in sys.argv:
    import_module("gnuradio.soapy")
SIGNALS = [signal.SIGINT, signal.SIGTERM, signal.SIGHUP]
for number in SIGNALS:
    signal.signal(number, signal.SIG_DFL)


def announce_first_call(owner, name, ready):
    real = getattr(owner, name)

    def announcing(*arguments):
        setattr(owner, name, real)
        os.write(ready, b"x")
        return real(*arguments)

    setattr(owner, name, announcing)


def child(run, ready):
    os.dup2(os.open(f"{run}.out", os.O_WRONLY | os.O_CREAT), 1)
    announce_first_call(*((Stop, "__bool__") if run % 2 else (cli, "_run")), ready)
    # A library's own threads are not forked, and exit would join them.
    os._exit(cli.main(sys.argv[2:]))


chance = random.Random(1)
for run in range(int(sys.argv[1])):
    reader, writer = os.pipe()
    if (process := os.fork()) == 0:
        child(run, writer)
    os.close(writer)
    assert os.read(reader, 1)
    time.sleep(chance.uniform(0, 0.2 if run % 2 else 0.3))  # the random moment
    os.kill(process, SIGNALS[run % 3])
    sent = time.monotonic()
    status = os.waitstatus_to_exitcode(os.waitpid(process, 0)[1])
    Path(f"{run}.status").write_text(f"{status} {time.monotonic() - sent}")
    for name, kept in (("radio.log", f"{run}.log"), ("got", f"{run}.got")):
        if Path(name).exists():
            Path(name).rename(kept)

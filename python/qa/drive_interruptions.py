# SPDX-License-Identifier: GPL-3.0-or-later
"""Interrupts a command again and again: drive_interruptions.py COUNT ARGUMENTS...

Each run is a fork, which spares it the imports. It leaves N.out, and N.status with its exit status
and the seconds from the signal to its end. A radio's log and the file 'got' become N.log and N.got.
A moment is a count, so it does not depend on the machine's speed. An even run is signalled after so
many calls of functions, or once it is at work if that comes first. An odd run is at work, and has
looked so many times for a request to stop.
"""

import os
import random
import signal
import sys
import time
from importlib import import_module
from math import inf
from pathlib import Path

from gnuradio.pcpm import cli
from gnuradio.pcpm._stopping import Stop

for module in (
    "design",
    "radio.loopback",
    "transfer.reception",
    "modem.demodulation",
    "cli.parser",
):
    import_module(f"gnuradio.pcpm.{module}")
if "--device" in sys.argv:
    import_module("gnuradio.soapy")
SIGNALS = [signal.SIGINT, signal.SIGTERM, signal.SIGHUP]
for number in SIGNALS:
    signal.signal(number, signal.SIG_DFL)


def announce_moment(calls, looks, ready):
    def count(frame, event, _):
        nonlocal calls, looks
        calls -= 1
        looks -= event == "call" and frame.f_code is Stop.__bool__.__code__
        if min(calls, looks) <= 0:
            sys.setprofile(None)
            os.write(ready, b"x")

    real = cli._run

    def counted(*arguments):
        sys.setprofile(count)
        return real(*arguments)

    cli._run = counted


def child(run, moment, ready):
    os.dup2(os.open(f"{run}.out", os.O_WRONLY | os.O_CREAT), 1)
    announce_moment(*moment, ready)
    # A library's own threads are not forked, and exit would join them.
    os._exit(cli.main(sys.argv[2:]))


chance = random.Random(1)
for run in range(int(sys.argv[1])):
    moment = (inf, chance.randint(1, 12)) if run % 2 else (10 ** chance.uniform(0, 4), 1)
    reader, writer = os.pipe()
    if (process := os.fork()) == 0:
        child(run, moment, writer)
    os.close(writer)
    assert os.read(reader, 1)
    os.kill(process, SIGNALS[run % 3])
    sent = time.monotonic()
    status = os.waitstatus_to_exitcode(os.waitpid(process, 0)[1])
    Path(f"{run}.status").write_text(f"{status} {time.monotonic() - sent}")
    for name, kept in (("radio.log", f"{run}.log"), ("got", f"{run}.got")):
        if Path(name).exists():
            Path(name).rename(kept)

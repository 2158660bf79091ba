# SPDX-License-Identifier: GPL-3.0-or-later
"""Interrupts a command again and again: drive_interruptions.py COUNT ARGUMENTS...

Each run is a fork, which spares it the imports. It leaves N.out, N.status with its exit status, and
N.work with the samples that it read, made or received from the signal on.
A radio's log and the file 'got' become N.log and N.got.
A moment is a count, so it does not depend on the machine's speed. An even run is signalled after so
many calls of functions, or once it is at work if that comes first. An odd run is at work, and has
looked so many times for a request to stop.
"""

import os
import random
import signal
import sys
from collections import Counter
from contextlib import suppress
from importlib import import_module
from math import inf
from pathlib import Path

import psutil
from gnuradio.pcpm import _core, cli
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


class Work:
    """Counts samples by the stage that they pass. A call counts once it has returned, so one that
    the signal falls into counts as after it.
    """

    def __init__(self):
        self.done, self.blocks, self.at_signal = Counter(), [], None
        self.after(Stop, "_note", self.note_signal, first=True)
        self.after(_core.burst_rx, "__init__", lambda block, *_: self.blocks.append(block))
        self.after(_core.BurstTransmitter, "transmit", lambda *all: self.add("made", all[-1]))
        for kind in vars(_core).values():
            if hasattr(kind, "push"):
                self.after(kind, "push", lambda own, given, *_: self.add(type(own), given))

    @staticmethod
    def after(kind, name, action, first=False):
        real = getattr(kind, name)

        def watched(*arguments, **named):
            first and action()
            result = real(*arguments, **named)
            first or action(*arguments, result)
            return result

        setattr(kind, name, watched)

    def add(self, stage, samples):
        self.done[stage] += len(samples)

    def total(self):
        self.done["read"] = psutil.Process().io_counters().read_chars // 8
        for block in self.blocks:
            with suppress(RuntimeError):  # it has not started
                self.done[block] = block.nitems_read(0)
        return self.done.copy()

    def note_signal(self):
        self.at_signal = self.at_signal or self.total()

    def since_signal(self):
        return max((self.total() - (self.at_signal or self.total())).values(), default=0)


def child(run, moment, ready):
    os.dup2(os.open(f"{run}.out", os.O_WRONLY | os.O_CREAT), 1)
    announce_moment(*moment, ready)
    work, leave = Work(), os._exit

    def tell_and_leave(status):
        Path(f"{run}.work").write_text(str(work.since_signal()))
        leave(status)  # a library's own threads are not forked, and exit would join them

    os._exit = tell_and_leave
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
    status = os.waitstatus_to_exitcode(os.waitpid(process, 0)[1])
    Path(f"{run}.status").write_text(str(status))
    for name, kept in (("radio.log", f"{run}.log"), ("got", f"{run}.got")):
        if Path(name).exists():
            Path(name).rename(kept)

# SPDX-License-Identifier: GPL-3.0-or-later
"""Breaks each receiver in turn, and names the tests that do not notice.

    ./run python tools/break_receivers.py [--receivers NAME...] [--faults NAME...] [-- PYTEST ARGS]

Run ./run test once before. A test counts if it got output from the broken receiver in the test's
own process. Without output, or with half of it or random bits, each such test must fail, unless it
is listed below. With 1 dB more noise, at least one test of each receiver must.

This file is also the pytest plugin that does the breaking.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
#: The compiled class behind the functions and commands, and the block.
RECEIVERS = {
    "bursts": ("BurstReceiver", "burst_rx"),
    "stream": ("StreamReceiver", "cpm_rx"),
    "sync-word": ("SyncWordReceiver", "sync_word_rx"),
    "telemetry": ("TelemetryReceiver", "telemetry_rx"),
}
FAULTS = ("no-output", "half", "random-bits", "more-noise")
SUITES = "burst_rx real_air functions fsk sync_word_rx telemetry demod"
#: Tests of something other than the bits, and the faults that they need not notice.
EXCUSED = {
    "test_an_endless_stream_gives_packets_as_it_goes": ("half",),  # half of it is endless too
    "test_gnu_radios_deframer_takes_the_bits": ("half",),  # the later half is padding
    "test_a_burst_of_soqpsk_is_measured_without_the_noise_around_it": ("half", "random-bits"),
    "test_the_receiver_learns_the_rate_from_the_header": ("random-bits",),
    "test_packets_of_any_size_are_about_as_robust": ("random-bits",),  # at a size of 0
}

_fault, _broken = os.environ.get("BROKEN_BY", ""), os.environ.get("BROKEN", "").split()
_used: set[str] = set()
_chance = np.random.default_rng(0)


def _scrambled(value: Any) -> Any:
    if isinstance(value, bytes):
        return _chance.bytes(len(value))
    if value.dtype == np.uint8:
        return value ^ _chance.integers(0, 2, value.shape, np.uint8)
    return value * _chance.choice(np.array([-1, 1], value.dtype), value.shape)


def _spoilt(name: str, output: Any, before: int = 0) -> Any:
    """`output` is an array of LLRs, or a list of reports that follows so many others."""
    if len(output):
        _used.add(name)
    if _fault == "no-output":
        return output[:0]
    if _fault == "half":
        return (
            output[1 - before % 2 :: 2] if isinstance(output, list) else output[: len(output) // 2]
        )
    if _fault == "random-bits" and isinstance(output, list):
        return [
            each
            | {key: _scrambled(each[key]) for key in ("data", "llr") if each.get(key) is not None}
            for each in output
        ]
    return _scrambled(output) if _fault == "random-bits" else output


def _break_class(name: str, kind: Any) -> None:
    counts: dict[int, int] = {}

    def breaking(real: Callable[..., Any], last: bool) -> Callable[..., Any]:
        def call(self: Any, *arguments: Any) -> Any:
            reports, before = real(self, *arguments), counts.pop(id(self), 0)
            if not last:
                counts[id(self)] = before + len(reports)
            return _spoilt(name, reports, before)

        return call

    kind.push, kind.finish = breaking(kind.push, False), breaking(kind.finish, True)


def _break_blocks(support: Any) -> None:
    """At the two helpers through which tests see a block's output."""
    names = {RECEIVERS[name][1]: name for name in _broken}
    play, receive = support.play, support.receive

    def played(items: Any, *chain: Any, **options: Any) -> Any:
        if not any(type(block).__name__ in names for block in chain[:1]):
            return play(items, *chain, **options)
        llrs = _spoilt(names[type(chain[0]).__name__], play(items, chain[0], **options).items)
        return play(llrs, *chain[1:]) if chain[1:] else argparse.Namespace(items=llrs)

    def received(block: Any, *arguments: Any, **options: Any) -> Any:
        inbox = receive(block, *arguments, **options)
        if name := names.get(type(block).__name__):
            inbox.messages = _spoilt(name, inbox.messages)
        return inbox

    support.play, support.receive = played, received


def _add_noise(support: Any, air: Any) -> None:
    more, noisy, through = 10**0.1, support.noisy, air.through
    support.noisy = lambda samples, noise_var, seed=0: noisy(samples, more * noise_var, seed)
    air.through = lambda *given: through(*given[:3], more * given[3], given[4])


def pytest_configure() -> None:
    sys.path.insert(0, str(ROOT / "python/qa"))
    import air
    import support
    from gnuradio.pcpm import _core

    for name in _broken:
        _break_class(name, getattr(_core, RECEIVERS[name][0]))
    _break_blocks(support)
    if _fault == "more-noise":
        _add_noise(support, air)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Iterator[None]:
    _used.clear()
    outcome: Any = yield
    with open(os.environ["BROKEN_LOG"], "a") as log:
        print(json.dumps([item.nodeid, sorted(_used), outcome.excinfo is not None]), file=log)


def _outcomes(receivers: list[str], fault: str, more: list[str]) -> list[Any]:
    """For each test: its name, the broken receivers that it used, and whether it failed."""
    suites = more or [str(ROOT / f"python/qa/qa_{name}.py") for name in SUITES.split()]
    with tempfile.NamedTemporaryFile("r") as log:
        settings = {"BROKEN": " ".join(receivers), "BROKEN_BY": fault, "BROKEN_LOG": log.name}
        settings["PYTHONPATH"] = os.pathsep.join(sys.path)
        plugin = ["-p", "break_receivers", "-n", "auto", "--tb=no"]
        arguments = [sys.executable, "-m", "pytest", *plugin, *suites]
        subprocess.run(arguments, env=os.environ | settings, stdout=subprocess.DEVNULL)
        return [json.loads(line) for line in log]


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--receivers", nargs="+", choices=RECEIVERS, default=list(RECEIVERS))
    parser.add_argument("--faults", nargs="+", choices=FAULTS, default=FAULTS)
    parser.add_argument("--together", action="store_true", help="break all at once; it is quicker")
    parser.add_argument("pytest", nargs="*")
    args, unnoticed = parser.parse_args(), 0
    for fault in args.faults:
        for broken in [args.receivers] if args.together else [[name] for name in args.receivers]:
            outcomes = _outcomes(broken, fault, args.pytest)
            for name in broken:
                own = [(test, failed) for test, used, failed in outcomes if name in used]
                passed = {test.split("::")[1].split("[")[0] for test, failed in own if not failed}
                failures = sum(failed for _, failed in own)
                print(f"{name}, {fault}: {failures} of {len(own)} tests fail", flush=True)
                unnoticed += failures == 0
                for test in sorted(passed) if fault != "more-noise" else ():
                    if fault not in EXCUSED.get(test, ()):
                        print(f"  passes: {test}", flush=True)
                        unnoticed += 1
    return int(unnoticed > 0)


if __name__ == "__main__":
    sys.exit(main())

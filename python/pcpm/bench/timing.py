# SPDX-License-Identifier: GPL-3.0-or-later
"""Times our work and a peer's in turn."""

import os
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

Row = dict[str, Any]
Timed = Callable[[], object]


class Work(NamedTuple):
    name: str
    run: Timed
    items: int  # the bits, symbols or samples of one run


def require(what: str, decoded: bool) -> None:
    """A benchmark of a receiver that does not receive means nothing."""
    if not decoded:
        raise RuntimeError(f"{what} did not decode its benchmark's data")


def child_environment() -> dict[str, str]:
    """In which another Python imports the same gr-pcpm."""
    return os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}


def alone(work: str, unit: str, rate: float) -> Row:
    return {"work": work, "unit": unit, "rate": rate}


def compared(work: str, unit: str, rate: float, peer: str, peer_rate: float) -> Row:
    return alone(work, unit, rate) | {
        "peer": peer,
        "peer_rate": peer_rate,
        "ratio": rate / peer_rate,
    }


class Timer:
    def __init__(self, quick: bool) -> None:
        # Short rounds are repeated for a while, or one disturbance could spoil them all.
        self._rounds, self._least_seconds, self._scale = (1, 0.0, 1) if quick else (7, 1.5, 4)

    def _seconds(
        self,
        *works: Timed,
        clock: Callable[[], float] = time.process_time,
        patience: int = 1,
        most_rounds: int = 7,
    ) -> list[float]:
        best = [float("inf")] * len(works)
        rounds, until = 0, time.monotonic() + patience * self._least_seconds
        while rounds < min(self._rounds, most_rounds) or time.monotonic() < until:
            rounds += 1
            for i, work in enumerate(works):
                started = clock()
                work()
                best[i] = min(best[i], max(clock() - started, 1e-9))
        return best

    def _rate(self, run: Timed, items: int) -> float:
        """In millions a second."""
        return items / self._seconds(run)[0] / 1e6

    def _versus(self, unit: str, ours: Work, theirs: Work) -> Row:
        own, other = self._seconds(ours.run, theirs.run)
        return compared(
            ours.name, unit, ours.items / own / 1e6, theirs.name, theirs.items / other / 1e6
        )

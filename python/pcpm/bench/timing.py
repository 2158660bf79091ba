# SPDX-License-Identifier: GPL-3.0-or-later
"""Times our work and a peer's in turn."""

import time
from collections.abc import Callable
from typing import Any

from .peers import Timed

Row = dict[str, Any]


def compared(work: str, unit: str, rate: float, peer: str, peer_rate: float) -> Row:
    return {
        "work": work,
        "unit": unit,
        "rate": rate,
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

    def _versus(
        self,
        work: str,
        unit: str,
        ours: Timed,
        items: int,
        peer: str,
        theirs: Timed,
        their_items: int,
    ) -> Row:
        own, other = self._seconds(ours, theirs)
        return compared(work, unit, items / own / 1e6, peer, their_items / other / 1e6)

# SPDX-License-Identifier: GPL-3.0-or-later
"""Which of the stations of a network is the other end of this link.

A station's number is drawn at each start, so nothing in a frame tells a restarted peer from a
stranger. Time does: a station that was heard while the peer still lived is a stranger. And if
several could claim a newcomer, the one whose peer fell silent last goes first.

Times here are in bursts.
"""

from dataclasses import dataclass
from math import inf

from .link_frames import Frame

#: A station sends at least every KEEPALIVE, so this much silence is no run of lost bursts.
KEEPALIVE, SILENCE = 10, 45
#: After this, a station takes a newcomer that no other link has claimed.
_PATIENCE = 2 * SILENCE + KEEPALIVE
#: A station that has sent no more frames has just started.
_NEW_COUNT = 4
_MOST_STATIONS = 256


@dataclass
class _Heard:
    first: float
    last: float
    addressee: int = 0
    answered: bool = False  # it has addressed this station


class Pairing:
    def __init__(self, own: int) -> None:
        self._own = own
        self._stations: dict[int, _Heard] = {}  # the latest last
        self._started = inf
        #: The peer that has answered; and one that is on trial since that fell silent. Else 0.
        self._partner = self._successor = 0

    @property
    def peer(self) -> int:
        return self._successor or self._partner

    def knows(self, station: int) -> bool:
        """It is the peer, or may become it again."""
        return station in (self._partner, self._successor)

    def tick(self, now: float) -> None:
        self._started = min(self._started, now)

    def is_newcomer(self, now: float) -> bool:
        """It must then call often, so that its old peer hears it before an idle stranger may."""
        return not self._partner and now - self._started < _PATIENCE

    def _last_heard(self) -> float:
        return self._stations[self.peer].last if self.peer else -inf

    def _is_candidate(self, heard: _Heard) -> bool:
        return heard.addressee in (0, self._own) and heard.first > self._last_heard()

    def in_doubt(self, now: float) -> bool:
        """A station is waiting that may become the peer."""
        return any(
            self._is_candidate(heard) and now - heard.last < SILENCE
            for heard in self._stations.values()
        )

    def _may_adopt(self, frame: Frame, heard: _Heard, now: float) -> bool:
        waited = now - heard.first
        other_links = any(
            other.addressee not in (0, self._own) for other in self._stations.values()
        )
        if self.peer:
            gap = min(heard.first - self._last_heard(), SILENCE)
            silent = now - self._last_heard() > SILENCE
            return silent and (not other_links or waited > SILENCE + gap / 2)
        # After its own restart, this station may not yet have heard the peer that it had.
        listened = now - self._started > 3 * KEEPALIVE or frame.number <= _NEW_COUNT
        return frame.peer == self._own or (listened and not other_links) or waited > _PATIENCE

    def _note(self, frame: Frame, now: float) -> _Heard:
        heard = self._stations.pop(frame.sender, None) or _Heard(now, now)
        heard.last, heard.addressee = now, frame.peer
        heard.answered |= frame.peer == self._own
        self._stations[frame.sender] = heard
        if len(self._stations) > _MOST_STATIONS:
            del self._stations[next(each for each in self._stations if not self.knows(each))]
        return heard

    def accepts(self, frame: Frame, now: float) -> bool:
        """Whether the frame is the peer's, and meant for this station."""
        self.tick(now)
        heard = self._note(frame, now)
        if frame.peer not in (0, self._own):
            if frame.sender == self.peer:
                self._partner, self._successor = self._partner * bool(self._successor), 0
            return False
        if frame.sender == self._partner:  # it had only faded
            self._successor = 0
        elif self._is_candidate(heard) and self._may_adopt(frame, heard, now):
            if self._successor and self._stations[self._successor].answered:
                self._partner = self._successor
            self._successor = frame.sender
        if frame.sender == self._successor and frame.peer and not self._partner:
            self._partner, self._successor = self._successor, 0
        return frame.sender == self.peer

# SPDX-License-Identifier: GPL-3.0-or-later
"""Setting a radio's gain, with its amplifier off wherever the other stages are enough.

A HackRF's driver switches the amplifier on from half of the range, and there a strong signal can
destroy it.
"""

import logging

from .drivers import GainRange, Soapy, Uhd

#: Drivers that report no step still round to one.
TOLERANCE_DB = 1.0
_LOG = logging.getLogger("pcpm")


def _is_amplifier(name: str, stage: GainRange) -> bool:
    """A stage that is either on or off. Older HackRF drivers tell no step."""
    return name == "AMP" or 0 < stage.most - stage.least == stage.step


class Gain:
    """Of the driver's present channel, in dB."""

    def __init__(self, driver: Uhd | Soapy, sends: bool) -> None:
        self._driver, self._sends, self.range = driver, sends, driver.gain_range()
        stages = {name: driver.gain_range(name) for name in driver.gain_stages()}
        self._amplifiers = {
            name: each for name, each in stages.items() if _is_amplifier(name, each)
        }
        self._others = {name: each for name, each in stages.items() if name not in self._amplifiers}
        self._most_without = self.range.most - _span(self._amplifiers)

    def _apply(self, gain: float) -> tuple[float, float]:
        """Returns the gain that the radio then tells, and the step in which it moves."""
        if not self._amplifiers:
            return self._driver.set_gain(gain), self.range.step
        reached, step, left = self.range.least, 0.0, dict(self._others)
        for name, stage in self._amplifiers.items():
            level = stage.most if gain > reached + _span(left) else stage.least
            reached += self._driver.set_gain(level, name) - stage.least
        # Each of the others takes its share; finer ones make up for the rounding of coarser ones.
        for name in sorted(self._others, key=lambda name: -self._others[name].step):
            span, stage = _span(left), left.pop(name)
            own, step = stage.most - stage.least, stage.step or 1.0
            share = max(gain - reached, 0) * own / span if own else 0
            level = min(stage.least + round(share / step) * step, stage.most)
            reached += self._driver.set_gain(level, name) - stage.least
        return reached, step

    def lower(self) -> None:
        self._apply(self.range.least)

    def set(self, gain: float | None) -> float:
        """None gives a transmitter its least, and a receiver the middle of its range without
        amplifiers.
        """
        least, most, _ = self.range
        which = "transmit" if self._sends else "receive"
        if gain is None:
            gain = least if self._sends else self._apply((least + self._most_without) / 2)[0]
            gain = min(max(gain, least), most)
            _LOG.warning(
                "no %s gain was given, so it is %g dB, of %g to %g", which, gain, least, most
            )
        if not least <= gain <= most:
            raise ValueError(
                f"the {which} gain is {gain:g} dB; this radio has {least:g} to {most:g}"
            )
        actual, step = self._apply(gain)
        if abs(actual - gain) > max(step, TOLERANCE_DB):
            if self._sends and actual > gain:
                self.lower()
                raise ValueError(f"its transmit gain is {actual:g} dB after asking for {gain:g}")
            _LOG.warning("the %s gain is %g dB, not the %g asked for", which, actual, gain)
        return actual


def _span(stages: dict[str, GainRange]) -> float:
    return sum(stage.most - stage.least for stage in stages.values())

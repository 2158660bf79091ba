# SPDX-License-Identifier: GPL-3.0-or-later
"""Opening a radio, and checking that it does what was asked: drivers seldom say so when not."""

import re
import time
from dataclasses import dataclass
from typing import Any

from .._optional import MissingFeatureError
from .drivers import Soapy, Uhd, soapy_is_half_duplex
from .gains import Gain

LOCK_SECONDS = 3.0
#: Of the sample rate, to each side: where a radio's filters are still flat.
USABLE_BAND = 0.4


@dataclass(frozen=True)
class Port:
    """One direction of an open radio."""

    block: Any
    sample_rate: float  # what the radio really took
    shift: float  # Hz from the samples' centre to the carrier that was asked for
    gain: float
    gain_range: tuple[float, float]
    length_tag: str | None
    channels: int = 1
    through_soapy: bool = True  # whose drivers may hold a last buffer back until it is full
    audio: bool = False  # a sound card's real samples


@dataclass(frozen=True)
class Radio:
    """Frequencies and rates are in Hz, gains in dB."""

    device: str
    frequency: float
    rate: float
    backend: str | None = None
    lo_offset: float = 0.0
    clock_source: str | None = None

    def __post_init__(self) -> None:
        if not self.device.strip():
            raise ValueError("--device is empty; name the radio, as in type=b200 or driver=lime")

    @property
    def _soapy(self) -> bool:
        keys = re.findall(r"(\w+)\s*=", self.device)
        return self.backend == "soapy" or (
            self.backend is None and "driver" in keys and "type" not in keys
        )

    def is_half_duplex(self) -> bool:
        """Before it is opened. UHD's own radios have no way to tell, and nearly all are."""
        keys = [each for each in self.device.split(",") if each.replace(" ", "") != "type=soapy"]
        through_soapy = self._soapy or len(keys) <= self.device.count(",")
        return through_soapy and soapy_is_half_duplex(",".join(keys))

    def require_full_duplex(self, user: str) -> None:
        if self.is_half_duplex():
            raise ValueError(
                f"the radio {self.device!r} is half duplex, and {user} sends and receives at once"
            )

    def open(
        self,
        sends: bool,
        gain: float | None,
        antenna: str | None,
        bandwidth: float,
        channels: int = 1,
    ) -> Port:
        try:
            driver = (Soapy if self._soapy else Uhd)(self.device, sends, self.lo_offset, channels)
            if sends:  # some radios power up near their most
                Gain(driver, sends).lower()
            if self.clock_source:
                self._lock_reference(driver, self.clock_source)
            for driver.channel in range(channels):
                sample_rate = driver.set_rate(self.rate)
                # The analogue filter lies around the oscillator, and need not follow the rate.
                driver.set_bandwidth(sample_rate + 2 * abs(self.lo_offset))
                if antenna:
                    driver.set_antenna(antenna)
                shift = self._tune(driver, USABLE_BAND * sample_rate - bandwidth / 2)
                gain = Gain(driver, sends).set(gain)
            assert gain is not None
            return Port(
                driver.block,
                sample_rate,
                shift,
                gain,
                driver.gain_range()[:2],
                driver.length_tag,
                channels,
                driver.through_soapy,
            )
        except MissingFeatureError:
            raise
        except (RuntimeError, LookupError, ValueError) as fault:
            raise ValueError(
                f"cannot use the radio {self.device!r}: {' '.join(str(fault).split())}"
            ) from None

    @staticmethod
    def _lock_reference(driver: Uhd | Soapy, source: str) -> None:
        driver.set_clock_source(source)
        deadline = time.monotonic() + LOCK_SECONDS
        while source != "internal" and driver.reference_locked() is False:
            if time.monotonic() > deadline:
                raise ValueError(
                    f"it does not lock to the {source} reference; check its cable and level"
                )
            time.sleep(0.05)

    def _tune(self, driver: Uhd | Soapy, room: float) -> float:
        """Drivers clip a frequency to their range; nobody may transmit where they did not ask.

        What the radio cannot undo of the oscillator's offset is left to us, if there is `room`.
        """
        shift = self.frequency - driver.tune(self.frequency)
        tolerance = max(1e3, 1e-5 * self.frequency)
        if abs(shift) <= tolerance:
            return shift if 1 < abs(shift) <= room else 0.0
        if abs(shift) <= min(room, abs(self.lo_offset) + tolerance):
            return shift
        cure = (
            f"; it cannot undo that --lo-offset, and at this sample rate only {max(room, 0):g} Hz "
            "can be undone digitally. Lower it, or raise --rate and give --baud"
        )
        raise ValueError(
            f"it tuned to {self.frequency - shift:g} Hz, not to {self.frequency:g}"
            + (cure if self.lo_offset else "")
        )

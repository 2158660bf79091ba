# SPDX-License-Identifier: GPL-3.0-or-later
"""UHD's and SoapySDR's blocks behind one set of names."""

import ctypes
import ctypes.util
from contextlib import suppress
from math import ceil
from typing import Any, NamedTuple

from .._optional import need

LENGTH_TAG = "packet_len"
_LOCK_SENSORS = ("ref_locked", "clock_locked")
_SOAPY_TX = 0


class GainRange(NamedTuple):
    """In dB. A step of 0 means that the driver tells none."""

    least: float
    most: float
    step: float


class Uhd:
    #: It is told where each burst ends.
    length_tag: str | None = LENGTH_TAG

    def __init__(self, device: str, sends: bool, lo_offset: float, channels: int) -> None:
        self.channel = 0  # that the settings go to
        self._uhd, self._lo_offset = need("gnuradio.uhd"), lo_offset
        self.through_soapy = "type=soapy" in device.replace(" ", "")
        stream = self._uhd.stream_args(cpu_format="fc32", channels=list(range(channels)))
        self.block = (
            self._uhd.usrp_sink(device, stream, LENGTH_TAG)
            if sends
            else self._uhd.usrp_source(device, stream)
        )

    def set_clock_source(self, name: str) -> None:
        self.block.set_clock_source(name, 0)

    def reference_locked(self) -> bool | None:
        """None if the radio cannot tell."""
        for name in set(_LOCK_SENSORS) & set(self.block.get_mboard_sensor_names(0)):
            return bool(self.block.get_mboard_sensor(name, 0).to_bool())
        return None

    def set_rate(self, rate: float) -> float:
        self.block.set_samp_rate(rate)
        return float(self.block.get_samp_rate())

    def set_bandwidth(self, bandwidth: float) -> None:
        with suppress(RuntimeError, LookupError, ValueError):  # it has no such filter
            listed = self.block.get_bandwidth_range(self.channel)
            self.block.set_bandwidth(
                min(max(bandwidth, listed.start()), listed.stop()), self.channel
            )

    def tune(self, frequency: float) -> float:
        """With the oscillator aside. Returns the frequency at the samples' centre."""
        if not self.through_soapy:
            request = self._uhd.tune_request(frequency, self._lo_offset)
            self.block.set_center_freq(request, self.channel)
            return float(self.block.get_center_freq(self.channel))
        # UHD subtracts a receiver's digital stage and SoapySDR's drivers add it, so it is set by
        # hand. The bridge makes one up for a radio that has none, and that one has no limit.
        digital = self._lo_offset and 0 < abs(self._set_stages(frequency, 1e11)[1]) < 1e10
        oscillator, _ = self._set_stages(frequency + self._lo_offset, 0)
        rest = frequency - oscillator if digital else 0
        return sum(self._set_stages(frequency + self._lo_offset, rest))

    def _set_stages(self, oscillator: float, digital: float) -> tuple[float, float]:
        request = self._uhd.tune_request(0)
        request.rf_freq_policy = request.dsp_freq_policy = self._uhd.tune_request.POLICY_MANUAL
        request.rf_freq, request.dsp_freq = oscillator, digital
        result = self.block.set_center_freq(request, self.channel)
        return result.actual_rf_freq, result.actual_dsp_freq

    def gain_stages(self) -> list[str]:
        """UHD knows best how to share out the gain of its own radios."""
        return list(self.block.get_gain_names(self.channel)) if self.through_soapy else []

    def gain_range(self, *stage: str) -> GainRange:
        found = self.block.get_gain_range(*stage, self.channel)
        return GainRange(found.start(), found.stop(), found.step())

    def set_gain(self, gain: float, *stage: str) -> float:
        """Returns what the radio then tells."""
        self.block.set_gain(gain, *stage, self.channel)
        return float(self.block.get_gain(*stage, self.channel))

    def set_antenna(self, name: str) -> None:
        self.block.set_antenna(name, self.channel)


def _ask_soapy(device: str, function: str, result: Any, *arguments: Any) -> Any:
    """Calls SoapySDR's C library, for what GNU Radio's blocks do not tell. It shares the device if
    that is open. None if there is no such device.
    """
    if not (path := ctypes.util.find_library("SoapySDR")):
        return None
    library = ctypes.CDLL(path)
    library.SoapySDRDevice_makeStrArgs.restype = ctypes.c_void_p
    if not (handle := ctypes.c_void_p(library.SoapySDRDevice_makeStrArgs(device.encode()))):
        return None
    call = library[f"SoapySDRDevice_{function}"]
    call.restype = result
    answer = call(handle, *arguments)
    library.SoapySDRDevice_unmake(handle)
    return answer


def soapy_is_half_duplex(device: str) -> bool:
    return (
        _ask_soapy(device, "getFullDuplex", ctypes.c_bool, _SOAPY_TX, ctypes.c_size_t(0)) is False
    )


def _least_listed(ranges: list[Any], wanted: float) -> float:
    """The least value from `wanted` up that SoapySDR's ranges hold, or else their largest."""

    def nearest(listed: Any) -> float:
        above, step = max(wanted - listed.minimum(), 0), listed.step()
        stepped = ceil(above / step - 1e-9) * step if step else above
        return float(min(listed.minimum() + stepped, listed.maximum()))

    values = [nearest(listed) for listed in ranges] or [wanted]
    return min((value for value in values if value > wanted * (1 - 1e-9)), default=max(values))


class Soapy:
    #: GNU Radio's sink starts its count of a tagged burst's samples uninitialised (3.10.5), which
    #: loses bursts or crashes.
    length_tag: str | None = None
    through_soapy = True

    def __init__(self, device: str, sends: bool, lo_offset: float, channels: int) -> None:
        self.channel = 0  # that the settings go to
        soapy = need("gnuradio.soapy")
        self._device, self._lo_offset, self._sends = device, lo_offset, sends
        make: Any = soapy.sink if sends else soapy.source
        self.block = make(device, "fc32", channels, "", "", [""], [""])

    def set_clock_source(self, name: str) -> None:
        self.block.set_clock_source(name)

    def reference_locked(self) -> bool | None:
        for name in set(_LOCK_SENSORS) & set(self.block.list_sensors()):
            # GNU Radio 3.10.5 returns a sensor's default, not its reading.
            reading = _ask_soapy(self._device, "readSensor", ctypes.c_char_p, name.encode())
            return reading.lower() in (b"true", b"1") if reading else None
        return None

    def set_rate(self, rate: float) -> float:
        """GNU Radio refuses a rate that the driver does not list."""
        self.block.set_sample_rate(
            self.channel, _least_listed(self.block.get_sample_rate_range(self.channel), rate)
        )
        return float(self.block.get_sample_rate(self.channel))

    def set_bandwidth(self, bandwidth: float) -> None:
        if ranges := self.block.get_bandwidth_range(self.channel):
            self.block.set_bandwidth(self.channel, _least_listed(ranges, bandwidth))

    def tune(self, frequency: float) -> float:
        """Drivers refuse or ignore the tune argument OFFSET, so the two stages are set by name."""
        self.block.set_frequency(self.channel, frequency + self._lo_offset)
        stages = set(self.block.list_frequencies(self.channel))
        if not (self._lo_offset and {"RF", "BB"} <= stages):
            return float(self.block.get_frequency(self.channel))
        oscillator = self.block.get_frequency(self.channel, "RF")
        digital = self._set_digital_stage(frequency - oscillator)
        # The overall reading is good only for the stage's sign: a LimeSDR's leaves the stage out,
        # and a USRP's receiver subtracts it.
        if (self.block.get_frequency(self.channel) - oscillator) * digital < -(digital**2) / 2:
            digital = -self._set_digital_stage(oscillator - frequency)
        return float(oscillator + digital)

    def _set_digital_stage(self, frequency: float) -> float:
        with suppress(RuntimeError, ValueError):
            self.block.set_frequency(self.channel, "BB", frequency)
        return float(self.block.get_frequency(self.channel, "BB"))

    def gain_stages(self) -> list[str]:
        return list(self.block.list_gains(self.channel))

    def gain_range(self, *stage: str) -> GainRange:
        found = self.block.get_gain_range(self.channel, *stage)
        return GainRange(found.minimum(), found.maximum(), found.step())

    def set_gain(self, gain: float, *stage: str) -> float:
        if not self._sends and self.block.has_gain_mode(self.channel):
            self.block.set_gain_mode(self.channel, False)  # an AGC would move within a burst
        self.block.set_gain(self.channel, *stage, gain)
        return float(self.block.get_gain(self.channel, *stage))

    def set_antenna(self, name: str) -> None:
        self.block.set_antenna(self.channel, name)

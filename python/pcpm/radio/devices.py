# SPDX-License-Identifier: GPL-3.0-or-later
"""USRPs and SoapySDR radios as GNU Radio blocks."""

import re
from dataclasses import dataclass
from typing import Any

from .._optional import need

LENGTH_TAG = "packet_len"


@dataclass(frozen=True)
class Radio:
    """Frequencies and rates are in Hz, gains in dB; None leaves the radio's own setting."""

    device: str
    frequency: float | None
    rate: float
    backend: str | None = None
    lo_offset: float = 0.0
    clock_source: str | None = None

    def __post_init__(self) -> None:
        if not self.device.strip():
            raise ValueError("--device is empty; name the radio, as in type=b200 or driver=lime")
        if self.frequency is None or not self.frequency > 0:
            raise ValueError("--device needs --freq, the carrier frequency in Hz")

    @property
    def _soapy(self) -> bool:
        keys = re.findall(r"(\w+)\s*=", self.device)
        return self.backend == "soapy" or (
            self.backend is None and "driver" in keys and "type" not in keys
        )

    @property
    def flush_samples(self) -> int:
        """What must follow the last burst to push it out of the driver's buffers.

        UHD is told where each burst ends. GNU Radio's Soapy sink is not, because its count of a
        tagged burst's samples starts uninitialised (3.10.5), which loses bursts or crashes.
        """
        return 1 << 18 if self._soapy else 0

    def open(self, direction: str, gain: float | None, antenna: str | None) -> tuple[Any, float]:
        """A 'source' or a 'sink' block, and the sample rate that the radio really took."""
        module = need("gnuradio.soapy" if self._soapy else "gnuradio.uhd")
        try:
            return (self._open_soapy if self._soapy else self._open_uhd)(
                module, direction, gain, antenna
            )
        except (RuntimeError, LookupError, ValueError) as fault:
            raise ValueError(
                f"cannot use the radio {self.device!r}: {' '.join(str(fault).split())}"
            ) from None

    def _open_uhd(
        self, uhd: Any, direction: str, gain: float | None, antenna: str | None
    ) -> tuple[Any, float]:
        stream = uhd.stream_args(cpu_format="fc32", channels=[0])
        block = (
            uhd.usrp_sink(self.device, stream, LENGTH_TAG)
            if direction == "sink"
            else uhd.usrp_source(self.device, stream)
        )
        if self.clock_source:
            block.set_clock_source(self.clock_source, 0)
        block.set_samp_rate(self.rate)
        block.set_center_freq(uhd.tune_request(self.frequency, self.lo_offset), 0)
        self._check_tuning(block.get_center_freq(0))
        if gain is not None:
            block.set_gain(gain, 0)
        if antenna:
            block.set_antenna(antenna, 0)
        return block, block.get_samp_rate()

    def _open_soapy(
        self, soapy: Any, direction: str, gain: float | None, antenna: str | None
    ) -> tuple[Any, float]:
        tuning = f"OFFSET={self.lo_offset}" if self.lo_offset else ""
        block = getattr(soapy, direction)(self.device, "fc32", 1, "", "", [tuning], [""])
        if self.clock_source:
            block.set_clock_source(self.clock_source)
        block.set_sample_rate(0, self.rate)
        block.set_frequency(0, self.frequency)
        self._check_tuning(block.get_frequency(0))
        if gain is not None:
            block.set_gain(0, gain)
        if antenna:
            block.set_antenna(0, antenna)
        return block, block.get_sample_rate(0)

    def _check_tuning(self, actual: float) -> None:
        """Drivers clip a frequency to their range; nobody may transmit where they did not ask."""
        if self.frequency is not None and abs(actual - self.frequency) > abs(self.lo_offset) + max(
            1e3, 1e-5 * self.frequency
        ):
            raise ValueError(f"it tuned to {actual:g} Hz, not to {self.frequency:g}")

# SPDX-License-Identifier: GPL-3.0-or-later
"""The link monitor's plots."""

from collections import deque
from typing import Any

import numpy as np

from .._core import Link
from ..design.band import bandwidth
from ..design.information import KINDS, capacity_curve
from .canvas import (
    BLUE,
    GREEN,
    ORANGE,
    QtWidgets,
    add_band,
    add_capacity_curves,
    add_plot,
    in_background,
    make_canvas,
)

HISTORY = 600  # updates
RATE_WINDOW = 20  # updates over which the FER and the throughput are taken
TRAJECTORY_SYMBOLS = 96
TRENDS = {
    "information": ("Information and code rate", "bit/coded bit"),
    "snr_db": ("Signal to noise", "Es/N0 (dB)"),
    "frequency_offset": ("Frequency offset", "Hz"),
    "fer": ("Frame error rate", "share lost"),
    "iterations": ("Decoder iterations", "most in a code word"),
    "throughput": ("Throughput", "kbit/s"),
}


def blind_information(llr: np.ndarray) -> float:
    """From the magnitudes alone, which is right where LLRs are true to their name."""
    size = np.abs(llr.astype(float))
    return float(1 - np.mean(np.log1p(np.exp(-size)) + size / (1 + np.exp(size))) / np.log(2))


class _Counts:
    """Packets, lost bursts and bytes so far, from any selection of a receiver's reports."""

    def __init__(self) -> None:
        self.totals = 0, 0, 0
        self._skipped = 0
        self._numbered: dict[str, Any] | None = None  # the latest report with a sequence number

    def add(self, report: dict[str, Any]) -> None:
        """A burst that was not even found shows only as a jump in the sequence numbers."""
        read = report["packets"] + report["bad_payloads"]
        if report["fate"] in ("packet", "bad_payload") and report.get("sequence") is not None:
            if before := self._numbered:
                sent = (report["sequence"] - before["sequence"]) % 65536
                # Another sender, or a restart, makes jumps for which there was no time.
                shorter = min(report["samples"], before["samples"])
                if (sent - 1) * shorter <= report["sample"] - before["sample"]:
                    self._skipped += max(
                        sent - read + before["packets"] + before["bad_payloads"], 0
                    )
            self._numbered = report
        lost = report["bad_payloads"] + max(self._skipped, report["bad_headers"])
        self.totals = report["packets"], lost, report["bytes"]


class MonitorView(QtWidgets.QWidget):  # type: ignore[name-defined, misc]
    """`curves` has each plotted line by name."""

    def __init__(self, link: Link, sample_rate: float) -> None:
        super().__init__()
        self._sample_rate = sample_rate
        canvas = make_canvas()
        box = QtWidgets.QVBoxLayout(self)
        box.setContentsMargins(0, 0, 0, 0)
        box.addWidget(canvas)
        self.setMinimumSize(960, 560)

        top = canvas.addLayout(row=0, col=0)
        spectrum = add_plot(top, "Spectrum and 99% band", "frequency (kHz)", "density (dB)")
        self.band = add_band(spectrum)
        response = add_plot(top, "Channel's response", "frequency (kHz)", "gain (dB)")
        phase = add_plot(top, "Phase trajectory", "time (symbols)", "phase (turns)")
        llr = add_plot(top, "Demodulator LLRs", "ln P(1)/P(0)", "% of bits")
        self.curves = {
            "spectrum": spectrum.plot(pen=BLUE),
            "response": response.plot(pen=BLUE),
            "phase": phase.plot(pen=BLUE),
            "llr": llr.plot(pen=BLUE, fillLevel=0, brush=(31, 119, 180, 70)),
        }
        response.setYRange(-15, 8)
        rows = [canvas.addLayout(row=row, col=0) for row in (1, 2)]
        capacity = add_plot(rows[1], "Capacity, and this link (dot)", "Es/N0 (dB)", "bit/symbol")
        self.curves |= add_capacity_curves(capacity)
        self.curves["operating_point"] = capacity.plot(pen=None, symbol="o", symbolBrush=GREEN)
        gain = add_plot(rows[0], "Fading in the latest word", "share of the word", "gain (dB)")
        gain.setYRange(-30, 10)
        self.curves["gain"] = gain.plot(pen=BLUE)
        for i, (name, (title, unit)) in enumerate(TRENDS.items()):
            plot = add_plot(rows[i // 3], title, "time (s)", unit)
            self.curves[name] = plot.plot(pen=BLUE, symbol="o", symbolSize=3, symbolPen=BLUE)
            if name == "information":
                self.curves["code_rate"] = plot.plot(pen=ORANGE)
            if name in ("information", "fer"):
                plot.setYRange(0, 1)

        self.set_link(link)
        self._history: deque[dict[str, float]] = deque(maxlen=HISTORY)
        self._totals: deque[tuple[float, int, int, int]] = deque(maxlen=RATE_WINDOW)
        self._density: np.ndarray | None = None
        self._counts = _Counts()
        self.frozen = False  # the input has ended, so the trends must not scroll away

    def set_link(self, link: Link) -> None:
        self._link, baud = link, self._sample_rate / link.cpm.sps
        self.band.setRegion(np.array([-0.5e-3, 0.5e-3]) * bandwidth(link.cpm) * baud)
        self._capacities: Any = in_background(lambda: capacity_curve(link.cpm, 16_000))

    def show_samples(self, samples: np.ndarray) -> None:
        window = np.hanning(samples.size)
        clean = np.where(np.isfinite(samples), samples, 0).astype(complex)
        density = np.abs(np.fft.fftshift(np.fft.fft(clean * window))) ** 2 / (window @ window)
        density = density.reshape(256, -1).mean(axis=1)
        self._density = density if self._density is None else 0.8 * self._density + 0.2 * density
        self.curves["spectrum"].setData(
            np.linspace(-0.5, 0.5, 513)[1::2] * self._sample_rate / 1e3,
            10 * np.log10(self._density + 1e-20),
        )

    def _show_burst(self, burst: dict[str, Any]) -> dict[str, float]:
        sps, llr = self._link.cpm.sps, burst["llr"]
        counts, edges = np.histogram(llr, 61, (-(reach := float(np.abs(llr).max()) + 0.1), reach))
        self.curves["llr"].setData((edges[1:] + edges[:-1]) / 2, 100 * counts / llr.size)
        # A symbol's mean keeps the noise from wrapping the phase.
        smooth = np.convolve(
            burst["aligned"][: TRAJECTORY_SYMBOLS * sps], np.hanning(2 * sps + 1), "same"
        )
        self.curves["phase"].setData(
            np.arange(smooth.size) / sps, np.unwrap(np.angle(smooth)) / (2 * np.pi)
        )
        edge = 1e-3 * self._sample_rate / sps
        self.curves["response"].setData(
            np.linspace(-edge, edge, len(burst["response"])), burst["response"]
        )
        self.curves["gain"].setData(np.linspace(0, 1, len(burst["gain"])), burst["gain"])
        self.curves["operating_point"].setData(
            [burst["snr_db"]], [burst["code_rate"] * self._link.cpm.m]
        )
        return {
            key: burst[key] for key in ("snr_db", "frequency_offset", "iterations", "code_rate")
        } | {"information": blind_information(llr)}

    def show_reports(self, reports: list[dict[str, Any]], now: float) -> None:
        """The reports of burst_rx since the last call. `now` is the seconds of samples so far: by
        the clock, the throughput would be the computer's and not the link's.
        """
        if self._capacities is not None and self._capacities.done():
            points, self._capacities = self._capacities.result(), None
            for kind in KINDS:
                self.curves[kind].setData(
                    [point.esn0_db for point in points], [getattr(point, kind) for point in points]
                )
        if not reports and self.frozen:
            return
        entry = {"time": now}
        if decoded := [report for report in reports if len(report["llr"])]:
            entry |= self._show_burst(decoded[-1])
        for report in reports:
            self._counts.add(report)
        self._totals.append((now, *self._counts.totals))
        seconds, good, bad, size = np.subtract(self._totals[-1], self._totals[0])
        if seconds > 0:
            entry["throughput"] = 8e-3 * max(size, 0) / seconds
        if good + bad > 0:
            entry["fer"] = bad / (good + bad)
        self._history.append(entry)
        for name in (*TRENDS, "code_rate"):
            known = [past for past in self._history if name in past]
            self.curves[name].setData(
                [past["time"] for past in known], [past[name] for past in known]
            )

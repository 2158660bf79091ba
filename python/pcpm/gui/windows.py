# SPDX-License-Identifier: GPL-3.0-or-later
"""The windows of pcpm loopback and pcpm rx."""

import time
from collections import deque
from collections.abc import Callable
from typing import Any

from .._core import Link
from .._stopping import Stop
from ..design.rating import rated_ebn0_db
from ..modem.bursts import BurstStream, Report
from ..radio.loopback import SimulatedLoopback
from .canvas import QtWidgets, every, in_background
from .monitor_block import SPECTRUM_SAMPLES, UPDATE_MILLISECONDS, link_monitor
from .monitor_view import MonitorView

SIZE = 1200, 620  # with its frame, a task bar and 100 dots an inch, it fits 1280 x 720 pixels


def run_window(application: Any, window: Any, enough: Callable[[], bool]) -> None:
    """Until it is closed, or `enough` says so or raises."""
    faults: list[Exception] = []

    def poll() -> None:
        try:
            if not enough():
                return
        except Exception as fault:  # Qt would abort the process
            faults.append(fault)
        window.close()

    window.resize(*SIZE)
    window.show()
    timer = every(50, poll, window)
    application.exec_()
    timer.stop()
    if faults:
        raise faults[0]


def watch_stream(
    application: Any,
    title: str,
    link: Link,
    stream: BurstStream,
    handle: Callable[[Report], None],
    stop: Stop,
    paced: bool = False,
) -> None:
    """Shows the link monitor while a thread hands the stream's reports to `handle`.

    The stream must end at `stop`, which closing the window requests. `paced` slows it to real time.
    """
    view, reports = MonitorView(link, stream.modem_rate), deque[Report](maxlen=4)
    view.setWindowTitle(f"{title}: {link.name}")

    def receive() -> None:
        started = time.monotonic()
        for batch in stream:
            for report in batch:
                handle(report)
                reports.append(report)
            while paced and not stop and time.monotonic() < started + stream.seconds:
                time.sleep(0.01)

    def draw() -> None:
        if (samples := stream.latest_samples[-SPECTRUM_SAMPLES:]).size == SPECTRUM_SAMPLES:
            view.show_samples(samples)
        view.frozen = work.done()
        view.show_reports([reports.popleft() for _ in range(len(reports))], stream.seconds)

    work, timer = in_background(receive), every(UPDATE_MILLISECONDS, draw, view)
    try:
        run_window(application, view, lambda: bool(stop or (work.done() and work.exception())))
    finally:
        timer.stop()
        stop.after(0)
    work.result()


class LoopbackWindow(QtWidgets.QWidget):  # type: ignore[name-defined, misc]
    """A simulated link whose preset and Eb/N0 can be changed."""

    def __init__(
        self,
        build: Callable[[Link, float], SimulatedLoopback],
        link: Link,
        sample_rate: float,
        ebn0_db: float,
    ) -> None:
        super().__init__()
        self.setWindowTitle("pcpm loopback")
        self._build, self._sample_rate, self._sps = build, sample_rate, link.cpm.sps
        self.preset = QtWidgets.QComboBox()
        self.ebn0 = QtWidgets.QDoubleSpinBox(minimum=-10, maximum=60, singleStep=0.1, suffix=" dB")
        self._own = {link.name: link}
        self.preset.addItems(list(dict.fromkeys([*Link.preset_names(), link.name])))
        self.preset.setCurrentText(link.name)
        self.ebn0.setValue(ebn0_db)
        self._status = QtWidgets.QLabel()
        controls = QtWidgets.QHBoxLayout()
        for label, control in ("Preset", self.preset), ("Eb/N0", self.ebn0):
            controls.addWidget(QtWidgets.QLabel(label))
            controls.addWidget(control)
        controls.addStretch()
        controls.addWidget(self._status)
        self._box = QtWidgets.QVBoxLayout(self)
        self._box.addLayout(controls)
        self._start(link)
        self.preset.currentTextChanged.connect(self._switch)
        self.ebn0.valueChanged.connect(lambda value: self.loopback.samples.set_ebn0_db(value))
        self._timer = every(20, self._pump, self)

    def _start(self, link: Link) -> None:
        self.loopback = self._build(link, self.ebn0.value())
        self.monitor = link_monitor(link, self._sample_rate)
        self.loopback.flowgraph.connect(self.loopback.samples, self.monitor)
        self.loopback.flowgraph.msg_connect(self.loopback.rx, "monitor", self.monitor, "monitor")
        self._box.addWidget(self.monitor.widget, stretch=1)
        self.run = self.loopback.start()

    def _switch(self, name: str) -> None:
        self.run.stop()
        self.monitor.widget.hide()
        self.monitor.widget.deleteLater()
        link = self._own.get(name) or Link.preset(name, self._sps)
        self.ebn0.setValue(rated_ebn0_db(link) + 1)
        self._start(link)

    def _pump(self) -> None:
        self.loopback.pump()
        report = self.loopback.report()
        self._status.setText(f"{report['frames_ok']} of {report['frames_sent']} packets received")

    def closeEvent(self, _event: Any) -> None:
        self._timer.stop()
        self.run.stop()

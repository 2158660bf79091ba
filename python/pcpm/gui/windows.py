# SPDX-License-Identifier: GPL-3.0-or-later
"""The windows of pcpm loopback and pcpm rx."""

import signal
from collections.abc import Callable
from typing import Any

from .._core import Link
from ..design.rating import rated_ebn0_db
from ..radio.loopback import Loopback
from ..radio.plumbing import Run
from .canvas import QtWidgets, every
from .monitor_block import link_monitor

SIZE = 1280, 720


def run_window(application: Any, window: Any) -> None:
    """Until it is closed, or Ctrl-C."""
    window.resize(*SIZE)
    window.show()
    previous = signal.signal(signal.SIGINT, lambda *_: window.close())
    try:
        application.exec_()
    finally:
        signal.signal(signal.SIGINT, previous)


def _attach_monitor(
    link: Link, sample_rate: float, flowgraph: Any, samples: Any, receiver: Any
) -> link_monitor:
    monitor = link_monitor(link, sample_rate)
    flowgraph.connect(samples, monitor)
    flowgraph.msg_connect(receiver, "monitor", monitor, "monitor")
    return monitor


def watch_receiver(
    application: Any, link: Link, sample_rate: float, flowgraph: Any, samples: Any, receiver: Any
) -> None:
    monitor = _attach_monitor(link, sample_rate, flowgraph, samples, receiver)
    monitor.widget.setWindowTitle(f"pcpm rx: {link.name}")
    run = Run(flowgraph)
    try:
        run_window(application, monitor.widget)
    finally:
        run.stop()


class LoopbackWindow(QtWidgets.QWidget):  # type: ignore[name-defined, misc]
    """With an Eb/N0 the channel is simulated, and it and the preset can be changed."""

    def __init__(
        self,
        build: Callable[[Link, float], Loopback],
        link: Link,
        sample_rate: float,
        ebn0_db: float | None,
    ) -> None:
        super().__init__()
        self.setWindowTitle("pcpm loopback")
        self._build, self._sample_rate, self._sps = build, sample_rate, link.cpm.sps
        self.preset, self.ebn0 = (
            QtWidgets.QComboBox(),
            QtWidgets.QDoubleSpinBox(minimum=-10, maximum=60, singleStep=0.1, suffix=" dB"),
        )
        self._own = {link.name: link}
        self.preset.addItems(list(dict.fromkeys([*Link.preset_names(), link.name])))
        self.preset.setCurrentText(link.name)
        self.ebn0.setValue(ebn0_db or 0)
        self._status = QtWidgets.QLabel()
        controls = QtWidgets.QHBoxLayout()
        for control in (
            ()
            if ebn0_db is None
            else (QtWidgets.QLabel("Preset"), self.preset, QtWidgets.QLabel("Eb/N0"), self.ebn0)
        ):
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
        self.monitor = _attach_monitor(
            link,
            self._sample_rate,
            self.loopback.flowgraph,
            self.loopback.samples,
            self.loopback.rx,
        )
        self._box.addWidget(self.monitor.widget, stretch=1)
        self._run = self.loopback.start()

    def _switch(self, name: str) -> None:
        self._run.stop()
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
        self._run.stop()

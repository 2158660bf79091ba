# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs what grcc wrote until its work shows: drive_flowgraph.py FILE [NAME=VALUE...]"""

import runpy
import sys
from pathlib import Path

from PyQt5 import QtCore, QtWidgets

path = Path(sys.argv[1])
application = QtWidgets.QApplication([])
options = {
    name: value if name == "device" else float(value)
    for name, value in (pair.split("=", 1) for pair in sys.argv[2:])
}
flowgraph = runpy.run_path(str(path))[path.stem](**options)


def working():
    if hasattr(flowgraph, "access"):
        counts = flowgraph.access.report()
        return min(counts["packets_received"], counts["packets_sent"], flowgraph.tx.sent()) >= 3
    if hasattr(flowgraph, "far"):
        return (
            flowgraph.far.report()["packets_delivered"] >= 5
            and flowgraph.near.report()["code_rate"] > 0.5
        )
    if hasattr(flowgraph, "decoder"):
        return flowgraph.decoder.frames() >= 20 and flowgraph.decoder.failures() == 0
    if not hasattr(flowgraph, "rx"):
        return flowgraph.tx.sent() >= 3
    if not hasattr(flowgraph, "monitor"):
        return flowgraph.rx.packets() >= 2
    rates = flowgraph.monitor.widget.curves["code_rate"].getData()[1]
    return (
        rates is not None
        and len(rates) > 0
        and rates[-1] > (0.75 if hasattr(flowgraph, "control") else 0)
        and flowgraph.rx.counts()["packets"] >= 3
    )


if hasattr(flowgraph, "set_ebn0_db"):
    before = flowgraph.channel.noise_var()
    flowgraph.set_ebn0_db(flowgraph.get_ebn0_db() + 3)
    assert abs(before / flowgraph.channel.noise_var() - 2) < 0.01
flowgraph.start()
if isinstance(flowgraph, QtWidgets.QWidget):
    flowgraph.show()
if hasattr(flowgraph, "monitor"):
    assert flowgraph.top_grid_layout.itemAtPosition(1, 0).widget() is flowgraph.monitor.widget
timer = QtCore.QTimer(timeout=lambda: working() and application.quit())
timer.start(50)
application.exec_()
flowgraph.stop()
flowgraph.wait()
assert working()

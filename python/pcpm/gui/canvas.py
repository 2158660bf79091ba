# SPDX-License-Identifier: GPL-3.0-or-later
"""What the live views share: their look, and work that must not freeze them."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from .display import load_pyqtgraph

pg = load_pyqtgraph()
QtCore, QtWidgets = pg.QtCore, pg.QtWidgets
Result = TypeVar("Result")

BLUE, ORANGE, GREEN, GREY = "#1f77b4", "#e66b00", "#2ca02c", "#444444"


def make_canvas() -> Any:
    canvas = pg.GraphicsLayoutWidget()
    canvas.setBackground("w")
    return canvas


def add_plot(layout: Any, title: str, x_label: str, y_label: str) -> Any:
    plot = layout.addPlot()
    plot.setTitle(title, color="k", size="9pt")
    plot.hideButtons()
    plot.showGrid(x=True, y=True, alpha=0.15)
    for side, label in (("bottom", x_label), ("left", y_label)):
        axis = plot.getAxis(side)
        axis.setPen(GREY)
        axis.setTextPen(GREY)
        axis.enableAutoSIPrefix(False)
        axis.setLabel(label, **{"font-size": "8pt"})
        axis.setTickFont(pg.QtGui.QFont(axis.font().family(), 8))
    return plot


def add_band(plot: Any) -> Any:
    band = pg.LinearRegionItem(movable=False, brush=(44, 160, 44, 35), pen=pg.mkPen(GREEN))
    plot.addItem(band, ignoreBounds=True)
    return band


def add_capacity_curves(plot: Any) -> dict[str, Any]:
    plot.addLegend(offset=(1, 1), labelTextColor=GREY, verSpacing=-6)
    return {
        "joint": plot.plot(pen=BLUE, name="joint"),
        "pragmatic": plot.plot(pen=ORANGE, name="pragmatic"),
    }


def every(milliseconds: int, action: Callable[[], object], parent: Any) -> Any:
    timer = QtCore.QTimer(parent)
    timer.timeout.connect(action)
    timer.start(milliseconds)
    return timer


def in_background(work: Callable[[], Result]) -> "Future[Result]":
    """A timer polls the future, so Qt is touched from its own thread only."""
    return ThreadPoolExecutor(1).submit(work)  # its thread ends with the work

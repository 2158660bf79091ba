# SPDX-License-Identifier: GPL-3.0-or-later
"""Starting Qt, with a clear message where that cannot work."""

import subprocess
import sys
from typing import Any

from .._optional import MissingFeatureError, need

_PROBE = "from PyQt5.QtWidgets import QApplication; QApplication([])"


def load_pyqtgraph() -> Any:
    """On PyQt5, the binding that GNU Radio's own windows use."""
    try:
        import PyQt5.QtWidgets  # noqa: F401
    except ImportError:
        raise MissingFeatureError(
            "PyQt5 is needed for the live views; install python3-pyqt5"
        ) from None
    return need("pyqtgraph")


def require_display() -> Any:
    """The QApplication."""
    pyqtgraph = load_pyqtgraph()
    # Without a display Qt aborts the process, so another one tries first.
    if (
        pyqtgraph.QtWidgets.QApplication.instance() is None
        and subprocess.run([sys.executable, "-c", _PROBE], capture_output=True).returncode
    ):
        raise MissingFeatureError(
            "this needs a window, but there is no display that Qt can open; check DISPLAY"
        )
    return pyqtgraph.mkQApp("gr-pcpm")

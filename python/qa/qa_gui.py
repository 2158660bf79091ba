# SPDX-License-Identifier: GPL-3.0-or-later
import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import DEADLINE, command, importing_from, refusal


@pytest.mark.parametrize("name", ["loopback", "rx", "explore", "explore_own"])
def test_window(display, here, name):
    (here / "sent").write_bytes(bytes(3000))
    (here / "pulse.txt").write_text("1 2 1")
    (here / "mask.csv").write_text("0,0\n5,0\n20,-40\n")
    command("tx", "sent", "-o", "a.cf32")
    result = subprocess.run(
        [sys.executable, Path(__file__).with_name("drive_windows.py"), name],
        capture_output=True,
        text=True,
        env=display,
        timeout=DEADLINE,
    )
    assert result.returncode == 0, result.stderr
    assert "Traceback" not in result.stderr
    assert (here / "driven").exists()


@pytest.mark.parametrize("arguments", [("explore",), ("loopback", "--gui")])
def test_without_a_display(arguments):
    bare = {
        key: value
        for key, value in os.environ.items()
        if key not in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    }
    assert "no display" in refusal(*arguments, env=bare)


def test_without_pyqtgraph_all_else_works(here):
    (here / "pyqtgraph.py").write_text("raise ImportError('it is not there')")
    hidden = importing_from(here)
    assert "install python3-pyqtgraph" in refusal("explore", env=hidden)
    command("loopback", "--packets", 2, env=hidden)

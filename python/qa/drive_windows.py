# SPDX-License-Identifier: GPL-3.0-or-later
"""Works the live views as a user would, and checks what they plot: drive_windows.py NAME [PNG]"""

import sys
import time
from pathlib import Path

import numpy as np
import pytest
from gnuradio import pcpm
from gnuradio.pcpm import cli
from gnuradio.pcpm.gui import windows
from gnuradio.pcpm.gui.canvas import QtCore
from gnuradio.pcpm.gui.display import require_display


def until(condition):
    loop = QtCore.QEventLoop()
    timer = QtCore.QTimer(timeout=lambda: condition() and loop.quit())
    timer.start(20)
    loop.exec_()


def plotted(view, name, axis=1):
    values = view.curves[name].getData()[axis]
    return np.zeros(0) if values is None else values


def photograph(window):
    if len(sys.argv) > 2:
        window.grab().save(sys.argv[2])


def loopback(window):
    view = window.monitor.widget
    until(lambda: len(plotted(view, "snr_db")) >= 40 and len(plotted(view, "joint")))
    photograph(window)
    assert np.mean(plotted(view, "snr_db")) == pytest.approx(3.75 + 0.97, abs=0.3)
    assert np.median(plotted(view, "frequency_offset")) == pytest.approx(5000, abs=20)
    assert np.mean(plotted(view, "information")) == pytest.approx(
        pcpm.design.capacity(pcpm.Link.preset("p-rc-1.0").cpm, 4.72).pragmatic / 2, abs=0.02
    )
    assert (
        plotted(view, "code_rate")[-1],
        plotted(view, "operating_point")[-1],
        plotted(view, "fer").max(),
    ) == (0.625, 1.25, 0)
    assert 1 <= plotted(view, "iterations")[-1] <= 8
    burst_seconds = (pcpm.make_burst("p-rc-1.0", bytes(1226)).size + 256) / 1e6
    # The receiver may be a buffer of 0.26 s behind the samples, at each end of a window of 2 s.
    assert np.median(plotted(view, "throughput")) == pytest.approx(
        8 * 1.226 / burst_seconds, rel=0.2
    )
    assert plotted(view, "llr").sum() == pytest.approx(100)
    assert np.abs(np.diff(plotted(view, "phase"))).max() < 0.5
    assert view.band.getRegion() == pytest.approx((-156.2, 156.2), abs=0.5)
    khz, density = plotted(view, "spectrum", 0), plotted(view, "spectrum")
    assert density[np.abs(khz) < 50].mean() > density[np.abs(khz) > 300].mean() + 5

    # The flowgraph goes on while the window's thread is busy.
    before = window.loopback.rx.counts()["packets"]
    window.loopback.pump()
    while window.loopback.rx.counts()["packets"] < before + 10:
        time.monotonic()

    window.ebn0.setValue(1.0)
    until(lambda: plotted(view, "fer")[-1] > 0.5)
    window.preset.setCurrentText("sc-rec-2.0")
    view = window.monitor.widget
    until(lambda: len(plotted(view, "code_rate")))
    assert plotted(view, "code_rate")[-1] == pytest.approx(40 / 54, abs=1e-3)
    # Of each two bursts one is not even found.
    heard = {"fate": "packet", "llr": [], "samples": 1000, "bad_payloads": 0, "bad_headers": 0}
    for i in range(30):
        counts = {"packets": 900 + i, "bytes": 9 * i, "sequence": 2 * i, "sample": 2000 * i}
        view.show_reports([heard | counts], 100 + i)
    assert plotted(view, "fer")[-1] == 0.5
    for step in range(650):
        view.show_reports([], 1e3 + step)
    assert len(plotted(view, "throughput")) == 600


def rx(view):
    until(lambda: view.frozen)
    for _ in range(650):  # the plots outlast the recording
        view.show_reports([], 1e3)
    photograph(view)
    assert plotted(view, "snr_db")[-1] > 30


def explore(window):
    until(lambda: window.shown)
    photograph(window)
    assert window.band.getRegion() == pytest.approx((-0.625, 0.625), abs=0.002)
    assert "1.328" in window.facts.text()
    window.controls["p"].setValue(5)
    until(lambda: window.shown.cpm.h.denominator == 5)
    assert window.shown.cpm.mapping == "gray"
    assert "gray, since optimized does not exist" in window.facts.text()
    for name, value in (("m", 1), ("p", 2), ("L", 1)):
        window.controls[name].setValue(value)
    window.controls["pulse"].setCurrentText("rec")
    assert window.shown.cpm.m == 2  # the work happens elsewhere, later
    until(lambda: window.shown.cpm.pulse == "rec")
    assert plotted(window, "spectrum").max() == pytest.approx(
        10 * np.log10(16 / np.pi**2), abs=0.01
    )
    assert np.nanmax(plotted(window, "tree")) == pytest.approx(6 / 4)
    assert plotted(window, "joint").max() == pytest.approx(1 / 1.182, rel=0.015)
    window.save("saved.json")
    assert repr(pcpm.Link.preset("saved.json").cpm) == repr(pcpm.Cpm(1, "1/2", 1))
    assert "does not exist" not in window.facts.text()


def explore_own(window):
    until(lambda: window.shown)
    photograph(window)
    assert window.shown.cpm.pulse_samples.tolist() == [1, 2, 1]
    width = pcpm.design.bandwidth(window.shown.cpm, mask="mask.csv")
    assert window.band.getRegion() == pytest.approx((-width / 2, width / 2))
    assert np.ptp(plotted(window, "mask")) == pytest.approx(40)
    Path("other.txt").write_text("1\n1\n")
    window.open_pulse("other.txt")
    until(lambda: window.shown.cpm.pulse_samples.size == 2)
    window.save("saved.json")
    assert pcpm.Link.preset("saved.json").cpm == window.shown.cpm


def drive(_application, window, _enough):
    window.resize(*windows.SIZE)
    window.show()
    try:
        globals()[sys.argv[1]](window)
        assert (window.width(), window.height()) == (1200, 620)  # nothing has stretched it
        Path("driven").touch()
    finally:
        window.close()


application, windows.run_window = require_display(), drive
sys.exit(
    cli.main(
        {
            "loopback": ["loopback", "--gui"],
            "rx": ["rx", "a.cf32", "--gui", "-o", "got"],
            "explore": ["explore"],
            "explore_own": ["explore", "--pulse", "pulse.txt", "--mask", "mask.csv"],
        }[sys.argv[1]]
    )
)

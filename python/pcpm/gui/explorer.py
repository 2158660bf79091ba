# SPDX-License-Identifier: GPL-3.0-or-later
"""The window of pcpm explore."""

import html
from collections.abc import Iterable
from concurrent.futures import Future
from dataclasses import dataclass
from math import lcm
from typing import Any

import numpy as np

from .. import design
from .._core import Ar4ja, Cpm, Link, indices_of, phase_pulse, precoder_of, pulse_names
from .._formats import MAPPINGS
from .._link_file import RATE_CODES, save_link
from ..design.information import KINDS, against_ebn0, capacity_curve
from .canvas import (
    BLUE,
    QtWidgets,
    add_band,
    add_capacity_curves,
    add_plot,
    every,
    in_background,
    make_canvas,
)

MOST_EDGES = 4096  # beyond it a curve takes too long to feel live
OWN = "(none)"


@dataclass(frozen=True)
class Analysis:
    cpm: Cpm
    bandwidth: float
    spectrum: design.Spectrum
    distance: design.Distance
    capacities: list[design.Capacity]


def analyse(cpm: Cpm) -> Analysis:
    width = design.bandwidth(cpm)
    spectrum = design.power_spectrum(cpm, np.linspace(-1.5, 1.5, 601) * width)
    return Analysis(cpm, width, spectrum, design.min_distance(cpm), capacity_curve(cpm, 32_000))


def phase_tree(cpm: Cpm) -> tuple[np.ndarray, np.ndarray]:
    """Every path over the first few symbols, in turns, with NaN between paths."""
    size, depth = 2**cpm.m, max(2, 6 // cpm.m)
    time = np.linspace(0, depth + cpm.L - 1, 16 * (depth + cpm.L - 1) + 1)
    amplitude, following = (table.reshape(-1, size) for table in precoder_of(cpm))
    states, swings = np.zeros(size**depth, int), np.zeros((size**depth, depth))
    for n in range(depth):
        labels = np.arange(size**depth) // size**n % size
        swings[:, n] = float(indices_of(cpm)[n % len(indices_of(cpm))]) * amplitude[states, labels]
        states = following[states, labels]
    paths = swings @ phase_pulse(cpm, time - np.arange(depth)[:, None])
    parted = np.pad(paths, ((0, 0), (0, 1)), constant_values=np.nan)
    return np.tile(np.append(time, np.nan), len(paths)), parted.ravel()


def _settings_of(cpm: Cpm) -> dict[str, Any]:
    """By control."""
    common = lcm(*(h.denominator for h in indices_of(cpm)))
    q, *more_q = (int(h * common) for h in indices_of(cpm))
    return {
        "m": cpm.m,
        "q": q,
        "more_q": ", ".join(map(str, more_q)),
        "p": common,
        "L": cpm.L,
        "pulse": cpm.pulse,
        "bt": cpm.bt or 0.3,
        "alpha": 0.5 if cpm.alpha is None else cpm.alpha,
        "mapping": cpm.mapping if cpm.mapping in MAPPINGS else "gray",
    }


def _chooser(items: Iterable[str]) -> Any:
    chooser = QtWidgets.QComboBox()
    chooser.addItems(items)
    return chooser


def _property_of(control: Any) -> Any:
    """Qt marks the property that a widget lets its user edit."""
    return control.metaObject().userProperty()


class Explorer(QtWidgets.QWidget):  # type: ignore[name-defined, misc]
    """`controls` has each input by name, `curves` each line, and `shown` what they now show."""

    def __init__(self, link: Link) -> None:
        super().__init__()
        self.setWindowTitle("pcpm explore")
        self._k = link.k
        self.shown: Analysis | None = None
        self._wanted: Cpm | None = None
        self._running: Future[Analysis] | None = None
        self.facts = QtWidgets.QLabel(wordWrap=True)
        panel = QtWidgets.QWidget(maximumWidth=270, minimumWidth=270)
        self._add_controls(QtWidgets.QFormLayout(panel), link)

        canvas = make_canvas()
        top = canvas.addLayout(row=0, col=0)
        spectrum = add_plot(
            top, "Spectrum and 99% band", "frequency (symbol rates)", "power density (dB)"
        )
        spectrum.setYRange(-70, 15)
        self.band = add_band(spectrum)
        tree = add_plot(top, "Phase tree", "time (symbols)", "phase (turns)")
        bottom = canvas.addLayout(row=1, col=0)
        capacity = add_plot(bottom, "Capacity", "Eb/N0 (dB)", "bit/s/Hz in the 99% band")
        self.curves = {
            "spectrum": spectrum.plot(pen=BLUE),
            "lines": spectrum.plot(pen=None, symbol="t1", symbolBrush=BLUE),
            "tree": tree.plot(pen=BLUE, connect="finite"),
            **add_capacity_curves(capacity),
        }
        box = QtWidgets.QHBoxLayout(self)
        box.addWidget(panel)
        box.addWidget(canvas)
        self._timer = every(30, self._poll, self)
        self._changed()

    def _add_controls(self, form: Any, link: Link) -> None:
        spin, real = QtWidgets.QSpinBox, QtWidgets.QDoubleSpinBox
        self.standards = _chooser([OWN, *Cpm.preset_names()])
        self.standards.currentTextChanged.connect(self._take_standard)
        form.addRow("Standard", self.standards)
        rows = {
            "m": ("Bits per symbol, m", spin(minimum=1, maximum=4)),
            "q": ("Q, of h = Q/P", spin(minimum=1, maximum=255)),
            "more_q": ("Further Q, in turn", QtWidgets.QLineEdit(placeholderText="for multi-h")),
            "p": ("P", spin(minimum=1, maximum=256)),
            "L": ("Pulse length, L", spin(minimum=1, maximum=10)),
            "pulse": ("Pulse", _chooser(pulse_names())),
            "bt": ("BT", real(minimum=0.1, maximum=2, singleStep=0.05)),
            "alpha": ("Share of RC", real(minimum=0, maximum=1, singleStep=0.05)),
            "mapping": ("Mapping", _chooser(MAPPINGS)),
            "code": ("Code", _chooser(RATE_CODES)),
            "rate": ("Code rate", real(decimals=3, minimum=0.334, maximum=0.95, singleStep=0.01)),
        }
        self.controls = {name: control for name, (_, control) in rows.items()}
        code = next(
            (name for name, kind in RATE_CODES.items() if isinstance(link.code, kind)), "sccc"
        )
        self._set(_settings_of(link.cpm) | {"code": code, "rate": link.code.rate})
        for label, control in rows.values():
            form.addRow(label, control)
            getattr(control, f"{_property_of(control).name()}Changed").connect(self._changed)
        self.save_button = QtWidgets.QPushButton(
            "Save as a design file...", clicked=self._ask_and_save
        )
        form.addRow(self.save_button)
        form.addRow(self.facts)

    def _set(self, settings: dict[str, Any]) -> None:
        for name, value in settings.items():
            _property_of(self.controls[name]).write(self.controls[name], value)

    def _take_standard(self, name: str) -> None:
        if name != OWN:
            self._set(_settings_of(Cpm.preset(name)))

    def _cpm(self) -> Cpm:
        value = {name: _property_of(each).read(each) for name, each in self.controls.items()}
        numerators = [value["q"], *value["more_q"].replace(",", " ").split()]
        shape = {"gaussian": {"bt": value["bt"]}, "av": {"alpha": value["alpha"]}}.get(
            value["pulse"], {}
        )
        for name in ("bt", "alpha"):
            self.controls[name].setEnabled(name in shape)
        return Cpm(
            value["m"],
            [f"{q}/{value['p']}" for q in numerators],
            value["L"],
            value["pulse"],
            value["mapping"],
            **shape,
        )

    def _changed(self, *_: object) -> None:
        self._wanted = None
        try:
            cpm = self._cpm()
            if cpm.edges > MOST_EDGES:
                raise ValueError(
                    f"{cpm.edges} edges are too many to follow live; use pcpm capacity"
                )
        except ValueError as fault:
            self._refuse(fault)
            return
        self._wanted = cpm
        self.facts.setText("Working...")

    def _refuse(self, fault: BaseException) -> None:
        self.facts.setText(f"<font color='#c00000'>{html.escape(str(fault))}</font>")

    def _poll(self) -> None:
        """One analysis runs at a time, and only the latest request is shown."""
        if self._running is not None and self._running.done():
            finished, self._running = self._running, None
            if self._started_for is self._wanted:
                self._wanted = None
                fault = finished.exception()
                self._refuse(fault) if fault else self._show(finished.result())
        if self._running is None and (cpm := self._wanted) is not None:
            same = self.shown if self.shown and repr(self.shown.cpm) == repr(cpm) else None
            self._started_for: Cpm = cpm
            self._running = in_background(lambda: same or analyse(cpm))

    def _show(self, result: Analysis) -> None:
        self.shown, cpm, spectrum = result, result.cpm, result.spectrum
        self.curves["spectrum"].setData(
            spectrum.frequencies, 10 * np.log10(spectrum.density + 1e-12)
        )
        self.curves["lines"].setData(spectrum.line_frequencies, 10 * np.log10(spectrum.line_powers))
        self.band.setRegion((-result.bandwidth / 2, result.bandwidth / 2))
        self.curves["tree"].setData(*phase_tree(cpm))
        for kind in KINDS:
            self.curves[kind].setData(*against_ebn0(result.capacities, kind))
        self.facts.setText(
            f"<p>99% bandwidth: {result.bandwidth:.3f} symbol rates</p>"
            f"<p>Efficiency: {cpm.m * self.controls['rate'].value() / result.bandwidth:.3f} "
            "bit/s/Hz</p>"
            f"<p>Least squared distance: {result.distance.d2:.3f} (MSK has 2), from "
            f"{result.distance.sequences[0]}</p>"
            f"<p>Trellis: {cpm.states} states, complexity {design.complexity(cpm):g}</p>"
        )

    def save(self, path: str) -> None:
        try:
            code = RATE_CODES[self.controls["code"].currentText()]
            k = 4096 if code is Ar4ja and self._k != 1024 else self._k
            save_link(Link(self._cpm(), code(k, self.controls["rate"].value())), path)
        except (ValueError, OSError) as fault:
            self._refuse(fault)

    def _ask_and_save(self) -> None:
        if path := QtWidgets.QFileDialog.getSaveFileName(
            self, "Save the design", "design.json", "Design files (*.json)"
        )[0]:
            self.save(path)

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
from .._core import Ar4ja, Cpm, Link, indices_of, pulse_names
from .._formats import MAPPINGS
from .._link_file import RATE_CODES, save_link
from .._pulse_file import read_pulse
from ..design.band import USUAL_BAND, Band
from ..design.information import KINDS, against_ebn0, capacity_curve
from ..design.phase_tree import phase_tree
from .canvas import (
    BLUE,
    GREEN,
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


def analyse(cpm: Cpm, band: Band) -> Analysis:
    width = band.width(cpm)
    spectrum = design.power_spectrum(cpm, np.linspace(-1.5, 1.5, 601) * width)
    capacities = capacity_curve(cpm, 32_000, band=band)
    return Analysis(cpm, width, spectrum, design.min_distance(cpm), capacities)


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

    def __init__(self, link: Link, band: Band = USUAL_BAND, pulse: Any = None) -> None:
        """`pulse` is a name or samples, in place of the link's."""
        super().__init__()
        self.setWindowTitle("pcpm explore")
        self._k, self._band, self._samples = link.k, band, link.cpm.pulse_samples
        self._remark = ""
        self.shown: Analysis | None = None
        self._wanted: Cpm | None = None
        self._running: Future[Analysis] | None = None
        self.facts = QtWidgets.QLabel(wordWrap=True)
        panel = QtWidgets.QWidget(maximumWidth=270, minimumWidth=270)
        self._add_controls(QtWidgets.QFormLayout(panel), link)

        canvas = make_canvas()
        top = canvas.addLayout(row=0, col=0)
        spectrum = add_plot(
            top, f"Spectrum and {band}", "frequency (symbol rates)", "power density (dB)"
        )
        spectrum.setYRange(-70, 15)
        self.band = add_band(spectrum)
        tree = add_plot(top, "Phase tree", "time (symbols)", "phase (turns)")
        bottom = canvas.addLayout(row=1, col=0)
        capacity = add_plot(bottom, "Capacity", "Eb/N0 (dB)", f"bit/s/Hz in the {band}")
        self.curves = {
            "spectrum": spectrum.plot(pen=BLUE),
            "lines": spectrum.plot(pen=None, symbol="t1", symbolBrush=BLUE),
            "mask": spectrum.plot(pen=GREEN),
            "tree": tree.plot(pen=BLUE, connect="finite"),
            **add_capacity_curves(capacity),
        }
        box = QtWidgets.QHBoxLayout(self)
        box.addWidget(panel)
        box.addWidget(canvas)
        self._timer = every(30, self._poll, self)
        self._changed() if pulse is None else self._take_pulse(pulse)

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
            "L": ("Pulse length, L", spin(minimum=1, maximum=16)),
            "pulse": ("Pulse", _chooser([*pulse_names(), "custom"])),
            "bt": ("BT", real(minimum=0.1, maximum=2, singleStep=0.05)),
            "alpha": ("Share of RC, or roll-off", real(minimum=0, maximum=1, singleStep=0.05)),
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
        form.addRow(QtWidgets.QPushButton("Open a pulse's samples...", clicked=self._ask_and_open))
        form.addRow(self.save_button)
        form.addRow(self.facts)

    def _set(self, settings: dict[str, Any]) -> None:
        for name, value in settings.items():
            _property_of(self.controls[name]).write(self.controls[name], value)

    def _take_standard(self, name: str) -> None:
        if name != OWN:
            self._set(_settings_of(Cpm.preset(name)))

    def _take_pulse(self, pulse: Any) -> None:
        named = isinstance(pulse, str)
        self._samples = self._samples if named else pulse
        self._set({"pulse": pulse if named else "custom"})
        self._changed()

    def open_pulse(self, path: str) -> None:
        try:
            self._take_pulse(read_pulse(path))
        except (ValueError, OSError) as fault:
            self._refuse(fault)

    def _ask_and_open(self) -> None:
        if path := QtWidgets.QFileDialog.getOpenFileName(self, "Open a pulse's samples")[0]:
            self.open_pulse(path)

    def _cpm(self) -> Cpm:
        """The chosen mapping stays chosen while another stands in, and returns when it can."""
        value = {name: _property_of(each).read(each) for name, each in self.controls.items()}
        indices = [
            f"{q}/{value['p']}" for q in [value["q"], *value["more_q"].replace(",", " ").split()]
        ]
        wanted = {"gaussian": "bt", "av": "alpha", "src": "alpha"}.get(value["pulse"])
        for name in ("bt", "alpha"):
            self.controls[name].setEnabled(name == wanted)
        if (pulse := self._samples if value["pulse"] == "custom" else value["pulse"]) is None:
            raise ValueError("open a pulse's samples first")
        scheme = value["m"], indices, value["L"], pulse
        shape = {wanted: value[wanted]} if wanted else {}
        gray, self._remark = Cpm(*scheme, "gray", **shape), ""
        try:
            return Cpm(*scheme, value["mapping"], **shape)
        except ValueError:
            self._remark = (
                f"<p><b>Mapping: gray, since {value['mapping']} does not exist for this m and h."
                "</b></p>"
            )
            return gray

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
            same = self.shown if self.shown and self.shown.cpm == cpm else None
            self._started_for: Cpm = cpm
            self._running = in_background(lambda: same or analyse(cpm, self._band))

    def _show(self, result: Analysis) -> None:
        self.shown, cpm, spectrum = result, result.cpm, result.spectrum
        self.curves["spectrum"].setData(
            spectrum.frequencies, 10 * np.log10(spectrum.density + 1e-12)
        )
        self.curves["lines"].setData(spectrum.line_frequencies, 10 * np.log10(spectrum.line_powers))
        self.band.setRegion((-result.bandwidth / 2, result.bandwidth / 2))
        if mask := self._band.mask:
            offsets, levels = mask.outline(result.bandwidth, spectrum.frequencies[-1])
            self.curves["mask"].setData(offsets, levels + 10 * np.log10(spectrum.density.max()))
        self.curves["tree"].setData(*phase_tree(cpm))
        for kind in KINDS:
            self.curves[kind].setData(*against_ebn0(result.capacities, kind))
        self.facts.setText(
            f"{self._remark}<p>{str(self._band).capitalize()}: "
            f"{result.bandwidth:.3f} symbol rates</p>"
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

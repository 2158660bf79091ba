# SPDX-License-Identifier: GPL-3.0-or-later
"""The window of pcpm explore."""

import html
from concurrent.futures import Future
from dataclasses import dataclass
from math import lcm
from typing import Any

import numpy as np

from .. import design
from .._core import (
    Ar4ja,
    ConvCode,
    Cpm,
    Link,
    Sccc,
    indices_of,
    phase_pulse,
    precoder_of,
    pulse_names,
)
from .._link_file import save_link
from ..design.information import KINDS, capacity_curve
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
PULSES = tuple(pulse_names())
MAPPINGS = ("optimized", "gray", "natural", "ternary", "ternary-differential", "ccsds")
CODES: dict[str, Any] = {"sccc": Sccc, "conv": ConvCode, "ar4ja": Ar4ja}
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
    return np.tile(np.append(time, np.nan), len(paths)), np.pad(
        paths, ((0, 0), (0, 1)), constant_values=np.nan
    ).ravel()


def _common_denominator(cpm: Cpm) -> int:
    return lcm(*(h.denominator for h in indices_of(cpm)))


def _further(cpm: Cpm) -> str:
    return ", ".join(str(h * _common_denominator(cpm)) for h in indices_of(cpm)[1:])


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
        self.curves = {
            "spectrum": spectrum.plot(pen=BLUE),
            "lines": spectrum.plot(pen=None, symbol="t1", symbolBrush=BLUE),
            "tree": add_plot(top, "Phase tree", "time (symbols)", "phase (turns)").plot(
                pen=BLUE, connect="finite"
            ),
            **add_capacity_curves(
                add_plot(
                    canvas.addLayout(row=1, col=0),
                    "Capacity",
                    "Eb/N0 (dB)",
                    "bit/s/Hz in the 99% band",
                )
            ),
        }
        box = QtWidgets.QHBoxLayout(self)
        box.addWidget(panel)
        box.addWidget(canvas)
        self._timer = every(30, self._poll, self)
        self._changed()

    def _add_controls(self, form: Any, link: Link) -> None:
        cpm, spin, real = link.cpm, QtWidgets.QSpinBox, QtWidgets.QDoubleSpinBox
        self.controls: dict[str, Any] = {}
        indices, common = indices_of(cpm), _common_denominator(cpm)
        self.standards = QtWidgets.QComboBox()
        self.standards.addItems([OWN, *Cpm.preset_names()])
        self.standards.currentTextChanged.connect(self._take_standard)
        form.addRow("Standard", self.standards)

        def add(name: str, label: str, control: Any, value: Any) -> None:
            if isinstance(control, tuple):
                items, control = control, QtWidgets.QComboBox()
                control.addItems(items)
                control.setCurrentText(value)
                control.currentTextChanged.connect(self._changed)
            elif isinstance(value, str):
                control.setText(value)
                control.textChanged.connect(self._changed)
            else:
                control.setValue(value)
                control.valueChanged.connect(self._changed)
            form.addRow(label, control)
            self.controls[name] = control

        add("m", "Bits per symbol, m", spin(minimum=1, maximum=4), cpm.m)
        add("q", "Q, of h = Q/P", spin(minimum=1, maximum=255), int(indices[0] * common))
        add(
            "more_q",
            "Further Q, in turn",
            QtWidgets.QLineEdit(placeholderText="for multi-h"),
            _further(cpm),
        )
        add("p", "P", spin(minimum=1, maximum=256), common)
        add("L", "Pulse length, L", spin(minimum=1, maximum=10), cpm.L)
        add("pulse", "Pulse", PULSES, cpm.pulse)
        add("bt", "BT", real(minimum=0.1, maximum=2, singleStep=0.05), cpm.bt or 0.3)
        add(
            "alpha",
            "Share of RC",
            real(minimum=0, maximum=1, singleStep=0.05),
            0.5 if cpm.alpha is None else cpm.alpha,
        )
        add("mapping", "Mapping", MAPPINGS, cpm.mapping if cpm.mapping in MAPPINGS else "gray")
        add(
            "code",
            "Code",
            tuple(CODES),
            next((name for name, kind in CODES.items() if isinstance(link.code, kind)), "sccc"),
        )
        add(
            "rate",
            "Code rate",
            real(decimals=3, minimum=0.334, maximum=0.95, singleStep=0.01),
            link.code.rate,
        )
        self.save_button = QtWidgets.QPushButton(
            "Save as a design file...", clicked=self._ask_and_save
        )
        form.addRow(self.save_button)
        form.addRow(self.facts)

    def _take_standard(self, name: str) -> None:
        if name == OWN:
            return
        cpm = Cpm.preset(name)
        common = _common_denominator(cpm)
        numbers = {
            "m": cpm.m,
            "q": int(indices_of(cpm)[0] * common),
            "p": common,
            "L": cpm.L,
            "bt": cpm.bt or 0.3,
        }
        for key, number in numbers.items():
            self.controls[key].setValue(number)
        self.controls["more_q"].setText(_further(cpm))
        self.controls["pulse"].setCurrentText(cpm.pulse)
        self.controls["mapping"].setCurrentText(cpm.mapping)

    def _cpm(self) -> Cpm:
        value = {
            name: next(
                getattr(control, reader)()
                for reader in ("currentText", "value", "text")
                if hasattr(control, reader)
            )
            for name, control in self.controls.items()
        }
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
                self._refuse(fault) if (fault := finished.exception()) else self._show(
                    finished.result()
                )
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
            kept = [point for point in result.capacities if getattr(point, kind) > 0.01]
            bits = np.array([getattr(point, kind) for point in kept])
            self.curves[kind].setData(
                [point.esn0_db for point in kept] - 10 * np.log10(bits), bits / result.bandwidth
            )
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
            code = CODES[self.controls["code"].currentText()]
            k = 4096 if code is Ar4ja and self._k != 1024 else self._k
            save_link(Link(self._cpm(), code(k, self.controls["rate"].value())), path)
        except (ValueError, OSError) as fault:
            self._refuse(fault)

    def _ask_and_save(self) -> None:
        if path := QtWidgets.QFileDialog.getSaveFileName(
            self, "Save the design", "design.json", "Design files (*.json)"
        )[0]:
            self.save(path)

# SPDX-License-Identifier: GPL-3.0-or-later
"""Figures for files."""

import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .. import plot
from .._core import Link
from .._files import FilePath, write_atomically
from .._optional import need
from .._text import plot_text
from ..design.band import USUAL_BAND
from ..design.information import KINDS, Capacity, against_ebn0
from ..design.rating import capacity_limit_db
from ..search.spectrogram import overview
from ..sim.simulator import Point

Curves = Sequence[tuple[Link, Sequence[Point]]]


@dataclass(frozen=True)
class Line:
    label: str
    x: Sequence[float]
    y: Sequence[float]
    colour: int | None = None
    dashed: bool = False


def check_target(path: FilePath) -> None:
    """Refuses a name now that would fail after a long run."""
    known = need("matplotlib.backend_bases").FigureCanvasBase.get_supported_filetypes()
    if Path(path).suffix[1:].lower() not in known:
        raise ValueError(f"cannot draw to {path}; it must end in .png, .svg or .pdf")


@contextmanager
def chart(path: FilePath, x_label: str = "", y_label: str = "", title: str = "") -> Iterator[Any]:
    figure = need("matplotlib.figure").Figure(figsize=(9, 5), dpi=100, layout="constrained")
    axes = figure.add_subplot(xlabel=x_label, ylabel=y_label, title=plot_text(title))
    yield axes
    axes.grid(True, alpha=0.3)
    axes.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    picture = io.BytesIO()  # some formats seek
    figure.savefig(picture, format=Path(path).suffix[1:].lower())
    write_atomically(path, picture.getvalue())


def _draw(axes: Any, lines: Sequence[Line]) -> None:
    for i, line in enumerate(lines):
        axes.plot(
            line.x,
            line.y,
            "--" if line.dashed else "-",
            marker=".",
            color=f"C{i if line.colour is None else line.colour}",
            label=plot_text(line.label),
        )


def capacity_lines(label: str, points: Sequence[Capacity], colour: int = 0) -> list[Line]:
    return [
        Line(f"{label}, {kind}", *against_ebn0(points, kind), colour, kind == "pragmatic")
        for kind in KINDS
    ]


def capacities(path: FilePath, lines: Sequence[Line], title: str) -> None:
    with chart(path, plot.EBN0, f"bit/s/Hz in the {USUAL_BAND}", title) as axes:
        _draw(axes, lines)
        plot.draw_references(axes, USUAL_BAND)


def limits_by_complexity(path: FilePath, lines: Sequence[Line], title: str) -> None:
    with chart(path, "complexity (edges per modulator bit)", "Eb/N0 limit (dB)", title) as axes:
        _draw(axes, lines)
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")


def error_rates(path: FilePath, curves: Curves) -> None:
    with chart(path) as axes:
        for link, points in curves:
            plot.error_rates(points, axes, link=link)


def information_rates(path: FilePath, curves: Curves) -> None:
    lines = [
        Line(link.name, [p.ebn0_db for p in points], [p.information_rate for p in points])
        for link, points in curves
    ]
    with chart(path, plot.EBN0, "information rate (bit/s/Hz)") as axes:
        _draw(axes, lines)
        for i, (link, _) in enumerate(curves):
            axes.axvline(capacity_limit_db(link, 200_000), color=f"C{i}", linestyle=":")
        axes.plot([], [], "k:", label="capacity limit")


def signals(
    path: FilePath, pieces: Iterable[np.ndarray], sample_rate: float | None, findings: Sequence[Any]
) -> None:
    """A spectrogram, with a box around each stretch of each of inspect's findings."""
    power, row_samples = overview(pieces, 256)
    rate, level = sample_rate or 1, 10 * np.log10(power.T + 1e-20)
    labels = ("time (s)", "frequency (Hz)") if sample_rate else ("sample", "cycles a sample")
    with chart(path, *labels) as axes:
        extent = 0, len(power) * row_samples / rate, -rate / 2, rate / 2
        axes.imshow(
            level, "Greys", aspect="auto", origin="lower", extent=extent, vmin=np.median(level) - 5
        )
        axes.plot([], [], " ", label="signals" if findings else "no signal")
        for i, found in enumerate(findings):
            name = found.preset or (f"{found.baud * rate:.5g} Bd" if found.baud else "not known")
            height = rate * (1.5 * found.width or 0.98)
            bars = [(first / rate, (end - first) / rate) for first, end in found.spans]
            axes.broken_barh(
                bars,
                (rate * found.centre - height / 2, height),
                facecolor="none",
                edgecolor=f"C{i}",
                label=name,
            )

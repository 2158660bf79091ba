# SPDX-License-Identifier: GPL-3.0-or-later
"""Figures for files."""

import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._files import FilePath, write_atomically
from .._optional import need
from .._text import plot_text
from ..design.information import (
    KINDS,
    PSK_BANDWIDTH,
    PSK_ROLL_OFF,
    Capacity,
    against_ebn0,
    psk_capacity,
    shannon_ebn0_db,
)
from ..search.spectrogram import overview
from ..sim.simulator import Point

EBN0, EFFICIENCY = "Eb/N0 (dB)", "bit/s/Hz in the 99% bandwidth"


@dataclass(frozen=True)
class Line:
    label: str
    x: Sequence[float]
    y: Sequence[float]
    colour: int | None = None
    dashed: bool = False


@dataclass(frozen=True)
class Curve:
    label: str
    points: Sequence[Point]
    limit_db: float  # of capacity


def check_target(path: FilePath) -> None:
    """Refuses a name now that would fail after a long run."""
    known = need("matplotlib.backend_bases").FigureCanvasBase.get_supported_filetypes()
    if Path(path).suffix[1:].lower() not in known:
        raise ValueError(f"cannot draw to {path}; it must end in .png, .svg or .pdf")


@contextmanager
def chart(path: FilePath, x_label: str, y_label: str, title: str = "") -> Iterator[Any]:
    figure = need("matplotlib.figure").Figure(figsize=(9, 5), dpi=100, layout="constrained")
    axes = figure.add_subplot(xlabel=x_label, ylabel=y_label, title=plot_text(title))
    yield axes
    axes.grid(alpha=0.3)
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


def draw_references(axes: Any) -> None:
    """Shannon's limit and two linear modulations; the axes' limits stay."""
    limits = axes.axis()
    efficiency, esn0_db = np.linspace(0.02, 8, 200), np.arange(-12, 24, 0.5)
    axes.plot(shannon_ebn0_db(efficiency), efficiency, "k", label="Shannon")
    for order, name, style in ((4, "QPSK", ":"), (8, "8PSK", "-.")):
        bits = np.array([psk_capacity(order, level) for level in esn0_db])
        axes.plot(
            esn0_db - 10 * np.log10(bits),
            bits / PSK_BANDWIDTH,
            style,
            color="grey",
            label=f"{name}, roll-off {PSK_ROLL_OFF}",
        )
    axes.axis([min(limits[0], -2), limits[1], 0, 1.15 * limits[3]])


def capacity_lines(label: str, points: Sequence[Capacity], colour: int = 0) -> list[Line]:
    return [
        Line(f"{label}, {kind}", *against_ebn0(points, kind), colour, kind == "pragmatic")
        for kind in KINDS
    ]


def capacities(path: FilePath, lines: Sequence[Line], title: str) -> None:
    with chart(path, EBN0, EFFICIENCY, title) as axes:
        _draw(axes, lines)
        draw_references(axes)


def limits_by_complexity(path: FilePath, lines: Sequence[Line], title: str) -> None:
    with chart(path, "complexity (edges per modulator bit)", "Eb/N0 limit (dB)", title) as axes:
        _draw(axes, lines)
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")


def _mark_limits(axes: Any, curves: Sequence[Curve]) -> None:
    for i, curve in enumerate(curves):
        axes.axvline(curve.limit_db, color=f"C{i}", linestyle=":")
    axes.plot([], [], "k:", label="capacity limit")


def error_rates(path: FilePath, curves: Sequence[Curve], with_ber: bool = False) -> None:
    """A triangle marks the 95% upper bound of a point with no errors."""
    with chart(path, EBN0, "error rate" if with_ber else "frame error rate") as axes:
        axes.set_yscale("log")
        for i, curve in enumerate(curves):
            seen = [p for p in curve.points if p.frame_errors]
            clean = [p for p in curve.points if not p.frame_errors]
            x, fer = [p.ebn0_db for p in seen], np.array([p.fer for p in seen])
            spread = np.abs(np.reshape([p.fer_interval for p in seen], (-1, 2)).T - fer)
            axes.errorbar(
                x,
                fer,
                spread,
                marker=".s"[i // 10 % 2],  # there are ten colours
                color=f"C{i}",
                elinewidth=0.6,
                label=plot_text(curve.label) + " FER" * with_ber,
            )
            axes.plot(
                [p.ebn0_db for p in clean], [p.fer_interval[1] for p in clean], "v", color=f"C{i}"
            )
            if with_ber:
                axes.plot(x, [p.ber for p in seen], "--", color=f"C{i}", linewidth=1)
        if with_ber:
            axes.plot([], [], "k--", linewidth=1, label="BER")
        axes.plot([], [], "kv", label="no error: 95% bound")
        _mark_limits(axes, curves)
        axes.set_ylim(top=1.5)


def information_rates(path: FilePath, curves: Sequence[Curve]) -> None:
    lines = [
        Line(c.label, [p.ebn0_db for p in c.points], [p.information_rate for p in c.points])
        for c in curves
    ]
    with chart(path, EBN0, "information rate (bit/s/Hz)") as axes:
        _draw(axes, lines)
        _mark_limits(axes, curves)


def exit_chart(
    path: FilePath,
    title: str,
    prior: np.ndarray,
    demodulator: Mapping[float, np.ndarray],
    code_prior: np.ndarray,
    code: np.ndarray,
) -> None:
    labels = "information into the demodulator (bit)", "information out of the demodulator (bit)"
    with chart(path, *labels, title) as axes:
        for esn0_db, curve in demodulator.items():
            axes.plot(prior, curve, label=f"demodulator, Es/N0 {esn0_db:.1f} dB")
        axes.plot(code, code_prior, "k--", label="decoder, axes swapped")
        axes.axis([0, 1, 0, 1])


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

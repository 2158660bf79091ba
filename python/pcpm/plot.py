# SPDX-License-Identifier: GPL-3.0-or-later
"""Figures on a Matplotlib axis.

Each function draws on `ax`, or on pyplot's current axis, and returns that. Call it again to add
another curve. Where one takes a modulation, a link or a preset's name serves too.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._core import Cpm, Link, Uncoded
from ._files import FilePath
from ._optional import need
from ._text import plot_text, scheme_name
from .design import information
from .design.band import USUAL_FRACTION, band_of
from .design.distance import ber_bound
from .design.exit_curves import ExitChart, exit_curves
from .design.mask import MaskLike
from .design.phase_tree import phase_tree as _phase_tree
from .design.rating import capacity_limit_db
from .design.spectrum import power_spectrum
from .sim.simulator import Point, link_of

__all__ = ["capacity", "error_rates", "exit_chart", "phase_tree", "spectrum"]

EBN0 = "Eb/N0 (dB)"
Scheme = Cpm | Link | FilePath


def _axis(ax: Any, x_label: str = "", y_label: str = "") -> Any:
    if ax is None:
        ax = need("matplotlib.pyplot").gca()
    elif not isinstance(ax, need("matplotlib.axes").Axes):
        raise ValueError(f"ax is {ax!r:.60}; it must be a Matplotlib axis or None")
    ax.set(xlabel=x_label or ax.get_xlabel(), ylabel=y_label or ax.get_ylabel())
    ax.grid(True, alpha=0.3)
    return ax


def _once(ax: Any, label: str) -> str | None:
    """The label, unless the legend has it already."""
    return None if label in ax.get_legend_handles_labels()[1] else label


def _draw_behind(ax: Any, x: Any, y: Any, **style: Any) -> None:
    """A line that does not widen the axes."""
    ax.add_artist(need("matplotlib.lines").Line2D(x, y, **style))


def _finished(ax: Any) -> Any:
    ax.legend(fontsize="small")
    return ax


def _named(scheme: Scheme, label: str | None) -> tuple[Link, str]:
    link = link_of(scheme)
    return link, plot_text(label or link.name or scheme_name(link.cpm))


def spectrum(
    cpm: Scheme,
    ax: Any = None,
    *,
    fraction: float = USUAL_FRACTION,
    mask: MaskLike | None = None,
    label: str | None = None,
) -> Any:
    """The power density, with the edges of the band or with the mask, shrunk until it touches."""
    (link, label), band = _named(cpm, label), band_of(fraction, mask)
    width = band.width(link.cpm)
    found = power_spectrum(link.cpm, np.linspace(-2, 2, 801) * width)
    ax = _axis(ax, "frequency (symbol rates)", "power density (dB)")
    level = 10 * np.log10(found.density + 1e-14)
    colour = ax.plot(found.frequencies, level, label=label)[0].get_color()
    ax.plot(found.line_frequencies, 10 * np.log10(found.line_powers), "^", color=colour)
    if band.mask:
        offsets, levels = band.mask.outline(width, 2 * width)
        ax.plot(offsets, level.max() + levels, ":", color=colour)
    else:
        ax.vlines([-width / 2, width / 2], -200, level.max(), colour, ":")
    ax.plot([], [], "k:", label=_once(ax, "mask" if band.mask else str(band)))
    ax.set_ylim(min(-70, band.mask.floor_db - 10 if band.mask else 0), max(level.max() + 5, 10))
    return _finished(ax)


def phase_tree(cpm: Scheme, ax: Any = None, *, label: str | None = None) -> Any:
    """Every path of the phase over the first few symbols."""
    link, label = _named(cpm, label)
    ax = _axis(ax, "time (symbols)", "phase (turns)")
    ax.plot(*_phase_tree(link.cpm), linewidth=0.7, label=label)
    return _finished(ax)


def draw_references(ax: Any, band: Any) -> None:
    """Shannon's limit and two linear modulations; they do not widen the axes."""
    if _once(ax, "Shannon"):
        efficiency, esn0_db = np.linspace(0.02, 8, 200), np.arange(-12, 24, 0.5)
        curves = [(information.shannon_ebn0_db(efficiency), efficiency, "-", "k", "Shannon")]
        for order, name, style in ((4, "QPSK", ":"), (8, "8PSK", "-.")):
            bits = np.array([information.psk_capacity(order, level) for level in esn0_db])
            name = f"{name}, roll-off {information.PSK_ROLL_OFF}"
            curve = esn0_db - 10 * np.log10(bits), bits / information.psk_width(band)
            curves.append((*curve, style, "grey", name))
        for x, y, style, colour, name in curves:
            _draw_behind(ax, x, y, linestyle=style, color=colour, label=name)
    seen = ax.dataLim
    ax.axis([min(seen.x0 - 0.5, -2), seen.x1 + 0.5, 0, 1.15 * seen.y1])


def capacity(
    cpm: Scheme | Sequence[information.Capacity],
    ax: Any = None,
    *,
    fraction: float = USUAL_FRACTION,
    mask: MaskLike | None = None,
    label: str | None = None,
    symbols: int = 100_000,
) -> Any:
    """Joint and pragmatic capacity against Eb/N0, beside Shannon's limit, QPSK and 8PSK.

    In place of a modulation it takes what design.capacity gave for an array, in the same band.
    """
    band = band_of(fraction, mask)
    if isinstance(cpm, Sequence) and not isinstance(cpm, str):
        points, label = cpm, plot_text(label or "capacity")
    else:
        link, label = _named(cpm, label)
        points = information.capacity_curve(link.cpm, symbols, band=band)
    unit = f"bit/s/Hz in the {band}"
    if (drawn := _axis(ax).get_ylabel()).startswith("bit/s/Hz") and drawn != unit:
        raise ValueError(f"the axis shows {drawn}; draw the {band} on another")
    ax, colour = _axis(ax, EBN0, unit), None
    for kind, style in zip(information.KINDS, (".-", ".--"), strict=True):
        curve = information.against_ebn0(points, kind)
        colour = ax.plot(*curve, style, color=colour, label=f"{label}, {kind}")[0].get_color()
    draw_references(ax, band)
    return _finished(ax)


def exit_chart(link: Scheme | ExitChart, esn0_db: ArrayLike | None = None, ax: Any = None) -> Any:
    """The demodulator's EXIT curve at each Es/N0 in dB, and a link's decoder's with swapped axes.

    The arguments are those of design.exit_curves, or its result.
    """
    if ax is None and hasattr(esn0_db, "get_xlim"):  # where the other functions have it
        esn0_db, ax = None, esn0_db
    chart = link if isinstance(link, ExitChart) else exit_curves(link_of(link), esn0_db)
    ax = _axis(ax, "information into the demodulator (bit)", "information out of it (bit)")
    for level, curve in zip(chart.esn0_db, chart.demodulator, strict=True):
        ax.plot(chart.prior, curve, label=f"demodulator, Es/N0 {level:.1f} dB")
    if chart.code is not None:
        ax.plot(chart.code, chart.code_prior, "k--", label=_once(ax, "decoder, axes swapped"))
    ax.axis([0, 1, 0, 1])
    return _finished(ax)


def _rate_with_intervals(ax: Any, points: Sequence[Point], name: str, **style: Any) -> Any:
    rates = np.array([getattr(point, name) for point in points])
    ends = np.reshape([getattr(point, f"{name}_interval") for point in points], (-1, 2)).T
    levels = [point.ebn0_db for point in points]
    return ax.errorbar(levels, rates, np.abs(ends - rates), elinewidth=0.6, **style)[0].get_color()


def _draw_limit(ax: Any, link: Link, levels: Sequence[float], colour: str) -> None:
    if not isinstance(link.code, Uncoded):
        ax.axvline(capacity_limit_db(link, 300_000), color=colour, linestyle=":")
        ax.plot([], [], "k:", label=_once(ax, "capacity limit in white noise"))
        return
    grid = np.linspace(min(levels) - 0.2, max(levels) + 0.2, 60)
    try:
        bound = ber_bound(link.cpm, grid)
    except ValueError:  # too large a trellis for its distances
        return
    _draw_behind(ax, grid, bound, linestyle="-.", color=colour)
    ax.plot([], [], "k-.", label=_once(ax, "Q(sqrt(d\N{SUPERSCRIPT TWO} Eb/N0)) in white noise"))


def error_rates(
    points: Sequence[Point] | Mapping[str, Sequence[Point]],
    ax: Any = None,
    *,
    link: Scheme | None = None,
    label: str | None = None,
) -> Any:
    """What simulate gave, or several such results by name: FER and BER with their 95% intervals.

    With the `link` it adds the capacity limit in white noise. Without a code it shows the BER
    alone, and adds the bound from the least distance. A triangle marks a point with no error.
    """
    if isinstance(points, Mapping):
        for name, result in points.items():
            ax = error_rates(result, ax, label=name)
        return ax
    if not (isinstance(points, Sequence) and points and all(isinstance(p, Point) for p in points)):
        raise ValueError(f"points is {points!r:.60}; it must be what simulate returns")
    own, label = _named(link, label) if link is not None else (None, plot_text(label or "link"))
    ax = _axis(ax, EBN0, "error rate")
    ax.set_yscale("log")
    names = ["ber"] if own and isinstance(own.code, Uncoded) else ["fer", "ber"]
    seen = sorted((point for point in points if point.frame_errors), key=lambda p: p.ebn0_db)
    clean = [point for point in points if not point.frame_errors]
    marker = ".s"[len(ax.containers) // 20 % 2]  # there are ten colours
    colour = _rate_with_intervals(
        ax, seen, names[0], marker=marker, label=f"{label} {names[0].upper()}"
    )
    for name in names[1:]:
        _rate_with_intervals(ax, seen, name, color=colour, linestyle="--", linewidth=1)
        ax.plot([], [], "k--", linewidth=1, label=_once(ax, "BER"))
    if clean:
        ends = [point.fer_interval[1] / (point.k if names == ["ber"] else 1) for point in clean]
        ax.plot([point.ebn0_db for point in clean], ends, "v", color=colour)
        ax.plot([], [], "kv", label=_once(ax, "no error: 95% bound"))
    if own:
        _draw_limit(ax, own, [point.ebn0_db for point in points], colour)
    ax.set_ylim(max(ax.dataLim.minposy / 2, 1e-12), 1.5)
    return _finished(ax)

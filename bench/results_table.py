# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the tables of docs/results.md from docs/results/, and draws its two figures.

Run it in the checkout: ./run python bench/results_table.py
"""

import json
from pathlib import Path

import numpy as np
from gnuradio import pcpm
from gnuradio.pcpm import design
from gnuradio.pcpm._rated import RATED_EBN0_DB
from gnuradio.pcpm.design.band import USUAL_BAND
from gnuradio.pcpm.design.rating import capacity_limit_db
from gnuradio.pcpm.gui import figures

RESULTS, IMAGES = Path("docs/results"), Path("docs/images")
HEADINGS = (
    "| Preset | Efficiency (bit/s/Hz) | Rated Eb/N0 (dB) | Eb/N0 for FER 1e-2 (dB) | Eb/N0"
    " for FER 1e-4 (dB) | Gap to capacity (dB) | Work (trellis edges a bit) | Speed (Mbit/s) |"
)


def crossing(points: list[pcpm.Point], fer: float) -> float:
    """Interpolated on a log scale; a point with no error counts as half of one."""
    levels = np.maximum.accumulate(
        [-np.log10(max(point.frame_errors, 0.5) / point.frames) for point in points]
    )
    return float(
        np.interp(
            -np.log10(fer), levels, [point.ebn0_db for point in points], left=np.nan, right=np.nan
        )
    )


def main() -> None:
    speeds = {
        row["work"]: row["rate"]
        for row in json.loads((RESULTS / "bench-avx2.json").read_text())["results"]
    }
    links = {name: pcpm.Link.preset(name) for name in pcpm.Link.preset_names()}
    curves = {name: pcpm.load_results(RESULTS / f"{name}.json") for name in links}
    limits = {name: capacity_limit_db(link) for name, link in links.items()}
    print(HEADINGS + "\n" + "|---" * 8 + "|")
    for name, curve in curves.items():
        last, at = curve[-1], crossing(curve, 1e-2)
        deep = crossing(curve, 1e-4)
        print(
            f"| `{name}` | {last.efficiency:.2f} | {RATED_EBN0_DB[name]:.2f} | {at:.2f} | "
            f"{'' if np.isnan(deep) else f'{deep:.2f}'} | {at - limits[name]:.2f} "
            f"| {design.edges_per_bit(links[name]):.0f} | "
            f"{speeds.get(f'{name} receiver, 0.5 dB above rated', np.nan):.1f} |".replace("nan", "")
        )

    print(
        "\n| Preset | Eb/N0 for FER 1e-2 (dB) | Loss to ideal synchronisation (dB) |\n|---|---|---|"
    )
    for name, curve in curves.items():
        if not (path := RESULTS / f"{name}-impaired.json").exists():
            continue
        points = pcpm.load_results(path)
        at = crossing(points, 1e-2)
        print(f"| `{name}` | {at:.2f} | {at - crossing(curve, 1e-2):.2f} |")

    shown = [
        (links[name], curve)
        for name, curve in curves.items()
        if name.endswith(("1.0", "1.5", "2.0")) and "long" not in name
    ]
    figures.error_rates(IMAGES / "error-rates.png", shown)
    with figures.chart(
        IMAGES / "efficiency.png",
        "Eb/N0 (dB) at a frame error rate of 1e-2",
        f"bit/s/Hz in the {USUAL_BAND}",
    ) as axes:
        for family, label in (
            ("p-rec", "P-CPM, REC"),
            ("p-rc", "P-CPM, RC"),
            ("sc-rec", "SC-CPM, REC"),
            ("sc-rc", "SC-CPM, RC"),
            ("best", "best (LDPC)"),
            ("long", "long (LDPC)"),
            ("flex", "flex (LDPC)"),
        ):
            own = [curve for name, curve in curves.items() if name.startswith(family)]
            axes.plot(
                [crossing(points, 1e-2) for points in own],
                [points[0].efficiency for points in own],
                "o-",
                linewidth=0.6,
                label=label,
            )
        best = [name for name in curves if name.startswith("best")]
        axes.plot(
            [limits[name] for name in best],
            [curves[name][0].efficiency for name in best],
            "x",
            color="C4",
            label="its modulations' capacity",
        )
        pcpm.plot.draw_references(axes, USUAL_BAND)


main()

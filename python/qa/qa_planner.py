# SPDX-License-Identifier: GPL-3.0-or-later
"""The planner's promises, held against the bursts that its links really send."""

import re

import numpy as np
import pytest
from gnuradio import pcpm
from gnuradio.pcpm import design
from qa_flex import lost_at
from scipy import signal
from support import command, command_json, most_errors

REQUIREMENTS = [
    (64e3, 50e3, 100),
    (1200, 12.5e3, 20),
    (9600, 6250, 333),
    (2e6, 1.7e6, 1316),
    (300, 2400, 3),
]


def spectrum_of(plan, size, sps=16):
    link, rng = pcpm.Link.preset("planned.json", sps), np.random.default_rng(1)
    bursts = [pcpm.make_burst(link, rng.bytes(size)) for _ in range(5 + 30_000 // (size + 20))]
    return signal.welch(
        np.concatenate(bursts),
        sps * plan["baud"],
        "blackmanharris",
        2048,
        detrend=False,
        return_onesided=False,
    )


@pytest.mark.parametrize(("bitrate", "bandwidth", "size"), REQUIREMENTS)
def test_the_link_of_a_plan_does_what_the_plan_says(here, bitrate, bandwidth, size):
    plan = command_json(
        "design",
        "--bitrate",
        bitrate,
        "--bandwidth",
        bandwidth,
        "--packet-size",
        size,
        "--noise-figure",
        4,
        "-o",
        "planned.json",
    )
    link = pcpm.Link.preset("planned.json")
    seconds = pcpm.make_burst("planned.json", bytes(size)).size / link.cpm.sps / plan["baud"]
    assert plan["air_time"] == pytest.approx(seconds)
    assert plan["throughput"] == pytest.approx(8 * size / seconds)
    assert bitrate <= plan["throughput"] < 1.002 * bitrate
    watts = 1.380649e-23 * 290 * plan["throughput"] * 10 ** ((4 + plan["ebn0_db"]) / 10)
    assert plan["sensitivity_dbm"] == pytest.approx(10 * np.log10(1e3 * watts), abs=0.05)

    frequencies, density = spectrum_of(plan, size)
    assert density[abs(frequencies) <= bandwidth / 2].sum() > 0.987 * density.sum()
    adjacent = (
        density[(abs(abs(frequencies) - bandwidth) < bandwidth / 2)].sum() / 2 / density.sum()
    )
    if adjacent > 1e-6:
        assert plan["adjacent_db"] == pytest.approx(10 * np.log10(adjacent), abs=1.5)

    count = 20 + 20_000 // (size + 40)
    assert lost_at(link, size, None, plan["ebn0_db"] + 0.2, count) <= most_errors(count, 0.01)
    below = plan["ebn0_db"] - 0.2 - 20 / np.sqrt(8 * (size + 5))
    assert lost_at(link, size, None, below, count // 3) > 0.05 * count // 3


@pytest.mark.parametrize("size", [10, 100, 1200, 20_000])
def test_no_preset_that_fits_needs_less_and_more_band_never_costs(size):
    figures = [
        design.packet_figures(pcpm.Link.preset(name), size) for name in pcpm.Link.preset_names()
    ]
    before = -np.inf
    for efficiency in np.linspace(0.1, max(each.efficiency for each in figures) - 1e-9, 8):
        plan = design.plan_link(efficiency * 1e4, 1e4, size)
        assert (
            before - 0.1
            <= plan.ebn0_db
            <= 0.1 + min(each.ebn0_db for each in figures if each.efficiency >= efficiency)
        )
        before = plan.ebn0_db


def test_the_command_that_a_plan_offers_runs_at_its_level(here):
    text = command(
        "design", "--bitrate", 4800, "--bandwidth", "12.5k", "--packet-size", 12, "-o", "a.json"
    ).stdout
    report = command_json(*text.rpartition("  pcpm ")[2].split(), "--packets", 5)
    assert report["snr_db"] == pytest.approx(float(re.search(r"Es/N0 (\S+)", text)[1]), abs=1)


def test_gaps_between_bursts_are_counted():
    plan = design.plan_link(50e3, 50e3, 200, gap=64)
    symbols = pcpm.make_burst(plan.link, bytes(200)).size / 4
    assert 1600 * plan.baud / (symbols + 64) == pytest.approx(plan.throughput)
    assert plan.throughput >= 50e3 >= plan.bandwidth


@pytest.mark.parametrize(
    ("bitrate", "bandwidth", "size", "cures"), [(95e3, 50e3, 40, 3), (1e6, 1e5, 900, 2)]
)
def test_each_cure_that_a_refusal_names_works(bitrate, bandwidth, size, cures):
    result = command(
        "design", "--bitrate", bitrate, "--bandwidth", bandwidth, "--packet-size", size, status=2
    )
    named = re.findall(
        r"(bit rate|bandwidth|packets) of ([\d,]+)", result.stderr.partition("would do")[2]
    )
    assert len(named) == cures
    for what, value in named:
        wanted = {"bit rate": bitrate, "bandwidth": bandwidth, "packets": size}
        design.plan_link(*(wanted | {what: int(value.replace(",", ""))}).values())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--bitrate 1k --bandwidth 2k", "--packet-size is missing"),
        ("", "--bitrate is missing"),
        ("--bitrate 1k --bandwidth 2k --packet-size 70000", "from 1 to 65535"),
        ("--bitrate 1k --bandwidth 2k --packet-size 9 --family sc", "--family does not go with"),
        ("--efficiency 1 --packet-size 9", "--packet-size does not go with --efficiency"),
        ("--bitrate 1k --bandwidth 2k --packet-size 9 --gap -1", "the gap is -1"),
    ],
)
def test_a_bad_requirement_is_refused(arguments, cause):
    assert cause in command("design", *arguments.split(), status=2).stderr


@pytest.mark.parametrize("size", [57, 777])
def test_presets_gives_true_figures(size):
    rows = {row["name"]: row for row in command_json("presets", "--packet-size", size)}
    assert list(rows) == pcpm.Link.preset_names()
    for name, row in rows.items():
        link = pcpm.Link.preset(name)
        symbols = pcpm.make_burst(link, bytes(size)).size / 4
        assert row["efficiency"] == pytest.approx(8 * size / symbols / design.bandwidth(link.cpm))
    for name in ("p-rc-1.0", "best-1.0", "flex-0.5"):
        link, level = pcpm.Link.preset(name), rows[name]["ebn0_db"]
        assert lost_at(link, size, None, level + 0.3, 40) <= most_errors(40, 0.01)
        assert lost_at(link, size, None, level - (1.8 if size < 100 else 0.9), 12) > 0


def test_a_link_of_ones_own_is_simulated():
    preset = pcpm.Link.preset("p-rc-1.0")
    own = pcpm.Link(preset.cpm, preset.code, "mine")
    assert design.packet_figures(own, 100).ebn0_db == pytest.approx(
        design.packet_figures(preset, 100).ebn0_db, abs=0.35
    )

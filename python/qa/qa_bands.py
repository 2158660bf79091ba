# SPDX-License-Identifier: GPL-3.0-or-later
"""Bandwidth by another fraction of the power, or by a mask."""

import numpy as np
import pytest
from gnuradio import pcpm
from gnuradio.pcpm import design
from gnuradio.pcpm._link_file import changed, link_from
from scipy.signal import welch
from support import command_json, random_bits, refusal

POINTS = [(0, 0), (5000, 0), (6250, -22.5), (12500, -45), (12500, -55), (25000, -60)]
MASK = design.Mask(*zip(*POINTS, strict=True))
TEXT = "offset_hz,level_db\n" + "".join(f"{offset},{level}\n" for offset, level in POINTS)


def margin_db(cpm, baud, offsets, levels):
    """The least distance of a periodogram below a mask."""
    signal = changed(cpm, sps=64).modulate(random_bits(200_000 * cpm.m))
    frequencies, density = welch(
        signal, 64 * baud, "blackmanharris", 16384, None, None, False, False
    )
    if min(offsets) >= 0:
        frequencies = np.abs(frequencies)
    return np.min(
        np.interp(frequencies, offsets, levels)
        - 10 * np.log10(density / density.max())
        + 9 * (np.interp(frequencies, offsets, levels) == 0)
    )


@pytest.mark.parametrize(
    "cpm",
    [pcpm.Cpm(1, "1/2", 1), pcpm.Cpm(2, "1/4", 2, "rc"), pcpm.Cpm.preset("soqpsk-tg")],
    ids=str,
)
@pytest.mark.parametrize(
    "points",
    [POINTS, [(-9, -40), (-3, -20), (-3, 0), (2, 0), (4, -30), (20, -40)]],
    ids=["symmetric", "lopsided"],
)
def test_the_spectrum_just_touches_the_mask(cpm, points):
    offsets, levels = zip(*points, strict=True)
    baud = design.Mask(offsets, levels).width / design.bandwidth(cpm, mask=points)
    # A bin is the mean of 1,500 windows, and deviates by 0.12 dB.
    assert margin_db(cpm, 0.98 * baud, offsets, levels) > -0.4
    assert margin_db(cpm, 1.08 * baud, offsets, levels) < -0.4


@pytest.mark.parametrize(
    "text",
    [
        TEXT.encode("utf-16"),
        "\ufeffChannel 7;;\r\n\r\nOffset (kHz);Limit (dBr);Note\r\n0;0;\r\n5;0;edge\r\n"
        "6,25;\u221222,5;\r\n12,5;-45;\r\n12,5;-55;\r\n25;-60;\r\n;;\r\nFrom table 3;;\r\n",
        'No,dB,Offset\n1,0,0\n2,0,"5,000"\n3,-22.5,"6,250"\n4,-45,"12,500"\n5,-55,12.5 kHz\n'
        "6,-60,25k",
        "# offset attenuation\n25000 60\n12500 55\n12500 45\n6250 22.5\n5e3 0\n0 0\n",
        "Mask for 25 MHz\nOffset (kHz) Level (dB)\n0 0\n5 0\n6.25 -22.5\n12.5 -45\n12.5 -55\n"
        "25 -60",
        "Hz\tdBm\n0\t10\n±5000\t10\n±6250\t-12.5\n±12500\t-35\n±12500\t-45\n±25000\t-50\n",
    ],
    ids=["UTF-16", "European", "thousands", "attenuations", "spaces", "absolute"],
)
def test_a_mask_as_spreadsheets_save_it(here, text):
    (here / "mask.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    assert design.Mask.read("mask.csv") == MASK
    assert MASK.width == 10_000


@pytest.mark.parametrize("sides", [(1,), (-1, 1)])
@pytest.mark.parametrize("sign", [1, -1], ids=["levels", "attenuations"])
def test_a_mask_in_absolute_frequencies(here, sides, sign):
    rows = sorted({(446.1 + side * hz / 1e6, sign * db) for hz, db in POINTS for side in sides})
    np.savetxt("m.csv", rows, "%.5f", ",", header="Frequency (MHz),dB", comments="")
    levels = np.linspace(-1, -59, 30)
    assert design.Mask.read("m.csv").reach(levels) == pytest.approx(MASK.reach(levels))


@pytest.mark.parametrize("faster", [1, 1.37, 9.5])
def test_what_is_sent_keeps_the_planned_mask(here, faster):
    mask = design.Mask([0, 5625, 5625, 12500], [0, 0, -20, -70])
    plan = design.plan_link(9600, None, 200, mask=mask)
    pcpm.save_link(plan.link, "plan.json")
    (here / "data").write_bytes(np.random.default_rng(1).bytes(20_000))
    rate = faster * plan.sample_rate
    command_json(
        "tx", "data", "--preset=plan.json", "--baud", plan.baud, "--rate", rate, "-o", "a.cf32"
    )
    size = int(32 * rate / plan.baud)
    offsets, density = welch(
        np.fromfile("a.cf32", np.complex64), rate, "blackmanharris", size, None, None, False, False
    )
    # 0.5 dB for the folding, and as much for the periodogram
    assert np.all(mask.reach(10 * np.log10(density / density.max()) - 1) >= np.abs(offsets))


def test_a_mask_may_tell_only_of_what_lies_outside():
    assert design.Mask([5, 9], [-25, -40]) == design.Mask([5, 5, 9], [0, -25, -40])
    assert design.Mask([5, 9], [25, 40]).width == 10


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,0\n5,O\n9,-30\n", "line 2 has 'O'"),
        ("0,0\n5,-3\n9,\n", "line 3 has nothing"),
        ("0;0\n6.250;-30\n", "6.250 may have a decimal mark"),
        ("0\n5\n", "1 column of numbers"),
        ("0,0\n5,0\n", "it must fall"),
        ("0,0\n5,-130\n", "at most 120"),
        ("0,-40\n5,-10\n9,-1\n", "highest about an offset of 0"),
    ],
)
def test_a_bad_mask(here, text, cause):
    (here / "mask.csv").write_text(text)
    assert cause in refusal("capacity", "p-rc-1.0", "--mask", "mask.csv")


def test_what_fits_no_mask():
    with pytest.raises(ValueError, match="spectral lines"):
        design.bandwidth(pcpm.Cpm(1, "1", 1, mapping="gray"), mask=MASK)
    with pytest.raises(ValueError, match="smoother pulse"):
        design.bandwidth(pcpm.Cpm(1, "1/2", 1), mask=[(0, 0), (1, 0), (5, -110)])


def test_capacity_counts_in_the_band(here):
    (here / "mask.csv").write_text(TEXT)
    cpm, arguments = pcpm.Link.preset("p-rc-1.0").cpm, ("p-rc-1.0", "--esn0", 3, "--symbols", 9000)
    facts = command_json("capacity", *arguments, "--fraction", "99.9%")
    (point,) = facts["points"]
    assert point["joint_efficiency"] == pytest.approx(point["joint"] / 1.857, rel=1e-3)
    baud = command_json("capacity", *arguments, "--mask", "mask.csv")["baud"]
    assert baud == pytest.approx(10_000 / design.bandwidth(cpm, mask=MASK))


@pytest.mark.parametrize("band", [{"fraction": 0.998}, {"mask": MASK}], ids=["fraction", "mask"])
def test_the_ranking_changes_with_the_band(band):
    usual, strict = (design.design_link(1, 16, **each) for each in ({}, band))
    assert design.efficiency(strict.link, **band) == pytest.approx(1, rel=1e-3)
    assert strict.link.cpm != usual.link.cpm
    # The shipped schemes hold the best that a search in this very band finds.
    found = design.search(16, max_p=8, max_q=3, **band)
    best = min(scheme.ebn0_db(1, "pragmatic") for scheme in found)
    assert strict.candidates[0].ebn0_db < best + 0.05
    bits = design.bandwidth(strict.link.cpm, **band)
    assert design.ebn0_limit(strict.link.cpm, bits, "pragmatic") == pytest.approx(best, abs=0.15)


def test_the_planner_keeps_to_the_band(here):
    (here / "mask.csv").write_text(TEXT)
    arguments = "design", "--bitrate", "7k", "--packet-size", 200
    masked = command_json(*arguments, "--mask", "mask.csv")
    assert masked["throughput"] >= 7000
    cpm = link_from(masked["link"], 4).cpm
    assert -0.4 < margin_db(cpm, masked["baud"], *zip(*POINTS, strict=True)) < 3
    usual, strict = (
        command_json(*arguments, "--bandwidth", "10k", "--fraction", each) for each in (0.99, 0.999)
    )
    assert strict["baud"] * design.bandwidth(link_from(strict["link"], 4).cpm, 0.999) <= 10_000
    assert strict["ebn0_db"] > usual["ebn0_db"] + 0.3
    cure = refusal("design", "--bitrate", "70k", *arguments[3:], "--mask", "mask.csv")
    most = float(cure.split("a bit rate of ")[1].split(";")[0].replace(",", ""))
    assert design.plan_link(most, None, 200, mask=MASK).throughput >= most

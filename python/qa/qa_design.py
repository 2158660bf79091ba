# SPDX-License-Identifier: GPL-3.0-or-later
import csv

import numpy as np
import pytest
from gnuradio import pcpm
from gnuradio.filter import firdes
from gnuradio.pcpm import Cpm, design
from gnuradio.pcpm.design.band import Band
from gnuradio.pcpm.design.information import PSK_ROLL_OFF, psk_capacity, psk_width
from gnuradio.pcpm.design.rating import rated_ebn0_db
from reference import PAPER
from scipy.signal import welch
from support import command, command_json, random_bits


def scheme(name, mapping):
    paper = PAPER[name]
    return Cpm(paper.m, f"1/{paper.p}", paper.length, name.split("-")[1], mapping)


@pytest.mark.parametrize(("name", "paper"), PAPER.items())
def test_symbol_rates_and_limits(name, paper):
    gray, rate = scheme(name, "gray"), paper.m * paper.rate
    assert 1 / design.bandwidth(gray) == pytest.approx(paper.symbol_rate, rel=0.005)
    assert design.ebn0_limit(gray, rate) == pytest.approx(paper.joint_db, abs=0.1)
    if paper.optimized_db:
        assert design.ebn0_limit(scheme(name, "optimized"), rate, "pragmatic") == pytest.approx(
            paper.optimized_db, abs=0.1
        )
        assert design.ebn0_limit(gray, rate, "pragmatic") == pytest.approx(paper.gray_db, abs=0.1)


@pytest.mark.parametrize(("rate", "limits"), [(0.9, (3.72, 3.88, 5.20)), (0.5, (0.31, 0.59, 3.28))])
def test_the_mappings_gain_depends_on_the_rate(rate, limits):
    cases = (("gray", "joint"), ("optimized", "pragmatic"), ("gray", "pragmatic"))
    assert [
        design.ebn0_limit(scheme("p-rec-1.0", mapping), rate, kind) for mapping, kind in cases
    ] == pytest.approx(limits, abs=0.1)


@pytest.mark.parametrize(
    ("name", "esn0_db", "joint", "optimized", "gray"),
    [
        ("p-rec-1.0", -2, 0.552, 0.527, 0.284),
        ("p-rec-1.0", 1, 0.772, 0.755, 0.570),
        ("p-rec-1.0", 4, 0.927, 0.922, 0.849),
        ("p-rc-1.0", 0, 0.934, 0.861, 0.387),
        ("p-rc-1.0", 3, 1.371, 1.310, 0.862),
        ("p-rc-1.0", 6, 1.745, 1.717, 1.468),
        ("p-rc-2.0", 6, 1.204, 1.104, 0.705),
        ("p-rc-2.0", 11, 1.702, 1.673, 1.391),
    ],
)
def test_capacities(name, esn0_db, joint, optimized, gray):
    point = design.capacity(scheme(name, "optimized"), esn0_db)
    assert (point.joint, point.pragmatic) == pytest.approx((joint, optimized), abs=0.01)
    assert design.capacity(scheme(name, "gray"), esn0_db).pragmatic == pytest.approx(gray, abs=0.01)
    assert point.joint_efficiency == pytest.approx(point.joint * PAPER[name].symbol_rate, rel=0.005)


def test_standard_errors_are_the_spread_between_seeds():
    points = [
        design.capacity(scheme("p-rc-1.0", "optimized"), 3, 16_000, seed) for seed in range(60)
    ]
    for kind in ("joint", "pragmatic"):
        spread = np.std([getattr(point, kind) for point in points], ddof=1)
        assert np.mean([getattr(point, f"{kind}_error") for point in points]) == pytest.approx(
            spread, rel=4 / np.sqrt(120)
        )


def test_msk_has_its_closed_form_spectrum_and_qpsk_its_capacity():
    msk, f = Cpm(1, "1/2", 1), np.linspace(-6, 6, 200)
    np.testing.assert_allclose(
        design.power_spectrum(msk, f).density,
        16 / np.pi**2 * (np.cos(2 * np.pi * f) / (1 - 16 * f**2)) ** 2,
        atol=1e-9,
    )
    assert design.bandwidth(msk) == pytest.approx(1.181, rel=0.005)
    assert psk_capacity(4, 0.187) == pytest.approx(
        1, abs=1e-3
    )  # the rate-1/2 limit of binary signalling


def test_sundes_fsk_has_half_its_power_in_two_lines():
    fsk, f = Cpm(1, 1, 1, mapping="gray"), np.linspace(-3, 3, 100)
    spectrum = design.power_spectrum(fsk, f)
    assert spectrum.line_frequencies.tolist() == [-0.5, 0.5]
    np.testing.assert_allclose(spectrum.line_powers, 0.25)
    np.testing.assert_allclose(
        spectrum.density, 4 / np.pi**2 * (np.cos(np.pi * f) / (4 * f**2 - 1)) ** 2, atol=1e-9
    )
    assert design.bandwidth(fsk, 0.7) == 1


@pytest.mark.parametrize(
    "cpm",
    [
        Cpm(2, "2/7", 3, "av", "gray", 16, alpha=0.5),
        Cpm(1, "9/10", 2, "gaussian", "gray", 16, bt=0.5),
        Cpm(2, 1, 2, "rc", "gray", 32),
    ],
    ids=repr,
)
@pytest.mark.parametrize("fraction", [0.9, 0.999])
def test_bandwidth_holds_that_share_of_a_measured_spectrum(cpm, fraction):
    f, density = welch(
        cpm.modulate(random_bits(100_000)),
        cpm.sps,
        nperseg=1 << 14,
        return_onesided=False,
        detrend=False,
    )
    edge = design.bandwidth(cpm, fraction) / 2
    inner, outer = (
        density[np.abs(f) > edge + step].sum() / density.sum() for step in (-0.01, 0.01)
    )
    assert outer < 1.05 * (1 - fraction)
    assert inner > 0.95 * (1 - fraction)


@pytest.mark.parametrize(
    ("arguments", "d2"),
    [
        ((1, "1/2", 1, "rec"), 2),
        ((1, "1/2", 2, "rc"), 1.967),
        ((1, "1/2", 3, "rc"), 1.765),
        ((1, "1/2", 3, "rec"), 1.346),
        ((1, "1/2", 6, "gaussian"), 1.787),
        ((1, "5/7", 1, "rec"), 2.435),
        ((2, "1/4", 1, "rec"), 1.453),
        ((3, "1/8", 1, "rec"), 0.598),
        ((2, "1/4", 2, "rc"), 1.328),
    ],
)
def test_minimum_distances(arguments, d2):
    found = design.min_distance(
        Cpm(*arguments, "gray", bt=0.3 if "gaussian" in arguments else None)
    )
    assert found.d2 == pytest.approx(d2, abs=0.005)
    assert found.sequences == (((1, -1), (1, 1)) if d2 == 2 else ((1, -1),))


def test_a_longer_error_event_has_the_distance_of_its_waveforms():
    cpm = Cpm(2, "1/4", 2, "rec", "natural", 64)
    found = design.min_distance(cpm)
    assert found.sequences[:2] == ((1, -2, 1), (1, -2, 2, -1))  # +-2 in turn costs nothing
    first, second = (
        cpm.modulate(np.unpackbits(np.array([symbols], np.uint8).T, axis=1)[:, 6:].ravel())
        for symbols in ([1, 0, 1, 0], [0, 2, 0, 0])
    )
    assert np.sum(np.abs(first - second) ** 2) / 64 * cpm.m / 2 == pytest.approx(found.d2, rel=1e-3)


def test_only_the_optimized_encoder_has_a_finite_single_bit_distance():
    assert design.single_bit_distance(scheme("p-rc-1.0", "optimized")) == pytest.approx(
        1.328, abs=0.005
    )
    assert design.single_bit_distance(scheme("p-rc-1.0", "gray")) == np.inf


def test_exit_curves_obey_the_area_theorem():
    prior = np.linspace(0, 1, 21)
    for mapping in ("gray", "optimized"):
        cpm = scheme("p-rc-1.0", mapping)
        curve, point = design.demodulator_exit(cpm, 3, prior), design.capacity(cpm, 3)
        assert 2 * curve[0] == pytest.approx(point.pragmatic, abs=0.02)
        assert 2 * np.mean(curve[1:] + curve[:-1]) / 2 == pytest.approx(
            point.joint, abs=0.04
        )  # exact for erasure priors only
        assert (curve[-1] > 0.999) == (mapping == "gray")
    curve = design.code_exit(pcpm.ConvCode(9840, 0.625), prior)
    assert np.mean(curve[1:] + curve[:-1]) / 2 == pytest.approx(1 - 0.625, abs=0.02)
    step = design.code_exit(pcpm.Sccc(9840, 0.625), [0.55, 0.75], frames=1)
    assert step[0] < 0.3
    assert step[1] > 0.99


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda cpm: design.bandwidth(cpm, 1), "fraction is 1"),
        (lambda cpm: design.capacity(cpm, np.nan), "SNR in dB is nan"),
        (lambda cpm: design.ebn0_limit(cpm, 2), "bits_per_symbol is 2"),
        (lambda cpm: design.ebn0_limit(cpm, 1, "best"), "kind is 'best'"),
        (lambda cpm: design.demodulator_exit(cpm, 3, [2]), "from 0 to 1"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call(scheme("p-rc-1.0", "gray"))


def test_psk_is_charged_its_99_percent_band_as_cpm_is():
    power = (
        np.abs(np.fft.rfft(firdes.root_raised_cosine(1, 8, 1, PSK_ROLL_OFF, 2001), 1 << 16)) ** 2
    )
    edge = np.searchsorted(np.cumsum(power) / power.sum(), 0.99) * 8 / (1 << 16)
    assert pytest.approx(2 * edge, abs=0.001) == psk_width(Band())


def test_a_link_is_not_rated_by_a_presets_name_alone():
    preset = pcpm.Link.preset("p-rc-1.0")
    edited = pcpm.Link(preset.cpm, pcpm.Sccc(2000, 0.9), preset.name)
    assert rated_ebn0_db(edited) > rated_ebn0_db(preset) + 2


def test_the_capacity_command_gives_csv_and_exit_curves():
    arguments = "capacity", "sc-rc-1.0", "--esn0", "0,3", "--symbols", 30_000
    facts = command_json(*arguments)
    rows = csv.DictReader(command(*arguments, "--csv").stdout.splitlines())
    assert [{key: float(row[key]) for key in row} for row in rows] == facts["points"]
    chart = facts["exit"]
    for curve, point in zip(chart["demodulator"], facts["points"], strict=True):
        # It starts at the pragmatic capacity, and its area is the joint one.
        assert curve[0] == pytest.approx(point["pragmatic"] / 2, abs=0.02)
        assert np.mean(np.add(curve[1:], curve[:-1]) / 2) == pytest.approx(
            point["joint"] / 2, abs=0.02
        )
    assert 1 - np.mean(chart["code"]) == pytest.approx(0.625, abs=0.02)

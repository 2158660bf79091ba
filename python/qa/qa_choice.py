# SPDX-License-Identifier: GPL-3.0-or-later
import json
import re

import numpy as np
import pytest
from gnuradio import pcpm
from gnuradio.pcpm import design
from gnuradio.pcpm.design import ldpc_fit, ldpc_profile, scheme_search, schemes
from reference import PAPER
from support import command, command_json, refusal


@pytest.mark.parametrize("name", PAPER)
def test_the_choice_is_the_papers_or_measurably_as_good(name):
    family, pulse, target = name.split("-")
    kind, paper = "joint" if family == "sc" else "pragmatic", pcpm.Link.preset(name).cpm
    link = design.design_link(float(target), 64, family, pulse).link
    assert design.efficiency(link) == pytest.approx(float(target), rel=1e-3)
    if repr(link.cpm) != repr(paper):
        papers_limit = design.ebn0_limit(paper, float(target) * design.bandwidth(paper), kind)
        assert design.ebn0_limit(link.cpm, link.bits_per_symbol, kind) <= papers_limit + 0.03


def test_the_papers_worked_examples():
    first, second = design.design_link(1.5, 64, "sc", "rec"), design.design_link(2, 64, "p", "rc")
    assert (first.link.cpm.m, str(first.link.cpm.h), first.link.cpm.L) == (2, "1/5", 2)
    assert first.puncturing == pytest.approx(75 / 59, rel=0.01)
    assert (second.link.cpm.m, str(second.link.cpm.h), second.link.cpm.L) == (2, "1/8", 2)
    assert second.link.code.rate == pytest.approx(0.85, abs=0.005)


def test_a_sample_of_the_shipped_search_comes_out_again():
    for scheme in schemes.shipped_schemes()[::150]:
        again = schemes.Scheme(**scheme_search.measure(scheme.key, scheme_search.FINE, 1))
        assert (again.symbol_rate, again.esn0_db) == (scheme.symbol_rate, scheme.esn0_db)
        np.testing.assert_allclose(
            [again.joint, again.pragmatic], [scheme.joint, scheme.pragmatic], atol=0.002
        )


def test_a_search_resumes_and_agrees_with_the_shipped_one(here, monkeypatch):
    real, calls = scheme_search.measure, []

    def interrupted(*arguments):
        calls.append(arguments)
        if len(calls) == 20:
            raise KeyboardInterrupt
        return real(*arguments)

    monkeypatch.setattr(scheme_search, "measure", interrupted)
    with pytest.raises(KeyboardInterrupt):
        design.search(16, ["rec"], 8, 1, workers=1, output="found.json")
    assert len(json.loads((here / "found.json").read_text())["rough"]) == 19
    arguments = "search", "--max-complexity", 16, "--pulse", "rec", "--max-p", 8, "--max-q", 1
    rows = command_json(*arguments, "-o", "found.json")
    assert rows == command_json(*arguments)
    best = next(
        row
        for row in rows
        if (row["kind"], row["max_complexity"], row["efficiency"]) == ("pragmatic", 16, 1)
    )
    assert (best["m"], best["h"], best["L"]) == (1, "1/2", 3)
    assert "another max_q" in refusal(*arguments[:-1], 2, "-o", "found.json")
    assert (
        command_json("design", "--efficiency", 1, "--schemes", "found.json")["link"]["modulation"][
            "L"
        ]
        == 3
    )


@pytest.mark.parametrize(("family", "k"), [("p", 256), ("p", 9840), ("sc", 2000), ("ldpc", 1024)])
def test_from_an_efficiency_to_a_link_that_works_as_foretold(
    here, family, k, campaign, monkeypatch
):
    if campaign(True, False):  # fewer rivals, with the same care for each
        monkeypatch.setattr(ldpc_fit, "SEMIFINALISTS", 5)
        monkeypatch.setattr(ldpc_profile, "GENERATIONS", 30)
    text = command(
        "design",
        "--efficiency",
        1.7,
        "--k",
        k,
        "--family",
        family,
        "-o",
        "mine.json",
    ).stdout
    assert len(re.findall(r"^m=\d.*\d$", text, re.M)) >= 5
    link, ebn0_db = (
        pcpm.Link.preset("mine.json"),
        json.loads((here / "mine.json").read_text())["notes"]["expected_ebn0_db"],
    )
    assert design.efficiency(link) == pytest.approx(1.7, rel=0.01)
    assert design.complexity(link.cpm) <= 64
    # The shortest words have the flattest curve, which halves in 0.25 dB. If the forecast is three
    # deviations off, 0.7% must be told from 1%: four deviations of 11,700 frames.
    below, above = pcpm.simulate(link, [ebn0_db - 0.25, ebn0_db + 0.25], 3_000_000 // k, 150)
    assert below.fer > 1e-2 > above.fer
    assert command_json("loopback", "--preset", "mine.json", "--packets", 3)["frames_ok"] == 3
    assert command_json("presets", "mine.json")[0]["k"] == link.k


def test_a_fitted_code_is_seeded_and_has_no_four_cycles():
    cpm = pcpm.Cpm(1, "1/2", 2, "rc")
    first, same, other = (design.fit_ldpc(cpm, 0.6, 2048, seed).link.code for seed in (1, 1, 2))
    assert first.columns == same.columns != other.columns
    for code in (
        first,
        *(pcpm.Link.preset(f"best-{target}").code for target in ("1.0", "1.5", "2.0")),
    ):
        pairs = [
            (a, b, (s - t) % code.z)
            for column in code.columns
            for a, s in column
            for b, t in column
            if a < b
        ]
        assert len(set(pairs)) == len(pairs)


@pytest.mark.parametrize("efficiency", [0.01, 40])
def test_an_efficiency_out_of_reach_names_the_nearest(efficiency):
    nearest = float(
        refusal("design", "--efficiency", efficiency).split("the nearest that can is ")[1]
    )
    assert design.efficiency(design.design_link(nearest).link) == pytest.approx(nearest, rel=2e-3)
    with pytest.raises(ValueError, match="cannot be reached"):
        design.design_link(nearest + (0.01 if efficiency > 1 else -0.01))


@pytest.mark.parametrize("most", [8, 32, 512])
def test_the_best_capacity_rises_with_the_snr_and_stays_under_shannons(most):
    shipped, grid = schemes.shipped_schemes(), np.arange(-4, 21)
    best = [schemes.best_at_snr(shipped, level, "joint", most)[0][0] for level in grid]
    assert best == sorted(best)
    assert (best < np.log2(1 + 10 ** (grid / 10))).all()

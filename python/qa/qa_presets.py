# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import pcpm
from gnuradio.pcpm._rated import RATED_EBN0_DB
from reference import BEST_MUST_DB, MUST_DB, PAPER
from support import ROOT, noisy, random_bits


@pytest.mark.parametrize(("name", "paper"), PAPER.items())
def test_preset_is_the_papers_scheme(name, paper):
    link = pcpm.Link.preset(name)
    assert (link.cpm.m, 1 / link.cpm.h, link.cpm.L, link.cpm.pulse, link.k) == (
        paper.m,
        paper.p,
        paper.length,
        name.split("-")[1],
        9840,
    )
    assert link.code.rate == pytest.approx(paper.rate, abs=1e-4)
    assert pcpm.design.edges_per_bit(link) == pytest.approx(paper.edges_per_bit, rel=0.005)


@pytest.mark.parametrize("name", BEST_MUST_DB)
def test_best_preset_has_its_size_and_efficiency(name):
    link = pcpm.Link.preset(name)
    assert link.k == pytest.approx(9840, rel=0.01)
    assert pcpm.design.efficiency(link) >= 0.99 * float(name[5:])


@pytest.mark.parametrize(("name", "ebn0_db"), MUST_DB.items())
def test_frame_error_rate_at_the_rated_point(name, ebn0_db):
    assert RATED_EBN0_DB[name] == ebn0_db
    (point,) = pcpm.simulate(name, ebn0_db, 1000, seed=7)
    assert point.fer <= (1e-3 if name in BEST_MUST_DB else 1e-2)


@pytest.mark.parametrize("name", ["p-rec-1.0", "sc-rec-1.5", "best-1.0"])
@pytest.mark.parametrize("sps", [2, 5])
def test_ebn0_means_what_it_says(name, sps):
    """With noise made here: all frames pass just above the rated point, and none well below."""
    link = pcpm.Link.preset(name, sps)
    bits = random_bits((10, link.k))
    sent = link.transmit(bits)
    for step_db, expected in ((0.3, 10), (-1.2, 0)):
        noise_var = np.sum(np.abs(sent[0]) ** 2) / link.k / 10 ** ((MUST_DB[name] + step_db) / 10)
        assert link.noise_var(MUST_DB[name] + step_db) == pytest.approx(noise_var, rel=1e-4)
        assert (link.receive(noisy(sent, noise_var), noise_var) == bits).all(
            axis=1
        ).sum() == expected


@pytest.mark.parametrize("name", MUST_DB)
def test_the_published_results_are_this_receivers(name):
    stored = pcpm.load_results(ROOT / f"docs/results/{name}.json")
    (again,) = pcpm.simulate(name, stored[0].ebn0_db, stored[0].frames)
    # Other instruction sets round differently, which decides a frame here and there.
    assert abs(again.frame_errors - stored[0].frame_errors) <= 3
    assert stored[-1].frames >= 100_000
    assert stored[-1].fer <= 1e-4
    assert stored[-1].ebn0_db <= MUST_DB[name] + 0.6 + 1e-9

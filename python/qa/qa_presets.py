# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import pcpm
from gnuradio.pcpm._rated import RATED_EBN0_DB
from reference import BEST_MUST_DB, LATER_MUST_DB, MUST_DB, PAPER
from support import ROOT, most_errors, noisy, random_bits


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
def test_frame_error_rate_at_the_required_point(name, ebn0_db, campaign):
    (point,) = pcpm.simulate(name, ebn0_db, campaign(200, 1000), seed=7)
    assert point.fer <= (1e-3 if name in BEST_MUST_DB else 1e-2)


@pytest.mark.parametrize("name", pcpm.Link.preset_names())
def test_a_rating_is_true(name):
    rated, stored = RATED_EBN0_DB[name], pcpm.load_results(ROOT / f"docs/results/{name}.json")
    assert rated <= (MUST_DB | LATER_MUST_DB).get(name, np.inf)
    nats = [-np.log(max(point.frame_errors, 0.5) / point.frames) for point in stored]
    assert 0 <= rated - np.interp(np.log(100), nats, [point.ebn0_db for point in stored]) <= 0.2


@pytest.mark.parametrize("name", LATER_MUST_DB)
def test_a_later_preset_works_as_rated_and_over_the_burst_link(name, campaign):
    link, frames = (
        pcpm.Link.preset(name),
        campaign(3, 8) if name.startswith("long") else campaign(16, 50),
    )
    assert pcpm.design.efficiency(link) == pytest.approx(float(name[5:]), rel=0.01)
    assert link.k == pytest.approx(65_000 if name.startswith("long") else 10_000, rel=0.05)
    for loss_db, impaired in ((0, False), (0.3, True)):
        (point,) = pcpm.simulate(
            link, RATED_EBN0_DB[name] + loss_db, frames, impaired=impaired, workers=1
        )
        assert point.frame_errors <= most_errors(frames, 1e-2)
    short = [pcpm.make_burst(link, bytes(size), size) for size in (0, 20, 200)]
    heard = pcpm.apply_channel(np.concatenate(short), link, "lab", RATED_EBN0_DB[name] + 0.5)
    assert [len(packet.data) for packet in pcpm.receive_packets(heard, link)] == [0, 20, 200]


def test_more_passes_gain_on_p_cpm_and_one_is_the_default():
    once, usual, often = (
        pcpm.simulate("p-rec-1.5", 6.1, 20, workers=1, **more)[0]
        for more in ({"passes": 1}, {}, {"passes": 5})
    )
    assert once == usual
    assert once.frame_errors > 10
    assert often.frame_errors == 0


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
def test_the_published_results_are_this_receivers(name, campaign):
    stored = pcpm.load_results(ROOT / f"docs/results/{name}.json")
    first = stored[0]
    (again,) = pcpm.simulate(name, first.ebn0_db, campaign(min(first.frames, 50), first.frames))
    if again.frames == first.frames:
        # Other instruction sets round differently, which decides a frame here and there.
        assert abs(again.frame_errors - first.frame_errors) <= 3
    else:
        assert again.frame_errors <= most_errors(again.frames, first.fer)
        assert again.frames - again.frame_errors <= most_errors(again.frames, 1 - first.fer)
    assert stored[-1].frames >= 100_000
    assert stored[-1].fer <= 1e-4
    assert stored[-1].ebn0_db <= MUST_DB[name] + 0.6 + 1e-9

# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import gr, pcpm
from scipy import stats
from support import Inbox, finish, play, random_bits, source_of

LINK = pcpm.Link.preset("p-rc-1.0")


def test_awgn_levels_and_seeds():
    silence = np.zeros(200_000, np.complex64)
    for block, variance in (
        (pcpm.awgn_channel(LINK, esn0_db=10), 0.4),
        (pcpm.awgn_channel(LINK, ebn0_db=10), 0.4 / 1.25),
        (pcpm.awgn_channel(LINK.cpm, ebn0_db=10), 0.4 / 2),
    ):
        assert block.noise_var() == pytest.approx(variance)
        assert np.var(play(silence, block).items) == pytest.approx(
            variance, rel=5 / np.sqrt(silence.size)
        )
    block.set_esn0_db(0)
    assert block.noise_var() == 4
    first, same, other = (
        play(silence, pcpm.awgn_channel(LINK, 0, seed=seed)).items for seed in (1, 1, 2)
    )
    assert np.array_equal(first, same)
    assert abs(np.vdot(first, other)) < 5 * np.sqrt(silence.size) * np.var(first)
    with pytest.raises(ValueError, match="one of ebn0_db and esn0_db"):
        pcpm.awgn_channel(LINK)


def test_noise_is_white_and_gaussian_far_into_the_tails():
    silence, levels, counts = np.zeros(2_000_000, np.complex64), np.array([1, 2, 3, 4, 5, 5.5]), 0
    for seed in range(50):
        noise = pcpm.add_noise(silence, 2, seed)
        size = np.abs(noise.view(np.float32))
        counts += np.array([np.count_nonzero(size > level) for level in levels])
    low, high = stats.binom.interval(1 - 1e-4, 2 * 10**8, 2 * stats.norm.sf(levels))
    assert (low <= counts).all()
    assert (counts <= high).all()
    assert np.abs(np.fft.ifft(np.abs(np.fft.fft(noise)) ** 2)[1:2000]).max() < 5 * 2 * np.sqrt(
        noise.size
    )
    assert stats.kstest(np.angle(noise), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 1e-3


def test_mi_probe_measures_the_j_function():
    bits = random_bits(250_000)
    llr = (2 * (2.0 * bits - 1) + 2 * np.random.default_rng(1).standard_normal(bits.size)).astype(
        np.float32
    )
    flowgraph, probe = gr.top_block(), pcpm.mi_probe(100_000)
    flowgraph.connect(source_of(bits), (probe, 0))
    flowgraph.connect(source_of(llr), (probe, 1))
    reports = Inbox(flowgraph, probe, "mi")
    finish(flowgraph)
    assert probe.bits() == bits.size
    assert probe.information() == pytest.approx(
        0.4859, abs=0.008
    )  # BPSK's capacity at Es/N0 = -3 dB
    assert probe.error_rate() == pytest.approx(stats.norm.sf(1), abs=0.003)
    assert reports.messages[0]["information"] == pytest.approx(
        pcpm.mutual_information(bits[:100_000], llr[:100_000]), abs=1e-5
    )
    probe.reset()
    assert (probe.bits(), probe.information()) == (0, 0)

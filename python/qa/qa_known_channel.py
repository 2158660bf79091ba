# SPDX-License-Identifier: GPL-3.0-or-later
"""Plain frames through a channel whose gain the receiver is told."""

import numpy as np
import pytest
from gnuradio import pcpm
from gnuradio.pcpm._core import Uncoded
from scipy.special import ndtr
from scipy.stats import ncx2
from support import command_json, refusal

MSK = pcpm.Cpm(1, "1/2", 1)


def bpsk_in_fading(ebn0_db, rice):
    """The mean of Q(sqrt(2 Eb/N0)) over the power of a Rician gain."""
    power = ncx2.ppf((np.arange(200_000) + 0.5) / 200_000, 2, 2 * rice + 1e-9) / (2 + 2 * rice)
    return np.mean(ndtr(-np.sqrt(2 * power * 10 ** (ebn0_db / 10))))


@pytest.mark.parametrize(
    ("channel", "rice", "ebn0_db"),
    [
        ("fading=1e-2", 0, 5),
        ("fading=1e-2,offset=0.3,walk=10", 0, 20),
        ("spread=1e-2,lab", 0, 12),
        ("fading=1e-2,rician=6", 10**0.6, 10),
        ("fading=1e-2,rician=0", 1, 15),
    ],
)
def test_uncoded_msk_matches_the_textbook(channel, rice, ebn0_db):
    (point,) = pcpm.simulate(MSK, ebn0_db, 100, channel=channel, known_channel=True)
    low, high = point.ber_interval
    # Twice the 95% interval is four deviations. A sum of 24 waves has 2% fewer deep fades.
    assert point.ber == pytest.approx(bpsk_in_fading(ebn0_db, rice), abs=high - low + 0.02 * low)
    assert high - low < 0.15 * low


def test_fades_count_at_a_high_snr_as_at_a_low_one():
    """In Rayleigh fading the error rate of any modulation falls as 1 / SNR."""
    link = pcpm.Link(pcpm.Cpm(2, "1/4", 3, "rec"), Uncoded(20_000))
    low, high = pcpm.simulate(link, [22, 32], 300, channel="fading=3e-4", known_channel=True)
    assert low.ber / high.ber == pytest.approx(11, rel=0.35)


@pytest.mark.parametrize(
    ("preset", "channel", "ebn0_db", "least", "most"),
    [
        ("p-rc-1.0", "fading=1e-4", 6.6, 0.15, 0.5),
        ("best-1.0", "fading=1e-2", 5.8, 0, 0.03),
        ("best-1.0", "pulses=30@50@0.05", 2.8, 0, 0.08),
    ],
)
def test_coded_frames_against_an_independent_model(preset, channel, ebn0_db, least, most):
    """That lost 13, 0 and 0 frames of 40."""
    arguments = "--channel", channel, "--known-channel", "--ebn0", ebn0_db, "--frames", 100
    assert least <= command_json("simulate", preset, *arguments)[0]["fer"] <= most


def test_the_rician_channel_has_its_k():
    power = (
        np.abs(pcpm.apply_channel(np.ones(2_000_000, complex), MSK, "fading=0.01,rician=5")) ** 2
    )
    steady = np.sqrt(power.mean() ** 2 - power.var())
    assert power.mean() == pytest.approx(1, abs=0.03)
    assert 10 * np.log10(steady / (power.mean() - steady)) == pytest.approx(5, abs=0.3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--known-channel",), "needs a channel"),
        (("--known-channel", "--channel", "ssb"), "filter=0"),
        (("--channel", "rician=3"), "needs fading or spread"),
    ],
)
def test_refusals(arguments, cause):
    assert cause in refusal("simulate", "p-rc-1.0", "--ebn0", 5, *arguments)

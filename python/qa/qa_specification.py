# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
import specification
import textbook
from gnuradio import pcpm
from support import burst, random_bits


@pytest.mark.parametrize(("k", "rate"), [(64, 0.95), (200, 1 / 3), (701, 0.6), (1200, 0.78)])
def test_sccc_is_as_documented(k, rate):
    code, bits = pcpm.Sccc(k, rate), random_bits(k)
    assert code.encode(bits).tolist() == specification.sccc(bits, code.n)


@pytest.mark.parametrize(("k", "rate"), [(64, 0.5), (301, 0.74), (250, 0.83), (120, 0.93)])
def test_conv_code_is_as_documented(k, rate):
    code, bits = pcpm.ConvCode(k, rate), random_bits(k)
    assert code.encode(bits).tolist() == specification.conv(bits, code.n)


@pytest.mark.parametrize(
    ("cpm", "kind", "code", "k", "rate"),
    [
        (pcpm.Cpm(3, "1/8", 2, "rc", sps=2), pcpm.Sccc, specification.sccc, 600, 0.4),
        (pcpm.Cpm(2, "1/5", 2, "rec", "gray", 2), pcpm.ConvCode, specification.conv, 500, 0.625),
    ],
)
def test_bursts_are_as_documented(cpm, kind, code, k, rate):
    packet = np.random.default_rng(1).bytes(90)
    expected = textbook.waveforms(
        cpm, specification.burst_symbols(cpm, code, k, round(4000 * rate), packet, 513)
    )
    ramp = (1 - np.cos(np.pi * (np.arange(8) + 0.5) / 8)) / 2
    expected[:8] *= ramp
    expected[-8:] *= ramp[::-1]
    np.testing.assert_allclose(
        burst(pcpm.Link(cpm, kind(k, rate)), packet, 513), expected, atol=1e-4
    )

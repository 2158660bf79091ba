# SPDX-License-Identifier: GPL-3.0-or-later
import flex_specification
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
    blocks = specification.blocks_of(cpm, code, k, round(4000 * rate), packet, 513)
    sent = burst(pcpm.Link(cpm, kind(k, rate)), packet, 513)
    np.testing.assert_allclose(sent, waveform_of(cpm, blocks), atol=1e-4)


def waveform_of(cpm, blocks):
    return ramped(cpm, specification.burst_symbols(cpm, blocks))


def ramped(cpm, symbols):
    samples = textbook.waveforms(cpm, symbols)
    ramp = (1 - np.cos(np.pi * (np.arange(8) + 0.5) / 8)) / 2
    samples[:8] *= ramp
    samples[-8:] *= ramp[::-1]
    return samples


def test_bursts_of_version_2_are_as_documented():
    link, packet = pcpm.Link.preset("best-0.5", 2), b"a short one"
    blocks = specification.short_blocks_of_version_2(link.cpm, packet, 7)
    np.testing.assert_allclose(burst(link, packet, 7), waveform_of(link.cpm, blocks), atol=1e-4)


@pytest.mark.parametrize("name", ["best-2.0", "best-0.5"])
def test_ldpc_words_are_as_documented(name):
    code = pcpm.Link.preset(name).code
    bits, word = random_bits(code.k), np.zeros(code.n, int)
    word[specification.ldpc_order(code)] = code.encode(bits)
    assert np.array_equal(word[: code.k], bits)
    assert not any(word[check].sum() % 2 for check in specification.ldpc_checks(code))


@pytest.mark.parametrize(
    ("name", "size", "rate", "head"),
    [
        ("flex-1.0", 1, 162, 0),
        ("flex-1.0", 100, 90, 1),
        ("flex-0.5", 333, 75, 2),
        ("flex-0.5", 40, 45, 3),
        ("flex-1.0", 2050, 150, 2),
        ("flex-2.0", 255, 143, 0),
        ("flex-1.5", 700, 120, 1),
        ("flex-1.5", 31, 47, 2),
    ],
)
def test_bursts_of_version_3_are_as_documented(name, size, rate, head):
    link, packet = pcpm.Link.preset(name, 2), np.random.default_rng(1).bytes(size)
    assert flex_specification.crc24(b"123456789") == 0x21CF02  # the catalogued check value
    assert flex_specification.head_of(size, rate, link.cpm.m) == head
    symbols = flex_specification.burst_symbols(link.cpm.m, packet, 40_000, rate)
    sent = burst(link, packet, 40_000, rate / 180)
    np.testing.assert_allclose(sent, ramped(link.cpm, symbols), atol=1e-3)

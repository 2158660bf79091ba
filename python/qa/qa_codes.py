# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import pcpm
from gnuradio.pcpm import ConvCode, Link, Sccc
from scipy.optimize import brentq
from support import most_errors, noisy, random_bits


def bpsk_llrs(coded, esn0_db, seed=0):
    mean = 4 * 10 ** (esn0_db / 10)
    return mean * (2.0 * coded - 1) + np.sqrt(2 * mean) * np.random.default_rng(
        seed
    ).standard_normal(coded.shape)


def bpsk_limit_db(rate):
    nodes, weights = np.polynomial.hermite_e.hermegauss(64)

    def capacity(esn0_db):
        mean = 4 * 10 ** (esn0_db / 10)
        return 1 - np.logaddexp(
            0, -mean - np.sqrt(2 * mean) * nodes
        ) @ weights / weights.sum() / np.log(2)

    return brentq(lambda level: capacity(level) - rate, -10, 10)


@pytest.mark.parametrize(
    "rate", [1 / 3, 0.4, 0.5, 0.6, 2 / 3, 0.7, 0.71, 0.75, 0.8, 5 / 6, 6 / 7, 0.9, 0.95]
)
def test_sccc_works_within_1_6_db_of_the_bpsk_limit(rate):
    code = Sccc(9840, rate)
    assert code.n == round(9840 / rate)
    bits = random_bits((200, code.k))
    decoded = code.decode(bpsk_llrs(code.encode(bits), bpsk_limit_db(rate) + 1.6))
    assert (decoded != bits).any(axis=1).sum() <= most_errors(200, 1e-2)


@pytest.mark.parametrize(
    ("k", "margin_db"), [(64, 5), (65, 5), (127, 4), (1000, 2.5), (65536, 1.3)]
)
def test_sccc_of_any_size(k, margin_db):
    code = Sccc(k, 0.5)
    bits = random_bits((min(500, 1_000_000 // k), k))
    decoded = code.decode(bpsk_llrs(code.encode(bits), bpsk_limit_db(0.5) + margin_db))
    assert (decoded != bits).any(axis=1).sum() <= most_errors(len(bits), 1e-2)


@pytest.mark.parametrize(
    "code", [Sccc(1000, 0.8), ConvCode(1000, 0.8), Link.preset("best-1.5").code], ids=repr
)
def test_codes_are_linear_and_systematic(code):
    a, b = random_bits((2, code.k))
    assert np.array_equal(code.encode(a ^ b), code.encode(a) ^ code.encode(b))
    bits = random_bits((64, code.k))
    assert {column.tobytes() for column in bits.T} <= {
        column.tobytes() for column in code.encode(bits).T
    }


def test_iterations_and_convergence_are_reported():
    code, bits = Sccc(2000, 0.5), random_bits((3, 2000))
    coded = code.encode(bits)
    llr = np.array([bpsk_llrs(coded[i], level) for i, level in enumerate((3, -1, -6))])
    result = code.decode_soft(llr, iterations=12)
    assert result.converged.tolist() == [True, True, False]
    assert result.iterations[0] < result.iterations[1] < result.iterations[2] == 12
    assert np.array_equal(result.llr > 0, result.bits)
    fixed = code.decode_soft(llr[0], early_stop=False)
    assert (fixed.iterations, fixed.converged) == (10, True)
    assert np.array_equal(fixed.bits, bits[0])


@pytest.mark.parametrize("code", [Sccc(500, 0.5), Link.preset("best-1.0").code], ids=repr)
def test_huge_and_missing_llrs(code):
    bits = random_bits(code.k)
    llr = np.where(code.encode(bits), np.inf, -1e30)
    llr[::9], llr[5] = np.nan, -llr[5]
    result = code.decode_soft(llr)
    assert np.isfinite(result.llr).all()
    assert np.array_equal(result.bits, bits)
    assert not code.decode_soft(np.zeros(code.n)).converged


@pytest.mark.parametrize("name", ["p-rc-1.5", "p-rec-2.0", "sc-rc-2.0", "sc-rec-1.0", "best-1.0"])
@pytest.mark.parametrize("ebn0_db", [14, 25, 60])
def test_fixed_point_has_no_floor_at_high_snr(name, ebn0_db):
    assert pcpm.simulate(name, ebn0_db, 100)[0].frame_errors == 0


def test_own_link_pads_its_last_symbol():
    link = Link(pcpm.Cpm(3, "1/8", 1), Sccc(500, 0.5))
    bits = random_bits((4, 500))
    samples = link.transmit(bits)
    assert samples.shape == (4, 334 * 4)
    assert np.array_equal(link.receive(noisy(samples, link.noise_var(9))), bits)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Sccc(63, 0.5), "k is 63; it must be from 64 to 65536"),
        (lambda: Sccc(65537, 0.5), "k is 65537"),
        (lambda: Sccc(9840, 0.96), "rate is 0.96; it must be from 1/3 to 0.95"),
        (lambda: Sccc(9840, 0.3), "rate is 0.3"),
        (lambda: Sccc(9840, np.nan), "rate is nan"),
        (lambda: ConvCode(9840, 0.4), "from 1/2 to 0.95"),
        (lambda: Sccc(64, 0.5).encode(np.zeros(65, np.uint8)), "must be 64 long"),
        (lambda: Sccc(64, 0.5).encode(np.full(64, 7, np.uint8)), "packed"),
        (lambda: Sccc(64, 0.5).decode(np.zeros(128), iterations=0), "iterations is 0"),
        (lambda: Link.preset("p-rc-9"), "p-rc-9.*p-rec-1.0"),
        (lambda: Link(pcpm.Cpm(1, "1/2", 1), ConvCode(64, 0.5)), "not recursive"),
        (lambda: pcpm.Ldpc(1025, 4, [[(0, 0), (1, 0)]] * 4), "z is 1025"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()

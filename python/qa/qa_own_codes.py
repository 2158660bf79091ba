# SPDX-License-Identifier: GPL-3.0-or-later
"""LDPC codes from any matrix, and convolutional codes from any polynomials."""

from pathlib import Path

import numpy as np
import pytest
from gnuradio import gr, pcpm
from matrices import WIFI_SHIFTS, alist_of, dvb_s2, dvb_s2_words, lifted, rank_of
from scipy.signal import lfilter
from support import command_json, play, random_bits, refusal

WIFI = lifted(WIFI_SHIFTS, 27)
HAMMING = np.array([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])
MSK = pcpm.Cpm(1, "1/2", 1)  # with this mapping it is as good as BPSK


def gallagers(n, on_bit, in_check, seed=0):
    """Its bands each add up to all ones, so it has dependent rows."""
    band, rng = (
        np.kron(np.eye(n // in_check, dtype=int), [1] * in_check),
        np.random.default_rng(seed),
    )
    return np.vstack([rng.permutation(band, axis=1) for _ in range(on_bit)])


def difference_set_code():
    """Cyclic, (73, 45), with as many rows as columns."""
    return np.array(
        [np.isin((np.arange(73) - i) % 73, 2 ** np.arange(9) % 73) for i in range(73)], int
    )


def bpsk_llr(words, ebn0_db, rate, seed=0):
    mean = 4 * rate * 10 ** (ebn0_db / 10)
    noise = np.random.default_rng(seed).standard_normal(words.shape, np.float32)
    return mean * (2 * words.astype(np.float32) - 1) + (2 * mean) ** 0.5 * noise


MATRICES = {
    "Hamming": HAMMING,
    "parity first": np.roll(np.hstack([HAMMING, [[0], [0], [0]]]), -4, axis=1)[
        :, [0, 1, 2, 4, 5, 6, 7, 3]
    ],
    "Wi-Fi": WIFI,
    "repeated rows": np.vstack([WIFI, WIFI[:30] ^ WIFI[40:70], np.zeros((1, 648), int)]),
    "Gallager": gallagers(504, 3, 6),
    "cyclic": difference_set_code(),
    "heavy columns": gallagers(1600, 30, 40),
}


@pytest.mark.parametrize("name", MATRICES)
@pytest.mark.parametrize("padded", [True, False])
def test_any_matrix_gives_its_own_code(here, name, padded):
    matrix = MATRICES[name]
    (here / "h.alist").write_text(alist_of(matrix, padded))
    code = pcpm.Ldpc.from_alist("h.alist")
    assert code == pcpm.Ldpc.from_matrix(matrix)
    assert (code.n, code.k) == (matrix.shape[1], matrix.shape[1] - rank_of(matrix))
    bits = random_bits((20, code.k))
    words = code.encode(bits)
    assert not (words @ matrix.T % 2).any()
    assert np.array_equal(words[:, code.information], bits)
    llr = 8.0 * words - 4
    llr[:, np.flatnonzero(matrix.any(axis=0))[1]] *= -0.3
    assert np.array_equal(code.decode(llr), bits)
    assert np.array_equal(code.decode(1e3 * words - 500, 60, early_stop=False), bits)
    pcpm.save_link(pcpm.Link(MSK, code), "mine.json")
    assert np.array_equal(pcpm.Link.preset("mine.json").code.encode(bits), words)


def test_the_matrices_that_come_with_gnu_radio():
    paths = sorted(Path(gr.prefix(), "share/gnuradio/fec/ldpc").glob("*gap*.alist"))
    assert paths
    for path in paths:
        code = pcpm.Ldpc.from_alist(path)
        assert [code.n, code.k] == [int(part) for part in path.name.split("_")[1:4:2]]
        bits = random_bits((5, code.k))
        assert np.array_equal(code.decode(bpsk_llr(code.encode(bits), 7, code.rate)), bits)


@pytest.mark.parametrize(("k", "rate"), [(14400, "C8_9"), (7200, "C1_2"), (11880, "C3_4")])
def test_dvb_s2_is_found_to_be_quasi_cyclic_and_encodes_as_gnu_radio_does(k, rate):
    code, bits = pcpm.Ldpc.from_matrix(dvb_s2(k, rate)), random_bits((3, k))
    assert code.z == 360
    assert np.array_equal(code.encode(bits), dvb_s2_words(bits, rate))
    assert np.array_equal(code.decode(bpsk_llr(code.encode(bits), 4.5, code.rate)), bits)


def wifi_by_circulants():
    columns = [
        [
            (row, shifts[column])
            for row, shifts in enumerate(WIFI_SHIFTS)
            if shifts[column] is not None
        ]
        for column in range(20)
    ]
    return pcpm.Ldpc(27, 4, columns)


def shuffled(matrix):
    return np.random.default_rng(1).permutation(matrix, axis=1)


# AFF3CT's error_rate_references: BPSK, layered sum-product. Each row has its frame error rates at
# 0.1 dB below and above the level; those of Wi-Fi are interpolated from steps of 0.25 dB.
@pytest.mark.parametrize(
    ("make", "z", "iterations", "ebn0_db", "published", "frames"),
    [
        (lambda: pcpm.Ldpc.from_matrix(WIFI), 27, 40, 3.75, (3.2e-2, 1.08e-2), 8000),
        (wifi_by_circulants, 27, 40, 3.75, (3.2e-2, 1.08e-2), 8000),
        (lambda: pcpm.Ldpc.from_matrix(shuffled(WIFI)), 1, 40, 3.75, (3.2e-2, 1.08e-2), 8000),
        (lambda: pcpm.Ldpc.from_matrix(dvb_s2()), 360, 50, 3.6, (0.426, 1.64e-2), 400),
    ],
    ids=["Wi-Fi", "Wi-Fi by circulants", "Wi-Fi shuffled", "DVB-S2"],
)
def test_against_published_curves(make, z, iterations, ebn0_db, published, frames):
    code = make()
    bits = random_bits((frames, code.k))
    decoded = code.decode(bpsk_llr(code.encode(bits), ebn0_db, code.rate), iterations)
    assert code.z == z
    assert published[0] > (decoded != bits).any(axis=1).mean() > published[1]


def test_two_circulants_in_one_place():
    columns = [
        [(i % 4, 5 * i % 45), (i % 4, (7 * i * i + 3) % 45), ((i + 1) % 4, i)] for i in range(6)
    ]
    code = pcpm.Ldpc(45, 4, columns)
    bits = random_bits((50, code.k))
    assert np.array_equal(code.decode(bpsk_llr(code.encode(bits), 6, code.rate)), bits)


def test_punctured_and_interleaved(here):
    whole = pcpm.Ldpc.from_matrix(WIFI)
    code, bits = pcpm.Ldpc.from_matrix(WIFI, range(5, 25)), random_bits((20, 540))
    assert np.array_equal(code.encode(bits), np.delete(whole.encode(bits), range(5, 25), axis=1))
    mixed = pcpm.Ldpc.from_matrix(WIFI, range(5, 25), interleaved=True)
    assert mixed != code
    assert np.array_equal(mixed.encode(bits).sum(axis=1), code.encode(bits).sum(axis=1))
    assert np.array_equal(mixed.decode(bpsk_llr(mixed.encode(bits), 7, mixed.rate)), bits)
    pcpm.save_link(pcpm.Link(MSK, mixed), "mine.json")
    assert pcpm.Link.preset("mine.json").code == mixed


OWN_LINKS = {
    "matrix": lambda: pcpm.Link(
        pcpm.Cpm(2, "1/4", 2, "rc"), pcpm.Ldpc.from_matrix(gallagers(1002, 3, 6))
    ),
    "64 states": lambda: pcpm.Link(
        pcpm.Cpm(2, "1/4", 2, "rc", "gray"), pcpm.ConvCode(501, "2/3", "171,133")
    ),
    "rate 1/3": lambda: pcpm.Link(
        pcpm.Cpm(1, "1/2", 1, "rec", "gray"), pcpm.ConvCode(800, "1/3", "5,7,7")
    ),
}


@pytest.mark.parametrize("name", OWN_LINKS)
def test_in_blocks_files_and_bursts(here, name):
    link = OWN_LINKS[name]()
    bits = random_bits(4 * link.k)
    chain = pcpm.link_encoder(link), pcpm.awgn_channel(link, 8), pcpm.link_decoder(link)
    assert np.array_equal(play(bits, *chain).items, bits)
    pcpm.save_link(link, "mine.json")
    assert pcpm.Link.preset("mine.json") == link
    packets = [bytes(range(size)) for size in (0, 9, 58, 200)]
    bursts = [np.pad(pcpm.make_burst("mine.json", packet), 300) for packet in packets]
    heard = pcpm.apply_channel(np.concatenate(bursts), link, "lab", ebn0_db=9)
    assert [packet.data for packet in pcpm.receive_packets(heard, link)] == packets


def test_the_simulator_takes_a_matrix_and_polynomials(here):
    (here / "wifi.alist").write_text(alist_of(WIFI))
    scheme = "simulate", "--m", 1, "--h", "1/2", "--L", 1
    (row,) = command_json(*scheme, "--alist", "wifi.alist", "--ebn0", 3.25, "--frames", 1500)
    assert row["fer"] == pytest.approx(0.195, abs=0.06)  # as published for BPSK
    code = "--polynomials", "15,17", "--code-rate", 0.5, "--k", 300
    assert command_json(*scheme, *code, "--ebn0", 5, "--frames", 50)[0]["frame_errors"] == 0
    assert "--k does not go with --alist" in refusal(*scheme, "--alist", "wifi.alist", "--k", 99)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("7 3\n", "7 x\n", "line 1 has 'x'"),
        ("7 3\n", "999999 3\n", "from 1 to 262144"),
        ("4 4 4\n", "4 4 3\n", "add up to 12, and its 3 rows' to 11"),
        ("2 3 4 7\n", "", "cut short"),
        ("2 3 4 7\n", "2 3 4 8\n", "row 3 names column 8, but there are 7"),
        ("2 3 4 7\n", "2 3 3 7\n", "row 3 names column 3 twice"),
        ("2 3 4 7\n", "1 3 4 7\n", "row 3 names column 1, whose own list lacks"),
    ],
)
def test_a_bad_alist(here, old, new, cause):
    (here / "h.alist").write_text(alist_of(HAMMING).replace(old, new))
    with pytest.raises(ValueError, match=f"h.alist: .*{cause}"):
        pcpm.Ldpc.from_alist("h.alist")


def test_an_alist_as_other_programs_write_it(here):
    text = "\ufeff# Hamming\n" + alist_of(HAMMING.T).replace(" ", "\t").replace("\n", " \r\n\r\n")
    (here / "h.alist").write_text(text)
    assert pcpm.Ldpc.from_alist("h.alist") == pcpm.Ldpc.from_matrix(HAMMING)


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        (np.eye(5), "no information bit"),
        (2 * HAMMING, "the value 2"),
        (np.ones((257, 9)), "more than 256 ones"),
        (np.ones((1, 70_000)), "the limit is 65536"),
        ([1, 0, 1], "two dimensions"),
    ],
)
def test_a_bad_matrix(matrix, cause):
    with pytest.raises(ValueError, match=cause):
        pcpm.Ldpc.from_matrix(matrix)


def taps(polynomial, length):
    return [int(bit) for bit in f"{polynomial:0{length}b}"]


@pytest.mark.parametrize(
    ("polynomials", "feedback"),
    [([0o171, 0o133], None), ([0o13, 0o15, 0o17], None), ([0o13, 0o15], 0o13), ([3, 1], None)],
)
def test_the_encoder_is_a_shift_register(polynomials, feedback):
    code = pcpm.ConvCode(64, 1 / len(polynomials), polynomials, feedback)
    length = max(polynomials).bit_length()
    register = np.eye(64, 63 + length, dtype=int)
    for step in range(1, 64 if feedback else 0):
        recent = register[:, max(step - length + 1, 0) : step][:, ::-1]
        register[:, step] ^= recent @ taps(feedback, length)[1 : 1 + recent.shape[1]] % 2
    generator = np.hstack([lfilter(taps(each, length), 1.0, register) % 2 for each in polynomials])
    # The interleaver only reorders the generator's columns.
    assert sorted(code.encode(np.eye(64)).T.tolist()) == sorted(generator.T.tolist())
    assert code.states == 2 ** (length - 1)


def test_the_decoder_against_all_code_words():
    code = pcpm.ConvCode(64, "2/3", ["23", "35"])
    generator, free = code.encode(np.eye(64)), np.arange(20, 30)
    inputs = np.zeros((1024, 64), np.uint8)
    inputs[:, free] = np.arange(1024)[:, None] >> np.arange(10) & 1
    # The bits that the free inputs cannot reach are surely 0, which pins the other inputs.
    llr = np.where(generator[free].any(axis=0), np.random.default_rng(2).normal(0, 2, code.n), -99)
    weights = np.exp(code.encode(inputs) @ llr)
    exact = np.log(weights @ inputs[:, free] / (weights @ (1 - inputs[:, free])))
    np.testing.assert_allclose(code.decode_soft(llr).llr[free], exact, atol=1e-3)


# Yasuda, Kashiki and Hirata's best puncturings of the code of 64 states
@pytest.mark.parametrize(("rate", "distance"), [("1/2", 10), ("2/3", 6), ("3/4", 5), ("5/6", 4)])
def test_the_puncturing_that_is_found_has_the_best_distance(rate, distance):
    code = pcpm.ConvCode(64, rate, [0o171, 0o133])
    assert code.n == pytest.approx(70 / code.nominal_rate, abs=1)
    inputs = np.zeros((2**17 - 1, 64), np.uint8)
    inputs[:, 20:37] = np.arange(1, 2**17)[:, None] >> np.arange(17) & 1
    assert code.encode(inputs).sum(axis=1).min() == distance


@pytest.mark.parametrize("rate", [0.52, 0.62, 0.81, 0.95])
def test_any_rate(rate):
    code, bits = pcpm.ConvCode(2000, rate, "23,35"), random_bits((5, 2000))
    assert code.n == pytest.approx(2004 / rate, abs=2)
    assert np.array_equal(code.decode(bpsk_llr(code.encode(bits), 9, code.rate)), bits)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((0.5, [171, 133]), "Write octal as"),
        ((0.5, ["561", "753"]), "more than 64 states"),
        ((0.5, ["7"]), "number of polynomials is 1"),
        ((0.5, ["7", "9"]), "must be octal"),
        ((0.5, [6, 5]), "catastrophic"),
        ((0.4, [7, 5]), "from 1/2"),
        ((0.5, [7, 5], 3), "as long as"),
        ((0.75, [7, 5], None, "1110"), "gives 0.66"),
        ((0.75, [7, 5], None, "111"), "2 for each step"),
        ((0.75, [7, 5], None, "10"), "catastrophic"),
        ((0.5, None, 7), "need polynomials"),
    ],
)
def test_bad_polynomials(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        pcpm.ConvCode(100, *arguments)

# SPDX-License-Identifier: GPL-3.0-or-later
"""The telemetry standards' waveforms and codes."""

import json
from fractions import Fraction

import numpy as np
import pytest
import senders
from gnuradio import digital, fec, pcpm
from scipy import signal
from support import ROOT, command_json, most_errors, noisy, play, random_bits, refusal

THIRD_PARTY = ROOT.parent / "shared/standards"
with_vectors = pytest.mark.skipif(not THIRD_PARTY.exists(), reason="the vectors are not at hand")
CODES = [(k, rate) for k in (1024, 4096) for rate in (1 / 2, 2 / 3, 4 / 5)]


def phase_error(ours, theirs, sps):
    """The largest, at the best shift and after one constant phase."""
    size = min(ours.size, theirs.size) - 30 * sps
    turned = (
        ours[shift : shift + size] * theirs[10 * sps :][:size].conj() for shift in range(20 * sps)
    )
    return min(np.abs(np.angle(each * each.mean().conj())).max() for each in turned)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("soqpsk-tg", {}),
        ("soqpsk-tg", {"differential": False}),
        ("artm-cpm", {}),
        ("ccsds-gmsk", {}),
        ("ccsds-gmsk", {"bt": 0.5}),
    ],
)
def test_modulators_follow_the_formulas(name, options):
    bits = random_bits(600)
    ours = pcpm.Cpm.preset(name, 8, **options).modulate(bits)
    assert phase_error(ours, senders.WAVEFORMS[name](bits, 8, **options), 8) < 0.002


@with_vectors
@pytest.mark.parametrize(
    ("file", "name", "options"),
    [
        ("soqpsk_tg_differential", "soqpsk-tg", {}),
        ("soqpsk_tg_plain", "soqpsk-tg", {"differential": False}),
        ("artm_cpm", "artm-cpm", {}),
    ],
)
def test_modulators_agree_with_another_implementation(file, name, options):
    bits = np.fromfile(THIRD_PARTY / "irig_bits.u8", np.uint8)
    ours = pcpm.Cpm.preset(name, 32, **options).modulate(bits)[
        1::2
    ]  # theirs are half a sample late
    assert phase_error(ours, np.fromfile(THIRD_PARTY / f"{file}.c64", np.complex64), 16) < 0.002


@with_vectors
def test_the_encoder_agrees_with_another_implementation():
    words = json.loads((THIRD_PARTY / "ar4ja_codewords.json").read_text())
    assert len(words) == 12
    for word in words:
        bits, k = senders.hex_bits(word["codeword"]), word["k"]
        assert np.array_equal(pcpm.Ar4ja(k, k / word["n"]).encode(bits[:k]), bits)


@pytest.mark.parametrize(
    ("cpm", "published"),
    [
        (pcpm.Cpm(1, "7/10", 2, "rc", "natural"), 2.61),
        (pcpm.Cpm.preset("soqpsk-tg"), 1.60),
        (pcpm.Cpm.preset("artm-cpm"), 1.29),
    ],
)
def test_squared_distances(cpm, published):
    assert pcpm.design.min_distance(cpm).d2 == pytest.approx(published, abs=0.006)


@pytest.mark.parametrize("name", ["soqpsk-tg", "artm-cpm", "ccsds-gmsk"])
def test_bandwidth_is_that_of_the_periodogram(name):
    frequencies, density = signal.welch(
        senders.WAVEFORMS[name](random_bits(200_000)),
        4,
        nperseg=2048,
        return_onesided=False,
        detrend=False,
    )
    order = np.argsort(np.abs(frequencies))
    inside = np.cumsum(density[order]) / density.sum()
    expected = 2 * np.interp(0.99, inside, np.abs(frequencies[order]))
    assert pcpm.design.bandwidth(pcpm.Cpm.preset(name)) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("name", senders.WAVEFORMS)
def test_soft_values_are_as_sure_as_they_say(name):
    cpm, bits = pcpm.Cpm.preset(name), random_bits(40_000)
    noise_var = 4 / cpm.m / 10**0.4
    llrs = cpm.demodulate(noisy(cpm.modulate(bits), noise_var), noise_var)
    assert np.mean((llrs > 0) != bits) == pytest.approx(
        np.mean(1 / (1 + np.exp(abs(llrs)))), rel=0.25
    )


@pytest.mark.parametrize(("k", "rate"), CODES)
def test_codes_decode_near_their_published_thresholds(k, rate):
    """Divsalar and others give 0.64, 1.41 and 2.40 dB for endless words on BPSK."""
    ebn0_db = {1 / 2: 0.64, 2 / 3: 1.41, 4 / 5: 2.40}[rate] + (1.5 if k == 1024 else 0.9)
    code, bits = pcpm.Ar4ja(k, rate), random_bits((50, k))
    noise_var = 1 / rate / 10 ** (ebn0_db / 10)
    llrs = 4 / noise_var * noisy(senders.plain(code.encode(bits)), noise_var).real
    assert (code.decode(llrs) != bits).any(axis=1).sum() <= most_errors(50, 0.005)


def test_ar4ja_works_in_gr_fec():
    code, bits = pcpm.Ar4ja(1024, 2 / 3), random_bits(3 * 1024)
    coded = play(bits, fec.encoder(pcpm.fec_encoder(code), 1, 1)).items
    soft = noisy(senders.plain(coded), 0.4).real * np.float32(10)
    assert np.array_equal(play(soft, fec.decoder(pcpm.fec_decoder(code), 4, 1)).items, bits)


@pytest.mark.parametrize("name", senders.WAVEFORMS)
def test_a_link_of_any_standard_is_stored_and_works(name, here):
    pcpm.save_link(pcpm.Link(pcpm.Cpm.preset(name), pcpm.Ar4ja(1024, 0.5)), "link.json")
    link, bits = pcpm.Link.preset("link.json"), random_bits(1024)
    assert np.array_equal(link.cpm.modulate(bits), pcpm.Cpm.preset(name).modulate(bits))
    noise_var = link.noise_var(9)
    assert np.array_equal(link.receive(noisy(link.transmit(bits), noise_var), noise_var), bits)


def test_the_randomizer_is_undone_by_gnu_radios():
    cpm, bits = pcpm.Cpm(1, Fraction(1, 2), 1, "rec", "natural"), random_bits(2000)
    samples = play(bits, pcpm.cpm_tx(cpm, randomized=True)).items
    line = (np.angle(samples[2::4] * samples[1::4].conj()) > 0).astype(np.uint8)
    assert senders.wrong_bits(play(line, digital.descrambler_bb(0x3, 0, 14)).items, bits).size == 0


@pytest.mark.parametrize(
    ("standard", "k", "pattern"),
    [
        ("irig", 1024, "short"),
        ("irig", 4096, "short"),
        ("ccsds", 4096, "long"),
        ("ccsds", None, "short"),
    ],
)
def test_frames_follow_the_sheet(standard, k, pattern):
    code, bits = k and pcpm.Ar4ja(k, 0.8), random_bits((3, k or 800))
    framer = pcpm.telemetry_framer(standard, code, 0 if k else 800, pattern)
    expected = senders.frames_of(code.encode(bits) if k else bits, standard, k, pattern == "long")
    assert np.array_equal(play(bits.ravel(), framer).items, expected)
    assert np.packbits(senders.randomizer(40)).tobytes().hex() == "ff480ec09a"


def test_simulate_takes_an_uncoded_waveform():
    """MSK's formula bounds precoded GMSK, which at BT 0.25 loses less than 0.8 dB."""
    from scipy.special import erfc

    (point,) = command_json("simulate", "ccsds-gmsk", "--ebn0", 5, "--frames", 20, "--errors", 1000)
    assert erfc(10**0.25) / 2 < point["ber"] < erfc(10**0.21) / 2


def test_what_a_scheme_cannot_do_is_refused():
    link = pcpm.Link(pcpm.Cpm.preset("artm-cpm"), pcpm.Ar4ja(1024, 0.5))
    with pytest.raises(ValueError, match="burst"):
        pcpm.burst_tx(link)
    with pytest.raises(ValueError, match="1024 or 4096"):
        pcpm.Ar4ja(2048, 0.5)
    with pytest.raises(ValueError, match="soqpsk-tg"):
        pcpm.Cpm.preset("soqpsk")
    assert "waveform" in refusal("loopback", "--preset", "soqpsk-tg")

# SPDX-License-Identifier: GPL-3.0-or-later
from fractions import Fraction

import numpy as np
import pytest
import textbook
from gnuradio import analog, blocks, digital, gr, pcpm
from gnuradio.pcpm import Cpm
from support import Sink, finish, noisy, play, random_bits, source_of

SCHEMES = [
    Cpm(1, "1/2", 3, "rec"),
    Cpm(1, "1/2", 4, "gaussian", "natural", 8, bt=0.3),
    Cpm(1, "5/7", 1, "rec", "gray", 3),
    Cpm(1, 1, 2, "rc", "natural"),
    Cpm(2, "1/4", 2, "rc"),
    Cpm(2, "3/8", 2, "av", "optimized", 2, alpha=0.25),
    Cpm(2, "2/5", 3, "rc", "gray", 5),
    Cpm(3, "1/8", 2, "rc"),
    Cpm(4, "3/16", 1, "rec", "optimized", 16),
    Cpm(4, "1/3", 2, "rc", "natural", 64),
]


@pytest.mark.parametrize("cpm", SCHEMES, ids=repr)
def test_modulator_is_the_phase_sum(cpm):
    bits = random_bits(120 * cpm.m)
    samples = cpm.modulate(bits)
    assert samples.dtype == np.complex64
    assert np.abs(samples - textbook.waveforms(cpm, textbook.symbols_of(cpm, bits))).max() < 1e-4


def test_phase_has_not_drifted_after_1e8_samples():
    cpm, period, repeats = Cpm(2, "2/7", 2, "rc", "natural"), 1009, 24780
    symbols = np.random.default_rng(1).integers(0, 4, period, dtype=np.uint8)
    flowgraph, skip = gr.top_block(), blocks.skiphead(8, 4 * period * repeats)
    sink = Sink(skip)
    flowgraph.connect(
        source_of(symbols, repeat=True),
        pcpm.cpm_modulator(cpm),
        skip,
        blocks.head(8, 400),
        sink.block,
    )
    finish(flowgraph)
    turns = cpm.h / 2 * int((2 * symbols.astype(int) - 3).sum()) * repeats % 1
    expected = textbook.waveforms(cpm, symbols[:100]) * np.exp(2j * np.pi * float(turns))
    assert 4 * period * repeats > 1e8
    assert np.abs(np.angle(sink.items / expected))[4:].max() < 1e-4


@pytest.mark.parametrize(
    ("cpm", "kind", "lead"),
    [
        (Cpm(2, "1/4", 2, "rec", "natural", 32), analog.cpm.LREC, 1),
        (Cpm(2, "1/4", 2, "rc", "natural", 32), analog.cpm.LRC, 0.5),
        (Cpm(1, "1/2", 4, "gaussian", "natural", 32, bt=0.3), analog.cpm.GAUSSIAN, 0.5),
    ],
)
def test_modulator_agrees_with_gnu_radios(cpm, kind, lead):
    bits = random_bits(100 * cpm.m)
    levels = 2 * textbook.symbols_of(cpm, bits) - (2**cpm.m - 1)
    theirs = play(
        levels.astype(np.uint8), digital.cpmmod_bc(kind, float(cpm.h), cpm.sps, cpm.L, 0.3)
    ).items
    ours = np.unwrap(np.angle(cpm.modulate(bits)))
    at = np.arange(cpm.L * cpm.sps, ours.size - 2)
    assert (
        np.ptp(np.unwrap(np.angle(theirs))[at] - np.interp(at + lead, np.arange(ours.size), ours))
        < 0.01
    )


@pytest.mark.parametrize("cpm", SCHEMES, ids=repr)
@pytest.mark.parametrize("with_prior", [False, True])
def test_llrs_are_those_of_enumeration(cpm, with_prior):
    noise_var = cpm.sps / 1.5
    received = noisy(cpm.modulate(random_bits(12)), noise_var)
    prior = np.random.default_rng(1).normal(0, 2, 12) * with_prior
    llr = cpm.demodulate(received, noise_var, prior=prior if with_prior else None)
    assert llr.dtype == np.float32
    np.testing.assert_allclose(
        llr, textbook.llrs_by_enumeration(cpm, received, noise_var, prior), atol=2e-3
    )


@pytest.mark.parametrize(
    ("h", "ebn0_db", "published"),
    [
        ("1/4", 8, 7.41e-2),
        ("1/4", 12, 9.70e-3),
        ("1/4", 14, 1.47e-3),
        ("3/8", 6, 4.49e-2),
        ("3/8", 10, 2.95e-3),
    ],
)
def test_uncoded_error_rates_are_aff3cts(h, ebn0_db, published):
    cpm, bits = Cpm(1, h, 3, "rec", "natural"), random_bits(1_000_000)
    noise_var = 4 / 10 ** (ebn0_db / 10)
    errors = np.sum((cpm.demodulate(noisy(cpm.modulate(bits), noise_var), noise_var) > 0) != bits)
    # Four deviations of errors that come in pairs, and 5% for the published run's own spread
    assert abs(errors - published * bits.size) < 4 * np.sqrt(2 * errors) + 0.05 * errors


def test_a_users_labelling_runs():
    labels = np.random.default_rng(1).permuted(np.tile(np.arange(4), (20, 1)), axis=1).ravel()
    cpm, bits = Cpm(2, "1/5", 2, "rc", labels), random_bits(2000)
    assert cpm.mapping == "custom"
    assert np.array_equal(cpm.labels, labels)
    assert np.array_equal(cpm.demodulate(cpm.modulate(bits), 0.01) > 0, bits)


def test_the_largest_trellis_runs():
    cpm, bits = Cpm(4, "1/16", 3, "rec"), random_bits(400)
    assert cpm.edges == 65536
    assert np.array_equal((cpm.demodulate(cpm.modulate(bits), 0) > 0)[:-12], bits[:-12])


def test_unknown_start_state_and_a_late_start():
    cpm, bits = SCHEMES[4], random_bits(2000)
    late = noisy(cpm.modulate(bits), 0.05)[4 * 333 :]
    llr = cpm.demodulate(late, 0.05, start_state=None, first_symbol=333)
    assert np.array_equal(llr[:-4] > 0, bits[666:-4])


@pytest.mark.parametrize("amplitude", [1e-3, 1, 3e4])
def test_noise_variance_and_amplitude_are_estimated(amplitude):
    cpm, bits = SCHEMES[4], random_bits(100_000)
    received = noisy(cpm.modulate(bits), 1.5)
    given, estimated = cpm.demodulate(received, 1.5), cpm.demodulate(amplitude * received)
    assert estimated @ given / (given @ given) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("bad", [np.nan, np.inf, complex(0, -np.inf), 3e38])
def test_bad_samples_harm_only_their_neighbourhood(bad):
    cpm, bits = SCHEMES[4], random_bits(4000)
    received = noisy(cpm.modulate(bits), 1.0)
    clean = cpm.demodulate(received, 1.0)
    received[4000:4040] = bad
    llr = cpm.demodulate(received, 1.0)
    assert np.abs(llr[2006:2014]).max() < 1e-3
    np.testing.assert_allclose(
        np.delete(llr, range(1950, 2070)), np.delete(clean, range(1950, 2070)), atol=0.01
    )


@pytest.mark.parametrize("noise_var", [0, 1e-300, 1e-12])
@pytest.mark.parametrize("cpm", SCHEMES[:8], ids=repr)
def test_no_noise_gives_finite_and_right_llrs(cpm, noise_var):
    bits = random_bits(600 * cpm.m)
    llr = cpm.demodulate(
        noisy(cpm.modulate(bits), 1e-4),
        noise_var,
        prior=np.where(bits, 1e30, -np.inf) * (noise_var > 1e-100 or np.nan),
    )
    assert np.isfinite(llr).all()
    assert np.array_equal((llr > 0)[: -cpm.m * cpm.L], bits[: -cpm.m * cpm.L])


def test_index_spellings_and_empty_input():
    assert {Cpm(1, h, 1).h for h in ("1/4", " 1 / 4", Fraction(1, 4), 0.25, "2/8")} == {
        Fraction(1, 4)
    }
    assert Cpm(1, 1 / 3, 1, mapping="gray").h == Fraction(1, 3)
    assert SCHEMES[0].demodulate(SCHEMES[0].modulate([]), 1).size == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"m": 5}, "m is 5; it must be from 1 to 4"),
        ({"L": 0}, "L is 0"),
        ({"L": 8}, "the limit is 65536"),
        ({"sps": 1}, "sps is 1"),
        ({"h": "1/0"}, "h is '1/0'"),
        ({"h": "-1/4"}, "h is -1/4"),
        ({"h": "1/5"}, "P to be a multiple of M.*mapping='gray'"),
        ({"pulse": "sinc"}, "pulse is 'sinc'"),
        ({"pulse": "gaussian"}, "needs bt"),
        ({"pulse": "av", "alpha": np.nan}, "alpha is nan"),
        ({"bt": 0.3}, "bt goes with"),
        ({"mapping": "best"}, "mapping is 'best'"),
        ({"mapping": [0, 1, 2]}, "one for each of the 64 edges"),
        ({"mapping": [0, 1, 2, 2] * 16}, "not right-resolving.*state 0"),
        ({"mapping": [0, 1, 2, 4] * 16}, "edge 3 the label 4"),
    ],
)
def test_bad_schemes_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        Cpm(**{"m": 2, "h": "1/4", "L": 2} | change)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda cpm: cpm.modulate(np.array([0, 200], np.uint8)), "bit 1 has the value 200.*packed"),
        (lambda cpm: cpm.modulate([256, 0]), "bit 0 has the value 256"),
        (lambda cpm: cpm.modulate([0, 1, 1]), "multiple of m"),
        (lambda cpm: cpm.modulate([[0, 1]]), "2 dimensions"),
        (lambda cpm: cpm.demodulate(np.ones(8), 1), "complex"),
        (lambda cpm: cpm.demodulate(np.ones(7, complex), 1), "multiple of sps"),
        (lambda cpm: cpm.demodulate(np.ones(8, complex), -1), "noise_var is -1"),
        (lambda cpm: cpm.demodulate(np.ones(8, complex), 1, prior=[0]), "prior has length 1"),
        (lambda cpm: cpm.demodulate(np.ones(8, complex), 1, start_state=16), "start_state is 16"),
    ],
)
def test_bad_arrays_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call(SCHEMES[4])


@pytest.mark.parametrize(
    ("m", "h", "pulse"), [(1, "4", "rec"), (2, "3/2", "rc"), (4, "1/2", "rec")]
)
def test_without_sps_a_wide_scheme_gets_enough(m, h, pulse):
    """Every two tones are as far apart as with many samples; at 4 they are not."""

    def distances(cpm):
        labels = np.arange(2**m)[:, None] >> np.arange(m) & 1
        tones = np.array([cpm.modulate(bits) for bits in labels.astype(np.uint8)])
        return np.mean(np.abs(tones[:, None] - tones) ** 2, axis=2)

    default, fine, coarse = (distances(Cpm(m, h, 1, pulse, "gray", sps)) for sps in (None, 64, 4))
    assert np.abs(default - fine).max() < 0.25 < 0.5 < np.abs(coarse - fine).max()


def test_without_sps_the_usual_schemes_keep_four_and_one_too_wide_is_refused():
    for name in pcpm.Link.preset_names():
        cpm = pcpm.Link.preset(name).cpm
        assert cpm.sps == Cpm(cpm.m, cpm.h, cpm.L, cpm.pulse, "gray", alpha=cpm.alpha).sps == 4
    assert Cpm(1, 1, 1, mapping="gray").sps == Cpm(2, ["4/16", "5/16"], 3, "rc", "gray").sps == 4
    with pytest.raises(ValueError, match="so wide that it needs 102 samples"):
        Cpm(4, 5, 1, mapping="gray")


@pytest.mark.parametrize(
    ("cpm", "esn0_db"),
    [
        (Cpm(1, "4/5", 3, "rc", "gray", 4), -2.5),
        (Cpm(2, "1/4", 2, "rc", sps=32), 2),
        (Cpm(3, "4/5", 1, mapping="gray"), 3),
        (Cpm(3, "1/8", 2, "rc", sps=13), 9),
        (Cpm.preset("soqpsk-tg", 64), 1),
        (Cpm(1, "1/2", 1, sps=2), 0),
    ],
    ids=str,
)
def test_the_estimated_level_gives_the_true_llrs_at_any_gain(cpm, esn0_db):
    noise_var = cpm.sps / 10 ** (esn0_db / 10)
    samples = noisy(cpm.modulate(random_bits(60_000 * cpm.m)), noise_var)
    true = cpm.demodulate(samples, noise_var)
    for gain in (1e-4, 1, 2, 3e4):
        blind = cpm.demodulate(samples * np.float32(gain))
        # So many symbols tell the power to 4% or better, and LLRs grow with about its root.
        assert blind @ true / (true @ true) == pytest.approx(1, abs=0.08)

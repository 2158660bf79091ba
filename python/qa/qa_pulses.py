# SPDX-License-Identifier: GPL-3.0-or-later
"""Pulses of the user's own, the named ones that are tabulated, and the search for the best."""

import json

import numpy as np
import pytest
from gnuradio import analog, pcpm
from gnuradio.pcpm import design
from gnuradio.pcpm._core import phase_pulse
from gnuradio.pcpm.design import schemes
from scipy.signal import welch
from support import command, command_json, random_bits, refusal


def midpoints(count):
    return (np.arange(count) + 0.5) / count


LOPSIDED = 7 * midpoints(48) * np.exp(-6 * midpoints(48))
RAISED = 1 - np.cos(2 * np.pi * midpoints(40))


@pytest.mark.parametrize("pulse", [LOPSIDED, -LOPSIDED, np.sinc(5 * midpoints(24) - 2.5), [3] * 12])
def test_the_signal_is_the_integral_of_the_samples(pulse):
    cpm, bits = pcpm.Cpm(2, "2/7", 3, pulse, "natural", sps=4), random_bits(200)
    steps = len(pulse) // 3
    train = np.zeros(100 * steps)
    train[::steps] = 2 * (2 * bits[::2].astype(int) + bits[1::2]) - 3
    phase = np.pi * 2 / 7 * np.cumsum(np.convolve(train, pulse / np.sum(pulse)))
    turned = cpm.modulate(bits)[9:] * np.exp(-1j * phase[9 * steps // 4 - 1 :: steps // 4][:391])
    np.testing.assert_allclose(turned, turned[0], atol=1e-5)
    assert np.array_equal(cpm.demodulate(cpm.modulate(bits), 0.01)[:190] > 0, bits[:190])


def test_samples_of_a_named_pulse_give_its_figures():
    own, named = pcpm.Cpm(2, "1/4", 2, RAISED), pcpm.Cpm(2, "1/4", 2, "rc")
    for measure in (
        lambda cpm: design.bandwidth(cpm, 0.9999),
        lambda cpm: design.min_distance(cpm).d2,
        lambda cpm: design.capacity(cpm, 3, 50_000).pragmatic,
    ):
        assert measure(own) == pytest.approx(measure(named), rel=3e-3)


@pytest.mark.parametrize("pulse", [LOPSIDED, [1, 3, 0, 2, 5, 1]])
def test_the_spectrum_of_a_rough_pulse_against_a_periodogram(pulse):
    cpm = pcpm.Cpm(1, "3/5", 2, pulse, "gray", sps=64)
    signal = cpm.modulate(random_bits(60_000))
    frequencies, density = welch(signal, 64, "blackmanharris", 4096, None, None, False, False)
    kept = (frequencies > 0) & (frequencies < 6)
    both = np.array([design.power_spectrum(cpm, frequencies[kept]).density, density[kept]])
    ours, measured = both[:, :376].reshape(2, -1, 8).mean(axis=2)
    # Each mean is of 8 bins and 1,800 windows, and deviates by 0.07 dB.
    # The samples also fold back the skirts from each multiple of 64, which fall as 1 / f^2.
    folded = np.pi**2 / 3 * np.sqrt(ours[-8:].max()) * (5.5 / 58) ** 2
    assert np.all(np.abs(ours**0.5 - measured**0.5) < (10 ** (0.4 / 20) - 1) * ours**0.5 + folded)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("t,g\nabout 1,5\n2,7\n3,7\n4,5\n", "line 2"), ("t,g\n1,\n2,\n3,\n", "no samples")],
)
def test_no_sample_is_lost_without_a_word(here, text, cause):
    (here / "p.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        pcpm.read_pulse("p.csv")


@pytest.mark.parametrize("layout", [np.column_stack, np.vstack])
def test_a_file_whose_times_include_both_ends(here, layout):
    times = np.linspace(0, 2, 17)
    np.savetxt("p.csv", layout([times, 1 - np.cos(np.pi * times)]), delimiter=",")
    wanted = 1 - np.cos(2 * np.pi * midpoints(16))
    assert pcpm.read_pulse("p.csv") == pytest.approx(wanted, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "theirs", "length", "alpha"),
    [("src", "LSRC", 4, None), ("src", "LSRC", 3, 0.8), ("tfm", "TFM", 5, None)],
)
def test_named_pulses_against_gnu_radios(name, theirs, length, alpha):
    taps = analog.cpm.phase_response(getattr(analog.cpm, theirs), 200, length, alpha or 0.3)
    cpm = pcpm.Cpm(1, "1/2", length, name, alpha=alpha)
    ours = phase_pulse(cpm, (np.arange(len(taps)) + 0.5) / 200)
    np.testing.assert_allclose(ours, np.cumsum(taps) / np.sum(taps) / 2, atol=1.5e-3)


def test_tamed_fm_has_the_textbooks_distance():
    assert design.min_distance(pcpm.Cpm(1, "1/2", 7, "tfm")).d2 == pytest.approx(1.59, abs=0.02)


@pytest.mark.parametrize("pulse", [LOPSIDED, "tfm", "src"], ids=["own", "tfm", "src"])
@pytest.mark.parametrize("code", [pcpm.Sccc(1000, 0.6), pcpm.FlexLdpc(800, 0.6)], ids=str)
def test_design_files_and_bursts(here, pulse, code):
    link = pcpm.Link(pcpm.Cpm(2, "1/4", 3, pulse), code)
    pcpm.save_link(link, "mine.json")
    assert json.loads((here / "mine.json").read_text())["version"] == 4
    assert pcpm.Link.preset("mine.json") == link
    ebn0_db = design.ebn0_limit(link.cpm, 1.2, "pragmatic", 50_000) + 4
    assert pcpm.simulate("mine.json", ebn0_db, 20, channel="lab")[0].frame_errors == 0


@pytest.mark.parametrize(
    "text",
    [
        "\n".join(f"{value:.9e}" for value in RAISED),
        " ".join(map(str, RAISED)),
        "\ufeffg\r\n" + "\r\n".join(f"{value:.7f}".replace(".", ",") for value in RAISED),
        "# My pulse, 2027\nt,g(t)\n" + "".join(f"{i / 20},{v}\n" for i, v in enumerate(RAISED)),
        "t;g\n" + "".join(f"{i / 20};{v}\n".replace(".", ",") for i, v in enumerate(RAISED)),
    ],
    ids=["column", "row", "decimal commas", "beside times", "semicolons"],
)
def test_a_pulse_file(here, text):
    (here / "pulse.csv").write_text(text)
    np.testing.assert_allclose(pcpm.read_pulse("pulse.csv"), RAISED, atol=1e-7)


def test_commands_take_a_pulse_file(here):
    np.save("Mine.npy", RAISED)
    scheme = "--m", 2, "--h", "1/4", "--L", 2, "--pulse", "Mine.npy"
    facts = command_json("capacity", *scheme, "--esn0", 3, "--symbols", 1000)
    assert facts["bandwidth"] == pytest.approx(1.25, abs=0.003)
    arguments = "design", "--efficiency", 1, "--max-complexity", 16, "--k", 500, "--pulse"
    own, named = command_json(*arguments, "Mine.npy"), command_json(*arguments, "rc")
    assert own["link"]["modulation"] == named["link"]["modulation"] | {"pulse": RAISED.tolist()}
    command("search", "--max-complexity", 8, "--pulse", "Mine.npy", "-o", "found.json")
    assert schemes.read_schemes("found.json")[0].cpm().pulse_samples.tolist() == RAISED.tolist()
    assert "one of rec, rc" in refusal("capacity", *scheme[:-1], "rcc")


@pytest.mark.parametrize(
    ("pulse", "cause"),
    [
        ([], "number of samples is 0"),
        (np.ones(65537), "from 1 to 65536"),
        ([1, np.nan], "sample 1 of the pulse is nan"),
        ([0, 0], "0 throughout"),
        ([1, -0.99], "nearly cancel"),
        ([[1, 2], [3, 4]], "2 dimensions"),
        ([1j], "real samples"),
        ("custom", "give the pulse's samples"),
    ],
)
def test_a_bad_pulse(pulse, cause):
    with pytest.raises(ValueError, match=cause):
        pcpm.Cpm(1, "1/2", 2, pulse)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1\n2\nx\n1\n", "line 3 has 'x'"),
        ("1\n2\n#N/A\n", "line 3 has '#N/A'"),
        ("g\n", "no numbers"),
        ("1.5 2 3\n4 5 6\n", "3 columns"),
        ("PK\3\4\0\0", "not text"),
    ],
)
def test_a_bad_pulse_file(here, text, cause):
    (here / "pulse.txt").write_text(text)
    with pytest.raises(ValueError, match=cause):
        pcpm.read_pulse("pulse.txt")


def test_the_fitted_pulse_beats_every_blend():
    def limit(cpm):
        return design.ebn0_limit(cpm, 1.2 * design.bandwidth(cpm), symbols=400_000, seed=9)

    start = pcpm.Cpm(2, "1/4", 2, "rc")
    found = design.optimize_pulse(start, efficiency=1.2)
    blends = [pcpm.Cpm(2, "1/4", 2, "av", alpha=share) for share in np.linspace(0, 1, 6)]
    assert limit(found.cpm) < min(map(limit, blends)) + 0.03 < limit(start) - 0.2
    assert (found.ebn0_db, found.start_ebn0_db) == pytest.approx(
        (limit(found.cpm), limit(start)), abs=0.06
    )
    assert found.bandwidth_999 == design.bandwidth(found.cpm, 0.999)
    with pytest.raises(ValueError, match="no pulse that was tried carries more"):
        design.optimize_pulse(pcpm.Cpm(1, "1/2", 1), 2, harmonics=1)


@pytest.mark.parametrize(("efficiency", "most_db"), [(1.5, 3.1), (2.0, 6.1)])
def test_the_shipped_search_has_the_blends(efficiency, most_db):
    allowed = schemes.allowed_by(schemes.shipped_schemes(), 256)
    best = schemes.ranking(allowed, efficiency, "joint")[0][1].cpm("joint")
    assert design.ebn0_limit(best, efficiency * design.bandwidth(best)) < most_db

# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm inspect."""

import json
import shlex

import numpy as np
import pytest
from gnuradio import pcpm
from inspect_scenes import KINDS, Case, inspected, verdict
from qa_demod import REAL, RECORDINGS, burst_in_noise, by_file, source_of
from scipy import signal
from scipy.io import wavfile
from senders import as_text, gfsk, hdlc, plain
from support import command, command_json, most_errors, noisy, random_bits


def tones_of(symbols, hertz, baud, rate):
    at = (np.arange(int(len(symbols) * rate / baud)) * baud / rate).astype(int)
    return np.sin(2 * np.pi * np.cumsum(np.array(hertz)[symbols[at]]) / rate)


def verdict_on(case):
    return verdict(case, inspected(case))


@by_file([each for each in REAL if each["h"]])
def test_inspect_measures_a_real_recording(real):
    found = min(
        command_json("inspect", *source_of(real)),
        key=lambda row: abs(row["frequency_offset"] - real["offset_hz"]),
    )
    assert found["baud"] == pytest.approx(real["baud"], rel=0.01)
    assert found["h"] == pytest.approx(real["h"], rel=0.05)
    assert found["levels"] == (4 if "4FSK" in real["kind"] else 2)


@by_file([each for each in REAL if not each["h"]])
def test_inspect_tells_the_baud_of_real_audio(real):
    found = command_json("inspect", *source_of(real))[0]
    assert found["baud"] == pytest.approx(real["baud"], rel=0.01)
    assert (found["levels"], bool(found["tones"])) == (2, "AFSK" in real["kind"])


@pytest.mark.parametrize("points", [2, 4])
@pytest.mark.parametrize("shaped", [False, True])
def test_inspect_gives_psk_no_baud(here, points, shaped):
    symbols = np.exp(2j * np.pi * np.random.default_rng(0).integers(0, points, 3000) / points)
    pulse = np.sinc(np.arange(-40, 41) / 10) * np.hanning(81) if shaped else np.ones(10)
    sent = np.convolve(np.kron(symbols, np.eye(10)[0]), pulse)
    noisy(np.pad(sent, 9000), 0.02).tofile("in.cf32")
    assert {row["baud"] for row in command_json("inspect", "in.cf32")} == {None}


def test_inspect_finds_two_signals_and_its_commands_decode_them(here):
    bits = random_bits(3000)
    first = burst_in_noise(plain(bits), 0.8, 20, 18, offset=4)
    second = gfsk(
        2 * np.random.default_rng(2).integers(0, 4, 1000) - 3,
        0.5,
        37,
        np.random.default_rng(3),
        offset=-9,
    )
    first[40_000 : 40_000 + second.size] += second
    first.tofile("in.cf32")
    rows = command_json("inspect", "in.cf32", "--rate", "100k", "--plot", "in.png")
    low, high = sorted(rows, key=lambda row: row["frequency_offset"])
    for row, baud, levels, h, centre, times in (
        (high, 5000, 2, 0.8, 20_000, [0.14, 0.74]),
        (low, 1e5 / 37, 4, 0.5, -9e5 / 37, [0.4, 0.77]),
    ):
        assert (row["baud"], row["frequency_offset"]) == pytest.approx((baud, centre), rel=0.01)
        assert (row["levels"], row["h"]) == (levels, pytest.approx(h, rel=0.05))
        assert row["times"] == [pytest.approx(times, abs=0.01)]
    assert high["snr_db"] == pytest.approx(18, abs=1.5)
    assert as_text(bits[40:-10]) in command(*shlex.split(high["command"])[1:]).stdout
    assert (here / "in.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("preset", ["p-rc-1.0", "best-2.0"])
def test_inspect_names_a_preset(here, preset):
    (here / "sent").write_bytes(bytes(range(250)) * 10)
    command("tx", "sent", "-o", "clean.cf32", "--preset", preset)
    clean = np.pad(np.fromfile("clean.cf32", np.complex64), 9000)
    noisy(clean * np.exp(0.4j * np.arange(clean.size)), 0.04).tofile("in.cf32")
    (found,) = command_json("inspect", "in.cf32", "--rate", "200k")
    assert found["preset"] == preset
    command(*shlex.split(found["command"])[1:], "-o", "got")
    assert (here / "got").read_bytes() == (here / "sent").read_bytes()


def test_inspect_says_what_it_cannot_tell(here):
    noise = noisy(np.zeros(60_000), 1)
    noise.tofile("noise.cf32")
    assert "nothing stands out" in command("inspect", "noise.cf32", status=1).stderr
    hiss = np.convolve(noisy(np.zeros(60_000), 1, 1), np.hanning(30), "same")
    (noise + hiss).astype(np.complex64).tofile("hiss.cf32")
    assert "cannot tell" in command("inspect", "hiss.cf32").stdout


def test_inspect_finds_one_burst_in_minutes_of_noise(here):
    rng = np.random.default_rng(2)
    audio = rng.normal(0, 0.2, 120 * 48_000)
    audio[4_000_000:][:10_000] = np.convolve(
        rng.choice([-0.1, 0.1], 1000).repeat(10), np.hanning(9) / 4, "same"
    )
    wavfile.write("long.wav", 48_000, audio.astype(np.float32))
    done = command("inspect", "long.wav", "--json")
    (found,) = json.loads(done.stdout)
    assert found["baud"] == pytest.approx(4800, rel=0.01)
    assert pytest.approx([83.33, 83.54], abs=0.03) in found["times"]
    assert "the times cover only" in done.stderr


@pytest.mark.skipif(not REAL, reason="the real recordings are not here")
def test_inspect_reads_a_real_recording_whose_envelope_ripples():
    found = command_json("inspect", RECORDINGS / "orbicraft-z.wav")[0]
    assert (found["baud"], found["levels"]) == (pytest.approx(9600, rel=0.01), 2)


def test_inspect_is_right_on_random_scenes_or_cannot_tell(campaign):
    count = campaign(2, 50)
    verdicts = [verdict_on(draw(seed)) for draw in KINDS.values() for seed in range(count)]
    assert verdicts.count("wrong") <= most_errors(len(verdicts), 0.01, 0.98)
    assert len(verdicts) - verdicts.count("right") <= most_errors(len(verdicts), 0.05, 0.98)


@pytest.mark.parametrize(
    "seed",
    [41100, 41067, 41032, 41088, 41110],
    ids=["c4fm", "manchester", "mostly one tone", "short wide bursts", "squelch"],
)
def test_inspect_tells_the_baud_of(seed):
    assert verdict_on(KINDS["fsk"](seed)) == "right"


def test_inspect_takes_no_half_cycles_of_tones_an_octave_apart_for_symbols():
    rng = np.random.default_rng(0)
    audio = tones_of(random_bits(2400), (1200, 2400), 1200, 48_000) + rng.normal(0, 0.02, 96_000)
    assert verdict_on(Case(audio / 2, 48_000, {}, 1200, afsk=True)) == "right"


def test_inspect_reads_a_de_emphasised_packet_between_hiss_and_its_command_decodes_it(here):
    rng, packet = np.random.default_rng(0), bytes(range(40, 110))
    sent = tones_of(hdlc([packet], False), (1200, 2200), 1200, 26_400)
    hiss = rng.normal(0, 5, 4000)
    audio = np.r_[hiss, sent + 0.1 * sent**2 + rng.normal(0, 0.03, sent.size), hiss]
    wavfile.write("a.wav", 26_400, signal.lfilter([0.01], [1, -0.95], audio).astype(np.float32))
    (found,) = command_json("inspect", "a.wav")
    assert found["tones"] == pytest.approx([1200, 2200], rel=0.05)
    frames = command_json(*shlex.split(found["command"])[1:], "--framing", "hdlc")
    assert [frame["bytes"] for frame in frames] == [packet.hex()]


def test_inspect_gives_a_teleprinter_its_baud_and_not_that_of_its_half_stop_bit():
    characters = np.c_[np.zeros(80, int), random_bits(400).reshape(80, 5), np.ones(80, int)]
    halves = characters.repeat([2] * 6 + [3], axis=1).ravel()
    audio = tones_of(halves, (2295, 2125), 2 * 45.45, 8000)
    audio += np.random.default_rng(0).normal(0, 0.1, audio.size)
    assert verdict_on(Case(audio / 2, 8000, {}, 45.45, afsk=True)) == "right"


def test_inspect_names_four_tones_in_audio(here):
    hertz, rng = [1000, 1270, 1540, 1810], np.random.default_rng(0)
    audio = np.pad(tones_of(rng.integers(0, 4, 300), hertz, 100, 8000), 4000)
    wavfile.write("a.wav", 8000, (audio + rng.normal(0, 0.2, audio.size)).astype(np.float32) / 3)
    (found,) = command_json("inspect", "a.wav")
    assert found["tones"] == pytest.approx(hertz, abs=20)
    assert "--waveform afsk --m 2" in found["command"]


@pytest.mark.parametrize(("size", "swapped"), [(4, False), (21, True), (22, False), (128, False)])
def test_inspect_names_a_beacon_and_its_command_decodes_it(here, size, swapped):
    payload = np.random.default_rng(size).bytes(size)
    sent = np.pad(pcpm.Beacon(size).modulate(payload, 10), 5000)
    sent = sent * np.exp(0.9j * np.arange(sent.size))
    noisy(sent.conj() if swapped else sent, 0.3).tofile("in.cf32")
    (found,) = command_json("inspect", "in.cf32", "--rate", "96k")
    assert (found["beacon"], found["inverted"]) == (size, swapped)
    assert payload.hex() in command(*shlex.split(found["command"])[1:], "--json").stdout


def test_inspect_takes_other_gmsk_for_no_beacon(here):
    burst_in_noise(plain(random_bits(3000)), 0.5, 10, 20).tofile("in.cf32")
    (found,) = command_json("inspect", "in.cf32")
    assert (found["beacon"], found["baud"]) == (None, pytest.approx(0.1, rel=0.01))


def test_inspect_prints_no_command_that_the_receiver_does_not_bear_out(here, monkeypatch):
    burst_in_noise(plain(random_bits(1000)), 1.3, 10, 25).tofile("in.cf32")
    assert command_json("inspect", "in.cf32")[0]["command"]
    monkeypatch.setattr("gnuradio.pcpm.analysis.finding.Finding.offset", 0.4)
    assert command_json("inspect", "in.cf32")[0]["command"] is None

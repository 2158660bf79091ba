# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm demod --soft"""

import numpy as np
import pytest
import soundfile
from codec2_fsk import LIBRARY, MODULATIONS, ours, shifts, sonde, theirs
from commands import command, refusal
from scipy import signal
from senders import fm_audio, gfsk, plain

with_codec2 = pytest.mark.skipif(not LIBRARY, reason="libcodec2 is not installed")


def slips(values, bits):
    """Among the blocks in which the bits show."""
    places, wrong = shifts(values, bits)
    return np.count_nonzero(np.diff(places[wrong < 0.4]))


@with_codec2
@pytest.mark.parametrize("name", MODULATIONS)
@pytest.mark.parametrize("esn0_db", [1, 3, 5, 8])
def test_it_is_ahead_of_codec2_by_a_decibel_and_a_half(name, esn0_db):
    bits, samples = sonde(name, esn0_db, 30_000, seed=3)
    _, clearer = sonde(name, esn0_db + 1.5, 30_000, seed=3)
    values = ours(name, samples)
    assert shifts(values, bits)[1].mean() < shifts(theirs(name, clearer), bits)[1].mean()
    assert slips(values, bits) == 0


GAINS = {
    "gaps": lambda time: time % 20_000 < 9000,
    "fades": lambda time: np.abs(np.sin(time / 2500)),
    "bursts": lambda time: time % 4800 < 2560,
}


@pytest.mark.parametrize("name", MODULATIONS)
@pytest.mark.parametrize("gain", GAINS)
@pytest.mark.parametrize("esn0_db", [8, 30])
def test_no_bit_slips(name, gain, esn0_db):
    bits, samples = sonde(name, esn0_db, 60_000, seed=4, gain=GAINS[gain])
    values = ours(name, samples)
    assert abs(values.size - bits.size) <= 1
    assert slips(values, bits) == 0
    clear = GAINS[gain](np.arange(bits.size - 1)) > 0.9
    assert np.mean((values[: clear.size] > 0) != bits[:-1], where=clear) < 0.02
    assert np.abs(values[: clear.size][clear]).mean() == pytest.approx(1, abs=0.25)


@with_codec2
@pytest.mark.parametrize("esn0_db", [2, 7])
def test_bursts_behind_a_channel_filter(esn0_db):
    """As auto_rx gives an RS41."""
    bits, samples = sonde("RS41", esn0_db, 60_000, gain=GAINS["bursts"], carrier=0.1)
    samples = signal.oaconvolve(samples, signal.firwin(81, 5000, fs=48_000), "same")
    own, other = (shifts(each("RS41", samples), bits)[1].mean() for each in (ours, theirs))
    assert own < other


@pytest.mark.parametrize("carrier", [1.9, -3.4])
def test_a_far_carrier_beside_a_radios_dc(carrier):
    bits, samples = sonde("RS41", 14, 12_000, carrier=carrier)
    assert shifts(ours("RS41", samples + 1.5j), bits)[1].max() < 0.002


def test_a_steady_tone_is_no_signal(here):
    samples = sonde("RS41", -60, 5000)[1]
    (samples + 1e3 * np.exp(0.3j * np.arange(samples.size))).astype(np.complex64).tofile("a.cf32")
    command("demod", "a.cf32", "--sps", 10, "--offset", 0, "--soft", "soft.f32", status=1)


def test_a_pipe_as_the_manual_has_it():
    bits, samples = sonde("RS41", 12, 9000)
    given = (2000 * samples.view(np.float32)).astype("<i2").tobytes()
    arguments = "demod", "-", "--format", "ci16", "--rate", "48k", "--baud", 4800, "--soft", "-"
    for option, sign in ((), 1), (("--inverted",), -1):
        done = command(*arguments, *option, input=given, text=False)
        assert np.array_equal(sign * np.frombuffer(done.stdout, "<f4")[20:8900] > 0, bits[20:8900])
        assert done.stderr == b""


def test_a_file_is_searched_and_may_have_four_tones(here):
    rng = np.random.default_rng(1)
    levels = rng.integers(0, 4, 5000)
    gfsk(2 * levels - 3, 0.5, 40, rng, offset=9).astype(np.complex64).tofile("a.cf32")
    command("demod", "a.cf32", "--sps", 40, "--tones", "00,01,10,11", "--soft", "soft.f32")
    heard = (np.fromfile("soft.f32", "<f4").reshape(-1, 2) > 0) @ [2, 1]
    assert np.array_equal(heard[20:4900], levels[20:4900])


def test_audio_from_a_sender_whose_baud_is_off(here):
    rng = np.random.default_rng(2)
    bits = rng.integers(0, 2, 12_000)
    audio = fm_audio(gfsk(plain(bits), 0.5, 5, rng, clock=0.004), 5)
    soundfile.write("a.wav", audio, 48_000)
    command("demod", "a.wav", "--baud", 9600, "--soft", "soft.f32")
    places, wrong = shifts(np.fromfile("soft.f32", "<f4"), bits)
    assert np.ptp(places) == wrong.max() == 0


def test_noise_gives_a_value_for_each_bit_and_says_so(here):
    sonde("RS41", -60, 5000)[1].tofile("a.cf32")
    arguments = "demod", "a.cf32", "--sps", 10, "--soft", "soft.f32"
    assert "no signal" in command(*arguments, status=1).stderr
    assert np.fromfile("soft.f32", "<f4").size == pytest.approx(5000, abs=1)
    assert "--framing does not go with --soft" in refusal(*arguments, "--framing", "hdlc")
    assert "a.cf32" in refusal(*arguments[:-1], "a.cf32")

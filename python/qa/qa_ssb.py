# SPDX-License-Identifier: GPL-3.0-or-later
"""--ssb on tx and rx. The transceivers between them are SciPy's."""

import re
from pathlib import Path

import numpy as np
import pytest
import soundfile
from gnuradio import pcpm
from gnuradio.pcpm.analysis.sightings import look_for
from gnuradio.pcpm.modem import ssb
from gnuradio.pcpm.radio.overs import lead_in
from scipy import signal
from support import command, refusal

CONTENT = np.random.default_rng(1).bytes(491)  # with its header, one packet of 510


@pytest.fixture(autouse=True)
def _sent(here):
    Path("sent").write_bytes(CONTENT)


def through_the_air(audio, rate, mistuning, snr_db, seed=0):
    """The SNR is the mean power over the noise in 3 kHz."""
    power, audio = np.mean(audio**2), np.pad(audio, rate // 2)
    moved = signal.hilbert(audio) * np.exp(2j * np.pi * mistuning / rate * np.arange(audio.size))
    sigma = np.sqrt(power / 10 ** (snr_db / 10) * rate / 6000)
    heard = moved.real + np.random.default_rng(seed).normal(0, sigma, audio.size)
    return signal.sosfilt(signal.butter(4, (250, 2800), "band", fs=rate, output="sos"), heard) / 9


@pytest.mark.parametrize(
    ("name", "rate", "mistuning", "options"),
    [
        ("a.wav", 48000, 100, ()),
        ("a.flac", 44100, -110, ()),
        ("a.wav", 8000, -100, ()),
        ("a.wav", 11025, 100, ("--baud", 100, "--offset", 600, "--code-rate", 0.9)),
        ("a.wav", 96000, -100, ("--baud", 800, "--offset", 2100, "--preset", "flex-1.0")),
    ],
)
def test_a_file_within_the_band_and_back_off_tune(name, rate, mistuning, options):
    command("tx", "sent", "--ssb", "--rate", rate, "-o", name, *options)
    audio, stored_rate = soundfile.read(name)
    assert (audio.ndim, stored_rate, 0.6 < np.abs(audio).max() < 0.9) == (1, rate, True)
    hertz, density = signal.periodogram(audio, rate)
    assert density[(hertz < 300) | (hertz > 2700)].sum() < 1e-4 * density.sum()
    centre = options[3] if options else 1500
    assert np.average(hertz, weights=density) == pytest.approx(centre, abs=30)
    soundfile.write(name, through_the_air(audio, rate, mistuning, 4 if options else -2), rate)
    command("rx", name, "--ssb", "-o", "got", *options[:4])
    assert Path("got").read_bytes() == CONTENT


@pytest.mark.parametrize("kind", [(), ("--stream",)])
def test_the_default_carries_930_bit_s_in_packets_of_510_bytes(kind):
    Path("sent").write_bytes(CONTENT * 5)
    command("tx", "sent", "--ssb", "-o", "a.wav", *kind)
    link = ssb.link_named()
    packets = list(pcpm.receive_packets(ssb.from_audio(pcpm.read_recording("a.wav"), link), link))
    assert [len(each.data) for each in packets[:4]] == [510] * 4
    assert 8 * 510 / ((packets[1].sample - packets[0].sample) / link.cpm.sps / ssb.BAUD) >= 930


@pytest.mark.parametrize(("name", "dtype", "scale"), [("s16", "<i2", 2**15), ("f32", "<f4", 1)])
def test_bare_audio_in_pipes(name, dtype, scale):
    options = "--ssb", "--format", name, "--rate", "12k"
    piped = command("tx", "sent", "-o", "-", *options, text=False).stdout
    soundfile.write("a.wav", np.frombuffer(piped, dtype) / scale, 12000)
    for arguments, given in (options, piped), (["--ssb"], Path("a.wav").read_bytes()):
        assert command("rx", "-", "-o", "-", *arguments, input=given, text=False).stdout == CONTENT


def test_any_link_in_mono_audio_with_an_offset():
    command("tx", "sent", "--rate", "48k", "--baud", 4000, "-o", "a.cf32")
    samples = np.pad(np.fromfile("a.cf32", np.complex64), 999)
    soundfile.write("a.wav", (samples * 1j ** np.arange(samples.size)).real / 2, 48000)
    command("rx", "a.wav", "--baud", 4000, "--offset", 12040, "-o", "got")
    assert Path("got").read_bytes() == CONTENT


@pytest.mark.parametrize("preset", ["flex-0.5", "flex-2.0", "p-rc-1.0"])
@pytest.mark.parametrize("symbols", [9, 60, 480])
def test_the_lead_in_hides_no_burst_and_makes_none(preset, symbols):
    link = pcpm.Link.preset(preset)
    for size in 1, 30, 300:
        over = np.concatenate([lead_in(link, symbols), pcpm.make_burst(link, CONTENT[:size])])
        heard = pcpm.receive_packets(pcpm.add_noise(np.pad(over, 999), 0.02, size), link)
        assert [each.data for each in heard] == [CONTENT[:size]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--baud", 2100), "--baud of at most 1989"),
        (("--offset", 1000), "--baud of at most 1160"),
        (("--offset", 2900), "passes 300 to 2,700"),
        (("--rate", 5000), "from 6000"),
        (("--sps", 4), "give --baud"),
        (("-o", "a.cf32"), "NAME.wav"),
        (("--ptt", "vox"), "--audio-device"),
    ],
)
def test_what_tx_refuses(arguments, message):
    assert message in refusal("tx", "sent", "--ssb", "-o", "a.wav", *arguments)
    assert not Path("a.wav").exists()


def test_a_sound_card_needs_a_way_to_key_and_rx_needs_audio():
    assert "nothing is sent" in refusal("tx", "sent", "--audio-device", "none")
    command("tx", "sent", "-o", "a.wav", "--rate", "48k")
    assert "holds I and Q" in refusal("rx", "a.wav", "--ssb")
    soundfile.write("a.wav", np.random.default_rng(0).normal(0, 0.1, 20000), 8000)
    assert "no burst was found" in command("rx", "a.wav", "--ssb", status=1).stderr


@pytest.mark.parametrize(
    ("sent", "mistuning", "cure"),
    [
        ((), 160, "; give --offset 1660"),
        ((), -300, "; retune by 300 Hz"),
        ((), None, "sidebands differ"),
        (("--baud", 300, "--code-rate", 0.9), 0, "; give --baud 300"),
        (("--baud", 1200), 0, "; give --baud 1200"),
        (("--baud", 500, "--offset", 800), 0, "; give --baud 500 --offset 800"),
        (("--baud", 737), 0, "--baud is about 7"),
        (("--preset", "flex-1.0"), 200, "; give --offset 1700"),
        (("--preset", "flex-2.0"), 0, "; give --preset flex-2.0"),
    ],
)
def test_the_diagnosis_names_the_cure(sent, mistuning, cure):
    command("tx", "sent", "--ssb", "--rate", 8000, "-o", "a.wav", *sent)
    audio = soundfile.read("a.wav")[0]
    if mistuning is None:
        audio = (signal.hilbert(audio) * np.exp(-0.75j * np.pi * np.arange(audio.size))).real
    soundfile.write("a.wav", through_the_air(audio, 8000, mistuning or 0, 12), 8000)
    said = command("rx", "a.wav", "--ssb", status=1).stderr
    assert cure in said
    assert not re.search(r"samples a symbol|I and Q|e\+0|--preset flex-(0.5|1.0)", said)


def test_the_diagnosis_of_a_pipe_does_not_advise_a_preset_that_is_heard():
    command("tx", "sent", "--preset", "flex-1.0", "--sps", 8, "-o", "a.cf32")
    samples = pcpm.add_noise(np.pad(np.fromfile("a.cf32", np.complex64), 9999), 0.01, 1)
    moved = (samples * np.exp(0.2j * np.pi * np.arange(samples.size))).astype(np.complex64)
    options = "--preset", "flex-0.5", "--sps", 8, "--rate", "8k"
    said = command("rx", "-", *options, input=moved.tobytes(), text=False, status=1).stderr
    assert said.endswith(b"; give --offset 800\n")


def test_one_weak_flex_header_is_no_sighting():
    link = pcpm.Link.preset("flex-0.5")
    cut = np.pad(pcpm.make_burst(link, CONTENT)[:2400], (999, 30_000))

    def seen(count, variance):
        return bool(look_for(pcpm.add_noise(np.tile(cut, count), variance, 1), link, 4, 0))

    assert [seen(1, 4), seen(2, 4)] == [False, True]

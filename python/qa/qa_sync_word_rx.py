# SPDX-License-Identifier: GPL-3.0-or-later
import json

import numpy as np
import pytest
from gnuradio import analog, digital, pcpm
from scipy.io import wavfile
from support import (
    ROOT,
    command,
    command_json,
    noisy,
    play,
    radio_channel,
    random_bits,
    receive,
    refusal,
)

SYNC = "5072F64B2D90B1F5"
SYNC_BITS = np.unpackbits(np.frombuffer(bytes.fromhex(SYNC), np.uint8))
RECORDING = ROOT.parent / "shared/recordings/orbicraft-z.wav"
GMSK = pcpm.Cpm(1, "1/2", 4, "gaussian", "natural", bt=0.3)


def framed(payload, sync=SYNC_BITS):
    return np.concatenate([random_bits(40, 1), sync, payload, random_bits(80 - len(sync), 2)])


def gnu_radio_signal(kind, bits, h, bt):
    if kind == "gmsk_mod":
        return play(np.packbits(bits), digital.gmsk_mod(4, bt)).items
    if kind == "gfsk_mod":
        return play(np.packbits(bits), digital.gfsk_mod(4, np.pi * h / 4, bt)).items
    return play(
        2 * bits - np.uint8(1),
        digital.cpmmod_bc(
            analog.cpm.GAUSSIAN if bt else analog.cpm.LREC, h, 4, 4 if bt else 1, bt or 0.3
        ),
    ).items


@pytest.mark.parametrize(
    ("kind", "h", "bt", "believed"),
    [
        ("gmsk_mod", 0.5, 0.4, GMSK),
        ("gmsk_mod", 0.5, 0.3, pcpm.Cpm(1, "1/2", 3, "gaussian", "natural", bt=0.4)),
        ("gfsk_mod", 0.51, 0.4, GMSK),
        ("gfsk_mod", 0.49, 0.4, GMSK),
        ("gfsk_mod", 0.32 * 1.02, 0.6, pcpm.Cpm(1, "8/25", 3, "gaussian", "natural", bt=0.5)),
        ("gfsk_mod", 0.98, 0.4, pcpm.Cpm(1, 1, 3, "gaussian", "natural", bt=0.5)),
        ("cpmmod_bc", 0.49, None, pcpm.Cpm(1, "1/2", 1, "rec", "natural")),
        ("cpmmod_bc", 5 / 7 * 1.02, None, pcpm.Cpm(1, "5/7", 1, "rec", "natural")),
        ("cpmmod_bc", 0.51, 0.2, GMSK),
    ],
)
@pytest.mark.parametrize(("sign", "amplitude"), [(1, 1e-4), (-1, 1e4)])
def test_gnu_radios_modulators_with_every_fault(kind, h, bt, believed, sign, amplitude):
    payload = random_bits(8000)
    payload[3000:3100] = 1  # where an error in h adds up
    moved = radio_channel(
        gnu_radio_signal(kind, framed(payload), h, bt), 4, 123.4, sign * 1e-4, sign * 0.1
    )
    (frame,) = receive(
        pcpm.sync_word_rx(believed, SYNC, 8000, samp_rate=4),
        amplitude * noisy(moved, 4 / 10**1.5),
        "bits",
    ).messages
    assert np.array_equal(frame["data"], payload)
    assert frame["frequency_offset"] == pytest.approx(sign * 0.1, abs=0.002)
    assert (frame["sync_errors"], frame["truncated"]) == (0, False)


def test_gmsk_reaches_1e_3_at_7_9_db():
    payloads, rng = random_bits((100, 2000)), np.random.default_rng(1)
    bursts = [
        radio_channel(
            gnu_radio_signal("gmsk_mod", framed(payload), 0.5, 0.3),
            4,
            rng.uniform(0, 500),
            rng.uniform(-1e-4, 1e-4),
            rng.uniform(-0.1, 0.1),
            seed=i,
        )
        for i, payload in enumerate(payloads)
    ]
    frames = receive(
        pcpm.sync_word_rx(GMSK, SYNC, 2000), noisy(np.concatenate(bursts), 4 / 10**0.79), "llrs"
    ).messages
    llr = np.array([frame["data"] for frame in frames])
    assert llr.shape == payloads.shape
    assert np.mean((llr > 0) != payloads) <= 1e-3
    assert pcpm.mutual_information(payloads, llr) > 0.995
    assert np.mean([frame["snr_db"] for frame in frames]) == pytest.approx(7.9, abs=0.7)


@pytest.mark.parametrize("inverted", [False, True])
@pytest.mark.parametrize("cut", [None, 5])
def test_a_precoded_midamble(inverted, cut):
    """As GSM has it: 61 bits, a training sequence of 26, and 61 more."""
    training = "0b00100101110000100010010111"
    bits = random_bits(148, 5)
    bits[61:87] = [int(digit) for digit in training[2:]]
    sent = gnu_radio_signal(
        "cpmmod_bc", np.diff(np.pad(bits, 4), prepend=np.uint8(0)) & 1, 0.5, 0.3
    )
    moved = noisy(radio_channel(sent, 4, 200, 0, 0.02), 0.2)
    receiver = pcpm.sync_word_rx(
        pcpm.Cpm(1, "1/2", 4, "gaussian", bt=0.3), training, 61, 61, inverted, 4
    )
    (frame,) = receive(receiver, moved.conj() if inverted else moved, "bits", cut=cut).messages
    assert np.array_equal(frame["data"], np.delete(bits, range(61, 87)))
    assert frame["sample"] == pytest.approx(200 + 4 * (4 + 61 + 1.5) - 0.5, abs=1)
    assert frame["frequency_offset"] == pytest.approx(-0.02 if inverted else 0.02, abs=0.003)


def test_four_levels_and_a_stream_that_ends_early():
    cpm, payload = pcpm.Cpm(2, "1/4", 1, "rec", "gray"), random_bits(1000)
    samples = noisy(radio_channel(cpm.modulate(framed(payload)), 4, 9, 0, 0.05), 0.05)
    (frame,) = receive(pcpm.sync_word_rx(cpm, SYNC, 2000), samples, "llrs").messages
    assert frame["truncated"]
    assert np.array_equal(frame["data"][:1000] > 0, payload)
    assert np.abs(frame["data"][1100:]).max() < 0.01


def test_noise_and_other_data_give_nothing():
    samples = np.concatenate(
        [noisy(np.zeros(1_000_000), 1), noisy(GMSK.modulate(random_bits(100_000)), 0.05)]
    )
    assert receive(pcpm.sync_word_rx(GMSK, SYNC, 100), samples, "bits").messages == []


@pytest.mark.skipif(not RECORDING.exists(), reason="the recording of Orbicraft-Z is not at hand")
def test_a_cubesats_frames_are_code_words():
    frames = command_json(
        "demod",
        RECORDING,
        "--waveform",
        "gmsk",
        "--bt",
        0.5,
        "--baud",
        9600,
        "--sync",
        SYNC,
        "--bits",
        64 + 4080,
    )
    assert [frame["sample"] for frame in frames] == pytest.approx([8255, 54891, 88137], abs=6)
    first, second = ([polynomial >> i & 1 for i in range(7)] for polynomial in (79, 109))
    for frame, length in zip(frames, (4080, 1280, 1280), strict=True):
        assert frame["frequency_offset"] == pytest.approx(743, abs=10)
        coded = np.array(list(frame["bits"][64 : 64 + length]), int)
        matches = 0
        for start in range(64):  # the encoder's state is not known
            data = [start >> i & 1 for i in range(6)]
            for bit in coded[::2]:  # the first polynomial alone gives the data
                data.append((bit + np.dot(first[1:], data[:-7:-1])) % 2)
            matches += np.array_equal(1 - np.convolve(data, second, "valid") % 2, coded[1::2])
        assert matches == 1


@pytest.mark.parametrize("sps", [4, 5.3, 41.7])
def test_the_command_resamples_and_tells_positions(here, sps):
    payload = random_bits(500)
    fine = pcpm.Cpm(1, "1/2", 1, "rec", "natural", 64).modulate(framed(payload))
    samples = noisy(
        np.concatenate(
            [np.zeros(1000), fine[np.arange(0, fine.size - 1, 64 / sps).round().astype(int)]]
        ),
        0.03 * sps,
    )
    wavfile.write(
        "in.wav",
        round(1000 * sps),
        (3000 * samples.view(np.float32).reshape(-1, 2)).astype(np.int16),
    )
    arguments = "demod", "in.wav", "--waveform", "msk", "--baud", 1000, "--bits", 500, "--before", 8
    (frame,) = command_json(*arguments, "--sync", SYNC, "--llrs")
    assert frame["bits"] == "".join(map(str, payload))
    assert frame["before"] == "".join(map(str, random_bits(40, 1)[-8:]))
    assert frame["sample"] == pytest.approx(1000 + 40 * sps, abs=1 + sps / 20)
    assert len(frame["llrs"]) == 508
    missed = command(*arguments, "--sync", "1ACFFC1D", "--json", status=1)
    assert json.loads(missed.stdout) == []
    assert "--inverted" in missed.stderr


def test_bad_sync_words_are_refused(here):
    (here / "in.cf32").touch()
    arguments = "demod", "in.cf32", "--waveform", "gmsk", "--sps", 4, "--bits", 8, "--sync"
    assert "length in bits is 12" in refusal(*arguments, "ABC")
    assert "hex digits" in refusal(*arguments, "sync!")

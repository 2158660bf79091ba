# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm demod."""

import json
import os
import re
import signal
import subprocess

import numpy as np
import pytest
from gnuradio import pcpm
from gnuradio.pcpm.search.spectrogram import without_tones
from scipy import ndimage
from scipy.io import wavfile
from senders import as_text, fm_audio, gfsk, hdlc, hex_bits, plain
from support import (
    BUILD,
    DEADLINE,
    PCPM,
    ROOT,
    command,
    command_json,
    noisy,
    random_bits,
    refusal,
    skip_without_uhds_bridge,
    started,
)

RECORDINGS = ROOT.parent / "shared/recordings"
REAL = (
    json.loads((RECORDINGS / "expected.json").read_text())["recordings"]
    if RECORDINGS.exists()
    else []
)
PACKETS = [bytes([i]) * 20 + bytes(range(150, 230)) for i in (0, 0x7E, 0xFF)]


def by_file(recordings):
    return pytest.mark.parametrize("real", recordings, ids=[each["file"] for each in recordings])


def source_of(real):
    return RECORDINGS / real["file"], *(("--rate", "1M") if "taken as" in real["kind"] else ())


def burst_in_noise(levels, h, sps, esn0_db, **faults):
    sent = np.pad(gfsk(levels, h, sps, np.random.default_rng(1), **faults), int(700 * sps))
    return noisy(sent, sps / 10 ** (esn0_db / 10))


@by_file([each for each in REAL if each["frames"]])
def test_every_frame_of_a_real_recording(real):
    arguments = "demod", *source_of(real), "--baud", real["baud"]
    if not real["sync"]:
        framing = ("hdlc", "--waveform", "afsk") if "AFSK" in real["kind"] else ("g3ruh",)
        got = {frame["bytes"] for frame in command_json(*arguments, "--framing", *framing)}
        assert got >= {frame["bytes"].lower() for frame in real["frames"]}
        return
    length = "--bits", max(4 * len(frame["bits"]) for frame in real["frames"])
    if "4FSK" in real["kind"]:
        length = "--bits", 108, "--before", 108, "--tones", "11,10,00,01"
    got = command_json(*arguments, "--sync", real["sync"], *length)
    for frame in real["frames"]:
        near = [each for each in got if abs(each["sample"] - frame["near_sample"]) < 300]
        assert any(
            (each.get("before", "") + each["bits"]).startswith(as_text(hex_bits(frame["bits"])))
            for each in near
        )


def test_signal_that_gave_no_frame_is_named_and_the_functions_search(here):
    bits = np.r_[random_bits(40), hex_bits("1ACFFC1D"), random_bits(1200, 1)]
    ours, other = (
        burst_in_noise(plain(each), 0.7, 20, 25, offset=at)
        for each, at in ((bits, 5), (random_bits(1272, 2), -3))
    )
    samples = np.r_[ours, other].astype(np.complex64)
    samples.tofile("in.cf32")
    result = command(
        "demod", "in.cf32", "--rate", "20k", "--baud", 1000, "--sync", "1ACFFC1D", "--bits", 1190
    )
    assert as_text(bits[72:-10]) in result.stdout
    told = re.findall(r"([\d.]+) to ([\d.]+) s at (\S+) Hz", result.stderr)
    assert np.array(told, float) == pytest.approx(np.array([[3.37, 4.64, -3000]]), rel=0.06)
    gfsk_guess = pcpm.Cpm(1, "1/2", 3, "gaussian", "natural", bt=0.5)
    (frame,) = pcpm.receive_frames(samples, gfsk_guess, "1ACFFC1D", 1190, 20e3, 1e3, search=True)
    assert frame.frequency_offset == pytest.approx(5000, abs=20)


def test_noise_in_audio_is_no_signal(here):
    hiss = np.convolve(np.random.default_rng(3).normal(0, 2000, 400_000), np.hanning(7))
    wavfile.write("in.wav", 48_000, hiss.astype(np.int16))
    assert "no signal" in command("demod", "in.wav", "--baud", 9600, status=1).stderr


@pytest.mark.parametrize(
    ("framing", "polarity", "rate"), [("g3ruh", 1, 48_000), ("hdlc", -1, 44_100)]
)
def test_fm_audio_to_kiss(here, framing, polarity, rate):
    samples = burst_in_noise(
        plain(hdlc(PACKETS, framing == "g3ruh")), 0.6, rate / 9600, 17, offset=0.1, clock=0.002
    )
    wavfile.write(
        "in.wav", rate, (8000 * fm_audio(samples, rate / 9600, polarity)).astype(np.int16)
    )
    arguments = "demod", "in.wav", "--baud", 9600, "--framing", framing
    kiss = command(*arguments, "--kiss", "-", text=False).stdout
    frames = [
        each.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb")
        for each in kiss.split(b"\xc0")
        if each
    ]
    assert frames == [b"\0" + packet for packet in PACKETS]
    (found,) = command_json("inspect", "in.wav")
    assert (found["baud"], found["h"]) == (pytest.approx(9600, rel=0.01), None)


def test_a_far_signal_of_unknown_index_in_hex_least_bit_first(here):
    data = bytes.fromhex("5555555555d391c3") + bytes(range(40))
    bits = np.unpackbits(np.frombuffer(data + b"U", np.uint8), bitorder="little")
    burst_in_noise(plain(bits), 2.7, 31.3, 15, offset=-7.7).tofile("in.cf32")
    arguments = (
        "demod",
        "in.cf32",
        "--waveform",
        "gfsk",
        "--rate",
        313_000,
        "--baud",
        "10k",
        "--sync",
        "D391C3",
    )
    (frame,) = command_json(*arguments, "--bits", 320, "--hex", "--lsb-first")
    assert frame["hex"] == data[8:].hex()
    assert (frame["h"], frame["frequency_offset"]) == pytest.approx((2.7, -77_000), rel=0.03)


def test_four_tones_with_their_own_labels(here):
    bits = np.r_[random_bits(200, 1), hex_bits("D5D7F77FD757"), random_bits(420)]
    levels = np.array([1, 3, -1, -3])[bits.reshape(-1, 2) @ [2, 1]]
    burst_in_noise(levels, 0.27, 10, 22).tofile("in.cf32")
    arguments = (
        "demod",
        "in.cf32",
        "--waveform",
        "gfsk",
        "--sps",
        10,
        "--sync",
        "D5D7F77FD757",
        "--bits",
        400,
    )
    (frame,) = command_json(*arguments, "--tones", "11,10,00,01")
    assert frame["bits"] == as_text(bits[248:648])
    assert "each label once" in refusal(*arguments, "--tones", "11,10,00,00")


def test_frames_arrive_as_lines_while_the_pipe_is_open():
    samples = np.r_[
        burst_in_noise(plain(hdlc(PACKETS[:1], True)), 0.5, 4, 15), noisy(np.zeros(100_000), 0.126)
    ]
    arguments = "demod - --format cf32 --sps 4 --waveform gmsk --framing g3ruh --json-lines"
    with started(
        [*PCPM, *arguments.split()], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as process:
        process.stdin.write(samples.tobytes())
        process.stdin.flush()
        assert json.loads(process.stdout.readline())["bytes"] == PACKETS[0].hex()
        process.stdin.close()
        assert process.wait(DEADLINE) == 0


@pytest.mark.skipif(
    not (BUILD / "soapy/libloopback_radio.so").exists(),
    reason="SoapySDR's headers are not installed",
)
def test_frames_from_a_radio(here):
    burst_in_noise(plain(hdlc(PACKETS, True)), 0.5, 10, 25).tofile("air.cf32")
    skip_without_uhds_bridge()
    device = "--device", "type=soapy,driver=pcpmloop,noise=0.01,replay=air.cf32", "--freq", "915M"
    arguments = (
        "demod",
        *device,
        "--rate",
        "250k",
        "--baud",
        "25k",
        "--waveform",
        "gmsk",
        "--framing",
        "g3ruh",
        "--json-lines",
    )
    environment = os.environ | {"SOAPY_SDR_PLUGIN_PATH": str(BUILD / "soapy")}
    with started([*PCPM, *arguments], stdout=subprocess.PIPE, env=environment) as process:
        frames = [json.loads(process.stdout.readline()) for _ in PACKETS]
        process.send_signal(signal.SIGINT)
        assert process.wait(DEADLINE) == 0
    assert [bytes.fromhex(frame["bytes"]) for frame in frames] == PACKETS


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--sync 2DD4", "needs --bits"),
        ("--sync 2D --bits 8", "16"),
        ("--kiss out", "--framing"),
        ("--h 40", "--h is 40"),
        ("--k 1024", "irig or ccsds"),
        ("--framing irig", "needs --waveform"),
    ],
)
def test_what_makes_no_sense_is_refused(here, options, cause):
    noisy(np.zeros(100), 1).tofile("in.cf32")
    assert cause in refusal("demod", "in.cf32", "--sps", 4, *options.split())


@pytest.mark.parametrize("bins", [8, 64, 1000])
def test_the_survey_cuts_tones_as_a_median_filter_does(bins):
    power = np.random.default_rng(bins).exponential(size=(50, bins)).astype(np.float32) ** 2
    power[:10, : bins // 2] = 0
    median = ndimage.median_filter(power, (1, 15), mode="wrap")
    assert np.array_equal(without_tones(power), np.minimum(power, 4 * median))

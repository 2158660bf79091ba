# SPDX-License-Identifier: GPL-3.0-or-later
"""AFSK, audio as people have it, KISS over TCP and the monitor; with Dire Wolf as a peer."""

import json
import re
import shutil
import socket
import subprocess

import numpy as np
import psutil
import pytest
import soundfile
from commands import PCPM
from gnuradio import pcpm
from gnuradio.pcpm.modem.ax25 import monitor_line
from gnuradio.pcpm.modem.frames import Piece
from gnuradio.pcpm.modem.hdlc import Deframer
from gnuradio.pcpm.transfer.kiss_server import MOST_HELD_BYTES, KissServer
from scene_scores import by_command
from scenes import afsk_scene, stations_scene
from scipy import signal
from senders import hdlc
from support import (
    DEADLINE,
    command,
    command_json,
    most_errors,
    noisy,
    play,
    random_bits,
    refusal,
    started,
    wait_until,
)

PACKETS = [bytes([i]) * 20 + bytes(range(150, 200)) for i in (0, 0x7E, 0xFF)]
AFSK = "--waveform", "afsk", "--framing", "hdlc"
with_dire_wolf = pytest.mark.skipif(not shutil.which("atest"), reason="direwolf is not installed")


def tones_of(bits, rate=48_000, baud=1200, tones=(1200, 2200)):
    symbols = (np.arange(int(len(bits) * rate / baud)) * baud / rate).astype(int)
    return np.sin(2 * np.pi * np.cumsum(np.take(tones, np.asarray(bits)[symbols])) / rate)


def hiss(audio, deviation, seed=0):
    return audio + np.random.default_rng(seed).normal(0, deviation, audio.shape)


def heard(*arguments):
    return [bytes.fromhex(frame["bytes"]) for frame in command_json("demod", *arguments)]


@pytest.mark.parametrize(
    ("rate", "baud", "tones"),
    [
        (8000, 45.45, (2125, 2295)),
        (8000, 300, (1600, 1800)),
        (11_025, 300, (710, 910)),
        (22_050, 600, (1300, 1700)),
        (44_100, 1200, (1200, 1800)),
        (48_000, 1200, (2400, 1200)),
        (48_000, 2400, (1200, 2400)),
        (48_000, 4800, (2400, 4800)),
    ],
)
def test_the_tones_are_found(here, rate, baud, tones):
    audio = np.pad(tones_of(hdlc(PACKETS, False), rate, baud, tones), int(300 * rate / baud))
    deviation = np.sqrt(rate / baud / 4 / 10**1.6)  # an Es/N0 of 16 dB
    soundfile.write("a.wav", hiss(audio, deviation), rate, "FLOAT")
    frames = command_json("demod", "a.wav", "--baud", baud, *AFSK)
    assert [bytes.fromhex(frame["bytes"]) for frame in frames] == PACKETS
    assert frames[1]["frequency_offset"] == pytest.approx(np.mean(tones), abs=0.03 * baud)
    assert frames[1]["h"] == pytest.approx(np.ptp(tones) / baud, rel=0.1)


@pytest.mark.parametrize("seed", range(8))
def test_random_afsk_scenes(here, seed):
    scene = afsk_scene(seed)
    assert by_command(scene) == len(scene.payloads), scene


@pytest.mark.parametrize("seed", range(8))
def test_random_stations_with_speech_and_other_bauds(here, seed):
    scene = stations_scene(seed)
    assert by_command(scene) == len(scene.payloads), scene


def test_tones_17_symbol_rates_apart(here):
    audio = np.pad(tones_of(hdlc(PACKETS, False), 11_025, 50, (1275, 2125)), 30_000)
    soundfile.write("a.wav", hiss(audio, 0.5) / 4, 11_025)
    assert heard("a.wav", "--baud", 50, *AFSK) == PACKETS


def test_three_stations_at_once(here):
    sent = [
        np.pad(tones_of(hdlc([packet], False), 8000, 300, (low, low + 200)), (900 * i, 0))
        for i, (packet, low) in enumerate(zip(PACKETS, (1500, 700, 2400), strict=True))
    ]
    audio = sum(np.pad(each, (0, max(map(len, sent)) + 999 - each.size)) for each in sent)
    soundfile.write("a.wav", hiss(audio, 0.2) / 5, 8000)
    assert sorted(heard("a.wav", "--baud", 300, *AFSK)) == sorted(PACKETS)


@pytest.mark.parametrize("offset", [(), ("--offset", "-31k")])
def test_afsk_inside_fm(here, offset):
    audio = tones_of(hdlc(PACKETS, False), 240_000)
    fm = np.exp(2j * np.pi * np.cumsum(3000 * audio - 30_000) / 240_000)
    noisy(np.pad(fm, 100_000), 0.5).tofile("a.cf32")
    assert heard("a.cf32", "--rate", "240k", "--baud", 1200, *AFSK, *offset) == PACKETS


@pytest.mark.parametrize("phase", ["restarts", "is random"])
def test_tones_whose_phase_jumps_at_each_change(here, phase):
    bits = np.repeat(hdlc(16 * PACKETS, False), 40)
    changes, time = np.diff(bits, prepend=0) != 0, np.arange(bits.size)
    turns = np.where(bits, 2200, 1200) / 48_000 * (time - np.maximum.accumulate(time * changes))
    if phase == "is random":
        turns += np.cumsum(changes * np.random.default_rng(1).random(bits.size))
    audio = np.pad(0.2 * np.sin(2 * np.pi * turns), 9000)
    # An Eb/N0 of 17 dB; Dire Wolf gets none of the frames with random jumps
    noise = np.random.default_rng(2).normal(0, 0.2 * np.sqrt(10 / 10**1.7), audio.size)
    soundfile.write("a.wav", audio + noise, 48_000)
    # About one frame in 300 is lost at that level, and which one depends on the rounding.
    frames = heard("a.wav", "--baud", 1200, *AFSK)
    assert set(frames) == set(PACKETS)
    assert 0 <= 48 - len(frames) <= most_errors(48, 1 / 300)


def test_inspect_finds_afsk_and_its_command_decodes_it(here):
    soundfile.write("a.wav", hiss(0.5 * tones_of(hdlc(PACKETS, False)), 0.02), 48_000)
    (found,) = command_json("inspect", "a.wav")
    assert [found["baud"], *found["tones"]] == pytest.approx([1200, 1200, 2200], rel=0.05)
    assert heard(*found["command"].split()[2:], "--framing", "hdlc") == PACKETS


@with_dire_wolf
@pytest.mark.parametrize("taps", [([1], [1]), ([0.1], [1, -0.95]), ([2, -1.9], [1])])
def test_twelve_frames_more_than_dire_wolf(here, taps):
    made = ["gen_packets", "-n", "100", "-o", "made.wav"]
    subprocess.run(made, check=True, capture_output=True, timeout=DEADLINE)
    audio, rate = soundfile.read("made.wav")
    audio = signal.lfilter(*taps, audio[audio.size // 2 :])  # both get all of the first half
    soundfile.write("a.wav", 0.9 * audio / np.abs(audio).max(), rate)
    theirs = [
        subprocess.run(["atest", *how, "a.wav"], capture_output=True, timeout=DEADLINE).stdout
        for how in ([], ["-P", "E+"])
    ]
    most = max(len(set(re.findall(rb"\d{4} of 0100", printed))) for printed in theirs)
    lines = command("demod", "a.wav", "--baud", 1200, *AFSK, "--monitor").stdout.splitlines()
    assert lines[0].startswith("WB2OSZ-15>TEST:,The quick brown fox")
    assert len(set(lines)) >= most + 12 > 20


@pytest.mark.parametrize("suffix", ["wav", "flac"])
@pytest.mark.parametrize(
    ("gains", "told"),
    [((1, 1), "alike"), ((1, 0), "right channel is"), ((0, 1), "left channel is")],
)
def test_audio_in_stereo_is_noticed(here, suffix, gains, told):
    audio = np.pad(tones_of(hdlc(PACKETS, False)), (200_000, 0))
    soundfile.write(f"a.{suffix}", 0.5 * np.outer(audio, gains), 48_000)
    result = command("demod", f"a.{suffix}", "--baud", 1200, *AFSK, "--json")
    frames = json.loads(result.stdout)
    assert [bytes.fromhex(frame["bytes"]) for frame in frames] == PACKETS
    assert frames[0]["sample"] > 200_000
    assert result.stderr.count(told) == 1


def test_one_of_two_receivers_in_stereo(here):
    both = [tones_of(hdlc([packet], False)) for packet in PACKETS[:2]]
    channels = [np.pad(each, (0, 60_000 - each.size)) for each in both]
    soundfile.write("a.wav", 0.5 * np.column_stack(channels), 48_000)
    for side, packet in zip(("left", "right"), PACKETS, strict=False):
        assert heard("a.wav", "--baud", 1200, *AFSK, "--audio", side) == [packet]


@pytest.mark.parametrize(("name", "dtype", "scale"), [("s16", "<i2", 9000), ("f32", "<f4", 0.3)])
def test_a_frame_comes_while_the_pipe_stalls_and_only_once(name, dtype, scale):
    arguments = "demod", "-", "--format", name, "--rate", "48k", "--baud", 1200, *AFSK
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with started([*PCPM, *arguments, "--json-lines"], **pipes) as process:
        for packet in PACKETS:
            process.stdin.write((scale * tones_of(hdlc([packet], False))).astype(dtype).tobytes())
            process.stdin.flush()
            assert json.loads(process.stdout.readline())["bytes"] == packet.hex()
        assert process.communicate(timeout=DEADLINE)[0] == b""
        assert process.returncode == 0


@with_dire_wolf
def test_kissutil_gets_the_frames(here):
    made = ["gen_packets", "-r", "48000", "-o", "made.wav"]
    subprocess.run(made, check=True, capture_output=True, timeout=DEADLINE)
    audio = soundfile.read("made.wav", dtype="int16")[0].tobytes()
    arguments = "demod", "-", "--format", "s16", "--rate", "48k", "--baud", 1200, *AFSK
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with started([*PCPM, *arguments, "--kiss-port", 0, "--monitor"], **pipes) as receiver:
        port = int(re.search(rb"127.0.0.1, port (\d+)", receiver.stderr.readline())[1])
        with started(
            ["stdbuf", "-oL", "kissutil", "-h", "127.0.0.1", "-p", port], **pipes
        ) as client:
            wait_until(
                lambda: any(each.raddr for each in psutil.Process(receiver.pid).connections())
            )
            receiver.stdin.write(audio + bytes(9600))  # the file ends within its last flag
            receiver.stdin.flush()
            theirs = (line for line in client.stdout if b"fox" in line)
            for _ in range(4):
                assert receiver.stdout.readline().strip() in next(theirs)


def test_a_client_that_stops_reading_is_dropped_and_the_others_get_all(caplog):
    server, frame = KissServer("127.0.0.1", 0), bytes(50_000)
    stuck, gone, good = (
        socket.create_connection(("127.0.0.1", server.port), DEADLINE) for _ in range(3)
    )
    wait_until(lambda: len(server._clients) == 3)
    gone.close()
    with stuck, good, good.makefile("rb") as reader:
        for _ in range(30 * MOST_HELD_BYTES // len(frame)):
            server.send(frame)
            assert reader.read(len(frame) + 3) == b"\xc0\0" + frame + b"\xc0"
        assert len(server._clients) == 1
        server.close()
        assert reader.read() == b""
    assert caplog.text.count("stopped reading") == 1


def test_clients_that_have_left_make_room_and_one_too_many_is_told_of(caplog, monkeypatch):
    monkeypatch.setattr("gnuradio.pcpm.transfer.kiss_server.MOST_CLIENTS", 2)
    server = KissServer("127.0.0.1", 0)

    def served():
        client = socket.create_connection(("127.0.0.1", server.port), DEADLINE)
        own = client.getsockname()
        wait_until(lambda: own in [w.get_extra_info("peername") for w in list(server._clients)])
        return client

    with served() as listener:
        listener.shutdown(socket.SHUT_WR)
        for _ in range(3):
            served().close()
        with served() as last:
            server.send(b"x")
            assert listener.recv(9) == last.recv(9) == b"\xc0\0x\xc0"
            with served(), socket.create_connection(("127.0.0.1", server.port), DEADLINE) as more:
                assert more.recv(9) == b""
                assert caplog.text.count("turned away") == 1
    server.close()


def test_a_port_in_use_is_named(here):
    noisy(np.zeros(100), 1).tofile("a.cf32")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        arguments = "a.cf32", "--sps", 4, "--framing", "hdlc", "--kiss-port", port
        assert f"port {port}" in refusal("demod", *arguments)


def test_the_monitor_shows_the_path_and_escapes_control_bytes():
    def address(call, last):
        return bytes(2 * byte for byte in call.ljust(6)) + bytes([last])

    head = address(b"APRS", 0xE0) + address(b"N0CALL", 0x6E)
    path = address(b"RELAY", 0xE0) + address(b"WIDE1", 0xE0) + address(b"WIDE2", 0x63)
    line = monitor_line(head + path + b"\x03\xf0hi\x1b[2J\r")
    assert line == "N0CALL-7>APRS,RELAY,WIDE1*,WIDE2-1:hi<0x1b>[2J<0x0d>"
    assert monitor_line(b"\x01not ax.25") == b"\x01not ax.25".hex()
    for rest, shown in (  # the control bytes are from AX.25 2.2, section 4.3
        (b"\x3f", " <SABM P/F>:"),
        (b"\x63", " <UA>:"),
        (b"\x61", " <RR R3>:"),
        (b"\xb9", " <REJ R5 P/F>:"),
        (b"\x64\xf0hi", " <I S2 R3>:hi"),
        (b"\x03\xcfhi", " <UI pid=cf>:hi"),
        (b"\x03\xf0<0x0d>", ":<0x3c>0x0d>"),
    ):
        assert monitor_line(head[:-1] + b"\x6f" + rest) == "N0CALL-7>APRS" + shown


def deframed(bits, size):
    parts = np.split(2.0 * np.asarray(bits) - 1, range(size, len(bits), size))
    pieces = ([Piece(llrs, 0, 0, 0, 0, False, period=1)] for llrs in parts)
    deframer = Deframer(False)
    return [frame.data for batch in pieces for frame in deframer.push(batch)]


def test_hdlc_frames_of_any_length_cut_anywhere(caplog):
    for size in range(1, 18):
        assert deframed(hdlc(PACKETS, False), size) == PACKETS
    long, too_long = b"\xff" * 20_000, b"\xff" * 70_000
    assert deframed(hdlc([long, too_long, PACKETS[0]], False), 4096) == [long, PACKETS[0]]
    assert "more than 65535 bytes" in caplog.text


@pytest.mark.parametrize("afsk", [False, True])
def test_audio_rx_gives_the_bits_however_the_stream_is_cut(afsk):
    bits, cpm = random_bits(3000), pcpm.Cpm(1, "5/6", 1, "rec", "natural")
    levels = np.convolve(np.repeat(2.0 * bits - 1, 40), np.hanning(30) / 15)
    audio = hiss(np.pad(tones_of(bits) if afsk else levels, 4000), 0.3).astype(np.float32)
    whole = play(audio, pcpm.audio_rx(cpm, 48_000, 1200, afsk)).items
    assert whole.size == pytest.approx(audio.size / 40, abs=4)
    assert bits[2:-2].tobytes() in (whole > 0).tobytes()
    assert np.array_equal(play(audio, pcpm.audio_rx(cpm, 48_000, 1200, afsk), cut=777).items, whole)


def test_soft_symbols_have_the_llrs_signs_and_stay_within_1():
    cpm = pcpm.Cpm(1, "1/2", 3, "gaussian", "natural", bt=0.5)
    samples = noisy(np.pad(cpm.modulate(random_bits(3000)), 2000), 0.8)
    llrs, soft = (play(samples, pcpm.cpm_rx(cpm, soft=kind)).items for kind in ("llr", "symbols"))
    assert np.array_equal(np.sign(llrs), np.sign(soft))
    assert np.abs(soft).max() == 1 < np.abs(llrs).max()
    assert np.unique(soft).size > 100
    with pytest.raises(ValueError, match="'llr' or 'symbols'"):
        pcpm.cpm_rx(cpm, soft="hard")

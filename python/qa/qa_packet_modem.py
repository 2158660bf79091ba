# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm modem as a whole, through pipes, simulated SDRs and a real sound server."""

import fcntl
import hashlib
import os
import re
import signal
import socket
import struct
import subprocess
import sys
import termios
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import psutil
import pytest
from gnuradio import pcpm
from gnuradio.pcpm.radio.pipes import SamplePipe
from modem_rig import HOST, framed, modem, needs, pair, pulseaudio, rigctld, udp_socket
from support import (
    BUILD,
    DEADLINE,
    PCPM,
    noisy,
    refusal,
    skip_without_uhds_bridge,
    started,
    wait_until,
)

pytestmark = pytest.mark.usefixtures("here")
KISS, LINK = ("--kiss-port", 0), pcpm.Link.preset("flex-1.0")
PIPES = "--tx-samples", "out", "--rx-samples", "back"
RNG = np.random.default_rng(1)
PACKETS = [b"\xc0\xdb\xdc\xdd" * 5, b"x", b"x", RNG.bytes(3000), RNG.bytes(200)]
with_radios = pytest.mark.skipif(
    not (BUILD / "soapy/libloopback_radio.so").exists(),
    reason="SoapySDR's headers are not installed",
)
RADIOS = os.environ | {"SOAPY_SDR_PLUGIN_PATH": str(BUILD / "soapy")}


def connected(station, count=1):
    """Waits until it has accepted so many clients."""
    process, port = psutil.Process(station.process.pid), station.port("KISS")
    wait_until(
        lambda: sum(c.laddr.port == port and bool(c.raddr) for c in process.connections()) >= count
    )


@pytest.mark.parametrize(
    ("air", "packets"),
    [
        (("--rate", "200k", "--baud", "47k"), PACKETS),
        (("--ssb", "--rate", "8k", "--slot-time", 20, "--preset", "flex-1.0"), PACKETS[:2]),
    ],
    ids=["iq", "ssb"],
)
def test_kiss_in_both_directions(air, packets):
    with pair(KISS, KISS, *air) as (near, far):
        one, other = near.client(), far.client()
        one.socket.sendall(b"no frame" + framed(b"port 1", 0x10) + b"\xc0\0\xdb!\xc0")
        one.send(bytes(70_000), *packets)
        other.expect(*packets)
        other.send(*packets[::-1])
        one.expect(*packets[::-1])
        report = near.stop()
    assert (report["packets_sent"], report["packets_received"]) == (len(packets),) * 2
    assert (report["dropped_malformed"], report["dropped_too_long"]) == (2, 1)
    assert one.rest() == b""


def test_video_sized_datagrams_all_pass_in_order():
    """At the baud of bench/modem_delay.py, which times them."""
    datagrams = [RNG.bytes(1316) for _ in range(300)]
    with udp_socket() as own:
        out = "--udp-out", f"{HOST}:{own.getsockname()[1]}"
        with pair(("--udp-in", 0), (*out, *KISS), "--rate", "8M", "--baud", "2M") as (near, far):
            far.port("KISS")
            for first in range(0, len(datagrams), 50):
                for datagram in datagrams[first : first + 50]:
                    own.sendto(datagram, (HOST, near.port("UDP")))
                assert [own.recv(2000) for _ in range(50)] == datagrams[first : first + 50]


def test_a_full_queue_holds_tcp_up_and_counts_what_udp_loses():
    slow = "--rate", "4k", "--udp-in", 0  # a packet takes 7 s, and the queue holds 120
    with modem(*PIPES, *KISS, *slow) as station, udp_socket() as own:
        client = station.client()
        client.socket.settimeout(1)
        with pytest.raises(TimeoutError):
            client.socket.sendall(framed(bytes(1000)) * 30_000)
        for _ in range(8):
            own.sendto(bytes(1000), (HOST, station.port("UDP")))
        while "8 so far, the queue was full" not in (line := station.process.stderr.readline()):
            assert line
        report = station.stop()
    assert report["dropped_full"] == 8
    assert 110 < report["waiting"] * pcpm.make_burst(LINK, bytes(1000)).size / 4000 < 127


def test_its_own_packets_are_kept_back_but_not_anothers_with_the_same_bytes():
    with modem(*PIPES, *KISS, "--rate", "100k") as station:
        client = station.client()
        sent, heard = SamplePipe("out"), SamplePipe("back")
        client.send(b"the same")

        def echoed():
            for piece in sent.pieces():
                heard.write(piece)
                yield piece

        own = next(pcpm.receive_packets(echoed(), LINK))
        for data in own.data, b"the last":
            heard.write(np.pad(pcpm.make_burst(LINK, data, own.sequence + 1), 2000))
        client.expect(b"the same", b"the last")
        assert station.stop()["own"] == 1


@pytest.mark.parametrize("kind", ["burst under the noise", "foreign"])
def test_it_waits_for_the_channel(kind):
    """Its output is the clock: as many samples are given as it has written."""
    link, before = pcpm.Link.preset("flex-0.5"), 20_000
    signal_ = pcpm.make_burst(link, RNG.bytes(700))
    if kind == "foreign":
        signal_ = np.full(signal_.size, 4 + 0j)
    air = 0.1 * noisy(np.pad(signal_, (before, 400_000)), 4 * 10**0.1)
    with modem(*PIPES, *KISS, "--rate", "40k", "--persistence", 255) as station:
        client, heard, given = station.client(), SamplePipe("back"), 0
        for piece in SamplePipe("out").pieces():
            if piece.any():
                break
            heard.write(air[given : given + piece.size])
            if given <= before + 16_000 < given + piece.size:
                client.send(b"wait")
            given += piece.size
        assert before + signal_.size < given + np.argmax(piece != 0) + 1000
        assert station.stop()["packets_received"] == (kind != "foreign")


def test_a_sender_that_dies_within_a_burst_does_not_hold_the_channel():
    with modem(*PIPES, *KISS, "--rate", "40k", "--persistence", 255) as station:
        bursts = [pcpm.make_burst(LINK, data) for data in (b"whole", bytes(1000))]
        client = station.client()
        connected(station)
        SamplePipe("back").write(np.concatenate(bursts)[:7000])
        client.expect(b"whole")
        client.send(b"mine")
        assert next(pcpm.receive_packets(SamplePipe("out").pieces(), LINK)).data == b"mine"


def sent_in(path):
    return [packet.data for packet in pcpm.receive_packets(np.fromfile(path, np.complex64), LINK)]


@with_radios
@pytest.mark.parametrize(
    "device",
    [
        "driver=pcpmloop,transfer=4096",
        "type=soapy,driver=pcpmloop",
        "driver=pcpmloop,half_duplex=1,transfer=16384,latency=65536",
    ],
    ids=["full", "uhd", "half"],
)
def test_one_sdr_sends_over_after_over_and_listens_between(device):
    skip_without_uhds_bridge(device)
    radio = "--device", f"{device},noise=0.001,record=air.cf32,log=radio.log", "--freq", "433.5M"
    with modem(*KISS, *radio, "--persistence", 255, "--rate", "400k", env=RADIOS) as station:
        client = station.client()

        def log():
            return Path("radio.log").read_text().splitlines()

        for count, packet in enumerate(PACKETS[2:], 1):
            client.send(packet)
            wait_until(lambda: len(sent_in("air.cf32")) == count)  # noqa: B023
            if "half" in device:
                wait_until(lambda: log().count("rx on") == count + 1)  # noqa: B023
        report = station.stop()
    assert sent_in("air.cf32") == PACKETS[2:]
    assert (client.rest(), report["packets_received"]) == (b"", 0)
    assert report["own"] == 0 if "half" in device else report["own"] >= 2
    assert ("clash" in log(), "output buffer" in station.said) == (False, False)


@with_radios
def test_one_sdr_sends_and_another_receives():
    np.pad(pcpm.make_burst(LINK, b"from afar") / 2, (400_000, 4000)).tofile("heard.cf32")
    sender = "--tx-device", "driver=pcpmloop,half_duplex=1,record=air.cf32,log=tx.log"
    receiver = "--rx-device", "driver=pcpmloop,noise=0.001,replay=heard.cf32,log=rx.log"
    with udp_socket() as own:
        data = "--udp-in", 0, "--udp-out", f"{HOST}:{own.getsockname()[1]}"
        frequencies = "--freq", "433M", "--rx-freq", "435M"
        with modem(*data, *sender, *receiver, *frequencies, env=RADIOS) as station:
            own.sendto(b"from here", (HOST, station.port("UDP")))
            assert own.recv(99) == b"from afar"
            wait_until(lambda: "tx off" in Path("tx.log").read_text())
            station.stop()
    assert sent_in("air.cf32") == [b"from here"]
    assert "tx RF 433000000" in Path("tx.log").read_text()
    assert "rx RF 435000000" in Path("rx.log").read_text()


@with_radios
@pytest.mark.parametrize("way", ["--device", "--tx-device"])
def test_a_failing_sdr_ends_it_with_the_cause(way):
    radio = way, "driver=pcpmloop,fail=throw,fail_after=50000", "--freq", "433M"
    with modem(*KISS, *radio, env=RADIOS) as station:
        if way == "--tx-device":
            station.client().send(bytes(5000))
        assert station.ended()[0] == 2
    assert "the radio is unplugged" in station.said.splitlines()[-1]


@needs("rigctld")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP])
def test_a_signal_in_the_middle_of_an_over_releases_the_radio(number):
    with rigctld() as rig, modem(*PIPES, *KISS, "--rate", "4k", "--ptt", rig.ptt) as station:
        client = station.client()
        assert not rig.keyed()
        client.send(bytes(5000))  # 32 s
        wait_until(rig.keyed)
        station.stop(number)
        assert rig.keyed() is False


@needs("rigctld")
def test_a_rigctld_that_goes_or_is_not_there_ends_it_with_the_cause():
    with rigctld() as rig, modem(*PIPES, *KISS, "--ptt", rig.ptt) as station:
        station.port("KISS")
        rig.process.kill()
        assert station.ended()[0] == 2
    assert "has closed the connection" in station.said
    assert "refused" in refusal("modem", *PIPES, *KISS, "--ptt", rig.ptt)


@needs("rigctld")
def test_a_rigctld_that_goes_during_an_over_ends_it():
    slow = "--rate", "4k", "--baud", 100, "--max-on-air", 3600  # the over would outlast the test
    with rigctld() as rig, modem(*PIPES, *KISS, *slow, "--ptt", rig.ptt) as station:
        station.client().send(bytes(9000))
        wait_until(rig.keyed)
        rig.process.kill()
        assert station.ended()[0] == 2
    assert "MAY STILL BE SENDING" in station.said


@needs("pulseaudio", "rigctld", "kissutil")
def test_kissutil_chats_through_a_sound_server_while_rigctld_keys(here):
    with ExitStack() as stack:
        server, environment = stack.enter_context(pulseaudio(here))
        rig, chats = stack.enter_context(rigctld()), []
        card = *KISS, "--audio-device", "pulse"
        stations = [
            stack.enter_context(modem(*card, "--ptt", ptt, env=environment))
            for ptt in (rig.ptt, "vox")
        ]
        for station in stations:
            arguments = "stdbuf", "-oL", "kissutil", "-h", HOST, "-p", station.port("KISS")
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            chats.append(stack.enter_context(started(arguments, **pipes, bufsize=1)))
            connected(station)
        for speaker, line in (0, "N0CALL>TEST:Hello"), (1, "N1CALL>TEST:Hello yourself"):
            chats[speaker].stdin.write(f"p 255\n{line}\n")
            if speaker == 0:
                wait_until(rig.keyed)
            assert line in next(each for each in chats[1 - speaker].stdout if "CALL" in each)
        assert rig.keyed() is False
        report = stations[0].stop()
        assert (report["own"], report["packets_received"], report["clipped"]) == (1, 1, 0)
        server.kill()
        assert stations[1].ended()[0] == 2
        assert "sound card" in stations[1].said.splitlines()[-1]


@needs("pulseaudio", "rigctld")
def test_tx_and_rx_use_a_sound_card_too(here):
    with pulseaudio(here) as (server, environment), rigctld() as rig:
        card = "--audio-device", "pulse", "--rate", "44.1k"
        with started([*PCPM, "rx", *card, "-o", "got"], env=environment) as receiver:
            wait_until(lambda: len(psutil.Process(server.pid).connections("unix")) > 1)
            Path("sent").write_bytes(PACKETS[-1][:60])
            with started([*PCPM, "tx", "sent", *card, "--ptt", rig.ptt], env=environment) as sender:
                wait_until(rig.keyed)
                assert (sender.wait(DEADLINE), rig.keyed()) == (0, False)
            assert receiver.wait(DEADLINE) == 0
    assert Path("got").read_bytes() == PACKETS[-1][:60]


#: With any file of settings, Reticulum leaves out its interface that searches the network.
RETICULUM = """[reticulum]
enable_transport = No
share_instance = No
[interfaces]
[[modem]]
type = TCPClientInterface
enabled = Yes
kiss_framing = Yes
target_host = 127.0.0.1
target_port = {}
"""


@pytest.mark.skipif(not find_spec("RNS"), reason="Reticulum is not installed")
def test_reticulum_moves_a_file(here):
    Path("sent").write_bytes(content := RNG.bytes(30_000))
    with pair(KISS, KISS, "--rate", "500k") as stations:
        for name, station in zip(("sender", "receiver"), stations, strict=True):
            (here / name).mkdir()
            (here / name / "config").write_text(RETICULUM.format(station.port("KISS")))
        driver = sys.executable, Path(__file__).with_name("drive_reticulum.py")
        with (
            started([*driver, "receiver"], stdout=subprocess.PIPE, text=True) as receiver,
            started([*driver, "sender", receiver.stdout.readline().strip(), "sent"]) as sender,
        ):
            assert sender.wait(DEADLINE) == 0
            assert receiver.stdout.readline().strip() == hashlib.sha256(content).hexdigest()
        assert stations[1].stop()["packets_received"] > 4


def test_the_monitor_opens_and_packets_still_pass(display):
    with modem("--rx-samples", "back", *KISS, "--gui", env=display) as station:
        client = station.client()
        connected(station)
        SamplePipe("back").write(np.pad(pcpm.make_burst(LINK, b"seen"), 9000))
        client.expect(b"seen")
        assert station.stop()["clipped"] > 0


def test_the_status_line_on_a_terminal():
    terminal, own = os.openpty()
    fcntl.ioctl(own, termios.TIOCSWINSZ, struct.pack("4H", 24, 120, 0, 0))
    # Each write ends within a burst, which the next completes.
    loud, shown = np.roll(np.pad(pcpm.make_burst(LINK, bytes(300)), 99), 4000), b""
    with started([*PCPM, "modem", *PIPES, *KISS, "--rate", "4k"], stderr=own):
        while b"KISS" not in shown:
            shown += os.read(terminal, 999)
        heard = SamplePipe("back")
        while not re.search(rb"0 dBFS, CLIPPING, busy, Es/N0 \d+\.\d dB; 0 sent, [1-9]", shown):
            heard.write(loud)
            shown += os.read(terminal, 999)
    os.close(terminal)
    os.close(own)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (KISS, "give one of"),
        (PIPES, "give --kiss-port"),
        ((*KISS, *PIPES, "--audio-device", "none", "--ptt", "vox"), "give one of"),
        ((*KISS, "--audio-device", "none"), "nothing is sent"),
        ((*KISS, "--device", "driver=pcpmloop"), "needs --freq"),
        ((*KISS, "--tx-device", "driver=pcpmloop", "--rx-freq", "1G"), "needs --freq"),
        ((*KISS, "--device", "driver=pcpmloop", "--freq", "1G", "--ssb"), "does not go with SSB"),
        ((*KISS, "--tx-samples", "a", "--rx-samples", "./a"), "two pipes"),
        ((*KISS, *PIPES, "--ptt", "cat"), "must be rigctl"),
        ((*KISS, *PIPES, "--ptt", "serial:/dev/null"), "is it a serial port"),
        ((*KISS, *PIPES, "--code-rate", 0.1), "0.25"),
        ((*KISS, *PIPES, "--format", "s16"), "with --ssb"),
        ((*KISS, *PIPES, "--ssb", "--baud", 2400), "--baud of at most"),
        (("--udp-out", "5000:", *PIPES), "HOST:PORT"),
    ],
)
def test_bad_arguments(arguments, message):
    assert message in refusal("modem", *arguments)


def test_ports_that_are_taken_or_make_a_loop():
    with udp_socket() as taken:
        port = taken.getsockname()[1]
        assert "in use" in refusal("modem", *PIPES, "--udp-in", port)
    loop = "--udp-in", port, "--udp-out", f"localhost:{port}"
    assert "sent again" in refusal("modem", *PIPES, *loop)
    with socket.create_server((HOST, 0)) as taken:
        assert "in use" in refusal("modem", *PIPES, "--kiss-port", taken.getsockname()[1])

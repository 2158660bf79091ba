# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm tx --stream and pcpm rx --stream."""

import json
import os
import signal
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest
from gnuradio import pcpm
from gnuradio.pcpm.transfer.stream_packets import IncomingStreams, OutgoingStream
from support import BUILD, DATA, DEADLINE, PCPM, command, command_json, refusal, started, wait_until

pytestmark = pytest.mark.usefixtures("here")
CONTENT, LINK = np.random.default_rng(1).bytes(1950), pcpm.Link.preset("p-rc-1.0")
PIPED = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}


def packet(index, data=b"", number=7):
    """From docs/burst-format.md."""
    return struct.pack(">BBII", 0xC1, not data, number, index) + data


def record(*packets):
    np.concatenate([pcpm.make_burst(LINK, each) for each in packets]).tofile("a.cf32")


def test_what_is_sent_is_as_specified():
    Path("sent").write_bytes(CONTENT)
    assert (
        command_json("tx", "sent", "--stream", "--packet-size", 1000, "-o", "a.cf32")["bytes"]
        == 1950
    )
    sent = [each.data for each in pcpm.receive_packets(np.fromfile("a.cf32", np.complex64), LINK)]
    parts = (0, CONTENT[:1000]), (1, CONTENT[1000:]), (2, b""), (2, b"")
    assert sent == [packet(*part, int.from_bytes(sent[0][2:6], "big")) for part in parts]


def test_the_stored_sample_of_version_1():
    command("rx", DATA / "stream-v1.ci8", "--preset", "flex-1.0", "--stream", "-o", "got")
    assert Path("got").read_bytes() == b"A stream of version 1, in two packets."


@pytest.mark.parametrize("link", [(), ("--preset", "flex-2.0", "--sps", 5.3), ("--ssb",)], ids=str)
def test_each_line_comes_out_before_the_next_goes_in(link):
    with started([*PCPM, "tx", "-", "--stream", "-o", "-", *link], **PIPED) as sender:
        receiving = [*PCPM, "rx", "-", "--stream", "-o", "-", *link]
        with started(receiving, stdin=sender.stdout, stdout=subprocess.PIPE) as receiver:
            for line in b"\n", b"hello\n", b"x" * 3000 + b"\n", b"?\n":
                os.write(sender.stdin.fileno(), line)
                assert receiver.stdout.readline() == line
            sender.stdin.close()
            assert (sender.wait(DEADLINE), receiver.wait(DEADLINE)) == (0, 0)


@pytest.mark.parametrize(
    ("kept", "lost", "said"),
    [
        ((0, 1, 1, 2, 3, 4, 4), [], "received 4 bytes"),
        ((2, 3, 4), [[0, 1]], "lost packets 0-1"),
        ((0, 2, 3, 4), [[1, 1]], "lost packet 1 "),
        ((0, 1, 2, 4), [[3, 3]], "lost packet 3 "),
        ((0, 1), [[2, None]], "from packet 2 on"),
    ],
)
def test_every_loss_is_named(kept, lost, said):
    record(*(packet(i, b"abcd"[i : i + 1]) for i in kept))
    Path("got").write_bytes(b"an earlier and longer file")
    arguments = "rx", "a.cf32", "--stream", "-o", "got"
    assert said in command(*arguments, status=int(bool(lost))).stderr
    assert command_json(*arguments, status=int(bool(lost)))["lost"] == lost
    assert Path("got").read_bytes() == b"".join(b"abcd"[i : i + 1] for i in sorted(set(kept)))


def test_a_new_sender_is_followed_and_an_index_may_wrap():
    gaps = []
    streams = IncomingStreams(lambda *gap: gaps.append(gap))
    sender = OutgoingStream(9)
    sender.count = 2**32 - 1
    packets = packet(0, b"a"), *sender.packets([b"b", b"c"]), packet(0, b"d", 8), packet(1, b"", 8)
    assert b"".join(streams.add(each) or b"" for each in packets) == b"abcd"
    assert (gaps, streams.ended) == ([(1, None), (0, 2**32 - 2)], True)


def test_a_stream_is_found_off_the_centre():
    record(packet(0, CONTENT), packet(1, b"!"), packet(2))
    samples = np.pad(np.fromfile("a.cf32", np.complex64), 20_000)
    pcpm.add_noise(samples * np.exp(0.9j * np.arange(samples.size)), 0.05, 1).tofile("a.cf32")
    command("rx", "a.cf32", "--stream", "-o", "got")
    assert Path("got").read_bytes() == CONTENT + b"!"


def test_a_signal_ends_a_stream_and_its_recording_is_kept():
    with started([*PCPM, "tx", "-", "--stream", "-o", "a.cf32", "--json"], **PIPED) as sender:
        os.write(sender.stdin.fileno(), CONTENT[:900])
        wait_until(lambda: any(each.stat().st_size for each in Path().glob(".a.cf32*")))
        sender.send_signal(signal.SIGTERM)
        assert (json.load(sender.stdout)["bytes"], sender.wait(DEADLINE)) == (900, 143)
    assert command_json("rx", "a.cf32", "--stream")["stream_bytes"] == 900


@pytest.mark.skipif(not (BUILD / "soapy").exists(), reason="SoapySDR's headers are not installed")
def test_through_a_radio_that_sends_only_full_buffers(monkeypatch):
    monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", str(BUILD / "soapy"))
    radio = "--stream", "--freq", "915M", "--device"
    arguments = (
        *PCPM,
        "tx",
        "-",
        *radio,
        "driver=pcpmloop,transfer=4096,queue=12288,record=air.cf32",
    )
    with started(arguments, **PIPED) as sender:
        os.write(sender.stdin.fileno(), CONTENT[:1000])
        wait_until(lambda: Path("air.cf32").exists() and np.fromfile("air.cf32", np.uint8).any())
        sender.stdin.close()
        assert sender.wait(DEADLINE) == 0
    command("rx", *radio, "driver=pcpmloop,noise=0.01,replay=air.cf32", "-o", "got")
    assert Path("got").read_bytes() == CONTENT[:1000]


def test_the_wrong_kind_and_bad_arguments_are_explained():
    Path("sent").write_bytes(b"")
    Path("got").write_bytes(b"earlier")
    command("tx", "sent", "-o", "file.cf32")
    command("tx", "sent", "--stream", "-o", "a.cf32")
    assert "give --stream" in command("rx", "a.cf32", status=1).stderr
    assert "leave out" in command("rx", "file.cf32", "--stream", "-o", "got", status=1).stderr
    assert Path("got").read_bytes() == b"earlier"
    command("rx", "a.cf32", "--stream", "-o", "got")
    assert Path("got").read_bytes() == b""
    assert "--repair" in refusal("tx", "sent", "--stream", "--repair", 1, "-o", "a.cf32")
    assert "goes with --stream" in refusal("tx", "sent", "--packet-size", 9, "-o", "a.cf32")

# SPDX-License-Identifier: GPL-3.0-or-later
"""Files over a link that loses packets."""

import io
import struct
import subprocess
import zlib
from pathlib import Path

import numpy as np
import pytest
from gnuradio import pcpm
from gnuradio.pcpm.transfer import file_packets, repair
from hypothesis import given
from hypothesis import strategies as st
from support import DATA, DEADLINE, PCPM, command, command_json, refusal, started

pytest.importorskip("raptorq")


def packets_of(content, share, k=9840):
    file = file_packets.Outgoing(io.BytesIO(content), k, share)
    for part in range(file.identity.parts):
        file.add_repair(part)
    return list(file), file.identity.packets


def assembled(packets):
    files = file_packets.Assembler()
    for packet in packets:
        files.add(packet)
    if not (files.best and files.best.whole):
        return None
    files.best.write(out := io.BytesIO())
    return out.getvalue()


@pytest.mark.parametrize(
    ("size", "k"), [(0, 9840), (1, 64), (5000, 2048), (2_000_001, 9840), (10 << 20, 9840)]
)
@pytest.mark.parametrize("loss", ["scattered", "one long fade"])
def test_any_packets_will_do_if_they_are_2_percent_more_than_the_file(size, k, loss):
    rng = np.random.default_rng(size)
    content = rng.bytes(size)
    packets, needed = packets_of(content, 0.25 if size > 9999 else 4, k)
    kept = needed + max(2, needed // 50)
    chosen = (
        [packets[i] for i in rng.permutation(len(packets))[:kept]]
        if loss == "scattered"
        else packets[-kept:]
    )
    assert assembled(chosen) == content


def test_a_long_fade_falls_on_all_parts_of_a_large_file_alike(monkeypatch):
    monkeypatch.setattr(repair, "_MOST_PART_BYTES", 100_000)
    content = np.random.default_rng(1).bytes(1_000_000)
    packets, needed = packets_of(content, 0.25)
    for start in (0, 500, needed - 90):
        assert assembled(packets[:start] + packets[start + int(0.22 * needed) :]) == content


def test_a_receiver_that_knows_no_repair_gets_the_file():
    content = np.random.default_rng(1).bytes(5000)
    pieces = {}
    for packet in packets_of(content, 1)[0]:
        mark, crc, size, piece, index = struct.unpack_from(">BIQHI", packet)
        if mark == 0xF1:
            assert (crc, size, len(packet) - 19) == (
                zlib.crc32(content),
                5000,
                min(piece, size - index * piece),
            )
            pieces[index] = packet[19:]
    assert b"".join(pieces[i] for i in range(len(pieces))) == content


def test_stored_repair_packets():
    stored = (DATA / "repair-v1.bin").read_bytes()
    assert (
        assembled(stored[i : i + 246] for i in range(0, len(stored), 246))
        == b"Repaired ever after. " * 25
    )


@given(st.integers(0, 21), st.integers(1, 255), st.integers(0, 2))
def test_a_damaged_repair_header_never_makes_a_wrong_file(at, change, which):
    content = bytes(range(250)) * 2
    packets = packets_of(content, 1, 2048)[0][3:]
    damaged = bytearray(packets[which])
    damaged[at] ^= change
    assert assembled([bytes(damaged), *packets]) in (None, content)


def test_the_commands_repair_a_recording_with_a_gap(here):
    Path("sent").write_bytes(content := np.random.default_rng(1).bytes(48_000))
    assert command_json("tx", "sent", "--repair", 0.25, "-o", "a.cf32")["frames_sent"] == 50
    samples = np.fromfile("a.cf32", np.complex64)
    samples[samples.size // 10 : samples.size // 4] = 0
    samples.tofile("a.cf32")
    assert 7 <= command_json("rx", "a.cf32", "-o", "got")["repaired"] <= 9
    assert Path("got").read_bytes() == content
    assert "at most 4" in refusal("tx", "sent", "--repair", 25, "-o", "a.cf32")
    assert "fill the disk" in refusal("tx", "sent", "--endless", "-o", "a.cf32")


def test_a_receiver_joins_an_endless_broadcast_at_any_time(here):
    Path("sent").write_bytes(content := np.random.default_rng(1).bytes(12_000))
    with started(
        [*PCPM, "tx", "sent", "--endless", "-o", "-"], stdout=subprocess.PIPE, bufsize=0
    ) as sender:
        skip = 8 * int(43.4 * pcpm.make_burst("p-rc-1.0", bytes(1222)).size)
        while skip:
            read = sender.stdout.read(min(skip, 65536))
            assert read, "the broadcast has ended"
            skip -= len(read)
        command("rx", "-", "-o", "got", stdin=sender.stdout)
        sender.stdout.close()
        assert sender.wait(DEADLINE) == 141
    assert Path("got").read_bytes() == content

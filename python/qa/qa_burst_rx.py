# SPDX-License-Identifier: GPL-3.0-or-later
import os
import re
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pcpm
from gnuradio.pcpm.radio.plumbing import MessageSink
from reference import BEST_MUST_DB, MUST_DB
from support import (
    DEADLINE,
    Inbox,
    burst,
    finish,
    make_tag,
    most_errors,
    noisy,
    radio_channel,
    receive,
    source_of,
)

LINK = pcpm.Link.preset("p-rc-1.0")
PACKETS = [np.random.default_rng(i).bytes(300) for i in range(4)]
BURSTS = [burst(LINK, packet, i) for i, packet in enumerate(PACKETS)]


def resident_mb():
    return int(re.search(r"VmRSS:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


@pytest.mark.parametrize(("name", "must_db"), MUST_DB.items())
def test_all_impairments_cost_at_most_half_a_db(name, must_db, campaign):
    frames = campaign(50, 300)
    best = name in BEST_MUST_DB
    (point,) = pcpm.simulate(name, must_db + (0.6 if best else 0.5), frames, seed=3, impaired=True)
    assert point.frame_errors <= (0 if best else campaign(1, 3))


@pytest.mark.parametrize("name", ["p-rec-1.0", "p-rec-2.0", "sc-rc-2.0"])
def test_the_worst_corners_with_an_independent_channel(name, campaign):
    link, rng, lost = pcpm.Link.preset(name), np.random.default_rng(1), 0
    packet = rng.bytes(1226)
    sent = burst(link, packet)
    for trial in range(trials := campaign(12, 24)):
        offset, delay = 0.05 * (-1) ** trial, rng.uniform(0, 999)
        moved = radio_channel(sent, 4, delay, 50e-6 * (-1) ** (trial // 2), offset, 0.2, trial)
        samples = (
            noisy(moved, link.noise_var(MUST_DB[name] + 0.5), trial) + 10**-0.5 * 1j**trial
        ) * (1e-3, 1, 3e4)[trial % 3]
        inbox = receive(pcpm.burst_rx(link, samp_rate=4), samples)
        lost += inbox.packets != [packet]
        for meta in inbox.messages:
            assert meta["frequency_offset"] == pytest.approx(offset, abs=1e-4)
            assert meta["sample"] == pytest.approx(delay, abs=1.0)
            assert meta["snr_db"] == pytest.approx(
                MUST_DB[name] + 0.5 + 10 * np.log10(link.bits_per_symbol), abs=0.9
            )
    assert lost <= most_errors(trials, 1e-2)


@pytest.mark.parametrize("name", ["p-rec-1.0", "p-rc-1.5", "sc-rc-1.0", "best-1.5"])
@pytest.mark.parametrize("size", [0, 10, 100, 700, 1227, 3000])
def test_packets_of_any_size_are_about_as_robust(name, size, campaign):
    count = campaign(16, 40)
    link, rng = pcpm.Link.preset(name), np.random.default_rng(size)
    transmitter = pcpm._core.BurstTransmitter(link)
    sent = [rng.bytes(size) for _ in range(count)]
    samples = np.concatenate([transmitter.transmit(packet) for packet in sent])
    got = receive(pcpm.burst_rx(link), noisy(samples, link.noise_var(MUST_DB[name] + 1))).packets
    assert count - sum(packet in sent for packet in got) <= most_errors(count, 1e-2)


@pytest.mark.parametrize("clock", [-1e-4, 1e-4])
def test_the_longest_packet_with_a_drifting_clock(clock):
    packet = np.random.default_rng(1).bytes(65535)
    moved = radio_channel(
        np.concatenate([burst(LINK, packet), BURSTS[0]]), 4, 3.3, clock, 0.01, 0.2
    )
    assert receive(pcpm.burst_rx(LINK), noisy(moved, LINK.noise_var(3.6))).packets == [
        packet,
        PACKETS[0],
    ]


@pytest.mark.parametrize(
    "link",
    [pcpm.Link.preset("p-rc-1.0", sps) for sps in (2, 3, 16)]
    + [
        pcpm.Link(cpm, pcpm.Sccc(2001, 0.5))
        for cpm in (
            pcpm.Cpm(4, "1/16", 1),
            pcpm.Cpm(1, "1/2", 4, "gaussian", bt=0.3),
            pcpm.Cpm(2, "3/7", 1, "rc", "gray", 8),
        )
    ],
    ids=repr,
)
def test_other_modulations_and_sample_rates(link):
    moved = radio_channel(burst(link, PACKETS[0]), link.cpm.sps, 50.5, 0, 0.03)
    assert receive(pcpm.burst_rx(link), noisy(moved, link.noise_var(11))).packets == PACKETS[:1]


def test_the_receiver_learns_the_rate_from_the_header():
    samples = np.concatenate(
        [
            burst(pcpm.Link.preset(name), PACKETS[0] * 5)
            for name in ("p-rc-1.5", "p-rc-1.0", "best-1.0")
        ]
    )
    receiver = pcpm.burst_rx(LINK)
    reports = receive(receiver, noisy(samples, 0.1), "stats").messages
    assert [(report["fate"], round(report["code_rate"], 3)) for report in reports[:2]] == [
        ("packet", 0.938),
        ("packet", 0.625),
    ]
    assert receiver.counts()["unsupported"] == 1


@pytest.mark.parametrize("cut", [1, 777])
@pytest.mark.parametrize("threads", [1, 2])
def test_back_to_back_and_30_db_apart(cut, threads):
    levels = [1, 10**1.5, 1, 10**1.5]
    samples = (
        noisy(
            np.concatenate([level * part for level, part in zip(levels, BURSTS, strict=True)]),
            LINK.noise_var(4),
        )
        + 10
    )
    assert receive(pcpm.burst_rx(LINK, threads=threads), samples, cut=cut).packets == PACKETS


@pytest.mark.parametrize("damage", ["nan", "truncated", "dropped"])
def test_the_burst_after_a_damaged_one_has_the_right_time(damage):
    long = burst(LINK, bytes(5000))
    first = {
        "nan": np.where(np.arange(long.size) > 3000, np.nan, long),
        "truncated": long[:4000],
        "dropped": np.delete(long, range(5000, 25000)),
    }[damage]
    tags = [make_tag(0, "rx_time", 0), make_tag(3999, "rx_time", 0)]
    for tag, seconds in zip(tags, (100, 200), strict=True):
        tag.value = pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(0.5))
    receiver = pcpm.burst_rx(LINK, samp_rate=1000)
    inbox = receive(receiver, noisy(np.concatenate([first, BURSTS[1]]), 0.5), tags=tags)
    assert inbox.packets == [PACKETS[1]]
    assert sum(inbox.messages[0]["rx_time"]) == pytest.approx(
        200.5 + (first.size - 3999) / 1000, abs=3e-4
    )
    assert receiver.counts()["bad_payloads"] == 1


@pytest.mark.parametrize("antennas", [1, 2])
@pytest.mark.parametrize("kept", [3000, 50_000])
def test_a_truncated_burst_does_not_hold_up_later_ones_for_its_whole_length(kept, antennas):
    word = burst(LINK, bytes(1226)).size
    long = burst(LINK, bytes(50_000))
    stream = np.concatenate([long[:kept], *BURSTS, np.zeros(word * (1 if antennas == 1 else 3))])
    assert stream.size < long.size / 5
    receiver = pcpm._core.BurstReceiver(LINK, 0.06, 1, False, 0)
    heard = [noisy(stream, 0.1, seed) for seed in range(antennas)]
    reports = receiver.push(*heard) if antennas == 1 else receiver.push_both(*heard)
    assert [report["data"] for report in reports if report["fate"] == "packet"] == PACKETS


LISTENER = """
import sys
import numpy as np
from gnuradio import blocks, gr, pcpm
for name, samples in np.load(sys.argv[1]).items():
    print("\\n#", name, file=sys.stderr, flush=True)
    flowgraph, receiver = gr.top_block(), pcpm.burst_rx(pcpm.Link.preset("p-rc-1.0"))
    flowgraph.connect(blocks.vector_source_c(samples), receiver)
    flowgraph.run()
"""


def test_the_block_says_so_if_it_hears_signal_and_gets_no_packet(tmp_path):
    def heard(link, count=6):
        return noisy(np.tile(np.pad(burst(link, PACKETS[0]), 1500), count), 0.05)

    noise, good = noisy(np.zeros(400_000), 1), heard(LINK)
    missed = {
        "rate": heard(pcpm.Link.preset("p-rc-1.0", 6)),
        "modulation": heard(pcpm.Link.preset("p-rec-2.0")),
        "mirrored": good.conj(),
        "frequency": good * np.exp(0.5j * np.arange(good.size)),
        "code": heard(pcpm.Link.preset("best-1.0")),
    }
    harmless = {
        "noise": noise + 3,
        "narrow noise": np.convolve(noise, np.hanning(60)) + noise[0],
        "switched noise": noise * (np.arange(noise.size) % 30_000 < 9000),
        "one-bit noise": np.sign(noise.real) + 1j * np.sign(noise.imag),
        "tone": noise + 30 * np.exp(0.1j * np.arange(noise.size)),
        "packets": good,
        "joined late": good[4000:],
    }
    long = np.tile(missed["frequency"], 30)
    np.savez(tmp_path / "in.npz", long=long, **missed, **harmless)
    log = subprocess.run(
        [sys.executable, "-c", LISTENER, tmp_path / "in.npz"],
        env=os.environ | {"GR_CONF_LOG_LOG_FILE": "stderr"},
        capture_output=True,
        text=True,
        check=True,
    ).stderr
    said = {name: lines for name, *lines in (part.splitlines() for part in log.split("\n# ")[1:])}
    assert len(said.pop("long")) == 2
    assert {name: len(lines) for name, lines in said.items()} == dict.fromkeys(
        missed, 1
    ) | dict.fromkeys(harmless, 0)
    assert "samples per symbol" in said["rate"][0]
    assert "another preset" in said["code"][0]


def test_a_failed_crc_is_counted_and_gives_no_packet():
    """The header of one burst before the sound payload of another, whose CRC lies elsewhere."""
    ours, other = burst(LINK, PACKETS[0]), burst(LINK, PACKETS[1] + b"x")
    assert ours.size == other.size
    header_end = 4 * (4 + 80 + 140 + 16)
    receiver = pcpm.burst_rx(LINK)
    assert receive(receiver, np.concatenate([ours[:header_end], other[header_end:]])).packets == []
    assert receiver.counts()["bad_payloads"] == 1


def test_a_stream_that_ends_with_its_burst_delivers_it_every_time():
    samples = noisy(BURSTS[0], 0.5)
    for _ in range(100):
        flowgraph, receiver, store = gr.top_block(), pcpm.burst_rx(LINK), blocks.message_debug()
        flowgraph.connect(source_of(samples), receiver)
        flowgraph.msg_connect(receiver, "pdus", store, "store")
        finish(flowgraph)
        assert store.num_messages() == 1


def run_for(samples, *chain):
    flowgraph = gr.top_block()
    flowgraph.connect(chain[0], blocks.head(8, samples), *chain[1:])
    finish(flowgraph)


def test_no_packet_from_noise():
    receiver = pcpm.burst_rx(LINK)
    run_for(50_000_000, blocks.null_source(8), pcpm.awgn_channel(LINK, 0), receiver)
    counts = receiver.counts()
    assert counts.pop("bad_headers") <= 2
    assert not any(counts.values())


@pytest.mark.parametrize("name", ["p-rc-1.0", "p-rec-2.0"])
@pytest.mark.parametrize("kind", ["zeros", "dc", "tone", "noisy tone"])
def test_no_packet_and_little_work_from_tones(name, kind, campaign):
    count = campaign(100_000, 1_000_000)
    link, tone = pcpm.Link.preset(name), 1e3 * np.exp(2j * np.pi * 0.013 * np.arange(count))
    receiver = pcpm.burst_rx(link)
    receive(
        receiver,
        {"zeros": 0 * tone, "dc": np.abs(tone), "tone": tone, "noisy tone": noisy(tone, 1e4)}[kind],
    )
    counts = receiver.counts()
    assert counts.pop("bad_headers") <= 10  # each is one attempt at decoding
    assert not any(counts.values())


def test_memory_stays_flat_over_many_bursts(campaign):
    count = campaign(10_000, 100_000)
    one, receiver = noisy(burst(LINK, b"hi"), 0.1), pcpm.burst_rx(LINK)
    run_for(2000 * one.size, source_of(one, repeat=True), receiver)
    before = resident_mb()
    flowgraph, sink = gr.top_block(), MessageSink(lambda _: None)
    flowgraph.connect(source_of(one, repeat=True), blocks.head(8, count * one.size), receiver)
    flowgraph.msg_connect(receiver, "pdus", sink, "in")
    finish(flowgraph)
    assert receiver.counts()["packets"] == count
    assert resident_mb() - before < campaign(5, 15)


def test_a_slow_consumer_holds_up_the_stream_and_loses_nothing():
    one, receiver, behind = noisy(burst(LINK, b"hi"), 0.1), pcpm.burst_rx(LINK), []
    flowgraph, enough = gr.top_block(), threading.Event()

    def dawdle(_):
        assert enough.wait(DEADLINE)
        np.linalg.eigvals(
            np.random.default_rng(0).random((60, 60))
        )  # several bursts' worth of work
        behind.append(receiver.counts()["packets"] - len(behind))

    sink = MessageSink(dawdle)
    flowgraph.connect(source_of(one, repeat=True), blocks.head(8, 1500 * one.size), receiver)
    flowgraph.msg_connect(receiver, "pdus", sink, "in")
    stats = Inbox(flowgraph, receiver, "stats")
    threading.Thread(target=lambda: (stats.wait_for(250), enough.set())).start()
    finish(flowgraph)
    assert len(behind) == 1500
    # The block stops at a backlog of 256 messages, and looks at it once in 32,768 samples.
    assert max(behind) <= 256 + 32_768 // one.size + 3


@pytest.mark.parametrize("noise_var", [0, 1e-4])
def test_a_burst_far_above_the_noise_takes_the_quickest_way(noise_var):
    link = pcpm.Link.preset("p-rc-1.0")
    (packet,) = pcpm.receive_packets(noisy(np.pad(burst(link, bytes(1200)), 999), noise_var), link)
    assert (packet.data, packet.decoded_by) == (bytes(1200), "pilots")


@pytest.mark.parametrize("channel", ["ideal", "ideal,offset=0.012", "lab,dc=-6,walk=0"])
@pytest.mark.parametrize(
    ("m", "h", "pulse"), [(1, "1/12", "rc"), (1, "1/24", "rec"), (2, "1/28", "rec")]
)
def test_bursts_of_a_narrow_scheme_are_taken_neither_for_dc_nor_for_a_tone(m, h, pulse, channel):
    link = pcpm.Link(pcpm.Cpm(m, h, 2, pulse), pcpm.Sccc(1000, 0.6))
    sent = [np.random.default_rng(i).bytes(200) for i in range(8)]
    bursts = np.concatenate([np.pad(pcpm.make_burst(link, data), 700) for data in sent])
    heard = pcpm.apply_channel(bursts, link, channel, ebn0_db=30)
    assert [packet.data for packet in pcpm.receive_packets(heard, link)] == sent

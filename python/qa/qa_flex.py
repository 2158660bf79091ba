# SPDX-License-Identifier: GPL-3.0-or-later
"""The flex links: any size and rate, near capacity, and never a wrong packet."""

from collections import Counter
from itertools import count as endless

import numpy as np
import pytest
from air import ANTENNAS, MOBILE, TABLE, Air, on_two_antennas, received, through
from gnuradio import pcpm
from gnuradio.pcpm import _core, design
from gnuradio.pcpm.modem.bursts import BurstStream
from support import command, command_json, most_errors, noisy, receive

FLEX = ["flex-0.5", "flex-1.0", "flex-1.5", "flex-2.0"]
LAB = Air(offset=0.02)


def lost_at(link, size, rate, ebn0_db, count, seed=1):
    """With every symbol charged to the packet, on a channel that shares no code with the module."""
    rng = np.random.default_rng(seed)
    sent = [rng.bytes(size) for _ in range(count)]

    def heard(sequence):
        burst = pcpm.make_burst(link, sent[sequence], sequence, rate)
        return through(LAB, link, burst, burst.size / (8 * size) / 10 ** (ebn0_db / 10), rng)

    packets = list(pcpm.receive_packets(map(heard, range(count)), link))
    assert all(packet.data == sent[packet.sequence] for packet in packets)
    return count - len(packets)


def rate_for(link, size, efficiency):
    symbols, width = _core.BurstTransmitter(link).symbols, design.bandwidth(link.cpm)
    rates = np.arange(45, 163) / 180
    return next(rate for rate in rates if 8 * size / symbols(size, rate) / width >= efficiency)


@pytest.mark.parametrize(
    ("name", "size", "efficiency", "ebn0_db"),
    [
        ("flex-1.0", 32, 0.5, 4.8),
        ("flex-1.0", 100, 0.6, 3.3),
        ("flex-1.0", 100, 1.0, 5.2),
        ("flex-1.0", 256, 1.0, 3.5),
        ("flex-1.5", 256, 1.5, 6.8),
        ("flex-1.0", 1200, 1.0, 2.4),
        ("flex-2.0", 1200, 2.0, 8.3),
        ("flex-1.0", 57, 0.7, 4.3),
        ("flex-1.0", 600, 0.8, 2.2),
        ("flex-2.0", 511, 1.75, 7.3),
    ],
)
def test_one_packet_in_100_is_lost_at_most(name, size, efficiency, ebn0_db, campaign):
    link, count = pcpm.Link.preset(name), campaign(20_000 // (size + 40) + 20, 3000)
    lost = lost_at(link, size, rate_for(link, size, efficiency), ebn0_db, count)
    assert lost <= most_errors(count, 0.01)


@pytest.mark.parametrize(
    ("size", "rate", "ebn0_db"), [(32, 0.48, 6.5), (100, 0.72, 5.8), (300, 0.4, 3.3)]
)
def test_there_is_no_floor(size, rate, ebn0_db, campaign):
    count = campaign(300, 60_000)
    assert lost_at(pcpm.Link.preset("flex-1.0"), size, rate, ebn0_db, count) <= most_errors(
        count, 1e-4
    )


@pytest.mark.parametrize("name", FLEX)
def test_a_preset_carries_its_efficiency_in_whole_bursts(name):
    link = pcpm.Link.preset(name)
    seconds = pcpm.make_burst(link, bytes(1200)).size / link.cpm.sps
    assert 1 <= 9600 / seconds / design.bandwidth(link.cpm) / float(name[5:]) < 1.02


@pytest.mark.parametrize(("sender", "receiver"), [FLEX[:2], FLEX[:1:-1]])
@pytest.mark.parametrize("threads", [1, 2])
def test_any_size_and_rate_in_turn_with_no_gap(sender, receiver, threads):
    rng = np.random.default_rng(1)
    sizes = [0, 1, 2043, 2044, 65535, *np.geomspace(1, 5000, 60).astype(int).tolist()]
    sent = [(rng.bytes(size), rng.integers(45, 163) / 180) for size in rng.permutation(sizes)]
    bursts = [pcpm.make_burst(sender, data, 65530 + i, rate) for i, (data, rate) in enumerate(sent)]
    heard = pcpm.apply_channel(np.concatenate(bursts), pcpm.Link.preset(sender), "lab", esn0_db=22)
    packets = list(pcpm.receive_packets(heard, receiver, threads=threads))
    assert [(packet.data, packet.code_rate) for packet in packets] == sent
    assert [packet.sequence for packet in packets] == [
        (65530 + i) % 65536 for i in range(len(sent))
    ]


@pytest.mark.parametrize("name", ["flex-1.0", "flex-2.0"])
@pytest.mark.parametrize(("esn0_db", "rate"), [(20, 0.9), (30, 0.45), (60, 0.3), (12, 0.55)])
def test_the_shortest_burst_is_no_pulse_and_waits_for_nothing(name, esn0_db, rate):
    link = pcpm.Link.preset(name)
    receiver = _core.BurstReceiver(link, 0.06, 1, False, 0)
    for i in range(20):
        samples = np.pad(pcpm.make_burst(link, b"x", i, rate), (20_000 + 97 * i, 128))
        reports = receiver.push(noisy(samples, 4 / 10 ** (esn0_db / 10), i))
        assert [report["sequence"] for report in reports if report["data"]] == [i]


@pytest.mark.parametrize("channel", [name for name in TABLE | MOBILE if "1e-2" not in name])
@pytest.mark.parametrize(("size", "more_db"), [(1200, 0), (100, 0.7)])
def test_real_air(channel, size, more_db, campaign):
    """100 bytes need 0.7 dB more on a clean channel, and can be lost whole in a fade or a pulse."""
    air, margin = (TABLE | MOBILE)[channel][:2]
    count = campaign(3 if "paths" in channel else 8, 200) * (1 if size > 100 else 4)
    loss = (0.03 if size > 100 else 0.12) if channel in MOBILE else 0.02 if size > 100 else 0.04
    lost = count - len(received("flex-1.0", air, margin + more_db, count, seed=2, size=size))
    assert lost <= most_errors(count, loss)


def test_a_strong_tones_leakage_is_not_taken_for_quiet():
    assert len(received("flex-1.0", TABLE["tone outside"][0], 5, 60, size=100)) == 60


@pytest.mark.parametrize("channel", ANTENNAS)
def test_two_antennas(channel):
    fading, margin = ANTENNAS[channel]
    sent, samples = on_two_antennas("flex-1.0", margin, 10, fading)
    packets = list(pcpm.receive_packets(samples, "flex-1.0"))
    assert all(packet.data == sent[packet.sequence] for packet in packets)
    assert 10 - len(packets) <= most_errors(10, 0.01)


@pytest.mark.parametrize("name", ["flex-1.0", "flex-2.0"])
@pytest.mark.parametrize("colour", [0, 0.6])
def test_noise_gives_no_packet_and_hardly_a_report(name, colour, campaign):
    """Noise that is not white keeps the gate open."""
    pieces = (noisy(np.zeros(1 << 20), 1, seed) for seed in range(campaign(2, 954)))
    stream = BurstStream((x + colour * np.roll(x, 1) for x in pieces), pcpm.Link.preset(name))
    fates = Counter(report["fate"] for reports in stream for report in reports)
    assert fates["packet"] == 0
    assert fates.total() <= campaign(1, 100)


@pytest.mark.parametrize(("size", "rate", "esn0_db"), [(1, 0.9, 5.0), (8, 0.7, 2.5)])
def test_words_that_fail_give_no_wrong_packet(size, rate, esn0_db, campaign):
    """The shortest codes settle on a wrong word most often, and leave the most to the CRC."""
    link, rng, failed = pcpm.Link.preset("flex-1.0"), np.random.default_rng(1), 0
    sent = [rng.bytes(size) for _ in range(500)]
    bursts = [np.pad(pcpm.make_burst(link, data, i, rate), 40) for i, data in enumerate(sent)]
    pieces = (noisy(np.concatenate(bursts), 4 / 10 ** (esn0_db / 10), seed) for seed in endless())
    for reports in BurstStream(pieces, link):
        assert all(
            each["data"] == sent[each["sequence"]] for each in reports if each["fate"] == "packet"
        )
        if (failed := failed + sum(each["fate"] == "bad_payload" for each in reports)) > campaign(
            300, 500_000
        ):
            break


def test_a_failed_payload_has_no_sequence_number():
    link = pcpm.Link.preset("flex-1.0")
    bursts = [np.pad(pcpm.make_burst(link, bytes(300), 7 + i), 300) for i in range(2)]
    bursts[0][2000:5000] = 0
    stats = receive(pcpm.burst_rx(link), noisy(np.concatenate(bursts), 0.1), "stats").messages
    assert [(each["fate"], each.get("sequence")) for each in stats] == [
        ("bad_payload", None),
        ("packet", 8),
    ]


@pytest.mark.parametrize("name", ["flex-1.0", "flex-2.0"])
@pytest.mark.parametrize("size", [60, 1200])
def test_rate_control_takes_a_rate_that_works_and_no_needlessly_low_one(name, size):
    cpm = pcpm.Link.preset(name).cpm
    link = pcpm.Link(cpm, pcpm.FlexLdpc(8 * (size + 5), 0.5, cpm.m))
    control = pcpm.rate_control(link, [], 0.5)
    for esn0_db in (1.5, 4, 6.5) if cpm.m == 2 else (5, 8.5, 12):
        rate = control.rate_for(esn0_db)
        level = esn0_db - 10 * np.log10(link.bits_per_symbol)

        def lost(at, count, level=level):
            coded = pcpm.Link(cpm, pcpm.FlexLdpc(link.k, at, cpm.m))
            return _core.simulate_bursts(
                coded, level - 10 * np.log10(at / 0.5), 1, 0, count, "lab"
            )[1]

        assert lost(rate, 30) <= most_errors(30, 0.01)
        assert lost(min(rate + 0.2, 0.9), 3 if size > 100 else 30) > 0


def test_rate_control_gives_a_tiny_packet_the_top_rate_once_that_works():
    link = pcpm.Link(pcpm.Link.preset("flex-1.0").cpm, pcpm.FlexLdpc(136, 0.9))
    assert (
        _core.simulate_bursts(link, 9.5 - 10 * np.log10(link.bits_per_symbol), 1, 0, 99, "lab")[1]
        <= 1
    )
    assert pcpm.rate_control(link, [], 1).rate_for(9.5) == 0.9


@pytest.mark.parametrize("rate", [0.2, 0.95, float("nan")])
def test_a_rate_out_of_range_is_refused(rate):
    with pytest.raises(ValueError, match=r"it must be from 0\.25 to 0\.9"):
        pcpm.make_burst("flex-1.0", b"x", 0, rate)


def test_a_flex_code_goes_only_with_its_modulation_and_version():
    cpm = pcpm.Link.preset("flex-1.0").cpm
    assert pcpm.Link(cpm, pcpm.FlexLdpc(800, 0.5)).burst_version == 3
    with pytest.raises(ValueError, match="for m = 3, but the modulation has m = 2"):
        pcpm.Link(cpm, pcpm.FlexLdpc(800, 0.5, 3))
    with pytest.raises(ValueError, match="needs a FlexLdpc"):
        pcpm.Link(cpm, pcpm.Sccc(800, 0.5), "", 3)


@pytest.mark.parametrize("name", ["flex-1.0", "flex-1.5"])
def test_the_commands_name_the_preset_that_was_sent(here, name):
    (here / "sent").write_bytes(np.random.default_rng(1).bytes(4000))
    command("tx", "sent", "--preset", name, "-o", "air.cf32")
    noisy(np.fromfile("air.cf32", np.complex64), 0.01).tofile("air.cf32")
    assert f"give --preset {name}" in command("rx", "air.cf32", "-o", "got", status=1).stderr
    assert name in str(command_json("inspect", "air.cf32"))

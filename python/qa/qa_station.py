# SPDX-License-Identifier: GPL-3.0-or-later
"""The two-way link's logic, on a simulated clock."""

from ipaddress import ip_interface

import numpy as np
import pmt
import pytest
from gnuradio import gr, pcpm
from gnuradio.pcpm.radio.plumbing import pdu_of, post
from gnuradio.pcpm.radio.running import Run
from gnuradio.pcpm.transfer import link_frames
from gnuradio.pcpm.transfer.interface import network_of
from gnuradio.pcpm.transfer.link_frames import Frame
from gnuradio.pcpm.transfer.station import Station
from hypothesis import given, settings
from hypothesis import strategies as st
from support import Inbox

LINK, BAUD = pcpm.Link.preset("p-rc-1.0"), 250e3
TICK, LATENCY = 0.004, 0.05
#: The Es/N0 in dB at which bursts of this modulation begin to work, from pcpm simulate.
NEEDS_DB = {0.5: 1.9, 0.6: 3.1, 0.7: 4.4, 0.8: 5.9, 0.9: 7.9}


def ip(protocol, size):
    return b"\x45\0" + size.to_bytes(2, "big") + bytes(5) + bytes([protocol]) + bytes(size - 10)


class Pair:
    def __init__(self, loss=0.0, snr_db=20.0, seed=1):
        self.ends = [Station(LINK, BAUD), Station(LINK, BAUD)]
        self.loss, self.snr_db, self.rng = loss, snr_db, np.random.default_rng(seed)
        self.now, self.air, self.delivered, self.sent, self.rates = 0.0, [], [[], []], [], []

    def run(self, seconds, every=None, size=1000):
        for tick in range(round(seconds / TICK)):
            self.now += TICK
            if every and tick % every == 0:
                self.sent.append(
                    b"\0"
                    + len(self.sent).to_bytes(4, "big")
                    + self.rng.bytes(int(self.rng.integers(size)))
                )
                self.ends[0].send(self.sent[-1], self.now)
            for side, end in enumerate(self.ends):
                if burst := end.next_burst(self.now):
                    self.rates += [burst.code_rate] * (side == 0 and len(burst.data) > 48)
                    if self.rng.random() >= self.loss and self.snr_db >= NEEDS_DB[burst.code_rate]:
                        self.air.append((self.now + LATENCY, 1 - side, burst.data))
            while self.air and self.air[0][0] <= self.now:
                _, side, data = self.air.pop(0)
                self.delivered[side] += self.ends[side].receive(data, self.snr_db, self.now)


@pytest.mark.parametrize("loss", [0, 0.1, 0.2])
def test_packets_arrive_whole_and_in_order(loss):
    pair = Pair(loss)
    pair.run(20, every=15, size=1500)
    pair.run(5)
    assert pair.delivered == [[], pair.sent]
    assert (pair.ends[0].counts["repeated"] > 0) == (loss > 0)


def test_small_packets_share_bursts_and_do_not_wait_long():
    pair = Pair()
    pair.run(2, every=1, size=100)
    pair.run(3 * LATENCY)
    assert pair.delivered[1] == pair.sent
    assert len(pair.rates) < len(pair.sent) / 2


def test_the_rate_follows_the_snr_down_and_up_and_falls_back_in_silence():
    pair, rates = Pair(), []
    for pair.snr_db in (12, 10, 8, 6, 4, 3, 6, 12):
        pair.run(3, every=20)
        rates.append(pair.ends[0].code_rate(pair.now))
    pair.run(2)
    assert pair.delivered[1] == pair.sent
    assert rates[0] == rates[-1] == 0.9
    assert rates[:6] == sorted(rates[:6], reverse=True)
    pair.loss = 1
    pair.run(3)
    assert (pair.ends[0].code_rate(pair.now), pair.ends[0].report(pair.now)["connected"]) == (
        0.5,
        False,
    )


def test_losses_lower_the_rate_where_the_snr_misleads(monkeypatch):
    monkeypatch.setitem(NEEDS_DB, 0.9, 99)
    pair = Pair(snr_db=12)
    pair.run(30, every=20)
    assert pair.rates.count(0.9) < 0.35 * len(pair.rates)


@pytest.mark.parametrize("link_header", [b"", bytes(12) + b"\x08\x00"], ids=["tun", "tap"])
def test_ip_has_a_short_queue_and_a_file_is_kept_whole(link_header):
    pair, file = Pair(), [bytes([0, i]) * 400 for i in range(200)]
    for packet in file + [link_header + ip(6, 1000)] * 50:
        pair.ends[0].send(packet, 0)
    pair.run(7)
    assert [packet for packet in pair.delivered[1] if len(packet) == 800] == file
    assert pair.ends[0].counts["packets_dropped"] == 50 - 14  # 12 bursts' worth stay


def test_a_file_outlasts_a_late_peer_and_an_outage():
    pair, file = Pair(), [bytes([0, i]) * 400 for i in range(200)]
    for packet in file:
        pair.ends[0].send(packet, 0)
    for pair.loss, seconds in ((1, 10), (0, 2), (1, 20), (0.1, 12)):
        pair.run(seconds)
    assert pair.delivered[1] == file


def test_a_segment_that_never_gets_through_is_given_up():
    pair = Pair()
    receive = pair.ends[1].receive
    pair.ends[1].receive = lambda data, *more: [] if b"cursed" in data else receive(data, *more)
    for packet in (b"cursed", b"next"):
        pair.ends[0].send(packet, pair.now)
        pair.run(4)
    assert (pair.delivered[1], pair.ends[0].counts["given_up"]) == ([b"next"], 1)


def test_the_summary_tells_of_the_whole_run():
    pair = Pair()
    for pair.snr_db in (13, 3):
        pair.run(5, every=20)
    now, run = pair.ends[0].report(pair.now), pair.ends[0].summary(pair.now)
    assert (now["snr_db"], now["code_rate"]) == pytest.approx((3, 0.5))
    assert (run["snr_db"], run["peer_snr_db"]) == pytest.approx((10.4, 10.4), abs=0.5)
    assert run["code_rate"] == pytest.approx(np.mean(pair.rates), abs=0.01)


def test_queues_are_bounded_and_the_link_heals(monkeypatch):
    monkeypatch.setattr(link_frames, "MOST_PLAIN_BYTES", 14_000)
    pair = Pair(loss=1)
    pair.run(60, every=2)
    report = pair.ends[0].report(pair.now)
    assert report["bursts_sent"] < 60 / report["burst_seconds"] / 8  # only signs of life
    assert report["packets_dropped"] > 0.8 * len(pair.sent)
    pair.loss = 0
    pair.run(5)
    pair.run(3, every=25)
    pair.run(1)
    assert pair.delivered[1][-30:] == pair.sent[-30:]
    assert pair.delivered[1] == sorted(set(pair.delivered[1]) & set(pair.sent))


@pytest.mark.parametrize("side", [0, 1])
def test_a_restart_heals_by_itself(side):
    pair = Pair(0.05)
    pair.run(3, every=15, size=3000)
    pair.ends[side] = Station(LINK, BAUD)
    pair.run(6, every=25)
    pair.run(2)
    assert pair.delivered[1][-45:] == pair.sent[-45:]
    assert set(pair.delivered[1]) <= set(pair.sent)


class Frequency:
    """Stations 0 and 1 are a pair, 2 and 3 another, and 4 is idle. Each hears most others."""

    def __init__(self, seed, loss):
        self.rng, self.loss, self.now, self.air = np.random.default_rng(seed), loss, 0.0, []
        self.stations = [Station(LINK, BAUD) for _ in range(5)]
        self.sent, self.got = [[] for _ in range(5)], [[] for _ in range(5)]
        self.hears = np.kron(np.eye(3), np.ones((2, 2)))[:5, :5] - np.eye(5) > 0
        self.run(2, 0)  # each pair meets alone
        self.hears |= (self.rng.random((5, 5)) < 0.8) & ~np.eye(5, dtype=bool)

    def run(self, seconds, packets_a_second):
        for _ in range(round(seconds / 0.01)):
            self.now += 0.01
            for i, station in enumerate(self.stations):
                if station and i < 4 and self.rng.random() < packets_a_second * 0.01:
                    self.sent[i].append(self.rng.bytes(self.rng.integers(8, 1500)))
                    station.send(self.sent[i][-1], self.now)
                if station and (burst := station.next_burst(self.now)):
                    heard = self.hears[i] & (self.rng.random(5) >= self.loss)
                    self.air += [(self.now + LATENCY, j, burst.data) for j in np.flatnonzero(heard)]
            while self.air and self.air[0][0] <= self.now:
                _, j, data = self.air.pop(0)
                if self.stations[j]:
                    self.got[j] += self.stations[j].receive(data, 20, self.now)

    def settle(self):
        self.run(8, 0)
        sent, got = self.sent, self.got
        self.sent, self.got = [[] for _ in range(5)], [[] for _ in range(5)]
        return [sent[1], sent[0], sent[3], sent[2], []], got


def test_two_pairs_and_an_idle_station_share_a_frequency_through_losses_and_restarts(campaign):
    for seed in range(campaign(3, 300)):
        air = Frequency(seed, 0.1 * (seed % 3))
        for restarting in air.rng.permutation(5)[:3]:
            air.run(3, 3)
            meant, got = air.settle()
            assert got == meant, seed
            assert sum(map(len, meant)) > 12

            air.stations[restarting] = None
            air.run(air.rng.choice([0, 0.5, 5]), 0)
            air.stations[restarting] = Station(LINK, BAUD)
            air.run(2, 2)  # what is sent before the two have met again waits for that
            meant, got = air.settle()
            assert got == meant, seed


def test_links_of_two_networks_that_start_together_find_their_own_ends():
    for seed in range(4):
        air = Frequency(seed, 0.1)
        air.stations = [Station(LINK, BAUD, network=n) for n in (7, 7, 2**32 - 1, 2**32 - 1, 0)]
        air.hears[:] = ~np.eye(5, dtype=bool)
        air.hears[[0, 1, 2, 3], [1, 0, 3, 2]] = False  # each hears the wrong ones first
        air.run(1, 0)
        air.hears[:] = ~np.eye(5, dtype=bool)
        air.run(3, 3)
        meant, got = air.settle()
        assert got == meant
        assert air.stations[0].counts["other_networks"] > 20


def test_blocks_of_one_network_link_through_bursts():
    flowgraph, ends = gr.top_block(), [pcpm.link_layer(LINK, 1e6, network=n) for n in (9, 5, 5)]
    air, ear = pcpm.burst_tx(LINK), pcpm.burst_rx(LINK)
    flowgraph.connect(air, pcpm.awgn_channel(LINK, esn0_db=15), ear)
    for end in ends:
        flowgraph.msg_connect(end, "to_tx", air, "pdus")
        flowgraph.msg_connect(ear, "pdus", end, "from_rx")
    inbox = Inbox(flowgraph, ends[2], "delivered")
    with Run(flowgraph):
        for message in (pmt.intern("no PDU"), pdu_of(b"hello")):
            post(ends[1], "send", message)
        inbox.wait_for(1)
    assert (inbox.packets, ends[1].report()["packets_dropped"]) == ([b"hello"], 1)
    assert ends[0].report()["bursts_received"] == 0
    assert ends[2].report()["snr_db"] == pytest.approx(15, abs=1.5)


def test_a_network_is_a_subnet():
    def network(text):
        return network_of(ip_interface(text))

    assert network("10.73.0.1/24") == network("10.73.0.200/24") == 0x79E2605D
    assert network("fd73::1/64") == network("fd73::2/64")
    assert network("10.0.0.1/32") == network("10.0.0.2/32") == network_of(None) == 0
    assert (
        len(set(map(network, ["10.73.0.1/24", "10.73.1.1/24", "10.73.0.1/16", "fd73::1/64"]))) == 4
    )
    for wrong in (-1, 2**32, 1.5):
        with pytest.raises(ValueError, match="network"):
            pcpm.link_layer(LINK, 1e6, network=wrong)


def test_a_fade_gives_the_link_to_no_stranger():
    air = Frequency(1, 0)
    air.hears[:] = ~np.eye(5, dtype=bool)
    air.run(2, 3)
    air.settle()
    air.hears[0, 1] = air.hears[1, 0] = False
    air.run(20, 0)
    air.hears[0, 1] = air.hears[1, 0] = True
    air.run(2, 5)
    meant, got = air.settle()
    assert got == meant
    assert air.stations[0].counts["strangers"] > 100


def test_a_ping_overtakes_a_download():
    pair = Pair()
    for packet in [ip(6, 1500)] * 20 + [ip(1, 84)]:
        pair.ends[0].send(packet, 0)
    pair.run(2)
    assert pair.delivered[1].index(ip(1, 84)) == 1


STORED = bytes.fromhex(
    "d2 00000000 00000007 00000000 0001 0000 0000 0000000000000000 80 0005 0005 0000 0004 00026869"
    "0000"
)


def test_a_stored_frame_and_a_stations_own():
    station = Station(LINK, BAUD, 0.5)
    assert station.receive(STORED, 9, 0) == [b"hi"]
    station.send(b"mine", 0)
    assert station.receive(station.next_burst(1).data, 30, 1) == []
    assert (station.counts["own"], station.snr_db) == (1, 9)


words = st.integers(0, 0xFFFF) | st.integers(0, 70)
frames = st.builds(
    lambda **fields: Frame.parse(STORED)._replace(**fields).pack(),
    sender=st.integers(0, 2),
    echo=words,
    expected=words,
    held=st.integers(0, 2**64 - 1),
    snr=st.integers(-128, 127),
    base=words,
    segment=words,
    start=words,
    data=st.binary(max_size=80),
)


@settings(max_examples=200)
@given(st.lists(frames | st.binary(max_size=60), max_size=12))
def test_no_frame_breaks_a_station_and_malformed_ones_are_counted(arrivals):
    station = Station(LINK, BAUD, 0.5)
    for now, data in enumerate(arrivals):
        station.send(b"data", now)
        own = Frame.parse(station.next_burst(now + 0.5).data)
        addressed = data[:9] + own.sender.to_bytes(4, "big") + data[13:] if len(data) > 13 else data
        assert all(station.receive(addressed, 5, now + 0.6))
    assert station.counts["malformed"] == sum(Frame.parse(data) is None for data in arrivals)
    assert station.receive(STORED, 9, 99) == [b"hi"]

# SPDX-License-Identifier: GPL-3.0-or-later
"""The two-way link's logic, on a simulated clock."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import pcpm
from gnuradio.pcpm.transfer.link_frames import Frame
from gnuradio.pcpm.transfer.station import Station
from hypothesis import given, settings
from hypothesis import strategies as st

LINK, BAUD = pcpm.Link.preset("p-rc-1.0"), 250e3
TICK, LATENCY = 0.004, 0.05
#: The Es/N0 in dB at which bursts of this modulation begin to work, from pcpm simulate.
NEEDS_DB = {0.5: 1.9, 0.6: 3.1, 0.7: 4.4, 0.8: 5.9, 0.9: 7.9}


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


def test_queues_and_tries_are_bounded_and_the_link_heals():
    pair = Pair(loss=1)
    pair.run(60, every=2)
    report = pair.ends[0].report(pair.now)
    assert report["given_up"] > 0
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


def test_a_ping_overtakes_a_download():
    def ip(protocol, size):
        return b"\x45\0" + size.to_bytes(2, "big") + bytes(5) + bytes([protocol]) + bytes(size - 10)

    pair = Pair()
    for packet in [ip(6, 1500)] * 20 + [ip(1, 84)]:
        pair.ends[0].send(packet, 0)
    pair.run(2)
    assert pair.delivered[1].index(ip(1, 84)) == 1


STORED = bytes.fromhex(
    "d1 00000007 00000000 0001 0000 0000 0000000000000000 80 0005 0005 0000 0004 00026869 0000"
)


def test_a_stored_frame_and_a_stations_own():
    station = Station(LINK, BAUD, 0.5)
    assert station.receive(STORED, 9, 0) == [b"hi"]
    station.send(b"mine", 0)
    assert station.receive(station.next_burst(1).data, 30, 1) == []
    assert (station.counts["own"], station.snr_db) == (1, 9)


words = st.integers(0, 0xFFFF) | st.integers(0, 70)
frames = st.builds(
    lambda **fields: replace(Frame.parse(STORED), **fields).pack(),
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
        addressed = data[:5] + own.sender.to_bytes(4, "big") + data[9:] if len(data) > 9 else data
        assert all(station.receive(addressed, 5, now + 0.6))
    assert station.counts["malformed"] == sum(Frame.parse(data) is None for data in arrivals)
    assert station.receive(STORED, 9, 99) == [b"hi"]

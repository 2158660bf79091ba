# SPDX-License-Identifier: GPL-3.0-or-later
"""What a radio's block is handed, and when, on a simulated clock; and what loopback reports."""

from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import blocks, gr, pcpm
from gnuradio.pcpm import cli
from gnuradio.pcpm._stopping import Stop
from gnuradio.pcpm.cli import tx
from gnuradio.pcpm.radio import streams
from gnuradio.pcpm.radio.devices import Port
from gnuradio.pcpm.radio.levels import LevelMeter
from gnuradio.pcpm.radio.loopback import SimulatedLoopback, Tally
from gnuradio.pcpm.radio.plumbing import PieceSource
from support import command_json, finish, noisy

LINK = pcpm.Link.preset("p-rc-1.0")
BURST = pcpm.make_burst(LINK, bytes(200))


@pytest.fixture
def clock(monkeypatch):
    def sleep(seconds):
        clock.now += max(seconds, 1e-6)

    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now, sleep=sleep)
    monkeypatch.setattr(streams, "time", clock)
    return clock


def pieces_for(bursts, rate, transfer, *lead_seconds):
    port = Port(SimpleNamespace(max_noutput_items=lambda: transfer), rate, 0, 0, (0, 1), None)
    return streams.Transmission(port, bursts, 4, 250e3, 0.5, *lead_seconds)._pieces()


def test_each_burst_is_handed_over_in_one_call(monkeypatch):
    sizes, counts, work = [33_000, 250_000, 700, 249_999] * 4, [], PieceSource.work

    def counted(self, *buffers):
        counts.append(work(self, *buffers))
        return counts[-1]

    monkeypatch.setattr(PieceSource, "work", counted)
    flowgraph = gr.top_block()
    source = PieceSource((np.ones(size, np.complex64) for size in sizes), 1e6)
    flowgraph.connect(source, blocks.throttle(8, 2e7), blocks.null_sink(8))
    finish(flowgraph)
    assert [each for each in counts if each > 0] == sizes


@pytest.mark.parametrize("rate", [1e6, 999_999, 100e6 / 33])
@pytest.mark.parametrize("busy", [0, 0.02, 1])
def test_a_tunnel_never_outruns_a_radio_whose_crystal_is_slow(clock, rate, busy):
    def bursts():
        for tick in count():
            if tick * busy % 1 < busy:
                yield BURST
            else:
                clock.sleep(0.002)
                yield BURST[:0]

    dry_at, deepest = 0.0, 0.0
    for piece in pieces_for(bursts(), rate, 4096, 0.005):
        assert piece.size % 4096 == 0  # nothing waits in the driver for the next burst
        deepest = max(deepest, dry_at - clock.now) if piece.size else deepest
        dry_at = max(dry_at, clock.now) + piece.size / (rate * (1 - 60e-6))
        if clock.now > 3:
            break
    assert deepest <= 0.005


def test_bursts_that_are_far_enough_ahead_follow_without_filling(clock):
    pieces = pieces_for([BURST] * 40, 1e6, 131072)
    sizes = [next(pieces).size for _ in range(40)]
    assert sizes == [131072] * 2 + [BURST.size + 256] * 38


@pytest.mark.parametrize("repair", [[], ["--repair", "0.5"]])
def test_tx_builds_every_code_before_its_first_burst(here, monkeypatch, repair):
    sizes, make_burst, sending = [], pcpm.make_burst, tx._sending

    def noted(link, packet, *more):
        sizes.append(len(packet))
        return make_burst(link, packet, *more)

    monkeypatch.setattr(pcpm, "make_burst", noted)
    monkeypatch.setattr(tx, "_sending", lambda *given: (sending(*given), sizes.append(None))[0])
    (here / "sent").write_bytes(bytes(3000))
    assert cli.main(["tx", "sent", "-o", "a.cf32", *repair]) == 0
    start = sizes.index(None)
    assert set(sizes[:start]) == set(sizes[start + 1 :])


def test_loopbacks_snr_is_that_of_the_mean_power_of_all_bursts():
    tally = Tally(LINK, 10, 250e3)
    for fate, snr_db, hz in (("packet", 20, 10), ("bad_payload", 0, 30), ("bad_header", -9, 9e3)):
        tally.add_burst({"fate": fate, "snr_db": snr_db, "frequency_offset": hz})
    report = tally.report(3)
    assert (report["snr_db"], report["frequency_offset"]) == pytest.approx((17.03, 20), abs=0.01)


def test_loopbacks_bit_rate_is_the_links_and_not_the_computers():
    report = command_json("loopback", "--packets", 5, "--size", 200, "--rate", "96k", "--ebn0", 9)
    assert report["bit_rate"] == pytest.approx(1600 / (BURST.size + 256) * 96e3)


@pytest.mark.parametrize("threads", [1, 3])
def test_packets_on_their_way_are_not_lost_but_those_that_failed_are(threads):
    def reports(ebn0_db):
        loopback = SimulatedLoopback(LINK, ebn0_db, 1e6, 60, 50, False, None, threads=threads)
        return [*(loopback.report() for _ in loopback.steps(Stop())), loopback.report()]

    assert {report["frames_lost"] for report in reports(12)} == {0}
    assert reports(-9)[-1]["frames_lost"] == 60


def test_the_level_is_that_of_the_bursts_however_long_the_silence_after_them():
    meter, silence = LevelMeter(), noisy(np.zeros(1 << 18, np.complex64), 1e-4)
    meter.add(silence, False)
    for piece in (0.1 * BURST, *[silence] * 20):
        meter.add(piece, True)
    report = meter.report(BURST.size)
    assert (report["level_dbfs"], report["noise_dbfs"]) == pytest.approx((-20, -40), abs=0.3)


def test_a_source_that_had_nothing_is_asked_again_at_once():
    """By default the scheduler waits 250 ms, in which a radio or a sound card runs dry. These
    pauses would then outlast the deadline.
    """
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    source = PieceSource(iter([BURST[:0]] * 800 + [BURST]), 1e6)
    flowgraph.connect(source, sink)
    finish(flowgraph)
    assert len(sink.data()) == BURST.size

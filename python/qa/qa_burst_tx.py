# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pmt
import pytest
from gnuradio import blocks, filter, gr, pcpm
from gnuradio.pcpm.radio.plumbing import pdu_of, post, post_done
from gnuradio.pcpm.radio.running import Run
from reference import MUST_DB
from scipy.signal import periodogram
from support import Inbox, Sink, burst, receive, transmit

LINK = pcpm.Link.preset("p-rc-1.0")


def occupied_band(signals, sps):
    power = sum(
        periodogram(signal, window="boxcar", nfft=1 << 16, detrend=False, return_onesided=False)[1]
        for signal in signals
    )
    frequency = np.abs(np.fft.fftfreq(1 << 16)) * sps
    order = np.argsort(frequency)
    return 2 * frequency[order][np.searchsorted(np.cumsum(power[order]), 0.99 * power.sum())]


@pytest.mark.parametrize("name", MUST_DB)
def test_envelope_phase_bandwidth_and_overhead(name):
    link, rng = pcpm.Link.preset(name), np.random.default_rng(1)
    transmitter, size = pcpm._core.BurstTransmitter(link), link.k // 8 - 4
    bursts = [transmitter.transmit(rng.bytes(size) if i else bytes(size), i) for i in range(12)]
    first, plain = bursts[0], link.cpm.modulate(rng.integers(0, 2, 60000))
    np.testing.assert_allclose(np.abs(first[16:-16]), 1, atol=1e-6)
    assert (np.diff(np.abs(first[:17])) > 0).all()
    assert abs(first[0]) == pytest.approx(abs(first[-1]), rel=1e-3)
    assert abs(first[0]) < 0.01
    assert (
        np.abs(np.angle(first[1:] / first[:-1])).max()
        <= np.abs(np.angle(plain[1:] / plain[:-1])).max() + 1e-4
    )
    payloads = link.transmit(rng.integers(0, 2, (12, link.k)))
    assert occupied_band(bursts, 4) == pytest.approx(occupied_band(payloads, 4), rel=0.03)
    assert first.size / 4 / (8 * size / link.bits_per_symbol) <= 1.08


def test_short_packets_make_short_bursts():
    lengths = [burst(LINK, bytes(size)).size for size in (0, 20, 100, 600, 1226, 1227, 2456)]
    assert lengths == sorted(set(lengths))
    assert lengths[2] < 0.16 * lengths[4]
    assert lengths[5] < 1.02 * lengths[4]


def test_tags_padding_and_timed_start():
    sink = transmit(
        pcpm.burst_tx(LINK, "len", padding=10), pdu_of(b"one", tx_time=12.25), b"two, longer"
    )
    first, second = burst(LINK, b"one"), burst(LINK, b"two, longer", 1)
    assert np.array_equal(sink.items, np.concatenate([np.pad(first, 10), np.pad(second, 10)]))
    assert sorted(sink.tags) == [
        (0, "len", first.size + 20),
        (0, "tx_time", (12, 0.25)),
        (first.size + 20, "len", second.size + 20),
    ]
    assert transmit(pcpm.burst_tx(LINK, ""), b"one").tags == [
        (0, "tx_sob", True),
        (first.size + 64 * 4 - 1, "tx_eob", True),
    ]


def test_bad_pdus_are_counted_and_the_rest_go_out():
    block = pcpm.burst_tx(LINK)
    bad = [
        pmt.intern("hello"),
        pmt.cons(pmt.PMT_NIL, pmt.init_f32vector(1, [1])),
        bytes(65536),
        pdu_of(b"x", code_rate=0.99),
        pdu_of(b"x", tx_time="soon"),
    ]
    assert receive(pcpm.burst_rx(LINK), transmit(block, *bad, b"good").items).packets == [b"good"]
    assert (block.sent(), block.dropped()) == (1, 5)


@pytest.mark.parametrize("make", [lambda: pcpm.burst_tx(LINK), lambda: pcpm.beacon_tx(16, 2)])
def test_a_file_of_many_pdus_is_sent_whole(make):
    flowgraph, block, message = gr.top_block(), make(), pdu_of(bytes(16))
    flowgraph.connect(block, blocks.null_sink(8))
    for _ in range(9000):
        post(block, "pdus", message)
    post_done(block)
    Run(flowgraph).until()
    assert (block.sent(), block.dropped()) == (9000, 0)


def test_a_queue_of_over_512_mb_ends_the_stream_with_an_error():
    flowgraph, block, message = gr.top_block(), pcpm.burst_tx(LINK), pdu_of(bytes(64_000))
    flowgraph.connect(block, blocks.null_sink(8))
    for _ in range(8001):
        post(block, "pdus", message)
    with pytest.raises(RuntimeError, match="512 MB"):
        Run(flowgraph).until()
    assert ("512 MB" in block.error(), block.sent(), block.dropped()) == (True, 0, 8001)


def resamplers(kind, up, down):
    if kind == "rational":
        return filter.rational_resampler_ccc(up, down), filter.rational_resampler_ccc(down, up)
    if kind == "polyphase":
        return filter.pfb.arb_resampler_ccf(up / down), filter.pfb.arb_resampler_ccf(down / up)
    return filter.mmse_resampler_cc(0, down / up), filter.mmse_resampler_cc(0, up / down)


@pytest.mark.parametrize("kind", ["rational", "polyphase", "mmse"])
@pytest.mark.parametrize(
    ("sps", "up", "down"), [(2, 2, 1), (4, 5, 2), (4, 48, 1), (4, 125, 96), (32, 1, 8)]
)
def test_a_lone_burst_gets_through_stock_resamplers(kind, sps, up, down):
    link = pcpm.Link.preset("p-rc-1.0", sps)
    flowgraph, tx, rx = gr.top_block(), pcpm.burst_tx(link), pcpm.burst_rx(link)
    flowgraph.connect(tx, *(between := resamplers(kind, up, down)), rx)
    inbox = Inbox(flowgraph, rx, "pdus")
    with Run(flowgraph):
        post(tx, "pdus", pdu_of(b"alone"))
        inbox.wait_for(1)
    assert inbox.packets == [b"alone"], between


@pytest.mark.parametrize("kind", ["rational", "polyphase"])
@pytest.mark.parametrize(("size", "sps"), [(4, 2), (16, 4), (23, 2), (50, 8), (128, 3)])
def test_a_lone_beacon_gets_through_stock_resamplers(kind, size, sps):
    flowgraph, tx, rx = gr.top_block(), pcpm.beacon_tx(size, sps), pcpm.beacon_rx(size, sps, 1)
    flowgraph.connect(tx, *(between := resamplers(kind, 5, 2)), rx)
    inbox = Inbox(flowgraph, rx, "pdus")
    with Run(flowgraph):
        for count in range(1, 9):  # each lies elsewhere in the receiver's segments
            post(tx, "pdus", pdu_of(bytes(size)))
            inbox.wait_for(count)
    assert inbox.packets == [bytes(size)] * 8, between


def test_a_beacon_is_flushed_too():
    plain, flushed = (transmit(pcpm.beacon_tx(4, flush=n), bytes(4)).items for n in (0, 131072))
    assert np.array_equal(flushed, np.pad(plain, (0, 131072)))


def test_the_default_padding_does_not_delay_a_timed_burst():
    sink = transmit(pcpm.burst_tx(LINK), pdu_of(b"x", tx_time=3.0))
    assert np.array_equal(sink.items, np.pad(burst(LINK, b"x"), (0, 32 * 4)))


def test_zeros_flush_a_radios_buffer_only_where_no_burst_follows_at_once():
    size, timed = burst(LINK, b"x").size, pdu_of(b"x", tx_time=3.0)
    sink = transmit(block := pcpm.burst_tx(LINK, "len", 0, flush=4096), b"x", b"x", timed)
    lengths = [value for _, key, value in sink.tags if key == "len"]
    assert lengths == [size, size + 4096, size + 4096]
    assert (len(sink.items), block.sent()) == (sum(lengths), 3)
    # The PDU that was to follow turns out too long.
    sink = transmit(block := pcpm.burst_tx(LINK, "len", 0, flush=4096), b"x", bytes(65536))
    assert (len(sink.items), block.sent()) == (size + 4096, 1)


def test_max_queue_drops_what_would_go_stale():
    block = pcpm.burst_tx(LINK, max_queue=5)
    transmit(block, *[b"x"] * 50)
    assert (block.sent(), block.dropped()) == (5, 45)


def test_one_pdu_arrives_alone_and_the_rate_changes_by_message():
    flowgraph, tx, rx = gr.top_block(), pcpm.burst_tx(LINK), pcpm.burst_rx(LINK)
    flowgraph.connect(tx, pcpm.awgn_channel(LINK, esn0_db=15), rx)
    inbox = Inbox(flowgraph, rx, "pdus")
    post(tx, "rate", pmt.from_double(0.9))
    flowgraph.start()
    for i, message in enumerate(
        [pdu_of(b""), pdu_of(bytes(3000), code_rate=1 / 3), pdu_of(b"abc")]
    ):
        post(tx, "pdus", message)
        inbox.wait_for(i + 1)
    tx.set_rate(None)
    post(tx, "pdus", pdu_of(b"last"))
    inbox.wait_for(4)
    flowgraph.stop()
    flowgraph.wait()
    assert inbox.packets == [b"", bytes(3000), b"abc", b"last"]
    assert [message["code_rate"] for message in inbox.messages] == pytest.approx(
        [0.9, 1 / 3, 0.9, 0.625], abs=3e-4
    )


@pytest.mark.parametrize("name", ["p-rc-1.0", "sc-rec-1.5"])
def test_rate_control_chooses_rates_that_work(name):
    link = pcpm.Link.preset(name)
    control, chosen = pcpm.rate_control(link), []
    for esn0_db in np.arange(6.5, 14, 1.0):
        chosen.append(control.rate_for(esn0_db))
        samples = pcpm.add_noise(
            np.tile(burst(link, bytes(1226), rate=chosen[-1]), 5), 4 / 10 ** (esn0_db / 10)
        )
        assert len(receive(pcpm.burst_rx(link), samples).messages) == 5
    assert chosen == sorted(chosen)
    assert chosen[0] < 0.75 < chosen[-1]


def test_rate_control_closes_the_loop():
    flowgraph, tx, rx, control = (
        gr.top_block(),
        pcpm.burst_tx(LINK),
        pcpm.burst_rx(LINK),
        pcpm.rate_control(LINK, [0.4, 0.85]),
    )
    flowgraph.connect(tx, pcpm.awgn_channel(LINK, esn0_db=12), rx)
    flowgraph.msg_connect(rx, "stats", control, "snr")
    choices = Inbox(flowgraph, control, "rate")
    flowgraph.start()
    post(tx, "pdus", pdu_of(bytes(500)))
    choices.wait_for(1)
    post(control, "snr", pmt.from_double(2))
    choices.wait_for(2)
    flowgraph.stop()
    flowgraph.wait()
    assert choices.messages == [("code_rate", 0.85), ("code_rate", 0.4)]


def test_both_ends_change_their_link_while_they_run():
    first, second = (pcpm.Link.preset(name) for name in ("p-rc-1.0", "sc-rec-2.0"))
    flowgraph, sender, receiver = gr.top_block(), pcpm.burst_tx(first), pcpm.burst_rx(first)
    sink = Sink(sender)
    flowgraph.connect(sender, receiver)
    flowgraph.connect(sender, sink.block)
    inbox = Inbox(flowgraph, receiver, "pdus")
    flowgraph.start()
    for count, link in enumerate((first, second), 1):
        sender.set_link(link)
        receiver.set_link(link)
        post(sender, "pdus", pdu_of(link.name.encode()))
        inbox.wait_for(count)
    post_done(sender)
    flowgraph.wait()
    assert inbox.packets == [b"p-rc-1.0", b"sc-rec-2.0"]
    (alone,) = pcpm.receive_packets(sink.items, second)
    assert inbox.messages[1]["sample"] == pytest.approx(alone.sample, abs=0.1)
    for block in (sender, receiver, pcpm.awgn_channel(first, 3)):
        with pytest.raises(ValueError, match="8 samples a symbol"):
            block.set_link(pcpm.Link.preset("p-rc-1.0", 8))
    control = pcpm.rate_control(first)
    control.set_link(second)
    assert (
        control.rate_for(7)
        == pcpm.rate_control(second).rate_for(7)
        < pcpm.rate_control(first).rate_for(7)
    )

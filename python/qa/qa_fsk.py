# SPDX-License-Identifier: GPL-3.0-or-later
"""The detector that cpm_rx and sync_word_rx share, on FSK of any index."""

import numpy as np
import pytest
from gnuradio import digital, gr, pcpm
from gnuradio.pcpm.modem.waveforms import waveform
from senders import gfsk, hdlc, hex_bits, plain, wrong_bits
from support import Inbox, finish, most_errors, noisy, play, random_bits, receive, source_of

SYNC = "1ACFFC1D"
#: Eb/N0 for BER 1e-3 of an independent model that knows h, timing and carrier; by h, and by the
#: phase's walk in degrees a symbol.
SURVIVORS = {
    (0.32, 0): 10.2,
    (0.32, 10): 15.8,
    (0.5, 3): 7.5,
    (0.5, 10): 8.5,
    (0.715, 0): 5.8,
    (1.0, 3): 9.4,
    (1.9, 10): 8.1,
}


def guess(h, sps, m=1):
    cpm = waveform("gfsk", h, m=m)
    return pcpm.Cpm(m, cpm.h, cpm.L, "gaussian", "gray", sps, bt=0.5)


def bursts(payloads, h, sps, rng, preamble=32, sync=SYNC, **faults):
    start = np.r_[np.arange(preamble) % 2, hex_bits(sync)]
    return np.concatenate(
        [
            np.r_[
                np.zeros(rng.integers(100, 600) * sps),
                gfsk(
                    plain(np.r_[start, payload, 0, 1, 0, 1]),
                    h,
                    sps,
                    rng,
                    offset=rng.uniform(-0.1, 0.1),
                    **faults,
                ),
            ]
            for payload in payloads
        ]
    )


@pytest.mark.parametrize(("h", "walk"), SURVIVORS)
def test_bursts_of_unknown_index_are_within_1_2_db_of_the_model(h, walk):
    payloads, sps = random_bits((60, 1000)), 4 if h < 1.2 else 8
    sent = bursts(payloads, h, sps, np.random.default_rng(1), walk=walk, clock=1e-4)
    samples = noisy(sent, sps / 10 ** ((SURVIVORS[h, walk] + 1.2) / 10))
    llrs = np.array(
        [frame.llrs for frame in pcpm.receive_frames(samples, guess(0.5, sps), SYNC, 1000)]
    )
    assert llrs.shape == payloads.shape
    assert np.mean((llrs > 0) != payloads) < 1e-3


@pytest.mark.parametrize(("h", "walk"), SURVIVORS)
def test_a_stream_is_within_1_5_db_of_the_model(h, walk):
    bits, sps = random_bits(50_000), 4 if h < 1.2 else 8
    sent = gfsk(plain(bits), h, sps, np.random.default_rng(2), offset=0.05, walk=walk)
    samples = noisy(sent, sps / 10 ** ((SURVIVORS[h, walk] + 1.5) / 10))
    llrs = play(samples, pcpm.cpm_rx(guess(1.15 * h, sps))).items
    assert wrong_bits(llrs > 0, bits).size < 50


@pytest.mark.parametrize("walk", [0, 10])
def test_llrs_are_as_sure_as_they_say(walk):
    bits = random_bits(60_000)
    samples = noisy(gfsk(plain(bits), 0.5, 4, np.random.default_rng(3), walk=walk), 4 / 10**0.6)
    llrs = play(samples, pcpm.cpm_rx(guess(0.5, 4), soft="llr")).items
    wrong = wrong_bits(llrs > 0, bits)
    assert wrong.size == pytest.approx(np.sum(1 / (1 + np.exp(abs(llrs[100:-200])))), rel=0.4)
    assert np.median(abs(llrs[wrong])) < 2.5


@pytest.mark.parametrize(
    ("h", "m", "sps", "ebn0_db", "clock"),
    [
        (0.25, 1, 4, 18, 0),
        (0.6, 1, 4, 12, 0.01),
        (0.6, 1, 4, 12, -0.01),
        (3.3, 1, 12, 13, 0.003),
        (8, 1, 24, 14, 0),
        (0.27, 2, 4, 17, 0),
        (1.3, 2, 12, 13, -0.005),
    ],
)
def test_any_index_either_alphabet_and_a_wrong_baud(h, m, sps, ebn0_db, clock):
    symbols = np.random.default_rng(4).integers(0, 2**m, 8000)
    bits = ((symbols ^ symbols >> 1)[:, None] >> np.arange(m)[::-1] & 1).ravel()
    sent = gfsk(
        2 * symbols - (2**m - 1), h, sps, np.random.default_rng(5), clock=clock, offset=-0.07
    )
    receiver = pcpm.cpm_rx(guess(0.87 * h, sps, m))
    llrs = play(noisy(sent, sps / m / 10 ** (ebn0_db / 10)), receiver).items
    assert wrong_bits(llrs > 0, bits).size <= most_errors(bits.size, 1e-4)
    assert receiver.measured()["h"] == pytest.approx(h, rel=0.04)
    assert receiver.measured()["frequency_offset"] == pytest.approx(-0.07, abs=0.02 * max(h, 1))


@pytest.mark.parametrize("clock", [-0.01, -0.003, 0.01])
def test_a_wrong_clock_keeps_the_last_bits(clock):
    payload = random_bits((1, 4000))
    samples = noisy(
        bursts(payload, 0.5, 4, np.random.default_rng(6), sync="2DD4", clock=clock), 0.1
    )
    (frame, *_) = receive(pcpm.sync_word_rx(guess(0.5, 4), "2DD4", 4000), samples, "bits").messages
    assert np.array_equal(frame["data"], payload[0])
    assert not frame["truncated"]


def test_the_stream_keeps_the_start_of_each_burst_and_is_blank_between():
    payloads = random_bits((20, 300))
    sent = np.pad(bursts(payloads, 0.7, 4, np.random.default_rng(7), sync=""), (0, 20_000))
    llrs = play(noisy(sent, 0.2), pcpm.cpm_rx(guess(0.7, 4))).items
    assert llrs.size == pytest.approx(sent.size / 4, abs=40)
    assert all(payload.tobytes() in (llrs > 0).tobytes() for payload in payloads)
    assert np.abs(llrs[-4000:]).max() == 0


def test_gnu_radios_deframer_takes_the_bits():
    packets = [bytes([i]) * 20 + bytes(range(100)) for i in (0, 0x7E, 0xFF)]
    sent = gfsk(plain(hdlc(packets, True)), 0.62, 4, np.random.default_rng(8), offset=0.1)
    chain = (
        pcpm.cpm_rx(guess(0.5, 4)),
        digital.binary_slicer_fb(),
        digital.descrambler_bb(0x21, 0, 16),
        digital.diff_decoder_bb(2, digital.DIFF_NRZI),
    )
    bits = play(noisy(np.pad(sent, (900, 40_000)), 0.3), *chain).items
    flowgraph, deframer = gr.top_block(), digital.hdlc_deframer_bp(16, 200)
    flowgraph.connect(source_of(bits), deframer)
    inbox = Inbox(flowgraph, deframer, "out")
    finish(flowgraph)
    assert inbox.packets == packets


@pytest.mark.parametrize("name", ["gfsk", "soqpsk-tg", "artm-cpm"])
def test_junk_gives_finite_llrs_and_what_follows_is_received(name):
    cpm, bits = waveform(name), random_bits(12_000)
    junk = np.random.default_rng(9).choice([0, 1e-40, 1, 9e14, -3e38, np.inf, np.nan], 6000)
    samples = np.r_[
        junk.astype(np.float32).view(np.complex64),
        noisy(np.pad(cpm.modulate(bits), (4000, 0)), 0.03),
    ]
    llrs = play(samples, pcpm.cpm_rx(cpm)).items
    assert np.isfinite(llrs).all()
    assert bits[4000:-100].tobytes() in (llrs > 0).tobytes()

# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pmt
import pytest
from gnuradio import fec, gr, pcpm
from gnuradio.pcpm.radio.plumbing import MessageSink, bytes_of, pdu_of, post
from gnuradio.pcpm.radio.running import Run
from reference import MUST_DB
from support import Inbox, play, random_bits


def pragmatic_chain(link, ebn0_db):
    channel = pcpm.awgn_channel(link, ebn0_db=ebn0_db)
    front = (
        pcpm.sccc_encoder(link),
        pcpm.gray_mapper(link),
        pcpm.cpe_encoder(link),
        pcpm.cpm_modulator(link),
    )
    return *front, channel, pcpm.cpm_soft_demod(link, channel.noise_var()), pcpm.sccc_decoder(link)


def test_sccc_encoder_is_the_codes():
    code, bits = pcpm.Sccc(200, 0.6), random_bits(500)
    assert np.array_equal(
        play(bits, pcpm.sccc_encoder(code)).items,
        code.encode(np.pad(bits, (0, 100)).reshape(3, -1)).ravel(),
    )


def test_the_chain_carries_a_preset():
    link = pcpm.Link.preset("p-rec-1.5")
    bits = random_bits(8 * link.k)
    assert np.array_equal(play(bits, *pragmatic_chain(link, 7.1)).items, bits)


def test_the_largest_frame_fits_the_default_buffers():
    link, bits = (
        pcpm.Link(pcpm.Cpm(1, "1/2", 1, sps=16), pcpm.Sccc(65536, 1 / 3)),
        random_bits(2 * 65536),
    )
    assert np.array_equal(play(bits, *pragmatic_chain(link, 2)).items, bits)
    assert np.array_equal(play(bits, pcpm.link_encoder(link), pcpm.link_decoder(link)).items, bits)


def test_sccc_decoder_reports_each_frame():
    code, bits = pcpm.Sccc(1000, 0.5), random_bits((2, 1000))
    llr = 3 * (2.0 * code.encode(bits) - 1)
    llr[1] = np.random.default_rng(1).normal(size=code.n)
    flowgraph, decoder = gr.top_block(), pcpm.sccc_decoder(code)
    status = Inbox(flowgraph, decoder, "status")
    decoder.set_iterations(6)
    decoder.set_early_stop(False)
    play(llr.ravel().astype(np.float32), decoder, flowgraph=flowgraph)
    assert (decoder.frames(), decoder.failures(), decoder.mean_iterations()) == (2, 1, 6)
    assert status.messages[0] == {"frame": 0, "iterations": 6, "converged": True}


@pytest.mark.parametrize("name", ["p-rec-1.0", "sc-rec-1.5", "sc-rc-2.0", "best-1.5"])
def test_link_blocks_take_any_link(name):
    link = pcpm.Link.preset(name)
    bits = random_bits(6 * link.k)
    sent = play(bits, pcpm.link_encoder(link)).items
    assert np.array_equal(sent[: 4 * link.symbols], link.transmit(bits[: link.k]))
    turn = np.abs(np.angle(sent[1:] / sent[:-1]))
    assert turn.max() <= turn[: 4 * link.symbols - 1].max() + 1e-5  # no jump between frames
    assert np.array_equal(
        play(
            sent, pcpm.awgn_channel(link, ebn0_db=MUST_DB[name] + 0.4), pcpm.link_decoder(link)
        ).items,
        bits,
    )


def test_sccc_blocks_point_other_codes_to_the_link_blocks():
    with pytest.raises(ValueError, match="link_encoder"):
        pcpm.sccc_decoder(pcpm.Link.preset("sc-rc-1.0"))


@pytest.mark.parametrize(("k", "rate"), [(9840, 0.752), (1000, 0.5), (65536, 1 / 3)])
def test_gr_fec_runs_the_sccc(k, rate):
    code, bits = pcpm.Sccc(k, rate), random_bits(3 * k)
    coded = play(bits, fec.extended_encoder(pcpm.fec_encoder(code), None, "11")).items
    assert np.array_equal(coded, code.encode(bits.reshape(3, -1)).ravel())
    llr = (10 * (2.0 * coded - 1) + 4.5 * np.random.default_rng(1).normal(size=coded.size)).astype(
        np.float32
    )
    assert np.array_equal(play(llr, fec.extended_decoder(pcpm.fec_decoder(code), None)).items, bits)


@pytest.mark.parametrize(
    ("k", "rate", "size"),
    [(9840, 0.75, 1230), (1000, 0.49, 125), (9840, 0.75, 100), (9840, 0.75, 1400)],
)
def test_gr_fecs_packed_blocks_are_right_or_loud(k, rate, size):
    code, packet = pcpm.Sccc(k, rate), np.random.default_rng(1).bytes(size)
    encoder = fec.async_encoder(pcpm.fec_encoder(code), True, False, False)
    decoder = fec.async_decoder(pcpm.fec_decoder(code), True, False)

    def as_llrs(pdu):
        llr = 20 * np.unpackbits(np.frombuffer(bytes_of(pdu), np.uint8)).astype(np.float32) - 10
        post(decoder, "in", pmt.cons(pmt.PMT_NIL, pmt.to_pmt(llr)))

    flowgraph, channel, got = gr.top_block(), MessageSink(as_llrs), []
    sink = MessageSink(lambda pdu: got.append(bytes_of(pdu)))
    flowgraph.msg_connect(encoder, "out", channel, "in")
    flowgraph.msg_connect(decoder, "out", sink, "in")
    post(encoder, "in", pdu_of(packet))
    refusal = None
    try:
        Run(flowgraph).until(lambda: got)
    except RuntimeError as fault:
        refusal = str(fault)
    if refusal:  # later GNU Radios pad a word to whole bytes, and then carry it
        assert f"takes exactly {k}" in refusal
        assert 8 * size != k or code.n % 8
    else:
        assert (8 * size, got) == (k, [packet])


@pytest.mark.parametrize(("m", "k", "rate"), [(2, 1001, 0.61), (3, 500, 0.5), (4, 300, 0.8)])
def test_separate_blocks_and_link_blocks_agree_on_a_word_that_ends_within_a_symbol(m, k, rate):
    link = pcpm.Link(pcpm.Cpm(m, f"1/{2**m}", 1), pcpm.Sccc(k, rate))
    assert link.code.n % m
    bits = random_bits(4 * k)
    sent = play(bits, pcpm.link_encoder(link)).items
    assert np.array_equal(play(bits, *pragmatic_chain(link, 0)[:4]).items, sent)
    assert np.array_equal(play(sent, *pragmatic_chain(link, 20)[5:]).items, bits)
    assert pcpm.fec_encoder(link).get_output_size() == m * link.symbols
    assert pcpm.fec_decoder(link).get_input_size() == m * link.symbols

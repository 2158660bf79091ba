# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
import textbook
from gnuradio import blocks, gr, pcpm
from support import Inbox, noisy, play, random_bits, source_of

CPM = pcpm.Cpm(2, "1/4", 2, "rc")


def test_gray_mapper_and_its_inverse():
    cpm, bits = pcpm.Cpm(3, "1/8", 1), random_bits(300)
    ladder = np.array(
        [0, 0, 0, 0, 0, 1, 0, 1, 1, 0, 1, 0, 1, 1, 0, 1, 1, 1, 1, 0, 1, 1, 0, 0], np.uint8
    )
    assert play(ladder, pcpm.gray_mapper(cpm)).items.tolist() == list(range(8))
    assert np.array_equal(play(bits, pcpm.gray_mapper(cpm), pcpm.gray_demapper(cpm)).items, bits)


@pytest.mark.parametrize("mapping", ["optimized", "gray", "natural"])
def test_cpe_encoder_and_modulator(mapping):
    cpm, bits = pcpm.Cpm(2, "3/8", 2, "rc", mapping), random_bits(400)
    symbols = play(bits, pcpm.gray_mapper(cpm), pcpm.cpe_encoder(cpm)).items
    assert np.array_equal(symbols, textbook.symbols_of(cpm, bits))
    assert (
        np.abs(
            play(symbols, pcpm.cpm_modulator(cpm)).items - textbook.waveforms(cpm, symbols)
        ).max()
        < 1e-4
    )


@pytest.mark.parametrize("symbols", [1, 30, 4096, 4116, 4117, 20001])
def test_soft_demod_gives_the_whole_frames_llrs(symbols):
    received = noisy(CPM.modulate(random_bits(2 * symbols)), 1.5)
    np.testing.assert_allclose(
        play(received, pcpm.cpm_soft_demod(CPM, 1.5)).items,
        CPM.demodulate(received, 1.5),
        atol=0.02,
    )


def test_soft_demod_start_state():
    received = noisy(CPM.modulate(random_bits(200)), 1.5)
    llr = play(received, pcpm.cpm_soft_demod(CPM, 1.5, known_start=False)).items
    np.testing.assert_allclose(llr, CPM.demodulate(received, 1.5, start_state=None), atol=0.02)
    assert np.abs(llr - CPM.demodulate(received, 1.5)).max() > 0.1


def test_soft_demod_estimates_the_noise_and_takes_a_new_value():
    received, block = noisy(CPM.modulate(random_bits(16384)), 0.5), pcpm.cpm_soft_demod(CPM)
    received[100] = np.nan
    play(10 * received, block)
    assert block.noise_var() == pytest.approx(0.5, rel=0.06)
    block.set_noise_var(2.0)
    assert block.noise_var() == 2.0
    with pytest.raises(ValueError, match="noise_var is -1"):
        block.set_noise_var(-1)


def test_a_frame_comes_out_while_the_stream_stays_open():
    link = pcpm.Link(CPM, pcpm.Sccc(1000, 0.5))
    flowgraph, decoder = gr.top_block(), pcpm.sccc_decoder(link)
    frame = source_of(noisy(link.transmit(random_bits(1000)), 0.5))
    silence, joined = pcpm.burst_tx(link), blocks.stream_mux(8, [4 * link.symbols, 1])
    flowgraph.connect(frame, (joined, 0))
    flowgraph.connect(silence, (joined, 1))
    frame.set_repeat(True)
    flowgraph.connect(
        joined,
        pcpm.cpm_soft_demod(link, 0.5, frame_symbols=link.symbols),
        decoder,
        blocks.null_sink(1),
    )
    status = Inbox(flowgraph, decoder, "status")
    flowgraph.start()
    status.wait_for(1)
    flowgraph.stop()
    flowgraph.wait()
    assert [message["converged"] for message in status.messages] == [True]


def test_blocks_refuse_what_is_no_scheme():
    with pytest.raises(ValueError, match=r"cpm is 'p-rc-1\.0'; it must be a Cpm or a Link"):
        pcpm.cpm_modulator("p-rc-1.0")

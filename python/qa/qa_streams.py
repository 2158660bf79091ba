# SPDX-License-Identifier: GPL-3.0-or-later
"""What every stream block promises."""

import numpy as np
import pytest
from gnuradio import blocks, gr, pcpm
from support import Inbox, Sink, finish, make_tag, noisy, play, random_bits, source_of

LINK = pcpm.Link(pcpm.Cpm(2, "1/4", 2, "rc"), pcpm.Sccc(1000, 0.5))
BITS = random_bits(5 * LINK.k)
CODED = LINK.code.encode(BITS.reshape(5, -1)).ravel()
SYMBOLS = np.random.default_rng(1).integers(0, 4, 5000, dtype=np.uint8)
SAMPLES = noisy(LINK.cpm.modulate(CODED), 1.0)

BLOCKS = {
    "gray_mapper": (lambda: pcpm.gray_mapper(LINK), CODED, 5000),
    "gray_demapper": (lambda: pcpm.gray_demapper(LINK), SYMBOLS, 10000),
    "cpe_encoder": (lambda: pcpm.cpe_encoder(LINK), SYMBOLS, 5000),
    "cpm_modulator": (lambda: pcpm.cpm_modulator(LINK), SYMBOLS, 20000),
    "awgn_channel": (lambda: pcpm.awgn_channel(LINK, ebn0_db=3), SAMPLES, 20000),
    "cpm_soft_demod": (lambda: pcpm.cpm_soft_demod(LINK), SAMPLES, 10000),
    "sccc_encoder": (lambda: pcpm.sccc_encoder(LINK), BITS, 10000),
    "sccc_decoder": (lambda: pcpm.sccc_decoder(LINK), LINK.cpm.demodulate(SAMPLES, 1.0), 5000),
    "link_encoder": (lambda: pcpm.link_encoder(LINK), BITS, 20000),
    "link_decoder": (lambda: pcpm.link_decoder(LINK), SAMPLES, 5000),
    "telemetry_framer": (lambda: pcpm.telemetry_framer("ccsds", bits=1000), BITS, 5160),
}
each_block = pytest.mark.parametrize(("make", "items", "length"), BLOCKS.values(), ids=BLOCKS)


@each_block
def test_output_is_whole_and_does_not_depend_on_the_cuts(make, items, length):
    whole = play(items, make()).items
    assert whole.size == length
    for cut in (1, *np.random.default_rng(2).integers(2, 3000, 3)):
        assert np.array_equal(play(items, make(), cut=int(cut)).items, whole)


@each_block
@pytest.mark.parametrize("cut", [None, 7])
def test_tags_stay_with_their_items(make, items, length, cut):
    offsets = [0, items.size // 5, items.size * 4 // 5, items.size - 1]
    sink = play(
        items, make(), tags=[make_tag(at, "mark", i) for i, at in enumerate(offsets)], cut=cut
    )
    assert sink.tags == [(at * length // items.size, "mark", i) for i, at in enumerate(offsets)]


@each_block
def test_two_instances_side_by_side_and_an_empty_input(make, items, length):
    flowgraph, pair = gr.top_block(), [make(), make()]
    sinks = [Sink(block) for block in pair]
    for block, sink in zip(pair, sinks, strict=True):
        flowgraph.connect(source_of(items), block, sink.block)
    finish(flowgraph)
    assert sinks[0].items.size == length
    assert np.array_equal(sinks[0].items, sinks[1].items)
    assert play(items, blocks.head(items.itemsize, 0), make()).items.size == 0


@each_block
def test_stop_and_restart_begins_a_new_stream(make, items, length):
    flowgraph, block, source = gr.top_block(), make(), source_of(items, repeat=True)
    sink, counter = (
        Sink(block),
        blocks.probe_rate(block.output_signature().sizeof_stream_item(0), 1),
    )
    flowgraph.connect(source, block, sink.block)
    flowgraph.connect(block, counter)
    running = Inbox(flowgraph, counter, "rate")
    flowgraph.start(333)
    running.wait_for(2)
    flowgraph.stop()
    flowgraph.wait()
    source.set_repeat(False)
    for _ in range(2):
        source.rewind()
        sink.block.reset()
        finish(flowgraph)
        assert np.array_equal(sink.items, play(items, make()).items)


@pytest.mark.parametrize(
    "name",
    [
        "gray_mapper",
        "gray_demapper",
        "cpe_encoder",
        "cpm_modulator",
        "sccc_encoder",
        "link_encoder",
    ],
)
def test_packed_bytes_end_the_stream_with_a_reason(name):
    block, items = BLOCKS[name][0](), BLOCKS[name][1].copy()
    items[1234] = 0xA5
    play(items, block)
    assert "1234 has the value 165" in block.error()
    assert "packed" in block.error()


@pytest.mark.parametrize(
    ("name", "missing"),
    [
        ("gray_mapper", 1),
        ("cpm_soft_demod", 3),
        ("sccc_encoder", 9),
        ("sccc_decoder", 9),
        ("link_encoder", 9),
        ("link_decoder", 9),
    ],
)
def test_a_last_partial_frame_is_padded_and_reported(name, missing):
    make, items, length = BLOCKS[name]
    block = make()
    assert play(items[:-missing], block).items.size == length
    assert block.missing_items() == missing


def test_a_scrap_of_a_frame_is_reported_and_not_decoded():
    block = pcpm.sccc_decoder(LINK)
    assert np.array_equal(play(BLOCKS["sccc_decoder"][1][:-1990], block).items, BITS[:4000])
    assert block.missing_items() == 1990


@pytest.mark.parametrize("name", ["pcm-fm", "soqpsk-tg", "artm-cpm"])
def test_cpm_tx_and_cpm_rx_do_not_depend_on_the_cuts(name):
    cpm = pcpm.Cpm.preset(name)
    sent = play(BITS, pcpm.cpm_tx(cpm), cut=7).items
    assert np.allclose(sent, cpm.modulate(np.pad(BITS, (0, cpm.m * cpm.L))), atol=1e-5)
    samples = noisy(np.pad(sent, 3000), 0.3)
    whole = play(samples, pcpm.cpm_rx(cpm)).items
    assert whole.size == pytest.approx(samples.size * cpm.m / 4, abs=8)
    for cut in (3, 1777):
        assert np.array_equal(play(samples, pcpm.cpm_rx(cpm), cut=cut).items, whole)

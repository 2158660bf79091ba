# SPDX-License-Identifier: GPL-3.0-or-later
"""What every stream block promises."""

import numpy as np
import pytest
from gnuradio import blocks, fec, gr, pcpm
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


def at_pace(samples, pace):
    """So many input samples for each output sample."""
    phase = np.unwrap(np.angle(samples).astype(float))
    return np.interp(np.arange(0, phase.size - 1, pace), np.arange(phase.size), phase)


@pytest.mark.parametrize(
    ("kind", "m", "pace"),
    [
        ("iq", 1, 1),
        ("iq", 1, 0.996),
        ("iq", 2, 1.002),
        ("levels", 1, 4 / 4.594),
        ("tones", 1, 4 / 36.75),
    ],
)
def test_a_receivers_tags_stay_with_their_bits_whatever_the_clock(kind, m, pace):
    cpm = pcpm.Cpm(m, "5/6" if kind == "tones" else f"1/{2**m}", 2, "rc", "gray")
    bits, marks = random_bits(9000 * m), [300, 4000, 8800]
    phase = at_pace(cpm.modulate(bits), pace)
    make, signal = {
        "iq": (lambda: pcpm.cpm_rx(cpm), noisy(np.exp(1j * phase), 0.01)),
        "levels": (lambda: pcpm.audio_rx(cpm, 44100, 9600), np.gradient(phase)),
        "tones": (
            lambda: pcpm.audio_rx(cpm, 44100, 1200, True),
            np.cos(phase + 2 * np.pi * 1700 / 44100 * np.arange(phase.size)),
        ),
    }[kind]
    signal = signal if kind == "iq" else signal.astype(np.float32)
    tags = [make_tag(round(4 * symbol / pace), "symbol", symbol) for symbol in marks]
    sink = play(signal, make(), tags=[*tags, make_tag(signal.size - 1, "end", 0)], cut=1000)
    assert [value for _, _, value in sink.tags] == [*marks, 0]
    for place, _, symbol in sink.tags[:-1]:
        assert np.array_equal(sink.items[place:][:64] > 0, bits[symbol * m :][:64])


def test_the_channels_tags_follow_its_clock():
    samples = np.ones(60_000, np.complex64)
    samples[50_000] = 9
    channel = pcpm.radio_channel(LINK, "ideal,clock=900", esn0_db=60)
    sink = play(samples, channel, tags=[make_tag(50_000, "peak", 0)])
    assert sink.tags == [(np.argmax(np.abs(sink.items)), "peak", 0)]


@pytest.mark.parametrize("audio", [False, True])
def test_the_default_soft_bits_suit_gnu_radios_viterbi_decoder(audio):
    cpm, bits = pcpm.Cpm(1, "1/2", 2, "rc", "gray", 5), np.pad(random_bits(794), (0, 6))
    taps = [1, 1, 1, 1, 0, 0, 1], [1, 0, 1, 1, 0, 1, 1]
    coded = np.column_stack([np.convolve(bits, each)[:800] % 2 for each in taps]).ravel()
    sent = cpm.modulate(np.r_[random_bits(400, 1), coded, random_bits(400, 2)].astype(np.uint8))
    signal = np.gradient(at_pace(sent, 1)).astype(np.float32) if audio else noisy(sent, 0.02)
    receiver = pcpm.audio_rx(cpm, 48000, 9600) if audio else pcpm.cpm_rx(cpm)
    heard = play(signal, receiver, tags=[make_tag(2000, "word", 0)])
    code = fec.cc_decoder.make(794, 7, 2, [79, 109], 0, -1, fec.CC_TERMINATED, False)
    decoder = fec.extended_decoder(code, threading=None, ann=None, puncpat="11")
    flowgraph, sink = gr.top_block(), blocks.vector_sink_b()
    flowgraph.connect(source_of(heard.items[heard.tags[0][0] :][:1900]), decoder, sink)
    finish(flowgraph)
    assert np.array_equal(sink.data()[:794], bits[:794])

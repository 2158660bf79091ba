# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio's own blocks, set to the same work as ours."""

from typing import Any

import numpy as np
from gnuradio import analog, blocks, digital, gr, trellis

from .._core import Cpm, add_noise, phase_pulse
from ..design.difference_trellis import edges_by_label, next_states, split_edges
from .timing import Timed, Work, require


def flowgraph_run(samples: Any, *chain: Any) -> Timed:
    """Plays a vector source into these blocks."""
    flowgraph = gr.top_block()
    flowgraph.connect(samples, *chain)
    return _rerun(flowgraph, samples.rewind)


def _rerun(flowgraph: Any, *resets: Timed) -> Timed:
    def run() -> None:
        for reset in resets:
            reset()
        flowgraph.run()

    return run


def confirm(what: str, sent: np.ndarray, received: Any, allowed: float = 0.0) -> None:
    """`allowed` is the share of the bits that may be wrong."""
    require(what, len(received) == len(sent) and bool(np.mean(received != sent) <= allowed))


def _rsc(state: int, bit: int) -> tuple[int, int]:
    parity = bit ^ state >> 1
    return (parity ^ state & 1) << 1 | state >> 1, parity


def sccc_decoder(k: int) -> Work:
    """The same two 4-state codes; gr-trellis needs the inner to take two bits a step."""
    outer = [
        (following, bit << 1 | parity)
        for state in range(4)
        for bit in range(2)
        for following, parity in [_rsc(state, bit)]
    ]
    inner = [
        (following, pair << 1 | parity)
        for state in range(4)
        for pair in range(4)
        for following, parity in [_rsc(_rsc(state, pair >> 1)[0], pair & 1)]
    ]
    machines = [
        trellis.fsm(len(edges) // 4, 4, len(edges) // 2, *map(list, zip(*edges, strict=True)))
        for edges in (outer, inner)
    ]
    rng = np.random.default_rng(1)
    order = trellis.interleaver(k, rng.permutation(k).tolist())
    bits, coded = rng.integers(0, 2, k, dtype=np.uint8), blocks.vector_sink_b()
    flowgraph_run(
        blocks.vector_source_b(bits),
        trellis.sccc_encoder_bb(machines[0], 0, machines[1], 0, order, k),
        coded,
    )()
    points = 2.0 * (np.arange(8)[:, None] >> np.arange(3) & 1) - 1
    received = points[coded.data()] + 0.7 * rng.standard_normal((bits.size, 3))
    costs = ((received[:, None] - points) ** 2).sum(axis=2)
    decoder = trellis.sccc_decoder_b(
        machines[0], 0, -1, machines[1], 0, -1, order, k, 10, trellis.TRELLIS_MIN_SUM
    )
    sink = blocks.vector_sink_b()
    run = flowgraph_run(blocks.vector_source_f(costs.ravel()), decoder, sink)
    run()
    confirm("trellis.sccc_decoder_b", bits, sink.data(), 1e-3)
    return Work("trellis.sccc_decoder_b", run, k)


def demodulator(cpm: Cpm, bits: np.ndarray, received: np.ndarray) -> Work:
    """It is handed Rimoldi's tilted signal, and gives symbol metrics."""
    size, h, symbols = 2**cpm.m, float(cpm.h), received.size // cpm.sps
    phase, word = split_edges(cpm)
    pulses = phase_pulse(cpm, np.arange(cpm.L - 1, -1, -1)[:, None] + np.arange(cpm.sps) / cpm.sps)
    waveforms = np.exp(2j * np.pi * h * (phase[:, None] + (2 * word - size + 1) @ pulses)).astype(
        np.complex64
    )
    tilted = received * np.exp(1j * np.pi * h * (size - 1) * np.arange(symbols)).repeat(cpm.sps)
    edge_of = edges_by_label(cpm).ravel()
    machine = trellis.fsm(
        size, cpm.states, cpm.edges, next_states(cpm)[edge_of].tolist(), edge_of.tolist()
    )
    siso = trellis.siso_combined_f(
        machine,
        1000,  # symbols in a block
        -1,
        -1,
        True,
        False,
        trellis.TRELLIS_MIN_SUM,
        2 * cpm.sps,
        waveforms.view(np.float32).ravel().tolist(),
        digital.TRELLIS_EUCLIDEAN,
    )
    flowgraph, sink = gr.top_block(), blocks.vector_sink_f()
    sources = [
        blocks.vector_source_f(np.zeros(symbols * size)),
        blocks.vector_source_f(tilted.astype(np.complex64).view(np.float32)),
    ]
    for port, source in enumerate(sources):
        flowgraph.connect(source, (siso, port))
    flowgraph.connect(siso, sink)
    run = _rerun(flowgraph, *(source.rewind for source in sources), sink.reset)
    run()
    labels = np.reshape(sink.data(), (-1, size)).argmin(axis=1)
    found = (labels[:, None] >> np.arange(cpm.m - 1, -1, -1) & 1).ravel()
    confirm("trellis.siso_combined_f", bits, found, 0.1)
    return Work("trellis.siso_combined_f", run, symbols)


def modulator(cpm: Cpm, symbols: int) -> Work:
    levels = 2 * np.random.default_rng(1).integers(0, 2**cpm.m, symbols) - (2**cpm.m - 1)
    block = digital.cpmmod_bc(analog.cpm.LRC, float(cpm.h), cpm.sps, cpm.L)
    source = blocks.vector_source_b(levels.astype(np.uint8))
    run = flowgraph_run(source, block, blocks.null_sink(gr.sizeof_gr_complex))
    return Work("digital.cpmmod_bc", run, symbols * cpm.sps)


def noise(samples: int) -> Work:
    flowgraph, head = gr.top_block(), blocks.head(gr.sizeof_gr_complex, samples)
    source = analog.noise_source_c(analog.GR_GAUSSIAN, 1.0, 1)
    flowgraph.connect(source, head, blocks.null_sink(gr.sizeof_gr_complex))
    return Work("analog.noise_source_c", _rerun(flowgraph, head.reset), samples)


def gmsk_receiver(symbols: int) -> Work:
    cpm = Cpm(1, "1/2", 4, "gaussian", "natural", bt=0.35)
    bits = np.random.default_rng(1).integers(0, 2, symbols, dtype=np.uint8)
    sink = blocks.vector_sink_b()
    source = blocks.vector_source_c(add_noise(cpm.modulate(bits), 0.01, 1))
    run = flowgraph_run(source, digital.gmsk_demod(cpm.sps), sink)
    run()
    found = np.array(sink.data())[1000:3000]
    # Its delay is not known, so any within 8 symbols will do.
    errors = (np.mean(bits[1000 + lag : 3000 + lag] != found) for lag in range(-8, 9))
    require("digital.gmsk_demod", min(errors) <= 0.01)
    return Work("digital.gmsk_demod", run, symbols * cpm.sps)

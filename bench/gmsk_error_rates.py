# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws docs/images/gmsk.png: sync_word_rx beside digital.gmsk_demod, on the same noisy bursts.

Both get GNU Radio's own GMSK, BT 0.3: 2,000 bits behind a 64-bit sync word. sync_word_rx must
find each burst under a random delay and phase, up to 10% of carrier offset and 100 ppm; a missed
burst counts half its bits. gmsk_demod gets no carrier offset, a channel filter, and for each
burst the alignment that suits it best.
"""

import sys
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, digital, gr, pcpm
from gnuradio.pcpm.gui.figures import chart
from gnuradio.pcpm.radio.plumbing import MessageSink
from scipy import signal

BURSTS, BITS, LEAD, SYNC = 300, 2000, 136, "5072F64B2D90B1F5"
SLOT = LEAD + 64 + BITS + 104  # symbols


def through(source: Any, block: Any, sink: Any) -> np.ndarray:
    flowgraph = gr.top_block()
    flowgraph.connect(source, block, sink)
    flowgraph.run()
    return np.array(sink.data())


def coherent_errors(samples: np.ndarray, payloads: np.ndarray) -> int:
    errors = np.full(BURSTS, BITS // 2)

    def count(pdu: Any) -> None:
        slot = int(pmt.to_python(pmt.car(pdu))["sample"] // (4 * SLOT))
        errors[slot] = np.sum(pmt.to_python(pmt.cdr(pdu)) != payloads[slot])

    flowgraph, sink = gr.top_block(), MessageSink(count)
    receiver = pcpm.sync_word_rx(pcpm.Cpm(1, "1/2", 4, "gaussian", "natural", bt=0.3), SYNC, BITS)
    flowgraph.connect(blocks.vector_source_c(samples), receiver)
    flowgraph.msg_connect(receiver, "bits", sink, "in")
    flowgraph.run()
    return int(errors.sum())


def discriminator_errors(samples: np.ndarray, payloads: np.ndarray) -> int:
    filtered = np.convolve(samples, signal.firwin(33, 0.55, fs=4), "same").astype(np.complex64)
    heard = np.pad(
        through(blocks.vector_source_c(filtered), digital.gmsk_demod(4), blocks.vector_sink_b()),
        (0, 4 * SLOT),
    )
    errors, at = 0, LEAD + 64
    for payload in payloads:
        wrong, at = min(
            (int(np.sum(heard[start : start + BITS] != payload)), start)
            for start in range(at - 32, at + 33)
        )
        errors, at = errors + wrong, at + SLOT
    return errors


def main() -> None:
    rng = np.random.default_rng(1)
    frames = rng.integers(0, 2, (BURSTS, SLOT), dtype=np.uint8)
    frames[:, LEAD : LEAD + 64] = np.unpackbits(np.frombuffer(bytes.fromhex(SYNC), np.uint8))
    payloads = frames[:, LEAD + 64 : LEAD + 64 + BITS]
    fine = through(
        blocks.vector_source_b(np.packbits(frames)),
        digital.gmsk_mod(16, 0.3),
        blocks.vector_sink_c(),
    )
    time = np.arange(4 * SLOT)
    at = (
        4 * time * (1 + rng.uniform(-1e-4, 1e-4, (BURSTS, 1)))
        + rng.uniform(0, 16, (BURSTS, 1))
        + 16 * SLOT * np.arange(BURSTS)[:, None]
    ).ravel()
    sent = np.exp(1j * np.interp(at, np.arange(fine.size), np.unwrap(np.angle(fine))))
    carrier = np.exp(
        2j * np.pi * (rng.random((BURSTS, 1)) + rng.uniform(-0.1, 0.1, (BURSTS, 1)) * time / 4)
    ).ravel()

    path = sys.argv[1] if len(sys.argv) > 1 else "docs/images/gmsk.png"
    with chart(path, "Eb/N0 (dB)", "bit error rate", "GMSK, BT = 0.3") as axes:
        for name, errors_of, clean, grid in (
            ("pcpm.sync_word_rx", coherent_errors, sent * carrier, np.arange(5, 10.1, 0.5)),
            ("digital.gmsk_demod", discriminator_errors, sent, np.arange(8, 19.1, 1)),
        ):
            rates = (
                np.array(
                    [
                        errors_of(pcpm.add_noise(clean, 4 / 10 ** (level / 10), 1), payloads)
                        for level in grid
                    ]
                )
                / payloads.size
            )
            axes.semilogy(grid[rates > 0], rates[rates > 0], ".-", label=name)
            print(f"{name}: BER 1e-3 at {np.interp(3, -np.log10(rates + 1e-9), grid):.1f} dB")


main()

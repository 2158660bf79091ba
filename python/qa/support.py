# SPDX-License-Identifier: GPL-3.0-or-later
"""What the tests share."""

import os
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pmt
import pytest
from commands import BUILD, PCPM, ROOT, command, command_json, refusal
from gnuradio import blocks, gr, pcpm
from gnuradio.pcpm.radio.plumbing import MessageSink, pdu_of, post, post_done
from processes import DEADLINE, started

__all__ = ["BUILD", "DEADLINE", "PCPM", "ROOT", "command", "command_json", "refusal", "started"]
DATA = Path(__file__).with_name("data")
JOB = "simulate", "p-rec-1.0", "--ebn0", "3.0:3.1:0.1", "--frames", "900", "--seed", "5"

_SOURCES = {
    "uint8": blocks.vector_source_b,
    "float32": blocks.vector_source_f,
    "complex64": blocks.vector_source_c,
}
_SINKS = {
    1: (blocks.vector_sink_b, np.uint8),
    4: (blocks.vector_sink_f, np.float32),
    8: (blocks.vector_sink_c, np.complex64),
}


def skip_without_uhds_bridge(device="type=soapy"):
    """UHD reaches the simulated radio through SoapyUHD, which conda-forge lacks."""
    prefix = Path(gr.prefix())
    bridges = [*prefix.glob("lib*/uhd/modules/*oapy*"), *prefix.glob("lib/*/uhd/modules/*oapy*")]
    if "type=soapy" in device and not bridges:
        pytest.skip("SoapyUHD is not installed")


def random_bits(shape, seed=0):
    return np.random.default_rng(seed).integers(0, 2, shape, dtype=np.uint8)


def noisy(samples, noise_var, seed=0):
    """With NumPy's noise, not the module's."""
    noise = (
        np.random.default_rng(seed).standard_normal((*np.shape(samples), 2)).view(complex)[..., 0]
    )
    return (samples + np.sqrt(noise_var / 2) * noise).astype(np.complex64)


def most_errors(trials, probability, confidence=0.999):
    """The count within which a process with this error probability stays, with that confidence."""
    from scipy.stats import binom

    return int(binom.ppf(confidence, trials, probability))


def wait_until(condition):
    """For what another process or a C++ thread does, and gives no signal of."""
    deadline = time.monotonic() + DEADLINE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def wait_for_frames(process, path):
    """Polls a simulation's checkpoint, which is all that the process tells."""
    wait_until(
        lambda: process.poll() is not None or (path.exists() and pcpm.load_results(path)[0].frames)
    )
    assert process.poll() is None


def importing_from(*folders):
    """An environment whose Python looks in these first, and then wherever this one does."""
    return os.environ | {"PYTHONPATH": os.pathsep.join([*map(str, folders), *sys.path])}


def make_tag(offset, key, value):
    tag = gr.tag_t()
    tag.offset, tag.key, tag.value = offset, pmt.intern(key), pmt.to_pmt(value)
    return tag


def source_of(items, tags=(), repeat=False):
    return _SOURCES[items.dtype.name](items, repeat, 1, list(tags))


class Sink:
    """A vector sink that suits a block's output."""

    def __init__(self, block):
        make, self._dtype = _SINKS[block.output_signature().sizeof_stream_item(0)]
        self.block = make()

    @property
    def items(self):
        return np.array(self.block.data(), self._dtype)

    @property
    def tags(self):
        return [
            (tag.offset, pmt.symbol_to_string(tag.key), pmt.to_python(tag.value))
            for tag in self.block.tags()
        ]


def finish(flowgraph, *start_arguments):
    """Runs it to its own end."""
    flowgraph.start(*start_arguments)
    waiter = threading.Thread(target=flowgraph.wait, daemon=True)
    waiter.start()
    waiter.join(DEADLINE)
    assert not waiter.is_alive(), "the flowgraph does not end"


def play(items, *chain, tags=(), cut=None, flowgraph=None):
    """`cut` limits how many items each block may write at once."""
    flowgraph, sink = flowgraph or gr.top_block(), Sink(chain[-1])
    flowgraph.connect(source_of(items, tags), *chain, sink.block)
    finish(flowgraph, *([cut] if cut else []))
    return sink


class Inbox(MessageSink):
    """Keeps messages as Python values; `wait_for` blocks until there are so many."""

    def __init__(self, flowgraph, block, port):
        self.messages, self._arrived = [], threading.Condition()
        super().__init__(self._keep)
        flowgraph.msg_connect(block, port, self, "in")

    def _keep(self, message):
        is_pdu = pmt.is_pair(message) and pmt.is_uniform_vector(pmt.cdr(message))
        value = (
            (pmt.to_python(pmt.car(message)) or {}) | {"data": pmt.to_python(pmt.cdr(message))}
            if is_pdu
            else pmt.to_python(message)
        )
        with self._arrived:
            self.messages.append(value)
            self._arrived.notify_all()

    def wait_for(self, count):
        with self._arrived:
            assert self._arrived.wait_for(lambda: len(self.messages) >= count, DEADLINE)

    @property
    def packets(self):
        return [message["data"].tobytes() for message in self.messages]


def transmit(transmitter, *messages):
    """Bytes, or messages as they are, through a burst_tx block."""
    flowgraph, sink = gr.top_block(), Sink(transmitter)
    flowgraph.connect(transmitter, sink.block)
    for message in messages:
        post(transmitter, "pdus", pdu_of(message) if isinstance(message, bytes) else message)
    post_done(transmitter)
    finish(flowgraph)
    return sink


def burst(link, packet, sequence=0, rate=None):
    return pcpm.make_burst(link, packet, sequence, rate)


def receive(receiver, samples, port="pdus", tags=(), cut=None):
    flowgraph = gr.top_block()
    flowgraph.connect(source_of(np.asarray(samples, np.complex64), tags), receiver)
    inbox = Inbox(flowgraph, receiver, port)
    finish(flowgraph, *([cut] if cut else []))
    return inbox


def radio_channel(samples, sps, delay=0.0, clock=0.0, offset=0.0, phase_walk=0.0, seed=0):
    """Delay in samples, relative clock error, offset in symbol rates, walk in degrees a symbol."""
    from scipy.interpolate import make_interp_spline

    rng = np.random.default_rng(seed)
    time = (np.arange(int(len(samples) * (1 + abs(clock)) + delay) + 8 * sps) - delay) * (1 + clock)
    curve = make_interp_spline(
        np.arange(-8, len(samples) + 8), np.pad(samples.astype(complex), 8), k=7
    )
    moved = np.where(
        (time > -4) & (time < len(samples) + 3), curve(np.clip(time, -4, len(samples) + 3)), 0
    )
    steps = 2 * np.pi * offset / sps + np.radians(phase_walk) / np.sqrt(sps) * rng.standard_normal(
        time.size
    )
    return moved * np.exp(1j * (rng.uniform(0, 7) + np.cumsum(steps)))

# SPDX-License-Identifier: GPL-3.0-or-later
"""Each limit of docs/limits.md, in each command that can meet it: a refusal, before any work."""

import resource
import shlex

import numpy as np
import psutil
import pytest
import soundfile
from support import refusal

SPS, FRAME = "samples per symbol", "--sync 1ACFFC1D --bits 480"
SCHEME = "--m 2 --h 1/4 --L 2"
BEYOND = {
    f"demod a.cf32 --rate 20M --baud 1.2 {FRAME}": SPS,
    "demod a.cf32 --rate 20M --baud 1.2 --waveform afsk": SPS,
    "demod a.cf32 --rate 20M --baud 1.2 --waveform soqpsk-tg --framing irig": SPS,
    "demod a.cf32 --rate 2G --baud 400k --waveform afsk --offset 3G": "offset",
    "demod a.wav --baud 1.2 --framing g3ruh": SPS,
    "demod a.wav --baud 1.2 --waveform afsk": SPS,
    "demod a.wav --baud 1200 --waveform afsk --offset 1G": "offset",
    "demod a.cf32 --sps 1.5": SPS,
    "demod a.cf32 --sps 4 --h 900": "h is",
    "demod a.cf32 --sps 4 --bt 1e-9": "bt",
    "demod a.cf32 --sps 4 --max-offset 1e9": "--max-offset",
    "demod a.cf32 --sps 4 --max-offset -1": "--max-offset",
    "demod a.cf32 --sps 4 --sync 1ACFFC1D --bits 2000000000": "bits",
    f"demod a.cf32 --sps 4 {FRAME} --before 2000000000": "before",
    "demod a.cf32 --sps 4 --waveform ccsds-gmsk --framing ccsds --bits 2000000000": "bits",
    f"demod bytes.cf32 --sps 4 {FRAME}": "--format",
    "inspect bytes.cf32": "--format",
    "rx bytes.cf32": "--format",
    "rx a.cf32 --rate 20M --baud 1.2": SPS,
    "rx a.cf32 --sps 1.5": SPS,
    "rx a.cf32 --max-offset 1e9": "--max-offset",
    "rx a.cf32 --rate 1M --offset 1G": "offset",
    "tx a.wav -o b.cf32 --rate 20M --baud 1.2": SPS,
    "tx a.wav -o b.cf32 --code-rate 0.001": "rate is",
    "tx a.wav -o b.cf32 --repair 1e6": "--repair",
    "tx huge -o b.cf32": "4 GiB",
    "demo huge": "GiB",
    "loopback --size 65536": "--size",
    "loopback --sps 65": "--sps",
    "loopback --max-offset 1e9": "--max-offset",
    "loopback --channel echo=-6@1e9": "echo",
    "tunnel --tx-samples x --rx-samples y --code-rate 0.001": "rate is",
    "tunnel --tx-samples x --rx-samples y --max-offset 1e9": "--max-offset",
    "tunnel --tx-samples x --rx-samples y --rate 2G": "--rate",
    f"simulate {SCHEME} --code-rate 0.5 --k 2000000000": "k is",
    f"simulate {SCHEME} --code-rate 0.5 --k 2000000000 --code conv": "k is",
    f"simulate {SCHEME} --code none --k 2000000000": "k is",
    f"simulate {SCHEME} --code-rate 0.001": "rate is",
    "simulate --m 4 --h 1/256 --L 16 --code-rate 0.5": "edges",
    "simulate p-rc-1.0 --channel echo=-6@1e9": "echo",
    "capacity --m 4 --h 1/256 --L 16": "edges",
    "capacity --m 1 --h 1/2000000000 --L 1": "2000000000",
    "design --efficiency 1 --k 2000000000": "k is",
    "design --efficiency 1 --k 2000000000 --family sc": "k is",
    "design --efficiency 1 --k 2000000000 --family ldpc": "k is",
    "design --efficiency 1e9": "efficiency",
    "search --max-complexity 513": "--max-complexity",
}


@pytest.fixture
def little_memory():
    """Half a gigabyte of addresses more than this process has."""
    before = resource.getrlimit(resource.RLIMIT_AS)
    cap = psutil.Process().memory_info().vms + (1 << 29)
    resource.setrlimit(resource.RLIMIT_AS, (cap, before[1]))
    yield
    resource.setrlimit(resource.RLIMIT_AS, before)


@pytest.mark.usefixtures("little_memory")
@pytest.mark.parametrize("line", BEYOND)
def test_a_limit_is_named_before_any_work(here, line):
    rng = np.random.default_rng(1)
    rng.normal(0, 0.1, 100_000).astype(np.float32).tofile("a.cf32")
    soundfile.write("a.wav", rng.normal(0, 0.1, 50_000), 48_000)
    (here / "bytes.cf32").write_bytes(rng.bytes(100_000))
    with open("huge", "wb") as huge:
        huge.truncate(5 << 30)
    before = set(here.iterdir())
    assert BEYOND[line] in refusal(*shlex.split(line))
    assert set(here.iterdir()) == before

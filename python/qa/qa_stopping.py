# SPDX-License-Identifier: GPL-3.0-or-later
"""Signals, readers that leave, and blocks that fail."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from gnuradio import blocks, gr, pcpm
from gnuradio.pcpm.radio.running import Run
from support import (
    BUILD,
    DEADLINE,
    PCPM,
    burst,
    command,
    importing_from,
    noisy,
    random_bits,
    source_of,
    started,
    wait_until,
)

CONTENT = np.random.default_rng(1).bytes(3000)
SYNC = "1ACFFC1D5A3C96E1"
DEMOD = ["--waveform", "msk", "--sps", "4", "--sync", SYNC, "--bits", "64"]
#: A command must stop within 2 s, and failing bursts may take 0.6 s. In the rest a slow core gets
#: so many samples through any stage.
MOST_SAMPLES_AFTER_A_SIGNAL = 4_000_000
RADIO = ["--device", "driver=pcpmloop,log=radio.log,noise=0.01", "--freq", "915M"]


@pytest.fixture(autouse=True)
def inputs(here, monkeypatch):
    monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", str(BUILD / "soapy"))
    Path("sent").write_bytes(CONTENT)
    bits = np.r_[
        random_bits(32),
        np.unpackbits(np.frombuffer(bytes.fromhex(SYNC), np.uint8)),
        random_bits(99),
    ]
    noisy(np.pad(pcpm.Cpm(1, "1/2", 1, mapping="natural").modulate(bits), 2000), 0.01).tofile(
        "frame.cf32"
    )


@pytest.mark.parametrize(
    "arguments",
    [
        ["rx", "long.cf32", "--threads", "2", "-o", "got"],
        ["demod", "long.cf32", *DEMOD],
        ["loopback", "--packets", "1000000", "--threads", "2"],
        ["loopback", "--packets", "1000000", *RADIO],
        ["tx", "sent", "--repeat", "1000000", *RADIO],
        ["rx", *RADIO],
    ],
    ids=lambda arguments: arguments[0] + " with a radio" * ("--device" in arguments),
)
def test_interruptions_at_random_moments(arguments, campaign):
    runs = campaign(4, 50)
    if "--device" in arguments and not (BUILD / "soapy/libloopback_radio.so").exists():
        pytest.skip("SoapySDR's headers are not installed")
    command("tx", "sent", "-o", "long.cf32")
    with open("long.cf32", "ab") as file:
        file.write(Path("frame.cf32").read_bytes())
        file.truncate(1 << 36)  # sparse; it keeps a receiver busy
    driver = Path(__file__).with_name("drive_interruptions.py")
    result = subprocess.run(
        [sys.executable, driver, str(runs), *arguments, "--json"],
        capture_output=True,
        text=True,
        timeout=DEADLINE,
        env=importing_from() | {"GR_CONF_LOG_LOG_FILE": "stderr"},  # as the command sets it
    )
    assert (result.returncode, "Traceback" in result.stderr) == (0, False), result.stderr
    for run in range(runs):
        status = int(Path(f"{run}.status").read_text())
        assert status in (0, 1, 129, 130, 143), result.stderr
        assert int(Path(f"{run}.work").read_text()) < MOST_SAMPLES_AFTER_A_SIGNAL
        printed = Path(f"{run}.out").read_text()
        if printed or run % 2:  # an even run may be stopped before it has opened its input
            report = json.loads(printed)
            if "got" in arguments and report["complete"]:
                assert Path(f"{run}.got").read_bytes() == CONTENT
        if Path(f"{run}.log").exists():
            log = Path(f"{run}.log").read_text().splitlines()
            assert log.count("tx on") == log.count("tx off")
    assert not list(Path().glob(".*"))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_live_pipe_delivers_at_once_and_reports_at_a_signal(number):
    samples = command("tx", "sent", "-o", "-", "--sps", 4.7, text=False).stdout
    with started(
        [*PCPM, "rx", "-", "--sps", "4.7", "-o", "got", "--json"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        bufsize=0,
    ) as process:
        process.stdin.write(samples)
        wait_until(Path("got").exists)
        assert Path("got").read_bytes() == CONTENT
        process.send_signal(number)
        assert json.load(process.stdout)["complete"]


def signalled_at(module, function, arguments):
    driver = Path(__file__).with_name("drive_signal_at.py")
    return subprocess.run(
        [sys.executable, driver, module, function, *arguments.split()],
        capture_output=True,
        text=True,
        timeout=DEADLINE,
    )


@pytest.mark.parametrize(
    ("module", "function", "arguments", "status", "message"),
    [
        ("analysis.places", "strongest_signals", "inspect frame.cf32", 143, "interrupted"),
        ("sim.simulator", "_run_batch", "simulate p-rc-1.0 --ebn0 3", 143, "interrupted"),
        ("analysis.sightings", "look_for_preset", "rx frame.cf32", 1, "before the signal to stop"),
    ],
)
def test_a_signal_cuts_long_work_short(module, function, arguments, status, message):
    result = signalled_at(module, function, arguments)
    assert (result.returncode, message in result.stderr) == (status, True), result.stderr


def test_a_signal_gives_up_a_burst_that_would_take_long_to_fail():
    link = pcpm.Link.preset("best-2.0")
    hopeless = noisy(np.tile(burst(link, bytes(1200)), 3), link.noise_var(6.5))
    soundfile.write("in.wav", hopeless.view(np.float32).reshape(-1, 2), 48_000, "FLOAT")
    result = signalled_at("modem.bursts", "tuned", "rx in.wav --preset best-2.0")
    assert (result.returncode, "given up at the signal" in result.stderr) == (1, True), (
        result.stderr
    )


def test_a_timeout_holds_on_a_pipe_that_never_says_anything():
    with started([*PCPM, "rx", "-", "--timeout", "0.2"], stdin=subprocess.PIPE) as process:
        assert process.wait(DEADLINE) == 1


@pytest.mark.parametrize("style", [[], ["--json"]])
def test_demod_ends_when_its_reader_leaves_and_fails_on_a_full_disk(style):
    reader, writer = os.pipe()
    os.close(reader)
    with open("/dev/full", "w") as full:
        for output, status in ((writer, 141), (full, 2)):
            arguments = [*PCPM, "demod", "frame.cf32", *DEMOD, *style]
            assert subprocess.run(arguments, stdout=output, timeout=DEADLINE).returncode == status


def test_no_thread_goes_on_after_stop_and_wait(campaign):
    link = pcpm.Link.preset("best-1.5")
    hopeless = noisy(burst(link, bytes(1200)), link.noise_var(2.5))  # each keeps a thread busy
    for _ in range(campaign(1, 5)):
        flowgraph, receiver = gr.top_block(), pcpm.burst_rx(link, threads=3)
        flowgraph.connect(source_of(hopeless, repeat=True), receiver)
        flowgraph.start()
        wait_until(lambda receiver=receiver: receiver.counts()["bad_payloads"])
        flowgraph.stop()
        flowgraph.wait()
        counts = receiver.counts()
        list(pcpm.receive_packets(np.tile(hopeless, 3), link))  # as long as such work would take
        assert receiver.counts() == counts


class Faulty(gr.sync_block):
    def __init__(self):
        super().__init__("faulty", [np.complex64], None)

    def work(self, _inputs, _outputs):
        raise OSError("it broke")


def test_an_exception_in_any_block_ends_the_run_with_its_cause():
    flowgraph, faulty = gr.top_block(), Faulty()
    flowgraph.connect(blocks.null_source(8), faulty)
    with pytest.raises(RuntimeError, match=r"faulty failed: .*it broke"):
        Run(flowgraph).until()

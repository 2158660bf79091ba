# SPDX-License-Identifier: GPL-3.0-or-later
"""The real UHD and Soapy blocks, on a loopback device that exists only in the test's process."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import BUILD, DEADLINE, command, command_json

pytestmark = pytest.mark.skipif(
    not (BUILD / "soapy/libloopback_radio.so").exists(),
    reason="SoapySDR's headers are not installed",
)
UHD, SOAPY = "type=soapy,driver=pcpmloop,log=radio.log", "driver=pcpmloop,log=radio.log"
both = pytest.mark.parametrize("device", [UHD, SOAPY], ids=["uhd", "soapy"])


@pytest.fixture(autouse=True)
def plugin(here, monkeypatch):
    monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", str(BUILD / "soapy"))


def logged():
    return Path("radio.log").read_text().splitlines()


@both
def test_loopback_with_offset_noise_and_every_setting(device):
    settings = (
        "--tx-gain",
        7,
        "--rx-gain",
        21,
        "--tx-antenna",
        "B",
        "--rx-antenna",
        "B",
        "--clock-source",
        "external",
        "--lo-offset",
        "2M",
    )
    report = command_json(
        "loopback",
        "--device",
        f"{device},noise=0.25,offset=0.004",
        "--freq",
        "915M",
        "--rate",
        "2M",
        "--packets",
        20,
        *settings,
    )
    assert (report["frames_ok"], report["frames_lost"]) == (20, 0)
    assert report["frequency_offset"] == pytest.approx(8000, abs=20)
    assert report["snr_db"] == pytest.approx(6, abs=0.8)
    assert {
        "tx gain 7",
        "rx gain 21",
        "tx antenna B",
        "rx antenna B",
        "rx clock external",
        "tx RF 917000000",
        "rx RF 917000000",
    } <= set(logged())
    assert len([line for line in logged() if line.startswith("tx burst")]) == 20 * (device == UHD)


def test_overflows_cost_only_the_bursts_that_they_hit():
    result = command(
        "loopback",
        "--device",
        f"{UHD},noise=0.02,overflow_every=150000",
        "--freq",
        "915M",
        "--packets",
        20,
        "--json",
        status=1,
    )
    assert 1 <= json.loads(result.stdout)["frames_lost"] <= 4


@both
@pytest.mark.parametrize("rates", [(), ("--baud", "230k")])
def test_a_file_out_of_one_radio_and_into_another(device, rates):
    Path("sent").write_bytes(content := np.random.default_rng(1).bytes(4000))
    command("tx", "sent", "--device", f"{device},record=air.cf32", "--freq", "433.92M", *rates)
    air = np.fromfile("air.cf32", np.complex64)
    in_bursts = sum(int(line.split()[2]) for line in logged() if line.startswith("tx burst"))
    assert in_bursts == air.size if device == UHD else not air[-100_000:].any()
    assert np.median(np.abs(air[air != 0])) == pytest.approx(0.5, abs=0.01)
    command(
        "rx",
        "--device",
        f"{device},replay=air.cf32,noise=0.1,offset=-0.002",
        "--freq",
        "433.92M",
        "-o",
        "got",
        *rates,
    )
    assert Path("got").read_bytes() == content


def test_a_silent_radio_and_one_that_cannot_tune():
    assert (
        "no burst was found"
        in command(
            "rx", "--device", f"{UHD},noise=1", "--freq", "915M", "--timeout", 0.3, status=1
        ).stderr
    )
    Path("sent").write_text("hello")
    assert (
        "not to 1e+06"
        in command(
            "tx", "sent", "--device", f"{UHD},record=air.cf32", "--freq", "1M", status=2
        ).stderr
    )
    assert Path("air.cf32").stat().st_size == 0
    assert (
        "cannot use the radio"
        in command("rx", "--device", "type=soapy,driver=absent", "--freq", "915M", status=2).stderr
    )


ONE_TIMED_BURST = f"""
import pmt
from gnuradio import gr, pcpm, uhd
from support import Inbox, pdu_of, post
link, stream = pcpm.Link.preset("p-rc-1.0"), uhd.stream_args("fc32", channels=[0])
flowgraph = gr.top_block()
tx, rx = pcpm.burst_tx(link, padding=64), pcpm.burst_rx(link, 1e6)
flowgraph.connect(tx, uhd.usrp_sink("{UHD}", stream, "packet_len"))
flowgraph.connect(uhd.usrp_source("{UHD}", stream), rx)
inbox = Inbox(flowgraph, rx, "pdus")
flowgraph.start()
post(tx, "pdus", pmt.cons(pmt.to_pmt({{"tx_time": 3.5}}), pmt.cdr(pdu_of(b"alone"))))
inbox.wait_for(1)
flowgraph.stop()
flowgraph.wait()
assert inbox.packets == [b"alone"]
"""


def test_one_timed_pdu_leaves_whole_with_its_end_of_burst():
    path = os.pathsep.join([str(Path(__file__).parent), *sys.path])
    subprocess.run(
        [sys.executable, "-c", ONE_TIMED_BURST],
        check=True,
        timeout=DEADLINE,
        env=os.environ | {"PYTHONPATH": path},
    )
    assert "tx time 3500000000" in logged()
    assert len([line for line in logged() if line.startswith("tx burst")]) == 1

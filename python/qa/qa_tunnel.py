# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm tunnel with the kernel's own IP, inside network namespaces that the tests make."""

import hashlib
import json
import os
import signal
import subprocess

import numpy as np
import pytest
from support import BUILD, DEADLINE, PCPM, refusal, started, wait_until
from tunnel_rig import Rig, may_make_interfaces

needs_root = pytest.mark.skipif(
    not may_make_interfaces(), reason="this user may not make network namespaces"
)
CONTENT = np.random.default_rng(1).bytes(120_000)


@needs_root
def test_tcp_and_ping_cross_while_bursts_are_lost_and_the_snr_moves(tmp_path):
    with Rig(tmp_path, esn0_db=13, loss=0.1) as rig:
        server = rig.send(CONTENT)
        for rig.esn0_db in (13, 10, 7, 4, 7, 10, 13):
            assert rig.ping(2).wait(DEADLINE) == 0
        assert (
            server.communicate(timeout=DEADLINE)[0].split()[0]
            == hashlib.sha256(CONTENT).hexdigest()
        )

        report = rig.stop(0)
        assert (report["repeated"] > 0, report["malformed"]) == (True, 0)
        assert b"pcpm0" not in rig.inside(0, "ip", "link").communicate()[0]
        rig.ends[0] = rig.start(0)
        assert rig.ping(2).wait(DEADLINE) == 0


@needs_root
def test_the_demo_starts_both_ends():
    with started(
        ["unshare", "--net", *PCPM, "tunnel", "--demo", "--json"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as demo:
        try:
            assert "ping 10.73.0.2" in demo.stderr.readline()
            inside = "nsenter", "--net", "--target", str(demo.pid)
            subprocess.run(
                [*inside, "ping", "-n", "-c", "3", "-i", "0.2", "-w", str(DEADLINE), "10.73.0.2"],
                check=True,
            )
        finally:
            demo.send_signal(signal.SIGTERM)
        assert json.load(demo.stdout)["packets_delivered"] >= 3


@needs_root
@pytest.mark.skipif(
    not (BUILD / "soapy/libloopback_radio.so").exists(),
    reason="SoapySDR's headers are not installed",
)
@pytest.mark.parametrize("device", ["type=soapy,driver=pcpmloop", "driver=pcpmloop"])
def test_through_a_radio_that_hears_only_itself(here, device):
    radio = (
        "--device",
        f"{device},log=radio.log,record=air.cf32,noise=0.01",
        "--freq",
        "915M",
        "--rx-freq",
        "920M",
    )
    environment = os.environ | {"SOAPY_SDR_PLUGIN_PATH": str(BUILD / "soapy")}
    with started(
        ["unshare", "--net", *PCPM, "tunnel", *radio, "--json"],
        stdout=subprocess.PIPE,
        env=environment,
    ) as tunnel:
        try:
            # Ten bursts' worth have been on the air.
            wait_until(
                lambda: (
                    (here / "air.cf32").exists()
                    and np.count_nonzero(np.fromfile("air.cf32", np.uint64)) > 30_000
                )
            )
        finally:
            tunnel.send_signal(signal.SIGTERM)
        report = json.load(tunnel.stdout)
    assert (report["own"] > 0, report["connected"], report["packets_delivered"]) == (True, False, 0)
    assert {"tx RF 915000000", "rx RF 920000000"} <= set(
        (here / "radio.log").read_text().splitlines()
    )


@needs_root
def test_without_the_right_it_says_what_to_run(here):
    powerless = "unshare", "--net", "setpriv", "--bounding-set=-net_admin", "--inh-caps=-net_admin"
    result = subprocess.run(
        [*powerless, *PCPM, "tunnel", "--demo"], capture_output=True, text=True, timeout=DEADLINE
    )
    assert (result.returncode, "sudo ip tuntap add dev pcpm0" in result.stderr) == (2, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "give one of"),
        (("--tx-samples", "a"), "go together"),
        (("--device", "driver=pcpmloop", "--freq", "915M"), "--rx-freq"),
        (("--demo", "--address", "10.73.0"), "--address"),
    ],
)
def test_bad_arguments(here, arguments, message):
    assert message in refusal("tunnel", *arguments)

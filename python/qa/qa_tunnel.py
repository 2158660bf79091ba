# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm tunnel with the kernel's own IP, inside network namespaces that the tests make."""

import hashlib
import json
import os
import signal
import subprocess
from ipaddress import ip_interface

import numpy as np
import pytest
from gnuradio.pcpm.transfer.interface import network_of
from support import BUILD, DEADLINE, PCPM, refusal, skip_without_uhds_bridge, started, wait_until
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
    skip_without_uhds_bridge(device)
    radio = (
        "--device",
        f"{device},log=radio.log,record=air.cf32,noise=0.01,transfer=4096,ppm=-50,clock=99.9999e6",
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


def in_a_namespace(script):
    """`tunnel` starts one in the background, and waits for its first line."""
    start = (
        'tunnel() { mkfifo said; $PCPM tunnel --tx-samples out --rx-samples back "$@" 2>said & '
        "exec 3<said; read line <&3; echo $line; }; "
    )
    environment = os.environ | {"PCPM": " ".join(PCPM)}
    return subprocess.run(
        ["unshare", "--net", "sh", "-c", start + script],
        capture_output=True, text=True, timeout=DEADLINE, env=environment,
    ).stdout  # fmt: skip


@needs_root
@pytest.mark.parametrize(
    ("address", "far"),
    [("10.73.0.1", "10.73.0.2"), ("fd73::1", "fd73::2"), ("fd73::1/48", "fd73:0:0:5::2")],
)
def test_an_address_routes_to_the_far_end_and_deleting_the_interface_is_explained(
    here, address, far
):
    said = in_a_namespace(
        "ip tuntap add dev pcpm0 mode tun; ip link set pcpm0 allmulticast on; "
        f"tunnel --address {address}; ip route get {far}; ip link show pcpm0; "
        "ip link delete pcpm0; cat <&3; wait $!; echo status $?"
    )
    for part in (f"{far} ", "dev pcpm0", "MULTICAST,NOARP,ALLMULTI,UP", "was deleted", "status 2"):
        assert part in said


@needs_root
@pytest.mark.parametrize("address", ["10.9.8.7/20", "fd73:1::5/56"])
def test_a_prepared_interface_is_in_the_network_of_its_address(here, address):
    said = in_a_namespace(
        f"ip tuntap add dev pcpm0 mode tun; ip address add {address} dev pcpm0; "
        "ip link set pcpm0 up; tunnel; kill $!"
    )
    assert f"in network {network_of(ip_interface(address))};" in said


@needs_root
@pytest.mark.parametrize(
    ("device", "rx_freq", "said"),
    [
        ("driver=pcpmloop,half_duplex=1", "920M", "is half duplex"),
        ("type=soapy,driver=pcpmloop,half_duplex=1", "920M", "is half duplex"),
        ("driver=pcpmloop", "915.1M", "share a channel"),
    ],
)
def test_an_end_that_could_not_listen_while_it_sends(here, device, rx_freq, said):
    skip_without_uhds_bridge(device)
    radio = "--device", device, "--freq", "915M", "--rx-freq", rx_freq
    environment = os.environ | {"SOAPY_SDR_PLUGIN_PATH": str(BUILD / "soapy")}
    arguments = ["unshare", "--net", *PCPM, "tunnel", *radio]
    with started(arguments, stderr=subprocess.PIPE, text=True, env=environment) as tunnel:
        assert said in tunnel.stderr.readline()
        assert "duplex" not in said or tunnel.wait(DEADLINE) == 2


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

# SPDX-License-Identifier: GPL-3.0-or-later
"""The real UHD and Soapy blocks, on a loopback device that exists only in the test's process."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, gr, pcpm
from gnuradio.pcpm.radio.devices import Radio
from gnuradio.pcpm.radio.plumbing import pdu_of, post, post_done
from support import BUILD, DEADLINE, command, command_json, importing_from, skip_without_uhds_bridge

pytestmark = pytest.mark.skipif(
    not (BUILD / "soapy/libloopback_radio.so").exists(),
    reason="SoapySDR's headers are not installed",
)
UHD, SOAPY = "type=soapy,driver=pcpmloop,log=radio.log", "driver=pcpmloop,log=radio.log"
both = pytest.mark.parametrize("device", [UHD, SOAPY], ids=["uhd", "soapy"], indirect=True)


@pytest.fixture
def device(request):
    skip_without_uhds_bridge(request.param)
    return request.param


@pytest.fixture(autouse=True)
def plugin(here, monkeypatch):
    monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", str(BUILD / "soapy"))


def logged():
    return Path("radio.log").read_text().splitlines()


def ended_bursts():
    return [int(line.split()[2]) for line in logged() if line.startswith("tx burst")]


def settings_of(way, kind):
    """The latest value of each stage; `kind` is "gain ", or "" for the frequency's."""
    found = (re.fullmatch(rf"{way} {kind}([A-Z]+) (-?\d+)", line) for line in logged())
    return {match[1]: int(match[2]) for match in found if match}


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
    assert sum(size < 100_000 for size in ended_bursts()) == 20 * (device == UHD)  # and a flush


@both
@pytest.mark.parametrize("quirk", ["bandwidth=10000", "whole_mhz=1"])
def test_a_narrow_analogue_filter_and_a_list_of_rates(device, quirk):
    radio = "--device", f"{device},noise=0.1,{quirk}", "--freq", "915M", "--rate", "2.4M"
    assert command_json("loopback", *radio, "--packets", 3)["frames_ok"] == 3
    rate = 3_000_000 if "mhz" in quirk else 2_400_000
    assert {f"tx bandwidth {rate}", f"rx bandwidth {rate}"} <= set(logged())


@both
def test_two_channels_are_combined(device):
    Path("sent").write_bytes(content := np.random.default_rng(1).bytes(2000))
    command("tx", "sent", "-o", "air.cf32")
    noise = pcpm.Link.preset("p-rc-1.0").noise_var(1.0)  # one antenna needs 2.7 dB
    radio = "--device", f"{device},replay=air.cf32,channels=2,noise={noise}", "--freq", "433.92M"
    command("rx", *radio, "--antennas", 2, "--gain", 20, "--timeout", DEADLINE, "-o", "got")
    assert Path("got").read_bytes() == content
    assert "rx second gain 20" in logged()


def test_the_device_puts_a_gap_where_its_queue_runs_dry():
    flowgraph = gr.top_block()
    port = Radio(f"{SOAPY},record=air.cf32", 915e6, 1e6).open(True, 0, None, 3e5)
    slow = blocks.throttle(gr.sizeof_gr_complex, 2e5)
    flowgraph.connect(blocks.vector_source_c([1] * 40_000), slow, port.block)
    flowgraph.run()
    air = np.trim_zeros(np.fromfile("air.cf32", np.complex64))
    assert "tx gap" in logged()
    assert np.count_nonzero(air) < air.size / 2


def test_a_timed_pdu_is_not_sent_at_the_wrong_time_through_the_soapy_sink():
    flowgraph, tx = gr.top_block(), pcpm.burst_tx(pcpm.Link.preset("p-rc-1.0"))
    flowgraph.connect(tx, Radio(SOAPY, 915e6, 1e6).open(True, 0, None, 3e5).block)
    post(tx, "pdus", pdu_of(b"timed", tx_time=6.5))
    post(tx, "pdus", pdu_of(b"now"))
    post_done(tx)
    flowgraph.run()
    assert (tx.sent(), tx.dropped()) == (1, 1)


def test_loopback_refuses_a_half_duplex_radio():
    radio = "--device", f"{SOAPY},half_duplex=1", "--freq", "915M"
    assert "half duplex" in command("loopback", *radio, status=2).stderr


def test_overflows_cost_only_the_bursts_that_they_hit():
    skip_without_uhds_bridge()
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
    assert sum(ended_bursts()) == air.size * (device == UHD)
    assert not air[-10_000:].any()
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
    skip_without_uhds_bridge()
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


def send(device, *settings, size=2000, **options):
    Path("sent").write_bytes(np.random.default_rng(1).bytes(size))
    return command(
        "tx",
        "sent",
        "--device",
        f"{device},record=air.cf32",
        "--freq",
        "915M",
        *settings,
        **options,
    )


def on_the_air(rate=1e6, baud=250e3, offset=0):
    return list(
        pcpm.receive_packets(pcpm.read_recording("air.cf32"), "p-rc-1.0", rate, baud, offset=offset)
    )


@both
@pytest.mark.parametrize("queue", [4 << 20, 30_000])
def test_every_burst_that_is_reported_was_on_the_air(device, queue):
    report = json.loads(send(f"{device},queue={queue}", "--json", size=50_000).stdout)
    assert report["frames_sent"] == 42
    assert 42 - logged().count("tx gap") <= len(on_the_air()) <= 42  # a busy machine makes gaps
    assert queue < 1e6 or "tx gap" not in logged()


@both
@pytest.mark.parametrize("transfer", [4096, 131072])
def test_the_last_burst_leaves_a_radio_that_sends_only_full_buffers(device, transfer):
    send(f"{device},transfer={transfer}", size=9000)
    assert len(on_the_air()) == 8


@both
@pytest.mark.parametrize(
    ("gains", "gain", "stages"),
    [
        ("hackrf", None, {"AMP": 0, "LNA": 24, "VGA": 28}),
        ("hackrf", 102, {"AMP": 0, "LNA": 40, "VGA": 62}),
        ("hackrf", 110, {"AMP": 14, "LNA": 40, "VGA": 56}),
        ("airspyhf", None, {"LNA": 0, "RF": -24}),
    ],
)
def test_an_amplifier_is_on_only_for_a_gain_that_needs_it(device, gains, gain, stages):
    port = Radio(f"{device},gains={gains}", 915e6, 1e6).open(False, gain, None, 3e5)
    assert settings_of("rx", "gain ") == stages
    assert port.gain - port.gain_range[0] == sum(stages.values()) + 48 * ("RF" in stages)
    assert ("rx gain AMP 14" in logged()) == (gain == 110)


@pytest.mark.parametrize(("gain", "amplifier"), [(None, 0), (40, 0), (55, 14)])
def test_a_transmitters_amplifier_likewise(gain, amplifier):
    Radio(f"{SOAPY},gains=hackrf", 915e6, 1e6).open(True, gain, None, 3e5)
    assert settings_of("tx", "gain ") == {"AMP": amplifier, "VGA": (gain or 0) - amplifier}


@pytest.mark.parametrize(
    ("device", "tuning"),
    [(SOAPY, "lime"), (SOAPY, "uhd"), (SOAPY, ""), (UHD, "lime"), (UHD, "")],
    indirect=["device"],
)
@pytest.mark.parametrize("lo_offset", [-90e3, 3e6])
@pytest.mark.parametrize("way", ["tx", "rx"])
def test_a_digital_stage_undoes_the_offset_however_the_driver_counts_it(
    device, tuning, lo_offset, way
):
    radio = Radio(f"{device},tuning={tuning}", 433e6, 1e6, lo_offset=lo_offset)
    port = radio.open(way == "tx", 0, None, 3e5)
    sign = -1 if (way, tuning) == ("rx", "uhd") else 1
    assert settings_of(way, "") == {"RF": 433e6 + lo_offset, "BB": -sign * lo_offset}
    assert port.shift == 0


@both
def test_gains_are_checked_and_a_transmitter_starts_at_its_least(device):
    assert "has 0 to 89.75" in send(device, "--gain=-30", status=2).stderr
    assert "tx on" not in logged()
    assert "after asking for 20" in send(f"{device},stuck_gain=1", "--gain", 20, status=2).stderr
    assert "tx on" not in logged()
    assert "so it is 0 dB" in send(device).stderr
    assert {line for line in logged() if "tx gain" in line} == {"tx gain 0"}
    command("rx", "--device", device, "--freq", "915M", "--timeout", 0.1, status=1)
    assert "rx gain 38" in logged()


@both
@pytest.mark.parametrize("tuning", ["lime", "refuse", "ignore"])
def test_the_carrier_is_where_it_was_asked_for_whatever_the_driver_does_with_an_offset(
    device, tuning
):
    device = f"{device},tuning={tuning}"
    send(device, "--lo-offset", "150k", "--baud", "100k")
    stages = {
        line.split()[1]: int(line.split()[2]) for line in logged() if line[3:5] in ("RF", "BB")
    }
    assert stages["RF"] == 915_150_000
    packets = on_the_air(baud=100e3, offset=(offset := 915e6 - sum(stages.values())))
    assert [packet.frequency_offset for packet in packets] == pytest.approx([offset] * 2, abs=5)
    settings = "--freq", "915M", "--lo-offset", "150k", "--baud", "100k", "--timeout", 60
    replay = f"replay=air.cf32,replay_hz={sum(stages.values())},noise=0.01"
    report = command_json("rx", "--device", f"{device},{replay}", *settings)
    assert report["frequency_offset"] == pytest.approx(0, abs=5)
    assert "cannot undo that --lo-offset" in send(device, "--lo-offset", "30M", status=2).stderr
    assert "tx on" not in logged()


@both
def test_a_coerced_sample_rate_keeps_the_symbol_rate(device):
    device, rate = f"{device},clock=100e6", 100e6 / 33
    send(device, "--rate", "3M")
    assert len(on_the_air(rate, 750e3)) == 2
    command(
        "rx",
        "--device",
        f"{device},replay=air.cf32",
        "--freq",
        "915M",
        "--rate",
        "3M",
        "--timeout",
        60,
    )


def test_a_crystal_that_is_20_ppm_off_at_9600_bd():
    send(SOAPY, "--baud", 9600, "--rate", "250k", size=50)
    radio = f"{SOAPY},replay=air.cf32,noise=0.1,offset={20e-6 * 915e6 / 250e3}"
    report = command_json(
        "rx", "--device", radio, "--freq", "915M", "--baud", 9600, "--rate", "250k", "--timeout", 60
    )
    assert report["frequency_offset"] == pytest.approx(18300, abs=5)


@both
def test_an_external_reference_must_lock(device):
    assert (
        "does not lock"
        in send(f"{device},unlocked=1", "--clock-source", "external", status=2).stderr
    )


@both
@pytest.mark.parametrize("failure", ["start", "throw,fail_after=99999", "silence,fail_after=99999"])
@pytest.mark.parametrize(
    "arguments",
    [("rx",), ("tx", __file__, "--repeat", 99), ("loopback",)],
    ids=lambda value: value[0],
)
def test_a_radio_that_fails_ends_the_command_with_the_cause(device, failure, arguments):
    said = command(
        *arguments, "--device", f"{device},fail={failure}", "--freq", "915M", status=2
    ).stderr
    assert re.search("does not start|plugged", said.splitlines()[-1])


@pytest.mark.parametrize(
    ("tx_gain", "rx_gain", "advice"),
    [
        (45, 40, None),
        (80, 40, "lower --tx-gain"),
        (5, 40, "raise --tx-gain"),
        (21, 40, "raise --tx-gain"),
        (10, 0, "raise --rx-gain"),
        (10, 76, "lower --rx-gain"),
    ],
)
def test_loopback_says_which_gain_to_move(tx_gain, rx_gain, advice):
    radio = "--device", f"{SOAPY},noise=1e-8,path_db=-100", "--freq", "915M", "--packets", 5
    report = command_json(
        "loopback", *radio, "--tx-gain", tx_gain, "--rx-gain", rx_gain, status=int(tx_gain < 40)
    )
    assert report["noise_dbfs"] == pytest.approx(rx_gain - 80, abs=1)
    assert advice in report["advice"] if advice else report["advice"] is None
    assert advice or report["level_dbfs"] == pytest.approx(-6 - 100 + tx_gain + rx_gain, abs=1)


#: The sender stalls after one burst until 1.5 s more have been on the air, and the receiver takes
#: up none of that until all has been sent.
SLOW_HOST = """
import sys, threading
from gnuradio.pcpm import cli
from gnuradio.pcpm.radio.loopback import RadioLoopback, Tally
payload, metered = Tally.payload, RadioLoopback._metered
stalled, gap_is_over = threading.Event(), threading.Event()
def late_payload(self, sequence):
    if sequence == 1:
        stalled.set()
        gap_is_over.wait()
    return payload(self, sequence)
def held_back(self, pieces):
    held = []
    for piece in pieces:
        held.append(piece)
        # A device that waits for its sender gives an empty piece every 0.02 s.
        if sum(len(each) / self._port.sample_rate or 0.02 for each in held) > 1.5:
            gap_is_over.set()
        if self._transmission.over or not stalled.is_set():
            yield from held
            held = []
Tally.payload = late_payload
RadioLoopback._metered = lambda self, pieces: metered(self, held_back(self, pieces))
sys.exit(cli.main(sys.argv[1:]))
"""


@both
def test_a_slow_host_counts_no_packet_as_lost_that_its_radio_received(device):
    arguments = f"loopback --device {device},noise=0.01 --freq 915M --packets 5 --json".split()
    result = subprocess.run(
        [sys.executable, "-c", SLOW_HOST, *arguments], stdout=subprocess.PIPE, timeout=DEADLINE
    )
    assert (json.loads(result.stdout)["frames_ok"], result.returncode) == (5, 0)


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
post(tx, "pdus", pmt.cons(pmt.to_pmt({{"tx_time": 6.5}}), pmt.cdr(pdu_of(b"alone"))))
post(tx, "pdus", pdu_of(b"would be late"))
inbox.wait_for(1)
flowgraph.stop()
flowgraph.wait()
assert inbox.packets == [b"alone"]
assert tx.dropped() == 1
"""


def test_a_timed_pdu_leaves_whole_and_an_untimed_one_after_it_is_refused():
    skip_without_uhds_bridge()
    subprocess.run(
        [sys.executable, "-c", ONE_TIMED_BURST],
        check=True,
        timeout=DEADLINE,
        env=importing_from(Path(__file__).parent),
    )
    assert "tx late" not in logged()
    assert "tx time 6500000000" in logged()
    assert len([line for line in logged() if line.startswith("tx burst")]) == 1

# SPDX-License-Identifier: GPL-3.0-or-later
"""The burst link on the channels of docs/results.md, and finding it in a recording."""

from pathlib import Path

import numpy as np
import pytest
from air import TABLE, Air, received, through
from gnuradio import pcpm
from support import command, command_json, most_errors, noisy, play, radio_channel, receive

PRESETS = ["p-rc-1.0", "best-2.0"]
LINK = pcpm.Link.preset("p-rc-1.0")
CONTENT = np.random.default_rng(1).bytes(3000)

#: The share of packets that may be lost at a channel's margin; 1% where it is not named.
LOSSES = {
    ("best-2.0", "phase walk"): 0.05,
    ("best-2.0", "index"): 0.05,
    ("best-2.0", "half of each"): 0.1,
}


@pytest.mark.parametrize("channel", TABLE)
@pytest.mark.parametrize("name", PRESETS)
def test_the_table_holds_at_its_margin(name, channel, campaign):
    air, *margins = TABLE[channel]
    count = campaign(6 if name == "best-2.0" else 12, 200)
    lost = count - len(received(name, air, margins[PRESETS.index(name)], count, seed=2))
    assert lost <= most_errors(count, LOSSES.get((name, channel), 0.01), campaign(0.99, 0.999))


@pytest.mark.parametrize("channel", TABLE)
@pytest.mark.parametrize("name", PRESETS)
def test_nothing_is_lost_far_above_the_margin(name, channel, campaign):
    count = campaign(3, 24)
    assert len(received(name, TABLE[channel][0], 30, count, seed=2)) == count


@pytest.mark.parametrize("name", ["p-rc-2.0", "sc-rc-2.0", "best-3.0"])
@pytest.mark.parametrize(
    "air",
    [Air(neighbour=13, tones=((28, 1.2),)), Air(tones=((5, 0.25), (33, 1.4)))],
    ids=["neighbour", "tones"],
)
def test_interference_does_not_spoil_a_short_bursts_dc(name, air):
    assert len(received(name, air, 30, 50, size=6)) == 50


@pytest.mark.parametrize(
    ("name", "size", "air"),
    [
        ("p-rec-2.0", 5000, Air(drift=3e-6, neighbour=10)),
        ("p-rec-2.0", 2500, Air(drift=1e-5, tones=((20, 1.5),))),
        ("p-rc-1.0", 20_000, Air(drift=1e-5)),
        ("sc-rc-1.0", 20_000, Air(drift=1e-5)),
        ("p-rc-1.0", 8000, Air(drift=5e-6, echoes=((-6, 1.5),))),
        ("flex-0.5", 5000, Air(drift=3e-6, echoes=((-6, 1.5),))),
    ],
    ids=["filtered", "narrow", "beyond the interpolator's band", "SC-CPM", "echo", "flex"],
)
def test_the_front_end_follows_a_carrier_that_drifts_far(name, size, air):
    assert len(received(name, air, 12, 2, size=size)) == 2


@pytest.mark.parametrize("name", ["p-rec-1.0", "p-rec-2.0", "sc-rc-1.0", "sc-rec-2.0", "best-1.5"])
@pytest.mark.parametrize(
    "air",
    [
        Air(walk=1.5, pull=0.005, index=0.015),
        Air(neighbour=14, tones=((4, None),)),
        Air(echoes=((-8, -2.2), (-9, 1.3), (-8, 5.5))),
    ],
    ids=["carrier", "interference", "echoes"],
)
def test_the_same_machinery_serves_every_link(name, air, campaign):
    count = campaign(5, 40)
    assert count - len(received(name, air, 8, count)) <= most_errors(count, 0.05, 0.99)


@pytest.mark.parametrize("size", [0, 100, 9000])
def test_packets_of_any_size_on_a_rough_channel(size):
    air = Air(walk=2, drift=1e-6, tones=((6, None),), echoes=((-6, 1),))
    assert 12 - len(received("p-rc-1.0", air, 9, 12, size=size)) <= most_errors(12, 0.05)


@pytest.mark.parametrize(
    ("air", "key", "wanted"),
    [
        (Air(walk=3), "phase_noise", pytest.approx(3, rel=0.25)),
        (Air(), "phase_noise", pytest.approx(0.2, abs=0.3)),
        (Air(echoes=((-3, 2.5),)), "delay_spread", pytest.approx(2.5 * 2**0.5 / 3, rel=0.1)),
        (Air(), "delay_spread", 0),
        (Air(neighbour=20), "interference_db", pytest.approx(20, abs=1)),
        (Air(), "interference_db", -100),
        (Air(tones=((40, 1.6),)), "snr_db", pytest.approx(2.75 + 0.97 + 12, abs=0.4)),
    ],
)
def test_each_burst_tells_what_the_receiver_learnt(air, key, wanted):
    assert (
        np.median([getattr(packet, key) for packet in received("p-rc-1.0", air, 12, 15)]) == wanted
    )


@pytest.mark.parametrize("h", ["6/25", "1/4", "9/35"])
def test_the_senders_index_is_measured(h):
    scale = 4 * float(pcpm.Cpm(2, h, 1, mapping="gray").h)
    sent = np.exp(1j * scale * np.unwrap(np.angle(pcpm.make_burst(LINK, CONTENT[:1200]))))
    (packet,) = pcpm.receive_packets(noisy(np.pad(sent, 200), 0.1), LINK)
    assert packet.h == pytest.approx(scale / 4, rel=0.006)


@pytest.mark.parametrize(
    "fault",
    [
        lambda x, t: x * np.where(t > 0.5, 2, 1),
        lambda x, t: np.clip(x.real, -0.5, 0.5) + 1j * np.clip(x.imag, -0.5, 0.5),
        lambda x, t: x + 0.08j * x.conj(),
        lambda x, t: x * (1 + 0.25 * np.exp(9j * t) + 0.2 * np.exp(-5j * t)),
    ],
    ids=["gain step", "clipping", "I/Q imbalance", "fading"],
)
@pytest.mark.parametrize(("name", "ebn0_db"), [("p-rc-1.0", 9), ("best-2.0", 16)])
def test_faults_of_a_receiver(fault, name, ebn0_db):
    link = pcpm.Link.preset(name)
    sent = pcpm.make_burst(link, CONTENT[:1200])
    heard = [
        noisy(radio_channel(sent, 4, 99.3, 0, 0.02, 0.2, i), link.noise_var(ebn0_db), i)
        for i in range(8)
    ]
    packets = pcpm.receive_packets((fault(x, np.linspace(0, 1, x.size)) for x in heard), link)
    assert len(list(packets)) == 8


@pytest.mark.parametrize("offset", [-3.3, -1.91, 0.13, 0.9, 3.95])
def test_max_offset_reaches_the_edge_of_the_band(offset):
    link = pcpm.Link.preset("p-rc-1.0", 8)
    moved = radio_channel(pcpm.make_burst(link, b"far"), 8, 500.4, 0, offset)
    (packet,) = receive(pcpm.burst_rx(link, 8, 4), noisy(moved, link.noise_var(4.5)) + 0.3).messages
    assert packet["frequency_offset"] == pytest.approx(offset, abs=1e-3)


def recording(offset, sps=20, preset="p-rc-1.0", swapped=False, esn0_db=8):
    Path("sent").write_bytes(CONTENT)
    command("tx", "sent", "-o", "a.cf32", "--sps", sps, "--preset", preset)
    sent = np.pad(np.fromfile("a.cf32", np.complex64), 50_000)
    time = np.arange(sent.size)
    samples = noisy(
        sent * np.exp(2j * np.pi * offset * time) + 2 * np.exp(2.5j * time),
        sps / 10 ** (esn0_db / 10),
    )
    (1j * samples.conj() if swapped else samples).astype(np.complex64).tofile("a.cf32")


@pytest.mark.parametrize(
    ("offset", "swapped"), [(0.1, False), (-0.31, True), (0, True), (0.004, False)]
)
def test_rx_finds_the_signal_in_a_file_and_says_so(here, offset, swapped):
    recording(offset, swapped=swapped, esn0_db=5)
    said = command("rx", "a.cf32", "--rate", "1M", "--baud", "50k", "-o", "got").stderr
    assert Path("got").read_bytes() == CONTENT
    assert ("swapped" in said) == swapped
    assert float(said.split("found the signal ")[1].split()[0]) == pytest.approx(
        1e6 * offset * (-1) ** swapped, abs=50
    )


def test_an_offset_tunes_a_pipe(here):
    recording(-0.1)
    with open("a.cf32") as samples:
        report = command_json(
            "rx", "-", "--rate", "1M", "--baud", "50k", "--offset", "-99k", stdin=samples
        )
    assert report["frequency_offset"] == pytest.approx(-1e5, abs=10)


@pytest.mark.parametrize(
    ("settings", "told"),
    [
        ({"preset": "sc-rec-1.5", "esn0_db": 15}, "give --preset sc-rec-1.5"),
        ({"preset": "best-1.0", "offset": 0}, "give --preset best-1.0"),
        ({"sps": 10}, "seen at 10 samples a symbol"),
        ({"esn0_db": 1.5, "offset": 0}, "where p-rc-1.0 needs 3.7"),
        ({"esn0_db": -30}, "nothing stands out"),
    ],
)
def test_when_nothing_decodes_rx_tells_what_is_there(here, settings, told):
    recording(**{"offset": 0.1} | settings)
    assert told in command("rx", "a.cf32", "--sps", 20, status=1).stderr


def test_the_channel_against_its_formulas():
    time = np.arange(40_000) / 4
    carrier = np.r_[np.zeros(100), np.ones(time.size)].astype(complex)

    def frequency(profile):
        return (
            np.diff(
                np.unwrap(
                    np.angle(pcpm.apply_channel(carrier, LINK, profile)[100:].astype(complex))
                )
            )[50:-50]
            * 4
            / (2 * np.pi)
        )

    wanted = 0.03 - 0.01 * np.exp(-time / 200) + 2e-6 * time
    np.testing.assert_allclose(
        frequency("offset=0.03,pull=-0.01,drift=2e-6"), wanted[51:-50], atol=1e-4
    )
    assert frequency("step=0.005")[[7000, 9000]] == pytest.approx([0, 0.005], abs=1e-5)
    assert 360 * np.std(frequency("walk=3")) / 2 == pytest.approx(3, rel=0.03)
    tone = np.exp(0.2j * np.pi * time)
    assert np.angle(
        np.vdot(*(lambda y: (y[:-1], y[1:]))(pcpm.apply_channel(tone, LINK, "index=0.1")))
    ) == pytest.approx(0.055 * np.pi)
    assert pcpm.apply_channel(tone, LINK, "clock=1000").size == round(tone.size / 1.001)
    assert np.abs(pcpm.apply_channel(0.5 * tone, LINK, "amplifier=20")[99]) == pytest.approx(
        1, abs=0.01
    )
    echoed = np.abs(pcpm.apply_channel(np.eye(200)[50] + 0j, LINK, "echo=-6@2.5,echo=-12@-1"))
    assert echoed[[50, 60, 46]] == pytest.approx(np.array([1, 0.501, 0.251]) / 1.1463, abs=2e-3)
    others = pcpm.apply_channel(0 * tone, LINK, "tone=10@0.25,neighbour=20@-1.5,dc=0", esn0_db=6)
    power, bins = np.abs(np.fft.fft(others) / others.size) ** 2, np.fft.fftfreq(others.size, 0.25)
    assert (power[2500], power[0], power.sum()) == pytest.approx((10, 1, 112), rel=0.05)
    assert power[np.abs(np.abs(bins + 1.5) - 0.3) < 0.3].sum() > 90


@pytest.mark.parametrize("cut", [None, 7])
def test_the_block_is_the_function_however_the_stream_is_cut(cut):
    sent = np.tile(np.pad(pcpm.make_burst(LINK, b"x"), 99), 3)
    wanted = pcpm.apply_channel(sent, LINK, "hostile", ebn0_db=5, seed=4)
    got = play(sent, pcpm.radio_channel(LINK, "hostile", ebn0_db=5, seed=4), cut=cut).items
    np.testing.assert_allclose(got, wanted, atol=1e-4)
    assert not np.allclose(wanted, pcpm.apply_channel(sent, LINK, "hostile", ebn0_db=5, seed=5))


@pytest.mark.parametrize(
    ("profile", "message"),
    [
        ("rural", "urban"),
        ("walk=x", "a number"),
        ("echo=3", "echo=DB@X"),
        ("tone=0@3", "reach only 2"),
        ("walk=nan", "a number"),
    ],
)
def test_bad_profiles(profile, message):
    with pytest.raises(ValueError, match=message):
        pcpm.radio_channel(LINK, profile, 5)


def test_simulate_and_loopback_take_a_channel(here):
    job = "simulate", "p-rc-1.0", "--ebn0", "0,12", "--frames", 4, "-o", "run.json"
    assert [row["fer"] for row in command_json(*job, "--channel", "hostile")] == [1, 0]
    assert "another channel" in command(*job, "--impaired", status=2).stderr
    assert (
        command_json("loopback", "--packets", 10, "--ebn0", 10, "--channel", "urban,walk=2")[
            "frames_ok"
        ]
        == 10
    )


def test_a_live_receiver_gives_up_what_it_has_no_time_for_and_counts_it():
    """At this sample rate there is time for nothing but each word's first pass."""
    sent = [pcpm.make_burst(LINK, CONTENT[:1200], i) for i in range(160)]
    levels = [6 if i % 20 == 19 else 0.8 for i in range(160)]
    heard = np.concatenate(
        [noisy(*each) for each in zip(sent, map(LINK.noise_var, levels), range(160), strict=True)]
    )
    live = pcpm.burst_rx(LINK, 1e12, live=True)
    assert [packet["sequence"] for packet in receive(live, heard).messages] == list(
        range(19, 160, 20)
    )
    assert 0 < live.given_up() <= live.counts()["bad_payloads"]
    patient = pcpm.burst_rx(LINK, 1e12)
    receive(patient, heard[:200_000])
    assert patient.given_up() == 0 < patient.counts()["bad_payloads"]


@pytest.mark.parametrize(
    ("name", "code_rate", "ebn0_db"),
    [("p-rc-1.0", 1 / 3, 2.6), ("p-rec-1.0", 1 / 3, 3.6), ("best-1.0", None, 2.2)],
)
def test_the_weakest_bursts_are_found_after_long_noise(name, code_rate, ebn0_db, campaign):
    count = campaign(20, 60)
    link = pcpm.Link.preset(name)
    noise_var = link.noise_var(ebn0_db) * link.code.rate / (code_rate or link.code.rate)
    sent = pcpm.make_burst(link, CONTENT[:1200], 0, code_rate)
    heard = (
        noisy(radio_channel(sent, 4, 12_000 + 37 * i, 0, 0.05 * np.cos(i), seed=i), noise_var, i)
        for i in range(count)
    )
    assert count - len(list(pcpm.receive_packets(heard, link))) <= most_errors(count, 0.002)


def test_slips_cost_nothing_where_the_labels_ignore_the_absolute_phase(campaign):
    count = campaign(40, 150)
    assert count - len(received("sc-rc-1.0", Air(walk=3), 6, count)) <= most_errors(count, 0.08)


@pytest.mark.parametrize("factor", [0, 1e-9, 1e9, 1e22])
@pytest.mark.parametrize("name", ["p-rc-1.0", "sc-rc-1.0"])
def test_a_rough_burst_whose_level_jumps_harms_no_other(name, factor):
    link, rng = pcpm.Link.preset(name), np.random.default_rng(3)
    air = Air(walk=3, echoes=((-6, 1),))
    first, second = (
        1e-9 * through(air, link, pcpm.make_burst(link, CONTENT[:100], i), 0.05, rng)
        for i in (0, 1)
    )
    first[2600:] *= factor
    samples = np.r_[first, np.zeros(4000), second]
    assert [packet.sequence for packet in pcpm.receive_packets(samples, link)][-1:] == [1]


@pytest.mark.parametrize("name", ["sc-rec-2.0", "best-2.5"])
def test_a_short_bursts_own_mean_is_not_taken_for_dc(name):
    link, bursts = pcpm.Link.preset(name), []
    for i in range(12):
        sent = pcpm.make_burst(link, bytes([i] * 9), i)
        pull = np.cumsum(0.003 * np.exp(-np.arange(sent.size) / 800) + 0.004 * i) / 4
        bursts.append(np.pad(sent * np.exp(2j * np.pi * pull), 500))
    packets = list(pcpm.receive_packets(noisy(np.concatenate(bursts), 4 / 10**2.8), link))
    assert len(packets) == 12
    assert np.median([packet.snr_db for packet in packets]) == pytest.approx(28, abs=2)

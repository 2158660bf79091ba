# SPDX-License-Identifier: GPL-3.0-or-later
"""Fades, pulses and two antennas, on the channel of air.py."""

import json
from pathlib import Path

import numpy as np
import pytest
import soundfile
from air import ANTENNAS, MOBILE, TABLE, Air, impulsive, on_two_antennas, received, turned
from gnuradio import gr, pcpm
from gnuradio.pcpm.transfer import file_packets
from scene_scores import burst_scene, by_command
from scipy import special
from senders import gfsk, hex_bits, plain
from support import (
    Inbox,
    burst,
    command,
    finish,
    most_errors,
    noisy,
    random_bits,
    refusal,
    source_of,
)

PRESETS, LINK = ("p-rc-1.0", "best-1.0", "sc-rc-1.0"), pcpm.Link.preset("p-rc-1.0")
HELD = "noise pulses", "clicks", "fading, 5e-4", "fading, 2e-3", "fading on two paths"


@pytest.mark.parametrize("channel", HELD)
@pytest.mark.parametrize("name", PRESETS)
def test_the_table_holds(name, channel, campaign):
    count, loss = campaign(12, 200), 0.05 if "two paths" in channel else 0.02
    lost = count - len(received(name, *MOBILE[channel], count))
    assert lost <= most_errors(count, loss, campaign(0.97, 0.999))


@pytest.mark.parametrize("channel", ["phase walk", "index", "drift"])
def test_sc_cpm_follows_an_unsteady_carrier(channel, campaign):
    count = campaign(8, 200)
    lost = count - len(received("sc-rec-1.5", *TABLE[channel][:2], count))
    assert lost <= most_errors(count, 0.01, campaign(0.99, 0.999))


@pytest.mark.parametrize(("delay", "size"), [(0.8, 300), (-2.3, 3000)])
def test_two_fading_paths_with_other_delays_and_sizes(delay, size):
    air = Air(fading=3e-4, echoes=((-2, delay),))
    assert len(received("p-rec-1.0", air, 18, 3, size=size)) == 3


def test_a_scene_with_fades_and_pulses():
    assert by_command(scene := burst_scene(1, mobile=True)) == len(scene.payloads), scene


def test_a_burst_reports_what_was_blanked_and_how_deep_it_faded():
    sent = burst(LINK, bytes(1200))
    time = np.arange(sent.size) / sent.size
    gain = 1 - 0.8 * np.exp(-(((time - 0.5) / 0.03) ** 2))
    heard = noisy(sent * gain, 0.01)
    for first in range(3000, 13_000, 1000):
        heard[first : first + 100] = 30 * 1j ** (first / 7)  # as a radar's
    (packet,) = pcpm.receive_packets(heard, LINK)
    assert packet.blanked == pytest.approx(1000 / sent.size, rel=0.05)
    assert packet.fade_db == pytest.approx(10 * np.log10(np.mean(gain**2) / 0.2**2), abs=1.5)
    (packet,) = pcpm.receive_packets(noisy(sent, 1), LINK)
    assert (packet.blanked, packet.fade_db) == (0, 0)


def test_fast_fades_at_a_high_snr_are_not_taken_for_pulses():
    packets = received("sc-rc-1.0", Air(fading=4e-3), 25, 3)
    assert [packet.blanked < 0.005 for packet in packets] == [True] * 3


def test_other_peoples_fsk_has_the_blanker_too():
    rng, bits = np.random.default_rng(1), random_bits(20_000)
    sent = gfsk(plain(np.r_[random_bits(200, 2), hex_bits("1ACFFC1D"), bits]), 0.5, 4, rng)
    heard = noisy(sent, 0.2) + impulsive(sent.size, 30, 1, 0.01, rng) * (
        np.arange(sent.size) > 1000
    )
    cpm = pcpm.Cpm(1, "1/2", 3, "gaussian", "natural", bt=0.5)
    frame = next(pcpm.receive_frames(heard, cpm, "1ACFFC1D", bits.size - 20))
    # A click may cost the bits under it, but not with any confidence.
    wrong = frame.bits != bits[:-20]
    assert wrong.mean() < 0.02
    assert np.count_nonzero(np.abs(frame.llrs[wrong]) > 10) < 0.002 * bits.size


def data_of(samples, name="p-rc-1.0"):
    return [packet.data for packet in pcpm.receive_packets(samples, name)]


@pytest.mark.parametrize("channel", ANTENNAS)
@pytest.mark.parametrize("name", PRESETS)
def test_two_antennas(name, channel, campaign):
    fading, margin_db = ANTENNAS[channel]
    sent, samples = on_two_antennas(name, margin_db, count := campaign(12, 200), fading)
    assert len(set(sent) - set(data_of(samples, name))) <= most_errors(count, 0.003)


SPOILERS = {
    "dead": lambda x, _: 0 * x,
    "only noise": lambda x, rng: 0.01 * rng.standard_normal(2 * x.size).view(complex),
    "noise jammer": lambda x, rng: x + 300 * rng.standard_normal(2 * x.size).view(complex),
    "tone jammer": lambda x, _: x + turned(np.float32(300), 0.03 * np.arange(x.size)),
    "CPM jammer": lambda x, rng: (
        x + 300 * LINK.cpm.modulate(rng.integers(0, 2, x.size // 2 * 2))[: x.size]
    ),
}


@pytest.mark.parametrize("spoiler", SPOILERS)
@pytest.mark.parametrize("order", [1, -1])
def test_a_useless_antenna_costs_next_to_nothing(spoiler, order):
    sent, samples = on_two_antennas("p-rc-1.0", 0.5, 3, second=SPOILERS[spoiler])
    assert data_of(samples[:, ::order]) == sent


def at_times(spoiler, period, share):
    def spoiled(x, rng):
        hit = (np.arange(x.size) + rng.integers(period)) % period < share * period
        return np.where(hit, SPOILERS[spoiler](x, rng), x)

    return spoiled


@pytest.mark.parametrize("spoiler", SPOILERS)
@pytest.mark.parametrize(("period", "share"), [(41_000, 0.5), (6000, 0.25), (19_000, 0.9)])
def test_an_antenna_that_fails_at_times_costs_no_packet(spoiler, period, share):
    sent, samples = on_two_antennas("p-rc-1.0", 1.5, 3, second=at_times(spoiler, period, share))
    assert data_of(samples) == data_of(samples[:, ::-1]) == sent


@pytest.mark.parametrize("spoiler", ["dead", "noise jammer"])
def test_two_antennas_that_fail_in_turn_give_what_neither_does(spoiler):
    """Only weights that follow the noise within the burst can do this."""
    sent, samples = on_two_antennas("p-rc-1.0", 6, 1)
    rng = np.random.default_rng(1)
    for antenna, first in enumerate((3000, 19_000)):
        part = samples[first : first + 13_000, antenna]
        part[:] = SPOILERS[spoiler](part, rng)
    assert data_of(samples) == sent


def test_an_antenna_that_cannot_be_combined_costs_no_packet():
    """It hears the sender on another frequency for a while, which no weight can mend."""
    sent, samples = on_two_antennas("sc-rc-1.0", 2, 1, size=100)
    strong = on_two_antennas("sc-rc-1.0", 20, 1, size=100)[1][:, 1]
    samples[:, 1] = strong * np.exp(0.3j * np.maximum(np.arange(strong.size) - 2200, 0) ** 1.2)
    assert data_of(samples, "sc-rc-1.0") == data_of(samples[:, ::-1], "sc-rc-1.0") == sent


@pytest.mark.parametrize("threads", [1, 3])
def test_the_block_takes_a_second_input(threads):
    sent, samples = on_two_antennas("p-rc-1.0", -2, 4)
    flowgraph, receiver = gr.top_block(), pcpm.burst_rx(LINK, threads=threads)
    flowgraph.connect(source_of(samples[:, 0]), (receiver, 0))
    flowgraph.connect(source_of(samples[:-99, 1]), (receiver, 1))
    inbox = Inbox(flowgraph, receiver, "pdus")
    finish(flowgraph)
    assert inbox.packets == sent
    assert data_of(samples[:, 0]) == []


def test_rx_takes_two_recordings_or_one_of_two_channels(here):
    content = np.random.default_rng(1).bytes(2000)
    sent = np.concatenate([burst(LINK, packet) for packet in file_packets.split(content, 9840)])
    sent = turned(np.pad(sent, 500), 0.2 * np.arange(sent.size + 1000))  # so that it must search
    both = [noisy(np.roll(sent, 50 * i), LINK.noise_var(0.8), i) * (0.1, 0.03j)[i] for i in (0, 1)]
    both = np.column_stack(both).astype(np.complex64)
    both[:, 0].tofile("a.cf32")
    both[:-70, 1].tofile("b.cf32")
    both.tofile("c.sigmf-data")
    fields = {"core:datatype": "cf32_le", "core:num_channels": 2}
    Path("c.sigmf-meta").write_text(json.dumps({"global": fields}))
    soundfile.write("d.wav", both.view(np.float32), 48_000, "FLOAT")
    for names in ("a.cf32", "b.cf32"), ("c.sigmf-meta",), ("d.wav",):
        command("rx", *names, "-o", "got")
        assert Path("got").read_bytes() == content
        Path("got").unlink()
    assert "two antennas" in refusal("demod", "d.wav", "--sps", 4)
    assert "one antenna's" in refusal("rx", "d.wav", "a.cf32")


def test_the_simulated_fading_is_clarkes():
    gain = pcpm.apply_channel(np.ones(1 << 20, np.complex64), LINK, "fading=0.01", None, seed=1)[
        99::4
    ]
    assert np.mean(np.abs(gain) ** 2 < 0.1) == pytest.approx(1 - np.exp(-0.1), abs=0.01)
    for lag in 0, 20, 38, 61:
        correlation = np.vdot(gain[lag:], gain[: gain.size - lag]).real / gain.size
        assert correlation == pytest.approx(special.j0(2 * np.pi * 0.01 * lag), abs=0.08)


def test_the_simulated_pulses_have_their_level_length_and_share():
    heard = pcpm.apply_channel(
        np.zeros(1 << 20, np.complex64), LINK, "pulses=20@10@0.03", None, seed=1
    )
    assert np.mean(heard != 0) == pytest.approx(0.03, rel=0.15)  # of some 800 pulses
    assert np.mean(np.abs(heard[heard != 0]) ** 2) == pytest.approx(100, rel=0.03)
    assert np.median(np.diff(np.flatnonzero(np.diff(heard != 0)))[::2]) == 40


@pytest.mark.parametrize("name", PRESETS)
@pytest.mark.parametrize("esn0_db", [14, 22])
def test_the_snr_of_a_fading_burst_is_that_of_its_mean_power(name, esn0_db):
    rng = np.random.default_rng(esn0_db)
    sent = pcpm.make_burst(name, rng.bytes(1000))
    gain = 1 + 0.7 * np.exp(2j * np.pi * 3 * np.arange(sent.size) / sent.size)
    faded = np.pad(sent * gain / np.sqrt(np.mean(np.abs(gain) ** 2)), 2000).astype(np.complex64)
    (packet,) = pcpm.receive_packets(pcpm.add_noise(faded, 4 / 10 ** (esn0_db / 10)), name)
    # Some 200 pilot symbols measure the noise to 0.4 dB, and meet the fade at few places.
    assert packet.snr_db == pytest.approx(esn0_db, abs=2)

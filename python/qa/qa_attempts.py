# SPDX-License-Identifier: GPL-3.0-or-later
"""Each row of the burst receiver's table of attempts must earn its place."""

import numpy as np
import pytest
from air import HALF_OF_EACH, Air, rated_db, received, through
from gnuradio import pcpm

#: For each row, bursts of which only it decodes some: preset, channel, margin in dB, bytes, count.
#: The counts are such that several are expected, and no one packet decides the test.
SCENES = {
    "header-pilots": ("p-rc-1.0", Air(), -3, 0, 200),
    "header-equalised": ("p-rc-1.0", Air(echoes=((-1, 2.5),)), -2.2, 0, 400),
    "header-gain": ("p-rc-1.0", Air(fading=8e-3), 18, 0, 100),
    "header-survivors": ("p-rc-1.0", Air(walk=9), 10, 0, 80),
    "header-taps": ("p-rc-1.0", Air(fading=2e-3, echoes=((0, 2),)), 22, 0, 40),
    "pilots": ("p-rc-1.0", Air(), 0, 1200, 4),
    "paths": ("flex-0.5", Air(fading=3e-4, echoes=((0, 6),)), 9, 300, 3),
    "survivors-quick": ("p-rc-1.0", Air(drift=1e-5), 4.5, 1200, 10),
    "gain": ("p-rc-1.0", Air(fading=4e-3), 15, 200, 8),
    "taps": ("p-rc-1.0", Air(fading=1.2e-3, echoes=((0, 1.5),)), 20, 600, 5),
    "survivors": ("p-rc-1.0", Air(walk=4), 5, 600, 6),
    "pilots-filtered": ("p-rc-1.0", Air(), 0.3, 1200, 8),
    "retrained": ("p-rc-1.0", HALF_OF_EACH, 4, 20, 80),
    "paths-last": ("p-rc-1.0", Air(fading=2e-4, echoes=((0, 6),)), 14, 1200, 4),
    "taps-short": ("sc-rc-1.0", Air(fading=1e-3, echoes=((0, 1.5),)), 18, 20, 40),
}


def test_every_row_has_a_test():
    assert sorted(pcpm._core.attempt_names()) == sorted([*SCENES, "survivors-once"])


@pytest.mark.parametrize("row", SCENES)
def test_some_packets_are_lost_without_the_row(row):
    name, air, margin_db, size, count = SCENES[row]
    link, rng = pcpm.Link.preset(name), np.random.default_rng(1)
    noise_var = link.noise_var(rated_db(name) + margin_db)
    rate = 1 / 3 if row.startswith("header") else None  # so that the header is the weaker part
    bursts = [
        through(air, link, pcpm.make_burst(link, rng.bytes(size), i, rate), noise_var, rng)
        for i in range(count)
    ]
    if row == "pilots-filtered":  # a tone that begins after the header
        for burst in bursts:
            burst[2400:] += np.exp(1j * np.arange(burst.size - 2400))
    samples = np.concatenate(bursts)
    with_it, without = (pcpm._core.sequences_without(link, samples, out) for out in ("", row))
    assert len(with_it) > len(without)


def test_a_strong_burst_on_an_unsteady_carrier_takes_only_one_look():
    """This row wins time: the later ones decode the same bursts, with several times the work."""
    packets = received("p-rc-1.0", Air(walk=3), 15, 8)
    assert [packet.decoded_by for packet in packets] == ["survivors-once"] * 8

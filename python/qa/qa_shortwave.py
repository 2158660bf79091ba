# SPDX-License-Identifier: GPL-3.0-or-later
"""The burst receiver on shortwave: through transceivers' filters, and fading paths."""

import numpy as np
import pytest
from gnuradio import pcpm
from gnuradio.pcpm.modem import ssb
from scipy import signal
from shortwave_air import CHANNELS, RATE, over_shortwave
from support import most_errors

LINK = pcpm.Link.preset("flex-0.5")


def lost(paths, snr_db, count, size=510, **faults):
    link, rng, missing = ssb.link_named(), np.random.default_rng(1), 0
    for _ in range(count):
        audio = ssb.to_audio(pcpm.make_burst(link, sent := rng.bytes(size)), link, RATE)
        heard = over_shortwave(audio, paths, snr_db, rng, **faults)
        samples = ssb.from_audio(pcpm.Recording(iter([heard]), RATE, audio=True), link)
        packets = list(pcpm.receive_packets(samples, link, max_offset=ssb.max_offset()))
        assert all(packet.data == sent for packet in packets)
        missing += not packets
    return missing


@pytest.mark.parametrize(
    ("paths", "snr_db"),
    [*zip(CHANNELS.values(), (-2, 5, 4, 4), strict=True), ((5e-3, 0.8), 5), ((0.5e-3, 0.1), 10)],
    ids=str,
)
def test_nine_packets_in_ten_arrive(paths, snr_db, campaign):
    count = campaign(12, 300)
    assert lost(paths, snr_db, count) <= most_errors(count, 0.1, campaign(0.99, 0.999))


def test_a_packet_of_several_words_bears_a_sound_cards_clock():
    assert lost(CHANNELS["4 ms, 1 Hz"], 10, 2, size=5000, clock=200e-6) == 0


@pytest.mark.parametrize("profile", ["ssb", "hf-moderate", "hf-poor", "hf-long"])
def test_the_modules_own_channels_agree(profile):
    """A peak of 5 dB in 3 kHz is an Es/N0 of about 6.5 dB."""
    bursts = [np.pad(pcpm.make_burst(LINK, bytes(510), i), 2000) for i in range(12)]
    heard = pcpm.apply_channel(np.concatenate(bursts), LINK, profile, esn0_db=6.5)
    assert 12 - len(list(pcpm.receive_packets(heard, LINK))) <= most_errors(12, 0.1, 0.99)


def test_spread_is_twice_the_deviation_of_a_gaussian_spectrum():
    gain = pcpm.apply_channel(np.ones(1 << 20, complex), LINK, "spread=0.01", esn0_db=90)
    power, frequency = (
        np.abs(np.fft.fft(gain * np.hanning(gain.size))) ** 2,
        np.fft.fftfreq(gain.size, 1 / 4),
    )
    near = np.abs(frequency) < 0.03
    second, fourth = (np.average(frequency[near] ** n, weights=power[near]) for n in (2, 4))
    assert np.mean(np.abs(gain) ** 2) == pytest.approx(1, abs=0.1)
    assert 2 * np.sqrt(second) == pytest.approx(0.01, rel=0.15)
    assert fourth / second**2 > 2.1  # a Gaussian has 3, and Clarke's spectrum 1.5


def test_the_filter_is_butterworths_with_its_uneven_delay():
    sent = LINK.cpm.modulate(np.random.default_rng(1).integers(0, 2, 4000))
    heard = pcpm.apply_channel(sent, LINK, "filter=1.2", esn0_db=90)
    plain = pcpm.apply_channel(sent, LINK, "ideal", esn0_db=90)
    expected = signal.sosfilt(signal.butter(8, 0.6, fs=4, output="sos"), plain)
    np.testing.assert_allclose(heard, expected, atol=2e-3)


@pytest.mark.parametrize(
    ("profile", "cause"),
    [("filter=4", "narrower than the 4"), ("mobile,spread=1e-3", "both fading")],
)
def test_a_channel_that_cannot_be_is_refused(profile, cause):
    with pytest.raises(ValueError, match=cause):
        pcpm.apply_channel(np.ones(99, complex), LINK, profile, esn0_db=9)

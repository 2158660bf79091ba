# SPDX-License-Identifier: GPL-3.0-or-later
"""The modem as functions of NumPy arrays."""

from itertools import repeat

import numpy as np
import pytest
from gnuradio import pcpm
from scipy.signal import resample_poly
from support import noisy, random_bits, transmit

LINK = pcpm.Link.preset("p-rc-1.0")


def test_a_burst_is_the_blocks_own():
    assert np.array_equal(
        pcpm.make_burst("p-rc-1.0", b"hello"),
        transmit(pcpm.burst_tx(LINK, padding=0), b"hello").items,
    )


@pytest.mark.parametrize(("up", "down", "offset"), [(1, 1, 0), (13, 10, -3000), (125, 2, 700e3)])
def test_packets_at_any_rate_and_offset_however_the_stream_is_cut(up, down, offset):
    baud, packets = 9600, [b"", b"one", bytes(300)]
    bursts = [np.pad(pcpm.make_burst(LINK, data, 65535 + i), 100) for i, data in enumerate(packets)]
    samples, rate = resample_poly(np.concatenate(bursts), up, down), 4 * baud * up / down
    samples = noisy(
        samples * np.exp(2j * np.pi * (offset + 100) / rate * np.arange(samples.size)),
        0.3 * up / down,
    )
    whole = list(pcpm.receive_packets(samples, LINK, rate, baud, offset=offset))
    assert [(packet.data, packet.sequence) for packet in whole] == list(
        zip(packets, [65535, 0, 1], strict=True)
    )
    assert whole[1].sample == pytest.approx((bursts[0].size + 100) * up / down, abs=0.5 * up / down)
    assert whole[2].frequency_offset == pytest.approx(offset + 100, abs=3)
    assert whole[2].snr_db == pytest.approx(10 * np.log10(4 / 0.3), abs=1)
    assert (
        list(pcpm.receive_packets(np.array_split(samples, 77), LINK, rate, baud, offset=offset))
        == whole
    )


def test_an_endless_stream_gives_packets_as_it_goes():
    packets = pcpm.receive_packets(repeat(pcpm.make_burst(LINK, b"again")), LINK, threads=2)
    assert [next(packets).data for _ in range(50)] == [b"again"] * 50


@pytest.mark.parametrize("ratio", [0.37, 1.0, 1.01, 7.3, 250])
def test_the_tuner_against_tones(ratio):
    time, band = np.arange(int(3000 * ratio)), min(1, 1 / ratio)
    centre = 0.2 * (1 - band)

    def through(frequency):
        tuner = pcpm._core.Tuner(ratio, centre)
        return np.concatenate(
            [tuner.push(np.exp(2j * np.pi * (centre + frequency) * time)), tuner.finish()]
        )

    wanted = np.exp(2j * np.pi * 0.35 * band * ratio * np.arange(3000))
    np.testing.assert_allclose(through(0.35 * band)[40:2950], wanted[40:2950], atol=4e-3)
    assert ratio < 2 or np.abs(through(0.62 * band)[40:-40]).max() < 1e-3


def test_foreign_frames():
    cpm, bits = pcpm.Cpm(1, "1/2", 1, mapping="natural", sps=10), random_bits(300)
    samples = noisy(np.pad(cpm.modulate(bits), 500), 0.2)
    (frame,) = pcpm.receive_frames(
        samples, pcpm.Cpm(1, "1/2", 1, mapping="natural"), bits[50:90], 200, 48000, 4800, before=10
    )
    assert np.array_equal(frame.bits, np.r_[bits[40:50], bits[90:290]])
    assert frame.sample == pytest.approx(1000, abs=2)


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        (np.zeros(9), {}, "complex numbers"),
        (np.zeros((3, 3), complex), {}, "2 dimensions"),
        (np.zeros(9, complex), {"baud": 9600}, "needs sample_rate"),
        (np.zeros(9, complex), {"sample_rate": 1e3, "offset": 600}, "only 500 Hz"),
    ],
)
def test_bad_arguments(samples, options, message):
    with pytest.raises(ValueError, match=message):
        list(pcpm.receive_packets(samples, LINK, **options))

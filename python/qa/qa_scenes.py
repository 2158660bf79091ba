# SPDX-License-Identifier: GPL-3.0-or-later
"""The random scenes, and the plain receiver that they are judged by."""

import numpy as np
import pytest
import scenes
from gnuradio import digital
from plain_receiver import discriminator
from scene_scores import by_reference
from support import play, random_bits


def test_a_seed_gives_one_scene():
    first, again, other = (scenes.fsk_scene(seed) for seed in (1, 1, 2))
    assert np.array_equal(first.samples, again.samples)
    assert str(first) == str(again) != str(other)


def test_the_plain_receiver_reads_gnu_radios_gfsk():
    bits = random_bits(800)
    samples = play(np.packbits(bits), digital.gfsk_mod(8, 0.7 * np.pi / 8, 0.5)).items
    heard = discriminator(samples, 8, (-1, 1), 1, bits[100:132], 500)
    assert any(np.array_equal(frame, bits[132:632]) for frame in heard)


@pytest.mark.parametrize("audio", [False, True])
@pytest.mark.parametrize("m", [1, 2])
def test_the_plain_receiver_gets_most_frames_of_the_scenes(audio, m):
    drawn = [scenes.fsk_scene(seed, audio, m) for seed in range(12)]
    shares = [by_reference(scene) / len(scene.payloads) for scene in drawn]
    assert np.mean(shares) > (0.7 if m == 1 else 0.3)

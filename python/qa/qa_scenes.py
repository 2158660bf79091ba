# SPDX-License-Identifier: GPL-3.0-or-later
"""The random scenes, and the plain receiver that they are judged by."""

import numpy as np
import pytest
import scenes
from gnuradio import digital
from plain_receiver import discriminator
from scene_scores import (
    burst_scene,
    by_command,
    by_function,
    by_reference,
    by_stream,
    inspected_baud,
)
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


@pytest.mark.parametrize("seed", range(100, 124))
def test_demod_gets_all_that_the_plain_receiver_gets(seed):
    scene = scenes.fsk_scene(seed)
    assert by_command(scene) >= max(by_reference(scene), 1), scene


@pytest.mark.parametrize("receiver", [by_function, by_stream])
@pytest.mark.parametrize("seed", range(200, 212))
def test_so_do_the_functions_and_cpm_rx(receiver, seed):
    scene = scenes.fsk_scene(seed, carriers="centred")
    assert receiver(scene) >= max(by_reference(scene), 1), scene


@pytest.mark.parametrize("seed", range(6))
def test_rx_gets_every_burst(seed):
    scene = burst_scene(seed)
    assert by_command(scene) == len(scene.payloads), scene


@pytest.mark.parametrize(
    "seed",
    [41100, 41067, 41032, 41088, 41110],
    ids=["c4fm", "manchester", "mostly one tone", "short wide bursts", "squelch"],
)
def test_inspect_tells_the_baud_of(seed):
    assert inspected_baud(scenes.fsk_scene(seed)) == pytest.approx(1, abs=0.01)

# SPDX-License-Identifier: GPL-3.0-or-later
"""Other people's frames from a pipe or a radio."""

import json
import subprocess
from itertools import cycle

import numpy as np
import pytest
import scenes
from gnuradio import pcpm
from gnuradio.pcpm.modem.stalls import Lateness
from gnuradio.pcpm.modem.waveforms import waveform
from live_signals import KINDS, lags, transmission
from scene_scores import by_function, by_reference
from scipy.ndimage import gaussian_filter1d
from senders import hex_bits, plain
from support import DEADLINE, PCPM, started


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("margin_db", [6, 22])
def test_a_frame_comes_within_520_symbols(kind, margin_db):
    found = lags(kind, *transmission(kind, KINDS[kind][1] + margin_db, 25, 5, gaps=(0, 700)))
    assert len(found) >= 24
    assert max(found) < 520


@pytest.mark.parametrize("kind", list(KINDS)[1:])
def test_that_costs_under_a_fifth_of_a_decibel(kind):
    """The noise is the same but for its level, so few frames differ by chance."""
    live = lags(kind, *transmission(kind, KINDS[kind][1] + 0.2, 300, 6))
    whole = lags(kind, *transmission(kind, KINDS[kind][1], 300, 6), live=False, piece=500)
    assert len(live) >= len(whole) > 60


@pytest.mark.parametrize("kind", list(KINDS)[1:])
def test_the_frames_do_not_depend_on_the_pieces(kind):
    scene = transmission(kind, KINDS[kind][1] + 1, 40, 7)
    assert len({len(lags(kind, *scene, piece=piece)) for piece in (7, 24, 301)}) == 1


@pytest.mark.parametrize("seed", range(220, 232))
def test_a_live_scene_gives_all_that_the_plain_receiver_gets(seed):
    scene = scenes.fsk_scene(seed, carriers="centred")
    assert by_function(scene, live=True) >= max(by_reference(scene), 1), scene


@pytest.mark.parametrize("name", ["soqpsk-tg", "artm-cpm"])
def test_telemetry_waveforms_at_that_pace(name):
    cpm, given = pcpm.Cpm.preset(name, 8), [0]
    bits = np.random.default_rng(1).integers(0, 2, 12_000, np.uint8)
    samples = pcpm.add_noise(cpm.modulate(bits), 0.08, 1)

    def pieces():
        for given[0] in range(80, samples.size + 80, 80):
            yield samples[given[0] - 80 : given[0]]

    heard = []
    for piece in pcpm.receive_bits(pcpm.Recording(pieces(), 9600, live=True), cpm, baud=1200):
        heard.append(piece.bits)
        assert given[0] - piece.sample < 520 * 8
    assert bits[500:-500].tobytes() in np.concatenate(heard).tobytes()


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("errors", [[0.003, -0.003], [-0.01], [0.009]])
def test_sharp_pulses_in_audio_whose_baud_is_off(live, errors):
    rng, parts = np.random.default_rng(1), [np.zeros(2000)]
    sent = [rng.bytes(32) for _ in range(20)]
    for payload, error in zip(sent, cycle(errors)):
        levels, sps = plain(hex_bits(f"{'aa' * 8}7cd215d8{payload.hex()}1b")), 20 / (1 + error)
        parts += [levels[(np.arange(int(levels.size * sps)) / sps).astype(int)], np.zeros(2011)]
    audio = gaussian_filter1d(np.concatenate(parts), 2.5)
    told = pcpm.Recording(
        iter([audio + rng.normal(0, 0.05, audio.size)]), 10_240, audio=True, live=live
    )
    frames = pcpm.receive_frames(told, waveform("gfsk"), "7cd215d8", 256, baud=512)
    assert [np.packbits(frame.bits).tobytes() for frame in frames] == sent


def test_a_beacon_comes_while_the_pipe_stalls_and_only_once():
    arguments = "demod", "-", "--rate", "48k", "--baud", 9600, "--beacon", 8, "--json-lines"
    with started([*PCPM, *arguments], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        for payload in b"the one.", b"another.":
            process.stdin.write(pcpm.Beacon(8).modulate(payload, 5).tobytes())
            process.stdin.flush()
            assert json.loads(process.stdout.readline())["bytes"] == payload.hex()
        assert process.communicate(timeout=DEADLINE)[0] == b""


def stalls_in(blocks):
    """Of (seconds of samples, seconds until the next), the numbers after which it sees a stall."""
    lateness, now, seen = Lateness(8000), 5.0, []
    for number, (length, pause) in enumerate(blocks):
        lateness.came(round(8000 * length), now)
        if any(map(lateness.stalled, now + np.arange(0.1, pause, 0.1))):
            seen.append(number)
        now += pause
    return seen


@pytest.mark.parametrize("seconds", [0.02, 0.13, 0.5, 4])
def test_a_source_that_delivers_in_blocks_has_not_stalled(seconds):
    assert set(stalls_in([(40, seconds)] + [(seconds, seconds)] * 30)) <= {0}


def test_a_squelch_that_closes_is_a_stall():
    over = [(0.02, 0.02)] * 49
    assert stalls_in([*over, (0.02, 9), *over, (0.02, 0.31), *over]) == [49, 99]

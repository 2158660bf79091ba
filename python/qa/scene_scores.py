# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the module's receivers on scenes, and counts what arrives whole."""

import json
import tempfile
from collections import Counter
from functools import cache
from pathlib import Path

import beacon_scenes
import numpy as np
import scenes
import soundfile
from commands import in_this_process
from gnuradio import pcpm
from gnuradio.pcpm._rated import RATED_EBN0_DB
from plain_receiver import discriminator
from support import play

RATE = 48_000  # Hz; a WAV file needs some rate


@cache
def _link(name):
    return pcpm.Link.preset(name, 8)


@cache
def _presets():
    def facts(name):
        link = _link(name)
        lowest = (
            0.5
            if isinstance(link.code, pcpm.ConvCode)
            else 1 / 4
            if link.burst_version == 3
            else 1 / 3
        )
        rates = lowest, max(link.code.rate, lowest)
        edge = pcpm.design.bandwidth(link.cpm) / 2
        return RATED_EBN0_DB[name], link.bits_per_symbol, link.k // 8, edge, rates

    return {name: facts(name) for name in pcpm.Link.preset_names()}


def burst_scene(seed, carriers=None, mobile=False):
    def transmit(name, *packet):
        return pcpm.make_burst(_link(name), *packet)

    presets = {
        name: facts
        for name, facts in _presets().items()
        if not mobile or float(name.split("-")[-1]) <= 1.5
    }
    return scenes.burst_scene(seed, presets, transmit, carriers, mobile)


def save(scene, folder, name="scene"):
    """Returns the arguments with which pcpm receives it."""
    if scene.audio:
        soundfile.write(path := Path(folder, f"{name}.wav"), scene.samples, RATE, "FLOAT")
    else:
        scene.samples.tofile(path := Path(folder, f"{name}.cf32"))
    facts, source = (
        scene.facts,
        [str(path), "--rate", str(RATE), "--baud", f"{RATE / scene.sps:.10g}"],
    )
    if "beacon" in facts:
        return beacon_scenes.arguments_for(scene, path)
    if "preset" in facts:
        return ["rx", *source, "--preset", facts["preset"]]
    tones = ["--tones", scenes.TONES] * (facts["m"] == 2) + ["--waveform", "afsk"] * (
        "tilt" in facts
    )
    return ["demod", *source, *tones, "--sync", facts["sync"], "--bits", str(facts["bits"])]


def _whole(scene, heard):
    sent, got = (
        Counter(np.asarray(bits, np.uint8).tobytes() for bits in each)
        for each in (scene.payloads, heard)
    )
    return (sent & got).total()


def by_reference(scene):
    facts, sync = scene.facts, scenes.sync_bits(scene)
    return _whole(
        scene, discriminator(scene.samples, scene.sps, scene.band, facts["m"], sync, facts["bits"])
    )


def _printed(arguments):
    result = in_this_process([*arguments, "--json"])
    assert result.returncode in (0, 1), result.stderr
    return json.loads(result.stdout)


def by_command(scene):
    with tempfile.TemporaryDirectory() as folder:
        printed = _printed(save(scene, folder))
    if "preset" in scene.facts:
        return printed["frames_ok"]
    return _whole(scene, [list(map(int, frame["bits"])) for frame in printed])


def _cpm(scene, sps=4):
    """All that the user knows is the number of tones, and their labels."""
    m = scene.facts["m"]
    labels = np.resize(np.argsort(scenes.LEVELS[m]), 2 * 4**m)
    return pcpm.Cpm(m, "1/2", 2, "gaussian", labels, sps, bt=0.5)


def by_function(scene, live=False):
    source = pcpm.Recording(iter([scene.samples]), audio=scene.audio, live=live)
    sync, bits = scene.facts["sync"], scene.facts["bits"]
    frames = pcpm.receive_frames(source, _cpm(scene), sync, bits, scene.sps, 1)
    return _whole(scene, [frame.bits for frame in frames])


def by_stream(scene):
    """Through cpm_rx where that takes the samples as they are, and else through receive_bits.
    Neither is told the sync word.
    """
    if not scene.audio and scene.sps.is_integer() and scene.sps <= 64:
        bits = play(scene.samples, pcpm.cpm_rx(_cpm(scene, int(scene.sps)))).items > 0
    else:
        source = pcpm.Recording(iter([scene.samples]), audio=scene.audio)
        pieces = pcpm.receive_bits(source, _cpm(scene), scene.sps, 1)
        bits = np.concatenate([piece.bits for piece in pieces]) > 0
    if scene.facts.get("polarity", 1) < 0:  # each symbol's first bit is its sign
        bits[:: scene.facts["m"]] ^= True
    # A deframer bears a few errors in a sync word, whose first symbols may be a burst's first.
    text, sync = bits.tobytes(), scenes.sync_bits(scene)[2 * scene.facts["m"] :].tobytes()
    sent = Counter(payload.tobytes() for payload in scene.payloads)
    return sum(min(count, text.count(sync + payload)) for payload, count in sent.items())


def inspected_baud(scene):
    """What pcpm inspect gives for the clearest signal, over the true baud; or None."""
    with tempfile.TemporaryDirectory() as folder:
        rows = _printed(["inspect", *save(scene, folder)[1:4]])
    return rows[0]["baud"] * scene.sps / RATE if rows and rows[0]["baud"] else None

# SPDX-License-Identifier: GPL-3.0-or-later
"""Random scenes of beacons. Frequencies are in symbol rates, and times in symbols."""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from beacon_air import from_a_chip, specified
from commands import PCPM, in_this_process
from scenes import Scene, _between, _phasor, _pick, _sometimes, _with_noise

CARRIER = 433.92e6


def beacon_scene(seed):
    """Senders with real crystals take turns, up to 50 dB apart. Each beacon may have a stranger
    beside it, and the radio adds its own faults. The weakest has an Es/N0 of 4 to 12 dB.
    """
    rng = np.random.default_rng([seed, 6])
    baud, size = _pick(rng, (100, 1200, 9600, 9600, 38400)), round(_between(rng, 4, 128))
    sps = _between(rng, 8, 40)
    facts = {
        "beacon": size,
        "baud": baud,
        "sps": (sps := float(round(sps)) if rng.random() < 0.5 else sps),
        "esn0_db": rng.uniform(4, 12),
        "level_spread": _sometimes(rng, 0.6, 50),
        "gap": _pick(rng, (0, 30, 600)),
        "neighbour_db": _sometimes(rng, 0.5, rng.uniform(10, 35)),
        "tone_db": _sometimes(rng, 0.3, rng.uniform(0, 30)),
        "dc_db": _sometimes(rng, 0.4, rng.uniform(0, 30)),
        "huge": _sometimes(rng, 0.3, _between(rng, 1e3, 1e30)),
        "way_in": _pick(rng, ("file", "pipe", "file with --offset", "pipe with --offset")),
    }
    room = 0.39 * sps - 3
    spread = min(50e-6 * CARRIER / baud, room * rng.uniform(0, 1))
    centre = rng.uniform(-1, 1) * (room - spread) * ("offset" in facts["way_in"])
    facts["offset"] = centre * baud
    payloads, parts = [rng.bytes(size) for _ in range(rng.integers(2, 3 + 200 // (size + 20)))], []
    for payload in payloads:
        carrier, h = centre + rng.uniform(-spread, spread), rng.uniform(0.495, 0.505)
        drift, clock = rng.uniform(-1, 1, 2) * [180 / baud**2, 5e-4]  # 1 Hz a second, in degrees
        burst = from_a_chip(specified(payload), sps, rng, h, 0.5, drift, carrier, clock)
        burst *= 10 ** (rng.uniform(0, facts["level_spread"]) / 20 * (rng.random() < 0.5))
        if facts["neighbour_db"]:
            beside = carrier + _pick(rng, (-1, 1)) * rng.uniform(1.5, 2.5)
            other = from_a_chip(
                rng.bytes(int(burst.size / sps / 8)), sps, rng, 0.5, 0, drift, beside
            )
            first, end = np.sort(np.clip(rng.uniform(-1, 2, 2), 0, 1) * burst.size).astype(int)
            other = other[first : min(end, burst.size)]
            burst[first:][: other.size] += other * 10 ** (facts["neighbour_db"] / 20)
        parts.append(np.pad(burst, (int(rng.uniform(0, facts["gap"]) * sps), 0)))
    samples = np.pad(np.concatenate(parts), (rng.uniform(0, 400, 2) * sps).astype(int))
    samples = _with_noise(rng, facts, samples, sps).astype(np.complex64)
    for level, frequency in (facts["tone_db"], rng.uniform(-room, room)), (facts["dc_db"], 0):
        turns = rng.random() + frequency / sps * np.arange(samples.size)
        samples += bool(level) * 10 ** (level / 20) * _phasor(turns)
    samples[rng.integers(samples.size, size=3 * bool(facts["huge"]))] = facts["huge"]
    return Scene(samples, sps, payloads, facts)


def arguments_for(scene, name):
    facts = scene.facts
    rates = "--rate", f"{facts['baud'] * scene.sps:.10g}", "--baud", str(facts["baud"])
    offset = [f"--offset={facts['offset']:.1f}"] * ("offset" in facts["way_in"])
    return ["demod", str(name), *rates, *offset, "--beacon", str(facts["beacon"])]


def beacons_heard(scene):
    """It gives none twice, and none that was not sent."""
    with tempfile.TemporaryDirectory() as folder:
        scene.samples.tofile(path := Path(folder, "scene.cf32"))
        if "pipe" in scene.facts["way_in"]:
            arguments = [*PCPM, *arguments_for(scene, "-"), "--json"]
            done = subprocess.run(arguments, input=path.read_bytes(), capture_output=True)
        else:
            done = in_this_process([*arguments_for(scene, path), "--json"])
    assert done.returncode in (0, 1), (done.stderr, scene)
    heard = [bytes.fromhex(row["bytes"]) for row in json.loads(done.stdout)]
    assert len(set(heard)) == len(heard) and set(heard) <= set(scene.payloads), scene
    return len(heard)

# SPDX-License-Identifier: GPL-3.0-or-later
"""The search through a recording: whatever its length, and however many signals it has."""

import logging
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import scenes
import soundfile
from gnuradio import pcpm
from gnuradio.pcpm.recordings import reading
from gnuradio.pcpm.search import survey
from gnuradio.pcpm.search.scheduler import Heard, repeats
from scene_scores import by_command
from senders import gfsk, hex_bits, plain
from support import command, command_json, noisy, random_bits

SYNC, GFSK = "1ACFFC1D", pcpm.Cpm(1, "1/2", 3, "gaussian", "natural", bt=0.5)
pytestmark = pytest.mark.usefixtures("here")


@pytest.fixture(autouse=True)
def short_chunks(monkeypatch):
    """So that a short recording has many."""
    monkeypatch.setattr(survey, "_CHUNK_CELLS", 0)


def fsk(bits, sps, offset, h=0.6):
    levels = plain(np.r_[hex_bits("5555" + SYNC), bits, 0, 1, 0, 1])
    return gfsk(levels, h, sps, np.random.default_rng(1), offset=offset)


def on_air(symbols, sps, esn0_db, *placed):
    """Each of `placed` is a start in symbols, and samples."""
    air = np.zeros(symbols * sps, complex)
    for start, samples in placed:
        air[start * sps :][: samples.size] += samples
    return noisy(air, sps / 10 ** (esn0_db / 10)).astype(np.complex64)


def frames_in(samples, rate, bits, baud=1):
    found = pcpm.receive_frames(samples, GFSK, SYNC, bits, rate, baud, search=True)
    return [frame.bits.tobytes() for frame in found]


def as_bytes(payloads):
    return [np.asarray(each, np.uint8).tobytes() for each in payloads]


def turned(samples, cycles):
    return samples * np.exp(2j * np.pi * cycles * np.arange(samples.size))


def test_a_hoppers_bursts_come_in_order_each_once(monkeypatch):
    monkeypatch.setattr(survey, "_CHUNK_CELLS", 1 << 20)  # they are all in one
    sent, places = [random_bits(64, i) for i in range(52)], np.random.default_rng(1).permutation(52)
    placed = [(200 * i, fsk(bits, 140, 2.4 * (places[i] - 25.8))) for i, bits in enumerate(sent)]
    assert frames_in(on_air(10_500, 140, 20, *placed), 140, 64) == as_bytes(sent)


@pytest.mark.parametrize("start", [100, 3500, 3590, 4050, 40_000])
def test_a_short_burst_is_found_anywhere_and_nothing_is_reported_missed(start):
    bits = random_bits(100)
    on_air(41_000, 12, 13, (start, fsk(bits, 12, -3.3))).tofile("a.cf32")
    result = command("demod", "a.cf32", "--sps", 12, "--sync", SYNC, "--bits", 100)
    assert (result.stdout.splitlines()[1:], result.stderr) == (["".join(map(str, bits))], "")


def test_dc_in_silence_is_no_signal():
    air = np.full(30_050 * 12, 0.3 - 0.1j, np.complex64)
    assert survey.survey(lambda first, end: iter([air[first:end]]), 12).signals == []


def test_a_frame_that_lasts_many_chunks_comes_whole():
    bits = random_bits(20_000)
    assert frames_in(on_air(25_000, 10, 20, (3000, fsk(bits, 10, 2.2))), 10, 20_000) == as_bytes(
        [bits]
    )


@pytest.mark.parametrize("offset", [0, -6])
def test_a_weak_signal_is_heard_while_one_45_db_stronger_is_on(offset):
    weak, strong = random_bits(1500, 1), random_bits(1500, 2)
    placed = (100, 180 * fsk(strong, 32, 9)), (300, fsk(weak, 32, offset))
    assert frames_in(on_air(3000, 32, 16, *placed), 32, 1500) == as_bytes([strong, weak])


def test_the_centre_is_heard_where_nothing_shows_though_another_signal_decodes(monkeypatch):
    real = survey._Map.signals
    monkeypatch.setattr(
        survey._Map, "signals", lambda *given: (s for s in real(*given) if s.centre > 0.1)
    )
    first, second = random_bits(200, 1), random_bits(200, 2)
    air = on_air(20_000, 16, 20, (100, fsk(first, 16, 5)), (15_000, fsk(second, 16, 0)))
    assert frames_in(air, 16, 200) == as_bytes([first, second])


def test_bursts_under_the_noise_are_found_late_and_far_from_the_centre():
    link = pcpm.Link.preset("best-0.5", 24)
    sent = turned(pcpm.make_burst(link, data := bytes(range(200))), 9.3 / 24)
    found = pcpm.receive_packets(on_air(130_000, 24, -1.8, (110_000, sent)), link, search=True)
    assert [packet.data for packet in found] == [data]


@pytest.mark.parametrize("gap", [0, 20, 150])
def test_packets_on_neighbouring_carriers_come_once(gap):
    link, carriers = pcpm.Link.preset("p-rc-1.0", 12), (0, 2.1, 2.6, -3, 0.5, 0, -2.2)
    bursts = [pcpm.make_burst(link, bytes([i]) * 100, i) for i in range(len(carriers))]
    step = bursts[0].size // 12 + gap
    placed = [(500 + i * step, turned(bursts[i], at / 12)) for i, at in enumerate(carriers)]
    found = pcpm.receive_packets(on_air(9 * step, 12, 15, *placed), link, search=True)
    assert sorted(packet.sequence for packet in found) == list(range(len(carriers)))


def test_what_counts_as_a_repeat():
    def heard(first, frequency, content=b"a", checked=True):
        return Heard(None, first, first + 1000, frequency, content, checked, listener=object())

    own = heard(0, 0.499)
    assert repeats(heard(2, 0.2), own, 10)  # an image
    assert repeats(heard(100, -0.499, b"b", False), own, 10)
    assert not repeats(heard(100, 0.2), own, 10)  # another sender of the same
    assert not repeats(heard(0, 0.499, b"b"), own, 10)
    assert not repeats(heard(900, 0.499), own, 10)


def test_memory_is_flat_and_reading_is_linear_where_a_format_cannot_seek(monkeypatch):
    real, costs = reading.compressed._pieces, []

    def counted(sound):
        for piece in real(sound):
            costs[-1][0] += piece.size
            yield piece

    monkeypatch.setattr(reading.compressed, "_pieces", counted)
    for count in 12, 48:
        sent = [random_bits(100, i) for i in range(count)]
        placed = [(4000 * i + 500, fsk(bits, 8, 2 * (-1) ** i)) for i, bits in enumerate(sent)]
        air = on_air(4000 * count, 8, 20, *placed) / 4
        soundfile.write("a.flac", air.view(np.float32).reshape(-1, 2), 8000)
        costs.append([0])
        tracemalloc.start()
        assert frames_in(pcpm.read_recording("a.flac"), 8000, 100, 1000) == as_bytes(sent)
        costs[-1] = [costs[-1][0] / air.size, tracemalloc.get_traced_memory()[1]]
        tracemalloc.stop()
    assert np.all(np.divide(costs[1], costs[0]) < 1.5), costs


@pytest.mark.parametrize("arguments", [["rx"], ["demod", "--sps", 8]], ids=lambda given: given[0])
def test_a_search_that_is_stopped_still_reports(arguments):
    on_air(40_000, 8, 20, (100, fsk(random_bits(100), 8, 2))).tofile("a.cf32")
    # Through the launcher, which has a copy of its own of some modules
    result = command(*arguments, "a.cf32", "--timeout", 1e-9, "--json", status=1, cwd=".")
    assert result.stdout.startswith(("{", "["))
    assert result.stderr.startswith("pcpm: no ")


def test_receive_file_does_what_rx_does(caplog):
    Path("sent").write_bytes(content := np.random.default_rng(1).bytes(3000))
    command("tx", "sent", "-o", "a.cf32", "--sps", 8)
    samples = noisy(turned(np.fromfile("a.cf32", np.complex64), 0.3), 0.5).astype(np.complex64)
    samples.tofile("a.cf32")
    facts = pcpm.receive_file(samples, "got", sample_rate=1e6, baud=125e3)
    assert Path("got").read_bytes() == content
    assert facts == command_json("rx", "a.cf32", "--sps", 8)
    with caplog.at_level(logging.WARNING):
        assert not pcpm.receive_file(samples[: samples.size // 2], "half", baud=1, sample_rate=8)[
            "complete"
        ]
    assert "half.partial" in caplog.text
    with pytest.raises(ValueError, match="overwrite"):
        pcpm.receive_file(pcpm.read_recording("a.cf32"), "a.cf32")


@pytest.mark.parametrize("seed", range(300, 304))
def test_a_scene_gives_the_same_frames_in_a_long_recording(seed):
    scene = scenes.fsk_scene(seed, audio=False)
    assert by_command(scenes.buried(scene, seed, most_samples=2_000_000)) == by_command(scene) > 0


@pytest.mark.parametrize("seed", [700_001, 700_007, 700_023])
def test_senders_that_are_on_at_once_are_told_apart(seed):
    scene = scenes.crowded_scene(seed)
    assert by_command(scene) == len(scene.payloads), scene

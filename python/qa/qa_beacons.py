# SPDX-License-Identifier: GPL-3.0-or-later
import re
import shutil
import subprocess

import numpy as np
import pmt
import pytest
import soundfile
from beacon_air import CHIPS, MUST_DB, from_a_chip, lost, specified
from beacon_scenes import beacon_scene, beacons_heard
from commands import ROOT, command, command_json, refusal
from gnuradio import blocks, gr, pcpm
from gnuradio.pcpm._core import BeaconReceiver
from senders import gfsk
from support import wait_until

DATA = ROOT / "python/qa/data"
PAYLOAD = b"Balloon at 12 km"


def noisy(samples, esn0_db, sps, rng):
    deviation = np.sqrt(sps / 10 ** (esn0_db / 10) / 2)
    return (samples + deviation * rng.standard_normal(2 * samples.size).view(complex)).astype(
        np.complex64
    )


def test_the_encoder_follows_the_specification():
    rng = np.random.default_rng(1)
    for size in range(4, 129):
        payload = rng.bytes(size)
        assert pcpm.Beacon(size).encode(payload) == specified(payload), size
    assert len(pcpm.Beacon(16).encode(PAYLOAD)) <= 64


def test_the_stored_beacon_and_the_manuals_example_hold():
    (found,) = command_json("demod", DATA / "beacon-v1.ci8", "--beacon", 16, "--sps", 4)
    assert bytes.fromhex(found["bytes"]) == PAYLOAD
    assert pcpm.Beacon(4).encode(b"PCPM").hex() in (ROOT / "docs/beacons.md").read_text()


@pytest.mark.skipif(not shutil.which("simavr"), reason="simavr is not installed")
@pytest.mark.parametrize("size", [4, 16, 128])
def test_an_atmega_encodes_the_same_within_its_means(here, size):
    payload, source = np.random.default_rng(size).bytes(size), ROOT / "embedded/src"

    def run(*arguments):
        done = subprocess.run(arguments, capture_output=True, text=True, check=True, timeout=60)
        return done.stdout + done.stderr

    flags = "-mmcu=atmega328p", "-std=c99", "-Os", "-Wall", "-Wextra", "-Werror", f"-I{source}"
    given = f"-DPAYLOAD={','.join(map(str, payload))}"
    run("avr-gcc", *flags, given, DATA / "beacon_on_avr.c", source / "pcpm_beacon.c", "-o", "elf")
    said = run("simavr", "-m", "atmega328p", "-f", "8000000", "elf")
    sent, (time,), (stack,) = (
        [int(each, 16) for each in re.findall(f"{name}=(....)", said)] for name in "BTS"
    )
    assert bytes(sent) == specified(payload)
    code, data, zeroed = map(int, run("avr-size", "elf").split()[6:9])
    print(code + data, data + zeroed + stack, time * 64 / 8e3)
    if size == 16:
        assert code + data <= 3000
        assert data + zeroed + stack <= 200
        assert time * 64 / 8e6 <= 0.020


@pytest.mark.parametrize("chip", CHIPS)
@pytest.mark.parametrize("size", MUST_DB)
def test_at_most_one_in_a_hundred_is_lost(size, chip, campaign):
    """At 1%, 3 of 25 and 33 of 2,000 each have a chance of 0.2%."""
    count, most = campaign((25, 2), (2000, 32))
    assert lost(pcpm.Beacon(size), MUST_DB[size] + CHIPS[chip][-1], count, CHIPS[chip], 7) <= most


@pytest.mark.parametrize(
    ("size", "sps", "h"), [(4, 2, 0.5), (21, 5, 0.485), (22, 40, 0.51), (128, 8, 0.5)]
)
def test_a_packet_tells_what_was_measured(size, sps, h):
    rng, beacon = np.random.default_rng(size), pcpm.Beacon(size)
    sent = from_a_chip(beacon.encode(payload := rng.bytes(size)), sps, rng, h, offset=-0.2)
    samples = 1e3 * noisy(np.pad(sent, 777 * sps), 12, sps, rng) + 3e3
    (packet,) = beacon.receive(samples, 9600 * sps, 9600)
    assert packet.data == payload
    assert packet.sample / sps == pytest.approx(777 + 8, abs=1.5)
    assert packet.frequency_offset == pytest.approx(-0.2 * 9600, abs=10)
    assert packet.snr_db == pytest.approx(12, abs=1.5)
    assert packet.h == pytest.approx(h, abs=0.006)


def lost_among(others, size=16, count=150, ebn0_db=2.6):
    """`others` adds to a beacon that has 600 symbols before it and 100 after, at 10 a symbol."""
    rng, own, beacon = np.random.default_rng(1), np.random.default_rng(2), pcpm.Beacon(size)
    sent, parts = [rng.bytes(size) for _ in range(count)], []
    for payload in sent:
        carrier = rng.uniform(-0.25, 0.25)
        samples = np.pad(from_a_chip(specified(payload), 10, rng, offset=carrier), (6000, 1000))
        esn0_db = ebn0_db + 10 * np.log10(size / len(specified(payload)))
        parts.append(noisy(samples + others(samples.size, carrier, own), esn0_db, 10, rng))
    heard = beacon.receive(np.concatenate(parts), 96e3, 9600, max_offset=0.9)
    return len(set(sent) - {packet.data for packet in heard})


def neighbour(count, carrier, rng):
    levels, side = rng.choice([-1.0, 1.0], count // 10 + 1), rng.choice([-1.5, 1.5])
    return 10 ** (35 / 20) * gfsk(levels, 0.5, 10, rng, offset=carrier + side)[:count]


def tone(count, carrier, rng):
    return 10 ** (35 / 20) * np.exp(0.2j * np.pi * (carrier + 1.5) * np.arange(count))


def just_before(count, carrier, rng):
    strong = from_a_chip(specified(rng.bytes(16)), 10, rng, offset=rng.uniform(-0.25, 0.25))
    return 10 ** (50 / 20) * np.pad(strong, (6000 - strong.size, count - 6000))


@pytest.mark.parametrize("others", [neighbour, tone, just_before])
def test_a_strong_signal_costs_under_a_decibel(others):
    """The noise is the same in both. At the lower level a fifth are lost."""
    assert lost_among(others, ebn0_db=3.2) <= lost_among(lambda *_: 0, ebn0_db=2.2) > 10


@pytest.mark.parametrize("seed", range(300, 312))
def test_every_beacon_of_a_random_scene_is_heard(seed):
    scene = beacon_scene(seed)
    assert beacons_heard(scene) == len(scene.payloads), scene


@pytest.mark.parametrize("esn0_db", [0, 15, 30, 43])
def test_the_snr_is_told_beside_a_neighbour(esn0_db):
    rng, beacon = np.random.default_rng(esn0_db), pcpm.Beacon(40)
    sent = np.pad(from_a_chip(specified(bytes(40)), 10, rng, 0.49, clock=3e-4), 3000)
    beside = neighbour(sent.size, 0, rng) * 10 ** (-(esn0_db + 15) / 20)  # 20 dB over the noise
    (packet,) = beacon.receive(noisy(sent + beside, esn0_db, 10, rng), 96e3, 9600)
    assert packet.snr_db == pytest.approx(esn0_db, abs=1 if esn0_db < 40 else 3)


@pytest.mark.parametrize("size", [4, 30, 128])
@pytest.mark.parametrize("sign", [-1, 1])
def test_a_slow_beacon_with_a_poor_crystal(size, sign):
    """At 100 Bd: 50 ppm of 60 MHz, 500 ppm of the baud, and 1 Hz a second."""
    rng = np.random.default_rng(size)
    sent = from_a_chip(
        specified(bytes(size)), 80, rng, 0.5, 0, sign * 0.018, 30 * sign, sign * 5e-4
    )
    (packet,) = pcpm.Beacon(size).receive(noisy(np.pad(sent, 9000), 3, 80, rng), 8000, 100)
    assert packet.frequency_offset == pytest.approx(3000 * sign * (1 + sign * 5e-4), abs=0.5)


@pytest.mark.parametrize("size", [46, 93])
def test_the_last_of_256_bytes_may_be_left_off(size):
    rng = np.random.default_rng(size)
    sent = from_a_chip(specified(payload := rng.bytes(size))[:255], 4, rng)
    assert [p.data for p in pcpm.Beacon(size).receive(noisy(np.pad(sent, 999), 0, 4, rng))] == [
        payload
    ]


def test_a_side_lobe_is_no_beacon():
    rng = np.random.default_rng(1)
    sent = np.pad(from_a_chip(specified(PAYLOAD), 8, rng, offset=1.05), 3000)
    assert not list(pcpm.Beacon(16).receive(noisy(sent, 45, 8, rng), 8, 1, max_offset=0.25))


def test_noise_and_other_fsk_give_no_packet(campaign):
    rng, receiver = np.random.default_rng(3), BeaconReceiver(16, 4, 0.25)
    pieces = campaign(4, 2000)
    for _ in range(pieces):
        assert receiver.push(noisy(np.zeros(200_000), 0, 4, rng)) == []
    assert receiver.attempts / (pieces * 50_000) * np.exp(-18) < 1e-9  # false packets a symbol
    for levels in (rng.choice([-1.0, 1.0], 5000), np.tile([-1.0, 1.0], 2500), np.ones(5000)):
        for h in (0.5, 1):
            assert receiver.push(noisy(gfsk(levels, h, 4, rng), 20, 4, rng)) == []
    other = pcpm.Beacon(15).modulate(bytes(15))
    assert (
        receiver.push(other) + receiver.push(np.full(9000, np.nan + 0j)) + receiver.finish() == []
    )
    receiver = BeaconReceiver(16, 4, 0.25)
    assert len(receiver.push(pcpm.Beacon(16).modulate(PAYLOAD)) + receiver.finish()) == 1


def test_the_result_does_not_depend_on_how_the_stream_is_cut():
    rng, beacon = np.random.default_rng(4), pcpm.Beacon(8)
    sent = [rng.bytes(8) for _ in range(6)]
    samples = noisy(np.concatenate([beacon.modulate(each) for each in sent]), 3, 4, rng)
    whole = list(beacon.receive(samples))
    assert [packet.data for packet in whole] == sent
    cut = list(beacon.receive(np.array_split(samples, 301)))
    assert [(each.data, round(each.sample)) for each in cut] == [
        (each.data, round(each.sample)) for each in whole
    ]


def test_demod_gets_beacons_that_overlap_anywhere_in_the_band(here):
    rng, beacon, sps = np.random.default_rng(5), pcpm.Beacon(16), 25
    air, sent = np.zeros(3000 * sps, complex), {}
    for start, offset, level in (500, -0.9, 1), (600, 0.7, 1), (900, 8.3, 4), (2000, -3.1, 1):
        sent[(payload := rng.bytes(16)).hex()] = offset * 9600
        samples = from_a_chip(beacon.encode(payload), sps, rng, offset=offset)
        air[start * sps :][: samples.size] += level * samples
    noisy(air, 1, sps, rng).tofile("air.cf32")
    found = command_json("demod", "air.cf32", "--beacon", 16, "--rate", "240k", "--baud", 9600)
    assert [row["bytes"] for row in found] == list(sent)
    assert {row["bytes"]: row["frequency_offset"] for row in found} == pytest.approx(sent, abs=20)


@pytest.mark.parametrize(("name", "rates"), [("b.sigmf-meta", ()), ("b.wav", ("--baud", 9521.5))])
def test_tx_sends_what_demod_reads(here, name, rates):
    (here / "log").write_bytes(PAYLOAD * 2 + b"end")
    sending = command("tx", "log", "--beacon", 16, "--rate", "48k", "-o", name, *rates)
    assert "zeros fill it" in sending.stderr
    found = command_json("demod", name, "--beacon", 16, *rates)
    assert "".join(row["bytes"] for row in found) == (PAYLOAD * 2 + b"end" + bytes(13)).hex()
    assert [row["frequency_offset"] for row in found] == pytest.approx([0] * 3, abs=5)
    assert "no beacon of 8 bytes" in command("demod", name, "--beacon", 8, *rates, status=1).stderr


def test_demod_takes_a_mirrored_spectrum(here):
    sent = from_a_chip(specified(PAYLOAD), 8, np.random.default_rng(1), offset=0.2)
    sent.conj().astype(np.complex64).tofile("a.cf32")
    (found,) = command_json("demod", "a.cf32", "--beacon", 16, "--sps", 8, "--inverted")
    assert found["bytes"] == PAYLOAD.hex()
    assert found["frequency_offset"] == pytest.approx(-0.2 / 8, abs=1e-4)


def test_refusals_name_their_cause(here):
    soundfile.write("audio.wav", np.random.default_rng(1).uniform(-0.5, 0.5, 9000), 48000)
    assert "phase" in refusal("demod", "audio.wav", "--beacon", 16, "--baud", 9600)
    assert "--sync" in refusal("demod", "audio.wav", "--beacon", 16, "--sync", "abcd")
    assert "--repair" in refusal("tx", "audio.wav", "--beacon", 16, "--repair", 1, "-o", "a.cf32")
    with pytest.raises(ValueError, match="has 5 bytes; this beacon takes 16"):
        pcpm.Beacon(16).encode(b"short")
    with pytest.raises(ValueError, match="size"):
        pcpm.Beacon(129)


def test_the_blocks_carry_each_pdu_of_the_right_size():
    top, store = gr.top_block(), blocks.message_debug()
    tx, rx = pcpm.beacon_tx(16, 5, padding=4000), pcpm.beacon_rx(16, 48000, 9600)
    top.connect(tx, rx)
    top.msg_connect(rx, "pdus", store, "store")
    top.start()
    for payload in PAYLOAD, b"short", PAYLOAD[::-1]:
        tx._post(
            pmt.intern("pdus"),
            pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(payload), list(payload))),
        )
    try:
        wait_until(lambda: store.num_messages() == 2)
    finally:
        top.stop()
        top.wait()
    got = [pmt.to_python(store.get_message(i)) for i in range(2)]
    assert [bytes(data) for _, data in got] == [PAYLOAD, PAYLOAD[::-1]]
    assert got[0][0]["sample"] == pytest.approx(4000, abs=8)
    assert got[0][0]["h"] == pytest.approx(0.5, abs=0.005)
    assert (tx.sent(), tx.dropped(), rx.packets()) == (2, 1, 2)

# SPDX-License-Identifier: GPL-3.0-or-later
"""Receiving the telemetry standards, from senders that are not the module's."""

from binascii import crc_hqx

import numpy as np
import pytest
import senders
from gnuradio import blocks, pcpm
from senders import joined_midway, wrong_bits
from support import command, command_json, most_errors, noisy, play, random_bits, receive

POINTS = {"pcm-fm": 8.9, "soqpsk-tg": 11.0, "artm-cpm": 11.4}


def heard(name, samples, **options):
    return play(samples, pcpm.cpm_rx(pcpm.Cpm.preset(name), **options)).items > 0


@pytest.mark.parametrize(("name", "ebn0_db"), POINTS.items())
def test_ber_1e_5_with_synchronisation(name, ebn0_db, campaign):
    bits = random_bits(campaign(300_000, 2_000_000))
    samples = joined_midway(senders.WAVEFORMS[name](bits), ebn0_db, pcpm.Cpm.preset(name).m)
    # Errors come two or three at a time.
    assert wrong_bits(heard(name, samples), bits, 2000).size <= 2 * most_errors(bits.size, 5e-6)


@pytest.mark.parametrize(("name", "ebn0_db"), POINTS.items())
@pytest.mark.parametrize("seed", range(3))
def test_it_locks_within_2000_bits_and_again_after_a_fade(name, ebn0_db, seed):
    bits, m = random_bits(30_000, seed), pcpm.Cpm.preset(name).m
    sent = senders.WAVEFORMS[name](bits)[4 * seed :]  # ARTM's indices then start with either
    fade = range(6000, 6000 + 300 * 3**seed)
    sent[4 * fade.start // m : 4 * fade.stop // m] = 0
    sent[4 * fade.stop // m :] *= np.exp(2j)
    got = heard(name, joined_midway(sent, ebn0_db, m, 0.02 * (-1) ** seed, seed))
    assert wrong_bits(got, bits[:6000], 2000).size <= 3
    assert wrong_bits(got, bits, fade.stop + 2000).size <= 6


def test_artm_cpm_locks_within_2000_bits_far_below_its_working_point(campaign):
    """At 8 dB the BER is 3e-3, and a false lock's is above 0.1."""
    false_locks = 0
    for seed in range(starts := campaign(16, 200)):
        bits = random_bits(4400, seed)
        samples = joined_midway(senders.artm_cpm(bits)[4 * (seed % 2) :], 8, 2, seed=seed)
        false_locks += wrong_bits(heard("artm-cpm", samples), bits, 2000).size > 66
    assert false_locks <= most_errors(starts, 0.01)


@pytest.mark.parametrize("name", ["artm-cpm", "gmsk"])
@pytest.mark.parametrize("gap", [0, 3000])
def test_no_earlier_signal_holds_the_receiver_on_its_clock_or_index(name, gap, campaign):
    gmsk = pcpm.Cpm(1, "1/2", 4, "gaussian", "natural", 4, 0.3)
    cpm = gmsk if name == "gmsk" else pcpm.Cpm.preset(name)
    for seed in range(0, 8, campaign(3, 1)):
        rng, bits = np.random.default_rng(seed), random_bits(12_000 * cpm.m, seed)
        levels = senders.plain(random_bits(1500, 100 + seed))
        earlier = senders.gfsk(levels, 0.4 + seed / 40, 4, rng, clock=0.008, offset=0.05, walk=15)
        own = (
            senders.artm_cpm(bits)
            if cpm.m == 2
            else senders.gfsk(senders.plain(bits), 0.5, 4, rng, 0.3)
        )
        samples = noisy(np.r_[earlier, np.zeros(gap), own], 0.006, seed)
        got = play(samples, pcpm.cpm_rx(cpm)).items[-bits.size :] > 0
        assert wrong_bits(got, bits, (1000 if gap else 6000) * cpm.m).size == 0


@pytest.mark.parametrize(("h", "poles"), [(0.665, 6), (0.735, 2)])
def test_pcm_fm_with_another_index_and_filter(h, poles):
    bits = random_bits(300_000)
    samples = joined_midway(senders.pcm_fm(bits, 4, h, poles), 8.9)
    assert wrong_bits(heard("pcm-fm", samples), bits, 2000).size <= 2 * most_errors(bits.size, 5e-6)


@pytest.mark.parametrize("name", POINTS)
def test_both_blocks_with_the_randomizer_and_a_mirrored_spectrum(name):
    cpm, bits = (
        pcpm.Cpm.preset(name),
        np.r_[random_bits(4000), np.zeros(9000, np.uint8), random_bits(20_000, 1)],
    )
    samples = joined_midway(play(bits, pcpm.cpm_tx(cpm, True)).items, 15, cpm.m).conj()
    assert wrong_bits(heard(name, samples, inverted=True, randomized=True), bits).size == 0


def coded_stream(name, standard, code, count, long=False):
    bits = random_bits((count, code.k if code else 800))
    framed = senders.frames_of(code.encode(bits) if code else bits, standard, code and code.k, long)
    options = {"differential": False} if name == "soqpsk-tg" else {}
    sent = senders.WAVEFORMS[name](
        np.r_[random_bits(700, 1), framed, random_bits(20, 2)], **options
    )
    return pcpm.Cpm.preset(name, **options), sent, [np.packbits(row).tobytes() for row in bits]


@pytest.mark.parametrize(
    ("name", "standard", "code", "ebn0_db"),
    [
        ("soqpsk-tg", "irig", (1024, 1 / 2), 3.2),
        ("soqpsk-tg", "irig", (4096, 4 / 5), 4.0),
        ("ccsds-gmsk", "ccsds", (1024, 2 / 3), 3.8),
        ("ccsds-gmsk", "ccsds", None, 13),
        ("pcm-fm", "irig", (1024, 4 / 5), 9),
        ("artm-cpm", "irig", (1024, 4 / 5), 11),
    ],
)
@pytest.mark.parametrize("mirrored", [False, True])
def test_frames_come_out_whatever_the_code_phase_and_inversion(
    name, standard, code, ebn0_db, mirrored
):
    code = code and pcpm.Ar4ja(*code)
    cpm, sent, packets = coded_stream(
        name, standard, code, 8, mirrored and standard == "ccsds" and bool(code)
    )
    samples = joined_midway(sent, ebn0_db, cpm.m * (code.rate if code else 1), seed=mirrored)
    receiver = pcpm.telemetry_rx(cpm, standard, bits=0 if code else 800, samp_rate=4)
    inbox = receive(receiver, samples.conj() if mirrored else samples)
    assert inbox.packets == packets
    assert (receiver.frames(), receiver.failures()) == (8, 0)
    assert abs(inbox.messages[3]["frequency_offset"]) == pytest.approx(0.02, abs=0.001)


def plain_frames(kind, count):
    rng = np.random.default_rng(count)
    rows = [bytearray(rng.bytes(100)) for _ in range(count)]
    for i, row in enumerate(rows):
        if kind == "checked":
            row[-2:] = crc_hqx(row[:-2], 0xFFFF).to_bytes(2, "big")
        elif kind == "counted":
            row[4] = (250 + i) % 256
        elif kind == "text":
            row[40:] = b"battery 7.4 V, panel 0.31 A".ljust(60)
    return list(map(bytes, rows))


def sent_plainly(name, frames, randomizer, lead=700, cut=0):
    bits = np.unpackbits(np.frombuffer(b"".join(frames), np.uint8)).reshape(len(frames), -1)
    if randomizer != "none":
        bits = bits ^ senders.randomizer(bits.shape[1], randomizer == "long")
    framed = np.concatenate([np.r_[senders.hex_bits("1ACFFC1D"), row] for row in bits])
    stream = np.r_[random_bits(lead, 1), framed, random_bits(20 + lead % 2, 2)]
    options = {"differential": False} if name == "soqpsk-tg" else {}
    sent = senders.WAVEFORMS[name](stream[: stream.size - cut], **options)
    return pcpm.Cpm.preset(name, **options), sent


@pytest.mark.parametrize("randomizer", ["short", "long", "none"])
@pytest.mark.parametrize(
    ("kind", "count"), [("checked", 1), ("checked", 20), ("counted", 20), ("text", 2)]
)
def test_the_randomizer_of_frames_without_a_code_is_found(randomizer, kind, count, caplog):
    cpm, sent = sent_plainly("ccsds-gmsk", frames := plain_frames(kind, count), randomizer)
    got = pcpm.receive_telemetry(joined_midway(sent, 13), cpm, "ccsds", bits=800)
    assert [frame.data for frame in got] == frames
    assert not caplog.text


def test_where_nothing_tells_the_randomizer_the_short_one_is_assumed_and_named(here):
    _, sent = sent_plainly("ccsds-gmsk", frames := plain_frames("random", 40), "short")
    joined_midway(sent, 13).tofile("a.cf32")
    waveform = "--sps", 4, "--waveform", "ccsds-gmsk"
    result = command("demod", "a.cf32", *waveform, "--framing", "ccsds", "--bits", 800)
    assert all(frame.hex() in result.stdout for frame in frames)
    assert result.stderr.count("the short one is assumed; give --randomizer") == 1


@pytest.mark.parametrize("name", senders.WAVEFORMS)
@pytest.mark.parametrize("ebn0_db", [13, 30])
@pytest.mark.parametrize("cut", [16, 50, 500])  # 20 bits follow the last frame
def test_a_frame_that_the_signals_end_cuts_short_is_marked(name, ebn0_db, cut):
    cpm, sent = sent_plainly(name, frames := plain_frames("random", 3), "none", cut=cut)
    samples = joined_midway(np.pad(sent, (0, 8000)), ebn0_db, cpm.m)
    got = list(pcpm.receive_telemetry(samples, cpm, "ccsds", bits=800, randomizer="none"))
    assert [frame.data for frame in got] == [*frames[:2], frames[2] if cut < 20 else None]
    assert [frame.truncated for frame in got] == [False, False, cut > 20]
    got = pcpm.receive_frames(samples, cpm, "1ACFFC1D", 800)
    assert [frame.truncated for frame in got] == [False, False, cut > 20]


@pytest.mark.parametrize("name", ["artm-cpm", "4-fsk"])
@pytest.mark.parametrize("mirrored", [False, True])
def test_frames_that_start_on_a_symbols_second_bit(name, mirrored):
    cpm, sent = sent_plainly("artm-cpm", frames := plain_frames("random", 4), "none", lead=1501)
    if name == "4-fsk":
        marked = np.frombuffer(
            b"".join(bytes.fromhex("1ACFFC1D") + row for row in frames), np.uint8
        )
        pairs = np.r_[random_bits(1501), np.unpackbits(marked), random_bits(21)].reshape(-1, 2)
        sent = senders.gfsk(2 * (pairs @ [2, 1]) - 3, 0.4, 4, np.random.default_rng(1))
        cpm = pcpm.Cpm(2, "2/5", 2, "gaussian", "natural", bt=0.5)
    samples = joined_midway(sent, 20, 2)
    samples = samples.conj() if mirrored else samples
    got = pcpm.receive_telemetry(samples, cpm, "ccsds", bits=800, randomizer="none")
    assert [frame.data for frame in got] == frames
    got = pcpm.receive_frames(samples, cpm, "1ACFFC1D", 800, inverted=mirrored)
    assert [np.packbits(frame.bits).tobytes() for frame in got] == frames


def test_synchronisation_costs_coded_soqpsk_less_than_0_4_db():
    code = pcpm.Ar4ja(4096, 2 / 3)
    cpm, sent, packets = coded_stream("soqpsk-tg", "irig", code, 100)
    (ideal,) = pcpm.simulate(pcpm.Link(cpm, code), 1.95, 100)
    got = receive(
        pcpm.telemetry_rx(cpm, "irig", code), joined_midway(sent, 2.35, code.rate)
    ).packets
    assert set(got) <= set(packets)
    assert 100 - len(got) <= ideal.frame_errors > 0


def test_noise_gives_no_frames():
    receiver = pcpm.telemetry_rx(pcpm.Cpm.preset("soqpsk-tg", differential=False), "irig")
    assert receive(receiver, noisy(np.zeros(1_000_000), 1)).packets == []


def test_the_blocks_make_a_link():
    cpm, code, bits = (
        pcpm.Cpm.preset("ccsds-gmsk", bt=0.5),
        pcpm.Ar4ja(1024, 0.5),
        random_bits(5 * 1024),
    )
    chain = pcpm.telemetry_framer("ccsds", code), pcpm.cpm_tx(cpm), blocks.rotator_cc(0.03)
    inbox = receive(pcpm.telemetry_rx(cpm, "ccsds"), play(bits, *chain).items, cut=97)
    assert b"".join(inbox.packets) == np.packbits(bits).tobytes()


def test_the_command_gives_a_stream_and_frames(here):
    bits = random_bits(20_000)
    joined_midway(senders.soqpsk_tg(bits), 15, offset=0.1).tofile("plain.cf32")
    rates = "--waveform", "soqpsk-tg", "--baud", "5M", "--rate", "20M"
    (stream,) = command_json("demod", "plain.cf32", *rates)
    assert wrong_bits(np.array(list(stream["bits"]), int), bits).size == 0
    assert stream["frequency_offset"] == pytest.approx(5e5, rel=0.01)

    _, sent, packets = coded_stream("soqpsk-tg", "irig", pcpm.Ar4ja(4096, 2 / 3), 6)
    joined_midway(sent, 3, 2 / 3).tofile("coded.cf32")
    frames = command_json("demod", "coded.cf32", *rates, "--framing", "irig")
    assert [bytes.fromhex(frame["bytes"]) for frame in frames] == packets
    assert (
        "no ccsds frame"
        in command("demod", "plain.cf32", *rates, "--framing", "ccsds", status=1).stderr
    )


@pytest.mark.parametrize(("name", "ebn0_db"), [("pcm-fm", 11), ("soqpsk-tg", 14), ("artm-cpm", 16)])
def test_the_equaliser_undoes_an_echo_that_ruins_the_stream(name, ebn0_db):
    bits = random_bits(30_000)
    sent = senders.WAVEFORMS[name](bits)
    echoed = sent + 0.5 * np.exp(2.6j) * np.roll(sent, 4) + 0.2j * np.roll(sent, 13)
    samples = joined_midway(echoed / np.std(echoed), ebn0_db, pcpm.Cpm.preset(name).m)
    assert wrong_bits(heard(name, samples), bits, 2000).size > 50
    assert wrong_bits(heard(name, samples, equalise=True), bits, 2000).size < 10


@pytest.mark.parametrize(("symbols", "esn0_db"), [(900, 25), (2500, 15), (9000, 20)])
def test_a_burst_of_soqpsk_is_measured_without_the_noise_around_it(symbols, esn0_db):
    cpm = pcpm.Cpm.preset("soqpsk-tg")
    samples = noisy(np.pad(cpm.modulate(random_bits(symbols)), 21_000), 4 / 10 ** (esn0_db / 10))
    pieces = [piece for piece in pcpm.receive_bits(samples, cpm) if piece.signal]
    sizes = [piece.llrs.size for piece in pieces]
    assert sum(sizes) == pytest.approx(symbols, abs=400)
    assert pieces[np.argmax(sizes)].snr_db == pytest.approx(esn0_db, abs=2)

# SPDX-License-Identifier: GPL-3.0-or-later
"""Channel access, carrier sense, KISS's framing and push to talk, each by itself."""

import os
import socket
import struct
import termios
import threading
from itertools import count
from types import SimpleNamespace

import numpy as np
import pmt
import pytest
from gnuradio import gr, pcpm
from gnuradio.pcpm._stopping import Stop
from gnuradio.pcpm.modem import ssb
from gnuradio.pcpm.modem.bursts import BurstStream
from gnuradio.pcpm.modem.carrier import MEMORY_SECONDS, EnergySense
from gnuradio.pcpm.radio import overs, ptt
from gnuradio.pcpm.radio.air import Air
from gnuradio.pcpm.radio.plumbing import pdu_of, post
from gnuradio.pcpm.transfer import access, packet_modem
from gnuradio.pcpm.transfer.access import ChannelAccess, Timing, usual_slot
from gnuradio.pcpm.transfer.kiss import KissDeframer, apply_command
from gnuradio.pcpm.transfer.udp import UdpInput
from hypothesis import given
from hypothesis import strategies as st
from modem_rig import HOST, framed, udp_socket
from shared_channel import delivered_share
from support import DEADLINE, Inbox, noisy, receive, source_of, transmit, wait_until

LINK, WEAK = pcpm.Link.preset("flex-1.0"), pcpm.Link.preset("flex-0.5")


@pytest.mark.parametrize(
    ("link", "baud", "size", "txdelay", "latency"),
    [(pcpm.Link.preset(ssb.PRESET), ssb.BAUD, 510, 0.3, 0.25), (LINK, 20e3, 1200, 0, 0.02)],
    ids=["ssb", "sdr"],
)
def test_five_stations_at_half_the_capacity_deliver_85_percent(link, baud, size, txdelay, latency):
    model = link, baud, size, Timing(txdelay, usual_slot(baud, latency, txdelay)), latency
    assert delivered_share(*model, 2000, 1) >= 0.85
    assert delivered_share(*model, 100, 1, listens=False) < 0.6


@pytest.mark.parametrize("persistence", [0, 63, 200, 255])
def test_a_clear_slot_is_taken_as_often_as_kiss_says(persistence):
    station, taken = ChannelAccess(lambda _: 0.0, Timing(0, 1, persistence), 1), 0
    for now in np.arange(0, 8000, 0.5):  # it is asked twice in each slot
        station.waiting or station.offer(b"x")
        if station.begin(now):
            taken += bool(station.next_packet(now))
            station.end(now)
    p = (persistence + 1) / 256
    assert taken == pytest.approx(8000 * p, abs=3.3 * (8000 * p * (1 - p)) ** 0.5)


def test_an_over_waits_for_the_channel_and_ends_before_the_longest_time():
    station = ChannelAccess(float, Timing(0.5, 1, 255, most_on_air=12))
    assert [station.offer(bytes(n)) for n in (11, 4, 4, 4)] == ["dropped_too_long", *[None] * 3]
    station.hear(0, 5)
    assert (station.begin(4.9), station.begin(5)) == (False, True)
    assert [bool(station.next_packet(5)) for _ in range(3)] == [True, True, False]
    station.end(13.5)
    station.hear(14, 99)
    station.timing.full_duplex = True
    assert station.begin(14)


@given(st.lists(st.binary(max_size=9) | st.just(b"\xdb\xdc\xc0\xdb\xdd")), st.integers(1, 9))
def test_kiss_frames_however_they_are_cut(packets, size):
    sent, deframer = b"junk" + b"".join(map(framed, packets)), KissDeframer()
    frames = [f for i in range(0, len(sent), size) for f in deframer.push(sent[i : i + size])]
    assert frames == [b"\0" + packet for packet in packets]


def test_kiss_commands_and_a_frame_without_end():
    timing, deframer = Timing(0, 0), KissDeframer()
    known = [
        apply_command(each, timing) for each in (b"\1\x1e", b"\2\7", b"\3\5", b"\5\1", b"\xff")
    ]
    assert (all(known), timing) == (True, Timing(0.3, 0.05, 7, True))
    assert not any(apply_command(each, timing) for each in (b"\1", b"\x11\5", b"\7\0"))
    pieces = b"\xc0\0", *[bytes(4096)] * 99, framed(b"next")
    cut, following = (frame for piece in pieces for frame in deframer.push(piece))
    assert (len(cut) < 140_000, following) == (True, b"\0next")


def test_an_empty_kiss_frame_is_sent_and_a_huge_one_is_too_long():
    modem, deframer = packet_modem.PacketModem(LINK, 1e6, None, Timing(0, 1)), KissDeframer()
    sent = b"".join(map(framed, (b"", bytes(300_000), b"\xc0" * 300_000)))
    for first in range(0, len(sent), 4095):
        assert all(map(modem.offer_kiss, deframer.push(sent[first : first + 4095])))
    counts = modem.report()
    assert (counts["waiting"], counts["dropped_too_long"], counts["dropped_malformed"]) == (1, 2, 0)


def test_datagrams_that_the_kernel_drops_are_counted():
    source = UdpInput(HOST, 0)
    with udp_socket() as own:
        for _ in range(400):
            own.sendto(bytes(60_000), source.address)
    datagrams, lost = source.datagrams(False), source.overruns()
    assert [len(next(datagrams)) for _ in range(400 - lost)] == [60_000] * (400 - lost)
    assert lost > 0
    source.close()


def busy_shares(*stretches):
    """At 1,600 Bd."""
    sense, shares = EnergySense(6400, 4, 1.25), []
    for samples in stretches:
        pieces = np.array_split(samples, samples.size // 300)
        shares.append(np.mean([sense.push(piece) or sense.busy for piece in pieces[1:]][1:]))
    return shares


def test_energy_tells_of_signals_in_the_band_and_of_nothing_else():
    seeds = count()

    def heard(seconds, amplitude=0.0, hertz=500.0, gain=1.0):
        tone = amplitude * np.exp(2j * np.pi * hertz / 6400 * np.arange(int(seconds * 6400)))
        return gain * noisy(tone, 1, next(seeds))

    assert busy_shares(heard(1), heard(20, 1), heard(60)) == [0, 1, 0]
    assert busy_shares(heard(2), heard(5, 10, 0), heard(5, 10, 2000)) == [0, 0, 0]
    assert busy_shares(heard(20), heard(2, gain=0.1), heard(5)) == [0, 0, 0]  # an AGC recovers
    assert busy_shares(heard(1, gain=0), heard(5, 1)) == [0, 1]
    assert busy_shares(heard(2), heard(MEMORY_SECONDS + 1, gain=9), heard(5, gain=9))[2] == 0


@pytest.mark.parametrize("size", [100, 510, 3000])
def test_a_burst_under_the_noise_is_known_from_its_header_to_its_end(size):
    burst = pcpm.make_burst(WEAK, bytes(size))
    samples = noisy(np.pad(burst, 5000), 4 * 10**0.1)
    stream = BurstStream(np.array_split(samples, samples.size // 64), WEAK, 4.0, 1.0)
    left = {}  # in symbols, from the burst's start
    for _ in stream:
        left[stream.seconds - 1250] = stream.burst_seconds_left
    known = [now for now, symbols in left.items() if symbols]
    assert 0 < known[0] < access.HEADER_SYMBOLS
    assert [now + left[now] for now in known] == pytest.approx([burst.size / 4] * len(known), abs=3)


def modem_hearing(samples, monkeypatch):
    """At 1,600 Bd, on the samples' own clock. Gives it, its stop, and its steps."""
    stream = BurstStream(np.array_split(samples, samples.size // 320), WEAK, 6400.0, 1600.0)
    monkeypatch.setattr(packet_modem, "time", SimpleNamespace(monotonic=lambda: stream.seconds))
    modem = packet_modem.PacketModem(WEAK, 1600, None, Timing(0, 1))
    modem.listen_to(stream, Air(live=False), stop := Stop())
    return modem, stop, (stream.seconds for _ in stream.steps(modem.add))


@pytest.mark.parametrize(
    ("variance", "fade", "free_at"), [(0.1, (5, 99), 8.5), (0.1, (5, 7), None), (4, (5, 99), None)]
)
def test_only_a_clear_burst_that_has_gone_frees_the_channel(monkeypatch, variance, fade, free_at):
    samples = np.pad(pcpm.make_burst(WEAK, bytes(3000)), (2 * 6400, 0))[: 11 * 6400]
    samples[fade[0] * 6400 : fade[1] * 6400] = 0
    modem, _, steps = modem_hearing(noisy(samples, variance), monkeypatch)
    free = (now for now in steps if 3 < now < 10.9 and not modem.report()["busy"])
    assert next(free, None) == (free_at and pytest.approx(free_at, abs=0.3))


@pytest.mark.parametrize("stopped", [False, True])
def test_a_packet_that_the_stop_cuts_is_not_damaged(monkeypatch, stopped):
    samples = np.pad(pcpm.make_burst(WEAK, bytes(300))[:3000], (999, 0))
    modem, stop, steps = modem_hearing(noisy(samples, 0.1), monkeypatch)
    stop.after(0 if stopped else None)
    list(steps)
    assert modem.report()["damaged"] == (not stopped)


def test_burst_rx_tells_when_it_is_busy():
    burst = pcpm.make_burst(WEAK, bytes(3000))  # longer than the block takes at once
    told = receive(pcpm.burst_rx(WEAK, 4.0), np.pad(burst, 5000), "busy").messages
    assert (0 < told[0] < burst.size / 4, told[1:]) == (True, [0])


def test_the_block_waits_for_a_burst_and_keeps_its_own_packets_back():
    clock = SimpleNamespace(now=0.0, readings=0)

    def read():
        clock.readings += 1
        return clock.now

    block, flowgraph = pcpm.channel_access(LINK, 4000, 255, txdelay=1, clock=read), gr.top_block()
    flowgraph.connect(source_of(np.zeros(1, np.complex64), repeat=True), block)
    to_tx, delivered, keyed = (Inbox(flowgraph, block, p) for p in ("to_tx", "delivered", "ptt"))
    flowgraph.start()
    try:
        post(block, "busy", pmt.from_double(5))
        wait_until(lambda: block.report()["busy"])
        post(block, "send", pdu_of(b"mine"))
        wait_until(lambda: block.report()["waiting"])
        clock.now, readings = 5.4, clock.readings
        wait_until(lambda: clock.readings > readings + 200)
        assert block.report()["overs"] == 0
        clock.now = 5.6
        keyed.wait_for(1)
        assert block.report()["waiting"] == 1
        clock.now = 6.6
        to_tx.wait_for(1)
        pdu = pdu_of(b"mine", tx_sequence=to_tx.messages[0]["tx_sequence"])
        (own,) = pcpm.receive_packets(transmit(pcpm.burst_tx(LINK), pdu).items, LINK)
        for sequence in own.sequence, own.sequence ^ 1:
            post(block, "from_rx", pdu_of(b"mine", sequence=sequence))
        delivered.wait_for(1)
        clock.now = 9
        keyed.wait_for(2)
    finally:
        flowgraph.stop()
        flowgraph.wait()
    assert [each["sequence"] for each in delivered.messages] == [own.sequence ^ 1]
    assert keyed.messages == [True, False]


class Logged(ptt.Switch):
    def __init__(self):
        self.states = []

    def set(self, on):
        self.states.append(on)


def test_a_stuck_sender_is_released_after_the_longest_time_and_so_is_a_failing_one(caplog):
    with ptt.PushToTalk(switch := Logged(), 0.01) as key, key.keyed():
        wait_until(lambda: switch.states == [False, True, False])
    assert "released, after 0.01 s" in caplog.text
    with (
        pytest.raises(ZeroDivisionError),
        ptt.PushToTalk(switch := Logged(), 99) as key,
        key.keyed(),
    ):
        raise ZeroDivisionError
    assert switch.states == [False, True, False]


def test_a_switch_that_goes_during_an_over_stops_it():
    class Unplugged(Logged):
        def check(self):
            if self.states:
                raise RuntimeError("unplugged")

    stop, key = Stop(), ptt.PushToTalk(switch := Unplugged(), 999)
    air = Air(send=lambda _: wait_until(lambda: stop))
    with pytest.raises(RuntimeError, match="unplugged"):
        overs.Overs(np.ones(1), 1, 10).send(air, key, [np.ones(4)], stop)
    assert switch.states == [True, False]


def test_a_long_file_goes_in_overs_with_rests_between(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    clock.sleep = lambda seconds: setattr(clock, "now", clock.now + seconds)
    monkeypatch.setattr(overs, "time", clock)
    sent, key = [], ptt.PushToTalk(Logged(), 99)
    air = Air(send=lambda bursts: sent.append((key.on, [each.size for each in bursts])))
    overs.Overs(np.ones(1), 1, 10).send(air, key, map(np.ones, (4, 4, 3, 0, 0, 8)), False)
    assert sent == [(True, [1, 4, 4]), (True, [1, 3]), (True, [1, 8])]
    assert clock.now == pytest.approx(overs.REST_SECONDS, abs=0.03)
    with pytest.raises(ValueError, match="--max-on-air"):
        overs.Overs(np.ones(1), 1, 10).send(air, key, [np.ones(9)], False)


@pytest.mark.parametrize(("ending", "line"), [("", termios.TIOCM_RTS), (":DTR", termios.TIOCM_DTR)])
def test_a_serial_line(monkeypatch, ending, line):
    """A pseudo-terminal has no such lines, so they are kept here. Linux raises both on opening."""
    lines = [termios.TIOCM_RTS | termios.TIOCM_DTR]

    def ioctl(_, request, argument):
        (bits,) = struct.unpack("i", argument)
        lines.append(
            {termios.TIOCMBIS: lines[-1] | bits, termios.TIOCMBIC: lines[-1] & ~bits}[request]
        )

    monkeypatch.setattr(ptt, "fcntl", SimpleNamespace(ioctl=ioctl))
    master, port = os.openpty()
    with ptt.PushToTalk(ptt.switch_named(f"serial:{os.ttyname(port)}{ending}"), 99) as key:
        assert (lines[-1], bool(termios.tcgetattr(port)[2] & termios.HUPCL)) == (0, True)
        with key.keyed():
            assert lines[-1] == line
    assert lines[-1] == 0
    os.close(master)
    os.close(port)


def test_a_refusal_to_key_is_told_and_a_release_gets_a_new_connection():
    commands = []

    def serve():
        for answers in [b"RPRT 0\n", b"RPRT -5\n"], [b"RPRT 0\n"]:
            with server.accept()[0] as connection:
                for answer in answers:
                    commands.append(connection.recv(9))
                    connection.sendall(answer)

    with socket.create_server((HOST, 0)) as server:
        (thread := threading.Thread(target=serve, daemon=True)).start()
        key = ptt.PushToTalk(ptt.switch_named(f"rigctl:{HOST}:{server.getsockname()[1]}"), 99)
        with pytest.raises(RuntimeError, match=r"cannot key.*does not answer"), key, key.keyed():
            pass
        thread.join(DEADLINE)
    assert commands == [b"T 0\n", b"T 1\n", b"T 0\n"]

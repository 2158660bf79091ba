# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm tx"""

from __future__ import annotations

import shutil
import sys
import tempfile
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import IO, TYPE_CHECKING

from .._files import is_stdout, is_stream
from .air import (
    MAX_ON_AIR_SECONDS,
    Sideband,
    add_ssb,
    audio_shape,
    open_ptt,
    require_ptt,
    sideband_from,
    txdelay_from,
    wants_ssb,
)
from .argument_types import positive, whole
from .beacons import add_beacon, beacons_of, check_alone, payloads_of
from .options import (
    DEFAULT_RATE,
    LINK_HELP,
    add_radio,
    add_rate,
    bandwidth_of,
    radio_from,
    refuse_with,
    sps_from,
)
from .output import note, print_json
from .progress import now_doing

if TYPE_CHECKING:
    import numpy as np
    from gnuradio.pcpm import Link
    from gnuradio.pcpm.radio.devices import Radio
    from gnuradio.pcpm.transfer.file_packets import Outgoing
    from gnuradio.pcpm.transfer.stream_packets import OutgoingStream

SUMMARY = "send a file or a stream as bursts, to a recording or a radio"
EXAMPLE = "photo.jpg --preset p-rc-1.0 --sps 4 -o burst.cf32"
POLLS_STOP = True
MOST_REPAIR = 4.0
#: With a round three times the file, a receiver that loses two thirds hears nothing twice.
ENDLESS_REPAIR = 2.0
#: Silence after a stream's latest burst in a pipe, since a receiver looks a little beyond its end
PAUSE_SYMBOLS = 128
MOST_PACKET_SIZE = 65_525  # a burst's most, less a stream's header


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", help="'-' is standard input")
    parser.add_argument("--preset", help=f"{LINK_HELP} (p-rc-1.0, or that of --ssb)")
    add_beacon(parser, "send beacons of so many bytes each, as an FSK chip does")
    parser.add_argument("-o", "--output", help="a recording; '-' is standard output")
    parser.add_argument(
        "--code-rate", type=positive, help="in place of the link's; the receiver needs no telling"
    )
    parser.add_argument(
        "--repeat", type=whole(1), default=1, help="send the file so many times (1)"
    )
    parser.add_argument(
        "--repair",
        type=positive,
        metavar="SHARE",
        help="add this share of repair packets, such as 0.25; each stands in for any lost one",
    )
    parser.add_argument(
        "--endless",
        action="store_true",
        help="send the file and its repair packets until stopped, for receivers that join at "
        "any time",
    )
    parser.add_argument("--stream", action="store_true", help="send the bytes as they come")
    parser.add_argument(
        "--packet-size",
        type=whole(1, MOST_PACKET_SIZE),
        metavar="BYTES",
        help="of the stream in each packet, at most (what fills a code word)",
    )
    add_rate(parser)
    add_ssb(parser, sends=True)
    add_radio(parser, "", sends=True)


def _seekable(name: str) -> IO[bytes]:
    """The packets need the file's size and checksum, so a pipe is copied to disk first."""
    if name != "-" and Path(name).is_file():
        return open(name, "rb")
    copy = tempfile.TemporaryFile()  # noqa: SIM115 (the caller closes it)
    with open(0 if name == "-" else name, "rb", closefd=name != "-") as pipe:
        shutil.copyfileobj(pipe, copy)
    copy.seek(0)
    return copy


def _outgoing(k: int, args: Namespace) -> Outgoing:
    from gnuradio.pcpm.jobs.progress import progress_bar
    from gnuradio.pcpm.transfer.file_packets import Outgoing

    share = args.repair or ENDLESS_REPAIR * args.endless
    if share > MOST_REPAIR:
        raise ValueError(
            f"--repair is {share:g}; it is a share of the file, at most {MOST_REPAIR:g}"
        )
    file = Outgoing(_seekable(args.file), k, share, args.endless)
    with progress_bar(file.identity.parts, " parts", "coding", bool(share)) as bar:
        for part in range(file.identity.parts if share else 0):
            file.add_repair(part)
            bar.update()
    return file


def _bursts(link: Link, file: Outgoing, args: Namespace) -> Iterator[np.ndarray]:
    from gnuradio.pcpm import make_burst
    from gnuradio.pcpm.jobs.progress import progress_bar

    def bursts() -> Iterator[np.ndarray]:
        rounds = count() if args.endless else range(args.repeat)
        total = 0 if args.endless else args.repeat * len(file)
        with progress_bar(total, " bursts", "sending", True) as bar:
            for sequence, packet in enumerate(packet for _ in rounds for packet in file):
                yield make_burst(link, packet, sequence, args.code_rate)
                bar.update()

    # Building a code takes up to 0.3 s, which a radio would spend in silence. A bad rate is thus
    # also refused before anything is opened.
    for size in set(map(len, file)):
        make_burst(link, bytes(size), 0, args.code_rate)
    return bursts()


def _stream_bursts(
    link: Link, stream: OutgoingStream, size: int, args: Namespace
) -> Iterator[np.ndarray]:
    """With an empty array now and then while no bytes come."""
    import numpy as np
    from gnuradio.pcpm import make_burst
    from gnuradio.pcpm.transfer.stream_packets import HEADER_BYTES, pieces_of

    make_burst(link, bytes(HEADER_BYTES + size), 0, args.code_rate)  # as for a file
    with args.stop.may_abandon():  # a FIFO waits for its writer
        file = open(0 if args.file == "-" else args.file, "rb", closefd=args.file != "-")  # noqa: SIM115

    def bursts() -> Iterator[np.ndarray]:
        with file:
            for packet in stream.packets(pieces_of(file.fileno(), size, args.stop)):
                now_doing(f"{stream.size:,} bytes in {stream.count:,} packets")
                yield (
                    make_burst(link, packet, stream.count, args.code_rate)
                    if packet
                    else np.zeros(0, np.complex64)
                )

    return bursts()


@dataclass(frozen=True)
class _Sending:
    bursts: Iterator[np.ndarray]
    link: Link | None  # beacons have none
    size: Callable[[], int]  # of the file, or of the stream so far, in bytes
    count: int | None  # of the bursts that carry a file once


def _sending(args: Namespace, sps: float, sideband: Sideband | None) -> _Sending:
    from gnuradio.pcpm.modem import ssb
    from gnuradio.pcpm.modem.bursts import for_sending, link_for
    from gnuradio.pcpm.modem.rates import sending_sps_for
    from gnuradio.pcpm.transfer.file_packets import block_bits_for, packet_bytes_for
    from gnuradio.pcpm.transfer.stream_packets import HEADER_BYTES, OutgoingStream

    if args.beacon:
        check_alone(args)
        with args.stop.may_abandon():
            payloads = payloads_of(_seekable(args.file), args.beacon)
        beacons = beacons_of(payloads, sending_sps_for(sps), args)
        return _Sending(beacons, None, lambda: sum(map(len, payloads)), len(payloads))
    link = sideband.link if sideband else for_sending(link_for(args.preset, None, sps), sps)
    k = block_bits_for(ssb.PACKET_BYTES) if sideband else link.k
    if args.stream:
        stream, size = OutgoingStream(), args.packet_size or packet_bytes_for(k) - HEADER_BYTES
        return _Sending(_stream_bursts(link, stream, size, args), link, lambda: stream.size, None)
    with args.stop.may_abandon():
        file = _outgoing(k, args)
        return _Sending(_bursts(link, file, args), link, lambda: file.identity.size, len(file))


@dataclass(frozen=True)
class _Sent:
    bursts: int
    samples: int
    sample_rate: float
    finished: bool


def _to_radio(
    radio: Radio, sending: _Sending, modem_sps: int, baud: float, args: Namespace
) -> _Sent:
    from gnuradio.pcpm.radio.streams import Transmission

    width = bandwidth_of(sending.link, baud) if sending.link else 1.5 * baud
    port = radio.open(True, args.gain, args.antenna, width)
    transmission = Transmission(port, sending.bursts, modem_sps, baud, args.amplitude)
    if not args.stop:
        transmission.run(args.stop)
    return _Sent(*transmission.sent(), port.sample_rate, transmission.over)


def _to_sound_card(sideband: Sideband, sending: _Sending, args: Namespace) -> _Sent:
    from gnuradio.pcpm.radio.air import through_sound_card
    from gnuradio.pcpm.radio.overs import Overs, lead_in

    link, rate, shape = sideband.link, sideband.sample_rate, audio_shape(sideband, args)
    lead, modem_rate = (
        lead_in(link, txdelay_from(args, True) * sideband.baud),
        link.cpm.sps * sideband.baud,
    )
    overs = Overs(lead, modem_rate, args.max_on_air or MAX_ON_AIR_SECONDS)
    with ExitStack() as closing:
        ptt = open_ptt(args, closing)
        air = through_sound_card(args.audio_device, rate, False, shape, args.stop, closing)
        overs.send(air, ptt, args.stop.cuts(sending.bursts), args.stop)
    return _Sent(overs.bursts, round(overs.samples * rate / modem_rate), rate, not args.stop)


def _without_pauses(bursts: Iterator[np.ndarray], silence: int) -> Iterator[np.ndarray]:
    """So many zeros stand for each pause."""
    import numpy as np

    owed = 0
    for burst in bursts:
        if burst.size or owed:
            yield burst if burst.size else np.zeros(owed, np.complex64)
        owed = silence * bool(burst.size)


def _to_recording(
    sending: _Sending,
    sideband: Sideband | None,
    modem_sps: int,
    sps: float,
    rate: float,
    args: Namespace,
) -> _Sent:
    from gnuradio.pcpm.modem.rates import BurstResampler
    from gnuradio.pcpm.recordings.writing import write_recording

    piped = is_stream(args.output)
    bursts = _without_pauses(sending.bursts, PAUSE_SYMBOLS * modem_sps * piped)
    samples = map(sideband.to_audio if sideband else BurstResampler(modem_sps, sps), bursts)
    # A stream may have no other end than a signal, so its recording is then completed and kept.
    with nullcontext() if args.stream and not piped else args.stop.may_abandon():
        counts = write_recording(
            args.output, args.format, samples, sending.link, sps, rate, bool(sideband)
        )
    return _Sent(*counts, rate, not args.stop)


def _check(args: Namespace, radio: Radio | None) -> None:
    card = args.audio_device is not None
    if bool(radio) + card + (args.output is not None) != 1:
        raise ValueError("give either -o RECORDING, or --device and --freq, or --audio-device")
    if args.endless and args.output is not None and not is_stream(args.output):
        raise ValueError("--endless would fill the disk; send it to a radio or a pipe")
    if args.stream:
        refuse_with(args, ("beacon", "repair", "endless"), "--stream")
    if args.stream and args.repeat > 1:
        raise ValueError("--repeat does not go with --stream")
    if args.packet_size and not args.stream:
        raise ValueError("--packet-size goes with --stream")
    if args.offset and not wants_ssb(args):
        raise ValueError("--offset goes with --ssb")
    if card:
        require_ptt(args)
    else:
        refuse_with(
            args,
            ("ptt", "txdelay", "max_on_air"),
            "a recording or an SDR",
            "; it is for --audio-device",
        )


def _report(sending: _Sending, sent: _Sent, baud: float, args: Namespace) -> None:
    size, sps = sending.size(), sent.sample_rate / baud
    if args.json:
        facts = {
            "bytes": size,
            "frames_sent": sent.bursts,
            "samples": sent.samples,
            "sample_rate": sent.sample_rate,
            "sps": sps,
        }
        print_json(facts, sys.stderr if is_stdout(args.output) else None)
    elif sent.finished:
        note(
            f"sent {size:,} bytes in {sent.bursts:,} bursts: {sent.samples:,} samples, {sps:g} a "
            f"symbol, at {sent.sample_rate:g} a second"
        )
    if not sent.finished:
        whole = f"; once through the file takes {sending.count:,}" if sending.count else ""
        note(f"interrupted after {sent.bursts:,} bursts{whole}")


def run(args: Namespace) -> int:
    from gnuradio.pcpm.modem.bursts import usual_sps
    from gnuradio.pcpm.modem.rates import sending_sps_for

    sideband = sideband_from(args)
    radio = None if args.audio_device is not None else radio_from(args)
    _check(args, radio)
    rate = sideband.sample_rate if sideband else args.rate or DEFAULT_RATE
    sps = rate / sideband.baud if sideband else sps_from(args, rate, usual_sps(args.preset))
    sending = _sending(args, sps, sideband)
    baud, modem_sps = rate / sps, sending.link.cpm.sps if sending.link else sending_sps_for(sps)
    if radio:
        sent = _to_radio(radio, sending, modem_sps, baud, args)
    elif sideband and args.output is None:
        sent = _to_sound_card(sideband, sending, args)
    else:
        sent = _to_recording(sending, sideband, modem_sps, sps, rate, args)
    _report(sending, sent, baud, args)
    return 0 if sent.finished else 128 + args.stop.signal

# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm modem"""

from __future__ import annotations

import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from . import air as air_options
from .air import Sideband
from .argument_types import between, positive, whole
from .modem_ports import add_ports, check_ports, open_ports
from .options import (
    DEFAULT_RATE,
    LINK_HELP,
    add_radio,
    add_receiver,
    amplitude_from,
    bandwidth_of,
    max_offset_for,
    radio_from,
    refuse_with,
    sps_from,
)
from .output import note, print_json
from .progress import UPDATE_SECONDS, now_doing

if TYPE_CHECKING:
    from gnuradio.pcpm import Link
    from gnuradio.pcpm.modem.bursts import BurstStream
    from gnuradio.pcpm.radio.air import Air
    from gnuradio.pcpm.radio.levels import InputLevel
    from gnuradio.pcpm.transfer.access import Timing
    from gnuradio.pcpm.transfer.packet_modem import PacketModem

SUMMARY = "carry other programs' packets, by KISS or UDP, through an SDR or a transceiver"
EXAMPLE = "--kiss-port 8001 --audio-device plughw:1,0 --ptt rigctl"
POLLS_STOP = True
PRESET = "flex-1.0"
#: From a sample's handover to its arrival in another station's receiver
_LATENCY_SECONDS = {"pipes": 0.01, "radios": 0.02, "card": 0.25}
#: An SDR is given its next bursts so long before it needs them.
_LEAD_SECONDS = 0.05


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--preset", help=f"{LINK_HELP} ({PRESET}, or that of --ssb)")
    parser.add_argument("--code-rate", type=positive, help="in place of the link's")
    parser.add_argument("--rate", type=positive, help="samples per second (1M; 48k for audio)")
    parser.add_argument("--sps", type=positive, help="samples per symbol, whole or not (4)")
    parser.add_argument("--baud", type=positive, help="symbols per second, in place of --sps")
    parser.add_argument("--listen-only", action="store_true", help="never transmit")
    add_receiver(parser)
    add_ports(parser)
    access = parser.add_argument_group("channel access; a KISS client may change it")
    access.add_argument(
        "--persistence",
        type=whole(0, 255),
        metavar="P",
        help="a clear slot is taken with the probability (P + 1) / 256 (47)",
    )
    access.add_argument(
        "--slot-time", type=between(0, 60_000), metavar="MS", help="(to suit the baud)"
    )
    access.add_argument(
        "--full-duplex",
        action="store_true",
        help="send without listening first (on two frequencies)",
    )
    air_options.add_ssb(parser, sends=True)
    air_options.add_pipes(parser).add_argument(
        "--format", type=str.lower, choices=("cf32", "s16", "f32"), help="(cf32; s16 with --ssb)"
    )
    radio = add_radio(parser, "tx-", "rx-", sends=True)
    radio.add_argument("--tx-device", metavar="ARGS", help="a radio that only sends")
    radio.add_argument("--rx-device", metavar="ARGS", help="one that only receives")
    air_options.add_rx_freq(radio)


def _kind_of_air(args: Namespace) -> str:
    apart = args.tx_device is not None or args.rx_device is not None
    kinds = ["radios"] * ((args.device is not None) + apart)
    kinds += ["pipes"] * bool(args.tx_samples or args.rx_samples)
    kinds += ["card"] * (args.audio_device is not None)
    if len(kinds) != 1:
        raise ValueError(
            "give one of --device, --tx-device and --rx-device, --tx-samples and --rx-samples, "
            "or --audio-device"
        )
    if kinds != ["pipes"]:
        refuse_with(args, ["format"], "a device", "; it is for pipes")
    if kinds != ["radios"]:
        refuse_with(args, ("freq", "rx_freq", "tx_gain", "rx_gain"), "pipes or a sound card")
    if args.listen_only:
        refuse_with(args, ("tx_device", "tx_samples", "ptt"), "--listen-only")
    elif kinds == ["card"]:
        air_options.require_ptt(args, ", or --listen-only")
    if not air_options.wants_ssb(args):
        refuse_with(args, ["offset"], "I and Q", "; it is for --ssb")
    return kinds[0]


def _open_radios(link: Link, baud: float, args: Namespace, closing: ExitStack) -> Air:
    def radio(own: str | None, frequency: float | None) -> Any:
        if (device := args.device if own is None else own) is None:
            return None
        if frequency is None:
            raise ValueError("a radio needs --freq, the carrier frequency in Hz")
        return radio_from(Namespace(**vars(args) | {"device": device, "freq": frequency}))

    args.amplitude = amplitude_from(args)
    sender = None if args.listen_only else radio(args.tx_device, args.freq)
    receiver = radio(args.rx_device, args.rx_freq or args.freq)
    return air_options.open_radios(sender, receiver, link, baud, _LEAD_SECONDS, args, closing)


def _open_pipes(link: Link, baud: float, sideband: Sideband | None, args: Namespace) -> Air:
    import numpy as np
    from gnuradio.pcpm.modem.rates import BurstResampler
    from gnuradio.pcpm.radio.air import through_pipes
    from gnuradio.pcpm.radio.streams import PADDING_SYMBOLS
    from gnuradio.pcpm.recordings.sample_formats import BARE_AUDIO, USUAL_BARE_AUDIO

    air_options.check_pipes(args)
    name = args.format or (USUAL_BARE_AUDIO if sideband else "cf32")
    if bool(sideband) != (name in BARE_AUDIO):
        raise ValueError("the pipes' --format is s16 or f32 with --ssb, and cf32 without")
    rate = sideband.sample_rate if sideband else args.rate or DEFAULT_RATE
    resample, amplitude = BurstResampler(link.cpm.sps, rate / baud), amplitude_from(args)

    def padded(burst: np.ndarray) -> np.ndarray:
        return np.pad(amplitude * resample(burst), round(PADDING_SYMBOLS * rate / baud))

    shape = air_options.audio_shape(sideband, args) if sideband else padded
    datatype = BARE_AUDIO.get(name, name)
    return through_pipes(args.rx_samples, args.tx_samples, datatype, rate, shape, args.stop)


def _open_card(sideband: Sideband, args: Namespace, closing: ExitStack) -> Air:
    from gnuradio.pcpm.radio.air import through_sound_card

    shape = None if args.listen_only else air_options.audio_shape(sideband, args)
    rate = sideband.sample_rate
    return through_sound_card(args.audio_device, rate, True, shape, args.stop, closing)


def _link_from(args: Namespace, sideband: Sideband | None) -> tuple[Link, float]:
    """With its baud."""
    from gnuradio.pcpm.modem.bursts import link_for, usual_sps

    if sideband:
        return sideband.link, sideband.baud
    preset, rate = args.preset or PRESET, args.rate or DEFAULT_RATE
    sps = sps_from(args, rate, usual_sps(preset))
    return link_for(preset, None, sps), rate / sps


def _timing(kind: str, air: Air, link: Link, baud: float, args: Namespace) -> Timing:
    from gnuradio.pcpm.transfer.access import USUAL_PERSISTENCE, Timing, usual_slot

    apart = abs((args.rx_freq or 0) - (args.freq or 0)) >= bandwidth_of(link, baud)
    two_channels = bool(args.rx_freq and apart and not air.half_duplex)
    txdelay = air_options.txdelay_from(args, air.half_duplex or args.ptt is not None)
    slot = usual_slot(baud, _LATENCY_SECONDS[kind], txdelay)
    usual = None if kind == "pipes" else USUAL_PERSISTENCE  # pipes are often no shared channel
    return Timing(
        txdelay,
        slot if args.slot_time is None else args.slot_time / 1000,
        usual if args.persistence is None else args.persistence,
        args.full_duplex or two_channels or not air.heard,
        args.max_on_air or air_options.MAX_ON_AIR_SECONDS,
    )


def _stream_from(
    air: Air, level: InputLevel, link: Link, baud: float, sideband: Sideband | None, args: Namespace
) -> BurstStream | None:
    from gnuradio.pcpm.modem.bursts import BurstStream

    if not air.heard or not (rate := air.heard.sample_rate):
        return None
    heard = replace(air.heard, pieces=args.stop.cuts(level.watching(air.heard)))
    if sideband:
        heard, reach = sideband.from_audio(heard), sideband.max_offset(args)
    else:
        reach = max_offset_for(args, args.rx_freq or args.freq, baud, rate / baud)
    options = {"threads": args.threads, "monitoring": args.gui, "shift": air.shift}
    return BurstStream(heard, link, None, baud, max_offset=reach, live=air.live, **options)


def _status(report: dict[str, Any], of_the_run: bool = False) -> str:
    dropped = sum(count for name, count in report.items() if name.startswith("dropped"))
    parts = [] if report["level_dbfs"] is None else [f"{report['level_dbfs']:.0f} dBFS"]
    if of_the_run and report["clipped"]:
        parts.append(f"{100 * report['clipped']:.2g}% clipped")
    elif not of_the_run:
        parts += ["CLIPPING"] * report["clipping"]
        parts.append("SENDING" if report["sending"] else "busy" if report["busy"] else "clear")
    parts += [] if report["snr_db"] is None else [f"Es/N0 {report['snr_db']:.1f} dB"]
    return (
        f"{', '.join(parts)}{'; ' * bool(parts)}{report['packets_sent']} sent, "
        f"{report['packets_received']} received, {report['damaged']} damaged, "
        f"{report['waiting']} waiting, {dropped + report['undelivered']} dropped"
    )


def _keep_showing(report: Callable[[], dict[str, Any]], stop: object) -> None:
    while not stop:
        now_doing(_status(report()))
        time.sleep(UPDATE_SECONDS)


def _hurrying_at_a_fault(work: Callable[[], None]) -> None:
    """The cause is told once the receiver has ended, and a burst that is cut is slow to fail."""
    from gnuradio.pcpm._core import hurry_bursts_after

    try:
        work()
    except Exception:
        hurry_bursts_after(0)
        raise


def _receive(modem: PacketModem, stream: BurstStream | None, window: Any, args: Namespace) -> None:
    if stream and window:
        from gnuradio.pcpm.gui.windows import watch_stream

        watch_stream(window, "pcpm modem", stream.link, stream, modem.add, args.stop)
    elif stream:
        for _ in stream.steps(modem.add):
            pass
    while not args.stop:
        time.sleep(UPDATE_SECONDS / 5)


def run(args: Namespace) -> None:
    from gnuradio.pcpm.gui.display import require_display
    from gnuradio.pcpm.modem.bursts import for_sending
    from gnuradio.pcpm.radio.air import alongside
    from gnuradio.pcpm.radio.levels import InputLevel
    from gnuradio.pcpm.transfer.packet_modem import PacketModem, air_time

    kind, sideband, level = _kind_of_air(args), air_options.sideband_from(args), InputLevel()
    check_ports(args)
    heard, baud = _link_from(args, sideband)
    link = heard if sideband else for_sending(heard, (args.rate or DEFAULT_RATE) / baud)
    air_time(link, baud, args.code_rate)  # a bad rate is refused before anything is opened
    window = require_display() if args.gui else None
    with ExitStack() as closing:
        ptt = air_options.open_ptt(args, closing)
        if kind == "radios":
            air = _open_radios(link, baud, args, closing)
        elif kind == "card" and sideband:
            air = _open_card(sideband, args, closing)
        else:
            air = _open_pipes(link, baud, sideband, args)
        modem = PacketModem(link, baud, args.code_rate, _timing(kind, air, link, baud, args))
        modem.listens_only = not air.send
        if stream := _stream_from(air, level, heard, baud, sideband, args):
            modem.listen_to(stream, air, args.stop)
        elif window:
            raise ValueError("--gui shows what is received, and this modem only sends")
        ports = open_ports(modem, args, closing)

        def report() -> dict[str, Any]:
            return modem.report() | level.report() | {"dropped_overrun": ports.overruns()}

        one_way = "; it only listens" * (not air.send) + "; it only sends" * (not air.heard)
        note(f"{ports.description}; {link.name} at {baud:g} Bd{one_way}")
        works: list[Callable[[], None]] = [
            *air.works,
            *ports.works,
            partial(_keep_showing, report, args.stop),
        ]
        works += [partial(modem.transmit, air, ptt, args.stop)] * bool(air.send)
        with alongside(args.stop, *(partial(_hurrying_at_a_fault, work) for work in works)):
            _receive(modem, stream, window, args)
        facts = report()
    print_json(facts) if args.json else print(_status(facts, of_the_run=True))

# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm loopback"""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from .argument_types import number, whole
from .options import (
    add_channel,
    add_live_link,
    add_radio,
    add_receiver,
    bandwidth_of,
    live_link_from,
    max_offset_for,
    radio_from,
)
from .output import note, print_json
from .progress import now_doing

if TYPE_CHECKING:
    from gnuradio.pcpm import Link
    from gnuradio.pcpm.radio.devices import Radio

SUMMARY = "send packets and receive them again; simulated unless a radio is named"
EXAMPLE = "--preset p-rc-1.0 --packets 200"
POLLS_STOP = True
DEFAULT_PACKETS = 100
MARGIN_DB = 1.0


def add_arguments(parser: ArgumentParser) -> None:
    add_live_link(parser)
    parser.add_argument("--packets", type=whole(1), help="(100; with --gui, no end)")
    parser.add_argument("--size", type=whole(0, 65535), help="bytes in a packet (one code word's)")
    parser.add_argument(
        "--ebn0", type=number, help="of the simulation, in dB (1 above the rated point)"
    )
    add_channel(parser, "a carrier offset")
    add_receiver(parser)
    add_radio(parser, "tx-", "rx-", sends=True)


def _summary(report: dict[str, Any]) -> str:
    text = f"{report['frames_ok']} of {report['frames_sent']} packets came back"
    if report["snr_db"] is not None:
        text += (
            f"; mean Es/N0 {report['snr_db']:.1f} dB, carrier offset "
            f"{round(report['frequency_offset'])} Hz; the link carried "
            f"{report['bit_rate'] / 1e3:,.1f} kbit/s"
        )
    if report.get("level_dbfs") is not None and report["noise_dbfs"] is not None:
        text += (
            f"; level {report['level_dbfs']:.0f} dBFS, noise floor "
            f"{report['noise_dbfs']:.0f} dBFS, "
            f"{report['clipped']:.2%} clipped"
        )
    return text


def _follow(steps: Iterable[object], report: Callable[[], dict[str, Any]]) -> None:
    for _ in steps:
        if sys.stderr.isatty():
            now_doing(_summary(report()))


def _settings(link: Link, args: Namespace) -> dict[str, Any]:
    return {
        "packets": args.packets or (None if args.gui else DEFAULT_PACKETS),
        "size": link.packet_size if args.size is None else args.size,
        "max_offset": max_offset_for(args),
        "threads": args.threads,
    }


def _simulated(first: Link, application: Any, args: Namespace) -> dict[str, Any]:
    from gnuradio.pcpm.design.rating import rated_ebn0_db
    from gnuradio.pcpm.radio.loopback import SimulatedLoopback

    def build(link: Link, ebn0_db: float) -> SimulatedLoopback:
        settings = _settings(link, args) | {"real_time": args.gui, "channel": args.channel}
        return SimulatedLoopback(link, ebn0_db, args.rate, **settings)

    ebn0_db = rated_ebn0_db(first) + MARGIN_DB if args.ebn0 is None else args.ebn0
    if application:
        from gnuradio.pcpm.gui import windows

        window = windows.LoopbackWindow(build, first, args.rate, ebn0_db)
        # ended() raises if a block has failed; a flowgraph that is merely over leaves the plots up.
        windows.run_window(application, window, lambda: (window.run.ended(), bool(args.stop))[1])
        return window.loopback.report()
    loopback = build(first, ebn0_db)
    _follow(loopback.steps(args.stop), loopback.report)
    return loopback.report()


def _on_the_air(radio: Radio, link: Link, application: Any, args: Namespace) -> dict[str, Any]:
    from gnuradio.pcpm.design.rating import esn0_db_of, rated_ebn0_db
    from gnuradio.pcpm.radio.levels import gain_advice
    from gnuradio.pcpm.radio.loopback import RadioLoopback

    baud, needed_db = args.baud, esn0_db_of(link, rated_ebn0_db(link))
    radio.require_full_duplex("loopback")
    width = bandwidth_of(link, baud)
    receiving = radio.open(False, args.rx_gain, args.rx_antenna, width)
    sending = radio.open(True, args.tx_gain, args.tx_antenna, width)
    loopback = RadioLoopback(
        link,
        (sending, receiving),
        baud,
        args.amplitude,
        monitoring=args.gui,
        **_settings(link, args),
    )
    with loopback.running(args.stop) as stream:
        if application:
            from gnuradio.pcpm.gui.windows import watch_stream

            watch_stream(application, "pcpm loopback", link, stream, loopback.add, args.stop)
        else:
            _follow(stream.steps(loopback.add), loopback.report)
    report = loopback.report()
    return report | {"advice": gain_advice(report, needed_db, receiving.sample_rate / baud)}


def run(args: Namespace) -> int:
    from gnuradio.pcpm.gui.display import require_display

    link, radio = live_link_from(args), radio_from(args)
    application = require_display() if args.gui else None
    report = (
        _on_the_air(radio, link, application, args)
        if radio
        else _simulated(link, application, args)
    )
    print_json(report) if args.json else print(_summary(report))
    if report.get("advice"):
        note(report["advice"])
    return int(not args.gui and (report["frames_lost"] > 0 or not report["frames_ok"]))

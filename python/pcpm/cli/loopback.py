# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm loopback"""

import sys
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from typing import Any

from .argument_types import number, positive, whole
from .options import (
    LINK_HELP,
    add_json,
    add_radio,
    add_receiver,
    radio_from,
)
from .output import note, print_json

SUMMARY = "send packets and receive them again; simulated unless a radio is named"
EXAMPLE = "--preset p-rc-1.0 --packets 200"

DEFAULT_PACKETS = 100
MARGIN_DB = 1.0


def add_arguments(parser: ArgumentParser) -> None:
    add_json(parser)
    parser.add_argument("--preset", default="p-rc-1.0", help=f"{LINK_HELP} (p-rc-1.0)")
    parser.add_argument("--packets", type=whole(1), help="(100; with --gui, no end)")
    parser.add_argument("--size", type=whole(0, 65535), help="bytes in a packet (one code word's)")
    parser.add_argument(
        "--ebn0", type=number, help="of the simulation, in dB (1 above the rated point)"
    )
    parser.add_argument("--sps", type=whole(2, 64), default=4, help="samples per symbol (4)")
    parser.add_argument("--rate", type=positive, default=1e6, help="samples per second (1M)")
    add_receiver(parser)
    add_radio(parser, "tx-", "rx-").add_argument(
        "--amplitude", type=positive, default=0.5, help="of full scale (0.5)"
    )


def _summary(report: dict[str, Any]) -> str:
    text = f"{report['frames_ok']} of {report['frames_sent']} packets came back"
    if report["snr_db"] is not None:
        text += (
            f"; Es/N0 {report['snr_db']:.1f} dB, carrier offset {report['frequency_offset']:.0f} "
            f"Hz, {report['bit_rate'] / 1e3:.0f} kbit/s"
        )
    return text


def run(args: Namespace) -> int:
    from gnuradio.pcpm import Link
    from gnuradio.pcpm.design.rating import rated_ebn0_db
    from gnuradio.pcpm.gui.display import require_display
    from gnuradio.pcpm.radio.loopback import Loopback, RadioChannel, SimulatedChannel

    radio, first = radio_from(args), Link.preset(args.preset, args.sps)
    if radio and args.ebn0 is not None:
        raise ValueError("--ebn0 sets the simulated channel; it does not go with --device")
    application = require_display() if args.gui else None
    sample_rate, hardware = args.rate, None
    if radio:
        source, sample_rate = radio.open("source", args.rx_gain, args.rx_antenna)
        sink, sent_rate = radio.open("sink", args.tx_gain, args.tx_antenna)
        if abs(sent_rate / sample_rate - 1) > 1e-5:
            raise ValueError(
                f"the radio sends {sent_rate:g} and receives {sample_rate:g} samples a "
                "second; choose another --rate"
            )
        hardware = RadioChannel(sink, source, args.amplitude, radio.flush_samples)

    def build(link: Link, ebn0_db: float) -> Loopback:
        size = max(link.k // 8 - 4, 1) if args.size is None else args.size
        packets = args.packets or (None if args.gui else DEFAULT_PACKETS)
        return Loopback(
            link,
            hardware or SimulatedChannel(ebn0_db, real_time=args.gui),
            sample_rate,
            packets,
            size,
            args.max_offset,
            args.threads,
        )

    ebn0_db = 0.0 if radio else rated_ebn0_db(first) + MARGIN_DB if args.ebn0 is None else args.ebn0
    if application:
        from gnuradio.pcpm.gui.windows import LoopbackWindow, run_window

        window = LoopbackWindow(build, first, sample_rate, None if radio else ebn0_db)
        run_window(application, window)
        report = window.loopback.report()
    else:
        loopback, live = build(first, ebn0_db), sys.stderr.isatty()

        def pump() -> bool:
            if live:
                print(f"\r{_summary(loopback.report())}\x1b[K", end="", file=sys.stderr)
            return loopback.pump()

        with suppress(KeyboardInterrupt):
            loopback.start().until(pump)
        if live:
            print("\r\x1b[K", end="", file=sys.stderr)
        report = loopback.report()
    print_json(report) if args.json else print(_summary(report))
    if radio and not report["frames_ok"]:
        note(
            "nothing came back; check the cable and its attenuator, the antenna ports and the gains"
        )
    return int(not args.gui and (report["frames_lost"] > 0 or not report["frames_ok"]))

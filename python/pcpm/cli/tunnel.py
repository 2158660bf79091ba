# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm tunnel"""

from __future__ import annotations

import shutil
import subprocess
import sys
import tempfile
import time
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from ipaddress import IPv4Interface, IPv6Interface, ip_interface
from itertools import count
from typing import TYPE_CHECKING, Any

from .air import add_pipes, add_rx_freq, check_pipes, open_radios
from .argument_types import number, positive, whole
from .options import (
    add_channel,
    add_live_link,
    add_max_offset,
    add_radio,
    bandwidth_of,
    live_link_from,
    max_offset_for,
    radio_from,
)
from .output import note, print_json
from .progress import UPDATE_SECONDS, now_doing

if TYPE_CHECKING:
    from gnuradio.pcpm import Link
    from gnuradio.pcpm.radio.air import Air
    from gnuradio.pcpm.radio.devices import Radio
    from gnuradio.pcpm.transfer.tunnel import Tunnel

SUMMARY = "carry IP over a two-way link, through a radio or sample pipes"
EXAMPLE = "--address 10.73.0.1/24 --device type=b200 --freq 915M --rx-freq 920M"
POLLS_STOP = True
DEMO_ADDRESS, DEMO_EBN0_DB = IPv4Interface("10.73.0.1/24"), 8.0


def _address(text: str) -> IPv4Interface | IPv6Interface:
    """Without a prefix the kernel would route nothing to the interface."""
    try:
        return ip_interface(text if "/" in text else f"{text}/{64 if ':' in text else 24}")
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is no address like 10.73.0.1/24 or fd73::1/64") from None


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--demo", action="store_true", help="start a simulated far end too, at the next address"
    )
    parser.add_argument(
        "--address",
        type=_address,
        help="this end's, such as 10.73.0.1/24 or fd73::1/64 (/24 or /64 if left out)",
    )
    parser.add_argument(
        "--network",
        type=whole(0, 2**32 - 1),
        help="a number that both ends share, and no other link (from the address's subnet)",
    )
    parser.add_argument("--interface", default="pcpm0", help="its name (pcpm0)")
    add_live_link(parser)
    parser.add_argument("--code-rate", type=positive, help="a fixed one (it follows the SNR)")
    add_max_offset(parser)
    pipes = add_pipes(parser)
    pipes.add_argument(
        "--ebn0", type=number, help="adds noise to what it sends, in dB at the link's own rate"
    )
    add_channel(pipes, "none")
    add_rx_freq(add_radio(parser, "tx-", "rx-", sends=True))


def _through_pipes(link: Link, args: Namespace) -> Air:
    import numpy as np
    from gnuradio.pcpm import apply_channel
    from gnuradio.pcpm.radio.air import through_pipes
    from gnuradio.pcpm.radio.streams import PADDING_SYMBOLS

    seeds = count()

    def impair(piece: np.ndarray) -> np.ndarray:
        if not args.channel and args.ebn0 is None:
            return piece
        return apply_channel(piece, link, args.channel or "ideal", args.ebn0, seed=next(seeds))

    def pad(burst: np.ndarray) -> np.ndarray:
        return np.pad(burst, PADDING_SYMBOLS * args.sps)

    return through_pipes(
        args.rx_samples, args.tx_samples, "cf32", args.rate, pad, args.stop, impair
    )


def _through_radio(
    radio: Radio, tunnel: Tunnel, link: Link, args: Namespace, closing: ExitStack
) -> Air:
    baud = args.baud
    width = bandwidth_of(link, baud)
    radio.require_full_duplex("the tunnel")
    if abs(args.freq - args.rx_freq) < width:
        note(
            "--freq and --rx-freq share a channel, so each end drowns what it should hear "
            f"whenever it sends; set them at least {width / 1e3:.0f} kHz apart"
        )
    receiver = replace(radio, frequency=args.rx_freq)
    return open_radios(radio, receiver, link, baud, tunnel.lead_seconds, args, closing)


def _carry(tunnel: Tunnel, air: Air, link: Link, args: Namespace) -> None:
    """Until the stop."""
    from gnuradio.pcpm.modem.bursts import BurstStream
    from gnuradio.pcpm.radio.air import alongside

    assert air.send and air.heard and air.heard.sample_rate
    rate = air.heard.sample_rate
    baud, heard, shown_at = args.baud, args.stop.cuts(air.heard), 0.0
    reach = max_offset_for(args, args.rx_freq, baud, rate / baud)
    stream = BurstStream(heard, link, rate, baud, max_offset=reach, shift=air.shift, live=air.live)
    send = partial(air.send, args.stop.cuts(tunnel.bursts()))
    with alongside(args.stop, send, partial(tunnel.read_interface, args.stop)):
        for _ in stream.steps(tunnel.add):
            if time.monotonic() > shown_at + UPDATE_SECONDS:
                shown_at = time.monotonic()
                now_doing(_summary(tunnel.report()))


def _start_far_end(args: Namespace, closing: ExitStack) -> None:
    """In a network namespace without a name, which goes with the process."""
    if not (shutil.which("unshare") and shutil.which("setpriv")):
        raise ValueError("--demo needs the programs unshare and setpriv, from util-linux")
    folder = closing.enter_context(tempfile.TemporaryDirectory())
    args.tx_samples, args.rx_samples = f"{folder}/out", f"{folder}/back"
    args.ebn0 = DEMO_EBN0_DB if args.ebn0 is None else args.ebn0
    shared = ("network", "preset", "code_rate", "sps", "rate", "max_offset", "ebn0", "channel")
    settings = {name.replace("_", "-"): getattr(args, name) for name in shared} | {
        "address": f"{args.address.ip + 1}/{args.address.network.prefixlen}",
        "tx-samples": args.rx_samples,
        "rx-samples": args.tx_samples,
    }
    options = [f"--{name}={value}" for name, value in settings.items() if value is not None]
    own = sys.executable, sys.argv[0], "tunnel", *options
    far = subprocess.Popen(
        ["unshare", "--net", "setpriv", "--pdeathsig", "TERM", *own],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    closing.callback(far.wait)
    closing.callback(far.terminate)
    note(f"the far end is simulated; try: ping {args.address.ip + 1}")


def _summary(report: dict[str, Any], of_the_run: bool = False) -> str:
    if report["peer_snr_db"] is not None and (report["connected"] or of_the_run):
        state = (
            f"{'mean ' * of_the_run}Es/N0 {report['snr_db']:.1f} dB here and "
            f"{report['peer_snr_db']:.1f} there, code rate {report['code_rate']:.2f}"
        )
    elif report["other_networks"]:
        state = "no link, but another network is heard (do both ends have one subnet?)"
    else:
        state = "no link"
    return (
        f"{state}; packets: {report['packets_offered']} in, {report['packets_dropped']} dropped, "
        f"{report['packets_delivered']} out; bursts: {report['repeated']} repeated, "
        f"{report['given_up']} given up"
    )


def _check(radio: Radio | None, args: Namespace) -> None:
    if bool(radio) + bool(args.tx_samples or args.rx_samples) + args.demo != 1:
        raise ValueError("give one of --demo, --device, or --tx-samples and --rx-samples")
    if bool(args.tx_samples) != bool(args.rx_samples):
        raise ValueError("--tx-samples and --rx-samples go together")
    check_pipes(args)
    if radio and args.rx_freq is None:
        raise ValueError(
            "--device needs --rx-freq too: the link sends and receives at once, on two frequencies"
        )


def run(args: Namespace) -> None:
    from gnuradio.pcpm.modem.bursts import for_sending
    from gnuradio.pcpm.transfer.interface import address_of, network_of, open_interface
    from gnuradio.pcpm.transfer.station import Station
    from gnuradio.pcpm.transfer.tunnel import Tunnel

    heard, radio = live_link_from(args), radio_from(args)
    _check(radio, args)
    link = for_sending(heard, args.rate / args.baud) if radio else heard
    args.address = args.address or (DEMO_ADDRESS if args.demo else None)
    if args.address and args.address.network.num_addresses == 1:
        note(f"{args.address} leaves no route to the far end; add one, or give a shorter prefix")

    with ExitStack() as closing:
        interface = closing.enter_context(open_interface(args.interface, args.address))
        if args.network is None:
            args.network = network_of(args.address or address_of(args.interface))
        station = Station(link, args.baud, args.code_rate, args.network)
        tunnel = Tunnel(interface, link, station)
        if args.demo:
            _start_far_end(args, closing)
        air = (
            _through_radio(radio, tunnel, link, args, closing)
            if radio
            else _through_pipes(link, args)
        )
        address = f" at {args.address}" if args.address else ""
        note(
            f"{args.interface} is up{address}, in network {args.network}; nothing on this link is "
            "encrypted or authenticated"
        )
        _carry(tunnel, air, heard, args)
    report = station.summary(time.monotonic())
    print_json(report) if args.json else print(_summary(report, of_the_run=True))

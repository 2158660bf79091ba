# SPDX-License-Identifier: GPL-3.0-or-later
"""Where programs reach pcpm modem: KISS over TCP, and UDP."""

from __future__ import annotations

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from ipaddress import ip_address
from typing import TYPE_CHECKING

from .argument_types import whole
from .output import note

if TYPE_CHECKING:
    from gnuradio.pcpm.transfer.packet_modem import PacketModem

LOOPBACK = "127.0.0.1"


def _host_and_port(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not (port.isdecimal() and 0 < int(port) < 65536):
        raise ArgumentTypeError(f"{text!r} is not HOST:PORT, such as 127.0.0.1:5001")
    return host.strip("[]") or LOOPBACK, int(port)


def add_ports(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("data; whoever reaches these ports can transmit")
    port = whole(0, 65535)
    group.add_argument(
        "--kiss-port", type=port, metavar="PORT", help="KISS over TCP; 0 takes a free port"
    )
    group.add_argument("--kiss-host", metavar="HOST", help=f"the address to serve on ({LOOPBACK})")
    group.add_argument("--udp-in", type=port, metavar="PORT", help="each datagram is sent")
    group.add_argument("--udp-host", metavar="HOST", help=f"the address of that port ({LOOPBACK})")
    group.add_argument(
        "--udp-out", type=_host_and_port, metavar="HOST:PORT", help="gets each received packet"
    )


def check_ports(args: Namespace) -> None:
    if args.kiss_port is None and args.udp_in is None and args.udp_out is None:
        raise ValueError("give --kiss-port, or --udp-in and --udp-out, for the data")
    for host, port, both in (
        (args.kiss_host, args.kiss_port, "--kiss-host goes with --kiss-port"),
        (args.udp_host, args.udp_in, "--udp-host goes with --udp-in"),
    ):
        if host is not None and port is None:
            raise ValueError(both)


@dataclass
class Ports:
    places: list[str] = field(default_factory=list)
    works: list[Callable[[], None]] = field(default_factory=list)  # each needs a thread
    overruns: Callable[[], int] = lambda: 0

    @property
    def description(self) -> str:
        return "; ".join(self.places)


def _open_udp(modem: PacketModem, ports: Ports, args: Namespace, closing: ExitStack) -> None:
    from gnuradio.pcpm.transfer.udp import UdpInput, UdpOutput

    if args.udp_out:
        closing.callback((output := UdpOutput(*args.udp_out)).close)
        modem.outlets.append(output.send)
    if args.udp_in is not None:
        closing.callback((source := UdpInput(args.udp_host or LOOPBACK, args.udp_in)).close)
        host, port = source.address[:2]
        if args.udp_out and output.address[1] == port:
            target = ip_address(output.address[0])
            if target == ip_address(host) or (
                target.is_loopback and ip_address(host).is_unspecified
            ):
                raise ValueError("--udp-out is --udp-in, so all that is heard would be sent again")

        def read() -> None:
            for datagram in source.datagrams(args.stop):
                modem.offer(datagram)

        ports.works.append(read)
        ports.overruns = source.overruns
        ports.places.append(f"taking UDP on {host}, port {port}")
    if args.udp_out:
        ports.places.append("giving UDP to {}:{}".format(*output.address))


def open_ports(modem: PacketModem, args: Namespace, closing: ExitStack) -> Ports:
    from gnuradio.pcpm.transfer.kiss_server import KissServer

    ports = Ports()
    if args.kiss_port is not None:
        server = KissServer(host := args.kiss_host or LOOPBACK, args.kiss_port, modem.offer_kiss)
        closing.callback(server.close)
        modem.outlets.append(server.send)
        ports.places.append(f"serving KISS on {host}, port {server.port}")
    _open_udp(modem, ports, args, closing)
    for host in {args.kiss_host, args.udp_host} - {None, "", LOOPBACK, "::1", "localhost"}:
        note(f"whoever can reach {host} can transmit; there is no password")
    return ports

# SPDX-License-Identifier: GPL-3.0-or-later
"""A Linux TUN interface. It goes when its file is closed, however the process ends."""

import errno
import fcntl
import getpass
import io
import socket
import struct
import zlib
from contextlib import suppress
from ipaddress import IPv4Interface, IPv6Interface
from pathlib import Path

Address = IPv4Interface | IPv6Interface
_TUNSETIFF, _TUN_WITHOUT_INFO = 0x400454CA, 0x1001
_SET_ADDRESS, _SET_NETMASK, _GET_FLAGS, _SET_FLAGS = 0x8916, 0x891C, 0x8913, 0x8914
_GET_ADDRESS, _GET_NETMASK = 0x8915, 0x891B
_UP_AND_RUNNING = 0x41


def _request(name: str, fields: bytes) -> bytes:
    return struct.pack("16s24s", name.encode(), fields)


def _set_address(name: str, address: Address) -> None:
    family = socket.AF_INET if address.version == 4 else socket.AF_INET6
    with socket.socket(family, socket.SOCK_DGRAM) as control:
        if address.version == 6:
            fields = address.ip.packed, address.network.prefixlen, socket.if_nametoindex(name)
            with suppress(FileExistsError):
                fcntl.ioctl(control, _SET_ADDRESS, struct.pack("16sIi", *fields))
            return
        for call, value in (_SET_ADDRESS, address.ip), (_SET_NETMASK, address.netmask):
            fcntl.ioctl(control, call, _request(name, struct.pack("H2x4s", family, value.packed)))


def _bring_up(name: str) -> None:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as control:
        (flags,) = struct.unpack_from("16xH", fcntl.ioctl(control, _GET_FLAGS, _request(name, b"")))
        fcntl.ioctl(control, _SET_FLAGS, _request(name, struct.pack("H", flags | _UP_AND_RUNNING)))


def address_of(name: str) -> Address | None:
    """An interface's IPv4 address, or else its IPv6 address of global scope."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as control, suppress(OSError):
        ip, mask = (
            socket.inet_ntoa(fcntl.ioctl(control, call, _request(name, b""))[20:24])
            for call in (_GET_ADDRESS, _GET_NETMASK)
        )
        return IPv4Interface(f"{ip}/{mask}")
    with suppress(FileNotFoundError):  # the kernel has no IPv6
        for line in Path("/proc/net/if_inet6").read_text().splitlines():
            ip, _, prefix, scope, _, owner = line.split()
            if (owner, scope) == (name, "00"):
                return IPv6Interface((int(ip, 16), int(prefix, 16)))
    return None


def network_of(address: Address | None) -> int:
    """The CRC-32 of the subnet. It is 0 without one that both ends could share."""
    if address is None or address.network.num_addresses == 1:
        return 0
    return zlib.crc32(address.network.network_address.packed + bytes([address.network.prefixlen]))


def read_packet(interface: io.FileIO, most_bytes: int) -> bytes:
    try:
        return interface.read(most_bytes)
    except OSError as fault:
        if fault.errno in (errno.EBADFD, errno.EFAULT):  # the second while it is going
            raise RuntimeError("the network interface was deleted, so the tunnel ends") from None
        raise


def open_interface(name: str, address: Address | None) -> io.FileIO:
    """Each read and each write is one IP packet. One that root has made for this user serves
    too.
    """
    if not 0 < len(name.encode()) < 16:
        raise ValueError(f"the interface's name is {name!r}; it must have 1 to 15 characters")
    prepared = name in dict(socket.if_nameindex()).values()
    try:
        file = io.FileIO("/dev/net/tun", "r+")
        fcntl.ioctl(file, _TUNSETIFF, _request(name, struct.pack("H", _TUN_WITHOUT_INFO)))
        if address:
            _set_address(name, address)
        if address or not prepared:
            _bring_up(name)
    except PermissionError as fault:
        if (
            fault.errno == errno.EACCES
            and address
            and address.version == 6
            and fault.filename is None
        ):
            raise ValueError(
                f"IPv6 is switched off for {name}; see the sysctl disable_ipv6"
            ) from None
        raise ValueError(
            f"making the interface {name} needs root. Use sudo, or run this once and leave "
            f"--address out: "
            f"sudo ip tuntap add dev {name} mode tun user {getpass.getuser()} && "
            f"sudo ip address add {address or '10.73.0.1/24'} dev {name} && sudo ip link set "
            f"{name} up"
        ) from None
    except FileNotFoundError:
        raise ValueError("there is no /dev/net/tun; run: sudo modprobe tun") from None
    except OSError as fault:
        taken = fault.errno in (errno.EBUSY, errno.EINVAL) and prepared
        raise ValueError(
            f"cannot use the interface {name}: "
            f"{'it is taken; choose another --interface' if taken else fault.strerror}"
        ) from None
    return file

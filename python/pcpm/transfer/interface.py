# SPDX-License-Identifier: GPL-3.0-or-later
"""A Linux TUN interface. It goes when its file is closed, however the process ends."""

import errno
import fcntl
import getpass
import io
import socket
import struct
from ipaddress import IPv4Interface

_TUNSETIFF, _TUN_WITHOUT_INFO = 0x400454CA, 0x1001
_SET_ADDRESS, _SET_NETMASK, _SET_FLAGS, _UP_AND_RUNNING = 0x8916, 0x891C, 0x8914, 0x41


def _request(name: str, fields: bytes) -> bytes:
    return struct.pack("16s24s", name.encode(), fields)


def _configure(name: str, address: IPv4Interface | None) -> None:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as control:
        for call, value in (
            ((_SET_ADDRESS, address.ip), (_SET_NETMASK, address.netmask)) if address else ()
        ):
            fcntl.ioctl(
                control, call, _request(name, struct.pack("H2x4s", socket.AF_INET, value.packed))
            )
        fcntl.ioctl(control, _SET_FLAGS, _request(name, struct.pack("H", _UP_AND_RUNNING)))


def open_interface(name: str, address: IPv4Interface | None) -> io.FileIO:
    """Each read and each write is one IP packet. One that root has made for this user serves
    too.
    """
    if not 0 < len(name.encode()) < 16:
        raise ValueError(f"the interface's name is {name!r}; it must have 1 to 15 characters")
    prepared = name in dict(socket.if_nameindex()).values()
    try:
        file = io.FileIO("/dev/net/tun", "r+")
        fcntl.ioctl(file, _TUNSETIFF, _request(name, struct.pack("H", _TUN_WITHOUT_INFO)))
        if address or not prepared:
            _configure(name, address)
    except PermissionError:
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

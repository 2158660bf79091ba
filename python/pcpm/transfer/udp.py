# SPDX-License-Identifier: GPL-3.0-or-later
"""One UDP datagram for each packet."""

import select
import socket
import struct
from collections.abc import Iterator

from ..radio.pipes import IDLE_SECONDS

#: Asked of the kernel, which may give less: a video's key frame comes all at once.
_BUFFER_BYTES = 1 << 22
#: Linux's SO_MEMINFO, whose ninth number counts the datagrams that found the buffer full
_MEMINFO, _MEMINFO_FIELDS = 55, struct.Struct("9I")


def _socket_for(host: str, port: int) -> tuple[socket.socket, tuple]:
    """IPv4 where a name has both, as most programs that listen on localhost expect."""
    try:
        family, kind, _, _, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM))
    except (socket.gaierror, UnicodeError) as fault:
        raise ValueError(f"cannot find the host {host}: {fault}") from None
    return socket.socket(family, kind), address


class UdpInput:
    """It listens from when it is made. Port 0 takes a free one."""

    def __init__(self, host: str, port: int) -> None:
        self._socket, address = _socket_for(host, port)
        try:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
            self._socket.bind(address)
        except OSError as fault:
            self.close()
            raise OSError(f"cannot take UDP on {host}, port {port}: {fault.strerror}") from None
        self.address: tuple = self._socket.getsockname()

    def datagrams(self, stop: object) -> Iterator[bytes]:
        while not stop:
            if select.select([self._socket], [], [], IDLE_SECONDS)[0]:
                yield self._socket.recv(1 << 16)

    def overruns(self) -> int:
        """Datagrams that the kernel has dropped."""
        fields = self._socket.getsockopt(socket.SOL_SOCKET, _MEMINFO, _MEMINFO_FIELDS.size)
        return int(_MEMINFO_FIELDS.unpack(fields)[-1])

    def close(self) -> None:
        self._socket.close()


class UdpOutput:
    def __init__(self, host: str, port: int) -> None:
        self._socket, self.address = _socket_for(host, port)
        self._socket.setblocking(False)

    def send(self, data: bytes) -> None:
        """Raises OSError if it cannot leave at once. That nobody listens is no error."""
        self._socket.sendto(data, self.address)

    def close(self) -> None:
        self._socket.close()

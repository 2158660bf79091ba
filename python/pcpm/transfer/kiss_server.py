# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames to and from any number of KISS clients over TCP. No client can hold the receiver up."""

import asyncio
import logging
import threading
from collections.abc import Callable
from contextlib import suppress

from ..modem.hdlc import kiss
from .kiss import KissDeframer

#: Held for one client. That is minutes of packet radio, so a client with more has stopped reading.
MOST_HELD_BYTES = 1 << 20
MOST_CLIENTS = 64
_CLOSING_SECONDS = 1.0
#: For the ends of clients that came just before to be read.
_SETTLING_SECONDS = 0.05
_RETRY_SECONDS = 0.01
_LOG = logging.getLogger("pcpm")


class KissServer:
    """It listens from when it is made, in a thread of its own. Port 0 takes a free one.

    `take` gets what a KissDeframer makes of the clients' bytes. While it returns False, the frame
    is offered again and that client is not read, so TCP holds it up.
    """

    def __init__(
        self, host: str, port: int, take: Callable[[bytes | None], bool] = lambda _: True
    ) -> None:
        self._take, self._closing = take, False
        self._clients: dict[asyncio.StreamWriter, asyncio.StreamReader] = {}
        self._loop = asyncio.new_event_loop()
        try:
            self._server = self._loop.run_until_complete(
                asyncio.start_server(self._serve, host, port)
            )
        except OSError as fault:
            self._loop.close()
            raise OSError(f"cannot serve KISS on {host}, port {port}: {fault.strerror}") from None
        self.port: int = self._server.sockets[0].getsockname()[1]
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def _make_room(self) -> bool:
        """Drops the latest client to have shut its direction. On a quiet channel it has most likely
        gone; an earlier one may have lived through frames that would have shown that.
        """
        for writer, reader in reversed(self._clients.items()):
            if reader.at_eof():
                del self._clients[writer]
                writer.close()
                return True
        return False

    async def _read(self, reader: asyncio.StreamReader) -> None:
        deframer = KissDeframer()
        while data := await reader.read(4096):
            for frame in deframer.push(data):
                while not self._closing and not self._take(frame):
                    await asyncio.sleep(_RETRY_SECONDS)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._clients) >= MOST_CLIENTS:
            await asyncio.sleep(_SETTLING_SECONDS)
        if len(self._clients) >= MOST_CLIENTS and not self._make_room():
            _LOG.warning("a KISS client was turned away, since %d are connected", MOST_CLIENTS)
            writer.close()
            return
        self._clients[writer] = reader
        with suppress(OSError):
            await self._read(reader)
            # It may only have shut its own direction; if it has gone, the next frames show that.
            await writer.wait_closed()
        self._clients.pop(writer, None)

    async def _send(self, framed: bytes) -> None:
        for writer in list(self._clients):
            if writer.transport.get_write_buffer_size() > MOST_HELD_BYTES:
                _LOG.warning("a KISS client has stopped reading, and was disconnected")
                writer.transport.abort()
            if writer.is_closing():
                del self._clients[writer]
            else:
                writer.write(framed)

    def send(self, data: bytes) -> None:
        asyncio.run_coroutine_threadsafe(self._send(kiss(data)), self._loop).result()

    async def _close(self) -> None:
        self._closing = True
        self._server.close()
        for writer in self._clients:
            writer.close()
        if serving := asyncio.all_tasks() - {asyncio.current_task()}:
            await asyncio.wait(serving, timeout=_CLOSING_SECONDS)
            for writer in list(self._clients):
                if writer.transport.get_write_buffer_size():
                    _LOG.warning("a KISS client did not take its last frames")
                writer.transport.abort()
            await asyncio.wait(serving, timeout=_CLOSING_SECONDS)

    def close(self) -> None:
        """Clients get a moment to take what is held for them."""
        asyncio.run_coroutine_threadsafe(self._close(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

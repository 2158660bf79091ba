# SPDX-License-Identifier: GPL-3.0-or-later
"""What a KISS client sends: data to transmit, and the parameters of channel access."""

import re
from collections.abc import Iterator

from .access import MOST_PACKET_BYTES, Timing

DATA, TXDELAY, PERSISTENCE, SLOT_TIME, TX_TAIL, FULL_DUPLEX, HARDWARE, RETURN = *range(7), 0xFF
_UNIT_SECONDS = 0.01
_MOST_FRAMED = 2 * (MOST_PACKET_BYTES + 1)  # with every byte escaped
_BAD_ESCAPE = re.compile(rb"\xdb(?![\xdc\xdd])")


class KissDeframer:
    """One client's bytes, however they are cut. What precedes the first FEND is no frame."""

    def __init__(self) -> None:
        self._held: bytearray | None = None

    def push(self, data: bytes) -> Iterator[bytes | None]:
        """Each frame with its first byte, the command; None for a malformed one.

        Data beyond any packet's length are cut short, but stay too long.
        """
        for i, part in enumerate(data.split(b"\xc0")):
            if i > 0:
                if framed := self._held:
                    cut = len(framed) > _MOST_FRAMED
                    sound = framed[0] == DATA if cut else not _BAD_ESCAPE.search(framed)
                    plain = framed.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb")
                    yield bytes(plain) if sound else None
                self._held = bytearray()
            if self._held is not None and len(self._held) <= _MOST_FRAMED:
                self._held += part


def apply_command(frame: bytes, timing: Timing) -> bool:
    """False if it is none that a TNC with one port knows."""
    command, value = frame[0], frame[1] if len(frame) > 1 else None
    if command in (TX_TAIL, HARDWARE, RETURN):  # the end of a burst is known, and needs no tail
        return True
    if value is None:
        return False
    if command == TXDELAY:
        timing.txdelay = value * _UNIT_SECONDS
    elif command == PERSISTENCE:
        timing.persistence = value
    elif command == SLOT_TIME:
        timing.slot = value * _UNIT_SECONDS
    elif command == FULL_DUPLEX:
        timing.full_duplex = bool(value)
    return TXDELAY <= command <= FULL_DUPLEX

# SPDX-License-Identifier: GPL-3.0-or-later
"""An AX.25 frame as packet radio's monitors show it: SOURCE>DEST,PATH:text."""

import re

_ADDRESS_BYTES, _MOST_ADDRESSES = 7, 10
_LAST, _REPEATED = 0x01, 0x80  # bits of an address's last byte
_UNNUMBERED_INFORMATION, _POLL = 0x03, 0x10


def _escaped(data: bytes) -> str:
    """Nothing that a terminal would act on is left."""
    return "".join(chr(byte) if 0x20 <= byte < 0x7F else f"<0x{byte:02x}>" for byte in data)


def _call_sign(address: bytes) -> str:
    station = address[-1] >> 1 & 15
    return _escaped(bytes(byte >> 1 for byte in address[:-1]).rstrip()) + f"-{station}" * (
        station > 0
    )


def monitor_line(frame: bytes) -> str:
    """A frame that is not AX.25 comes as hex digits."""
    end = next((i + 1 for i, byte in enumerate(frame) if byte & _LAST), 0)
    count, rest = divmod(end, _ADDRESS_BYTES)
    if rest or not 2 <= count <= _MOST_ADDRESSES or end == len(frame):
        return frame.hex()
    destination, source, *path = re.findall(b".{7}", frame[:end], re.DOTALL)
    # A star marks the digipeater from which it was heard.
    heard = max((i for i, each in enumerate(path) if each[-1] & _REPEATED), default=None)
    route = "".join(f",{_call_sign(each)}" + "*" * (i == heard) for i, each in enumerate(path))
    control = frame[end]
    has_text = not control & 1 or control & ~_POLL == _UNNUMBERED_INFORMATION
    text = frame[end + 2 :] if has_text else frame[end:]  # after the control and protocol bytes
    return f"{_call_sign(source)}>{_call_sign(destination)}{route}:{_escaped(text)}"

# SPDX-License-Identifier: GPL-3.0-or-later
"""An AX.25 frame as packet radio's monitors show it: SOURCE>DEST,PATH:text."""

import re

_ADDRESS_BYTES, _MOST_ADDRESSES = 7, 10
_LAST, _REPEATED = 0x01, 0x80  # bits of an address's last byte
_UI, _POLL = 0x03, 0x10  # of the control byte: unnumbered information, and the poll or final bit
_NO_LAYER_3 = b"\xf0"  # the protocol byte of plain text
_SUPERVISORY = ("RR", "RNR", "REJ", "SREJ")
_UNNUMBERED = {_UI: "UI", 0x0F: "DM", 0x2F: "SABM", 0x43: "DISC", 0x63: "UA", 0x6F: "SABME"}
_UNNUMBERED |= {0x87: "FRMR", 0xAF: "XID", 0xE3: "TEST"}


def _escaped(data: bytes) -> str:
    """Nothing that a terminal would act on is left."""
    return re.sub(rb"[^ -~]|<(?=0x)", lambda found: b"<0x%02x>" % found[0][0], data).decode()


def _kind_and_text(rest: bytes) -> str:
    """Of what follows the addresses. Only a UI frame of plain text goes without its kind."""
    control, text = rest[0], rest[1:]
    if not control & 1:
        words = ["I", f"S{control >> 1 & 7}", f"R{control >> 5}"]
    elif not control & 2:
        words = [_SUPERVISORY[control >> 2 & 3], f"R{control >> 5}"]
    else:
        words = [_UNNUMBERED.get(control & ~_POLL, f"U 0x{control:02x}")]
    words += ["P/F"] * bool(control & _POLL)
    if words[0] in ("I", "UI"):
        protocol, text = text[:1], text[1:]
        words += [f"pid={protocol.hex()}"] * (protocol != _NO_LAYER_3)
    return f" <{' '.join(words)}>" * (words != ["UI"]) + f":{_escaped(text)}"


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
    return f"{_call_sign(source)}>{_call_sign(destination)}{route}{_kind_and_text(frame[end:])}"

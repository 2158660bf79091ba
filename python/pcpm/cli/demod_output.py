# SPDX-License-Identifier: GPL-3.0-or-later
"""How pcpm demod writes its frames."""

from __future__ import annotations

import json
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from .._files import appending, is_stdout, is_stream, write_atomically
from .argument_types import whole
from .options import add_json
from .output import note, print_json

if TYPE_CHECKING:
    import numpy as np
    from gnuradio.pcpm import Frame
    from gnuradio.pcpm.transfer.kiss_server import KissServer


def add_output(parser: ArgumentParser) -> None:
    group: Any = parser.add_argument_group("output")
    form = group.add_mutually_exclusive_group()
    add_json(form)
    form.add_argument(
        "--json-lines", action="store_true", help="a line of JSON for each frame, as it arrives"
    )
    form.add_argument(
        "--monitor", action="store_true", help="AX.25 frames as SOURCE>DEST,PATH:text"
    )
    group.add_argument(
        "--hex", action="store_true", help="bits as hex digits; in JSON, under the key hex"
    )
    group.add_argument(
        "--lsb-first",
        action="store_true",
        help="bytes are sent least bit first: applies to --sync in hex, and to --hex",
    )
    group.add_argument("--llrs", action="store_true", help="add the LLRs to the JSON")
    group.add_argument(
        "--kiss", metavar="FILE", help="write checked frames as KISS; '-' is standard output"
    )
    group.add_argument(
        "--kiss-port",
        type=whole(0, 65535),
        metavar="N",
        help="serve them as KISS over TCP; 0 takes a free port",
    )
    group.add_argument(
        "--kiss-host",
        metavar="ADDRESS",
        help="to listen on; 0.0.0.0 lets other machines in (127.0.0.1)",
    )


def kiss_server(args: Namespace, closing: ExitStack) -> KissServer | None:
    if args.kiss_port is None:
        return None
    from gnuradio.pcpm.transfer.kiss_server import KissServer

    host = args.kiss_host or "127.0.0.1"
    server = KissServer(host, args.kiss_port)
    closing.callback(server.close)
    note(f"serving KISS on {host}, port {server.port}")
    return server


@contextmanager
def kiss_file(args: Namespace, live: bool) -> Iterator[Callable[[bytes], None]]:
    """Frames are added to the file. Only those of a whole recording take the place of its own."""
    from gnuradio.pcpm.modem.hdlc import kiss

    held, whole = bytearray(), False
    at_once = live or is_stream(args.kiss)  # a recording can be read again after a kill
    with appending(args.kiss) as out:

        def write(data: bytes) -> None:
            (out.write if at_once else held.extend)(kiss(data))
            out.flush()

        try:
            yield write
            whole = not args.stop
        finally:
            write_atomically(args.kiss, bytes(held)) if held and whole else out.write(held)


class FrameWriter:
    """As a context, it prints the list that --json asks for on the way out, whatever happened."""

    def __init__(
        self, args: Namespace, unit: str, outlets: Sequence[Callable[[bytes], None]]
    ) -> None:
        """`outlets` each get the bytes of every checked frame."""
        self._args, self._unit, self._outlets = args, unit, outlets
        self._rows: list[dict[str, Any]] = []
        self._text = sys.stderr if is_stdout(args.kiss) else sys.stdout
        self.good = 0

    def __enter__(self) -> FrameWriter:
        return self

    def __exit__(self, *_: object) -> None:
        if self._args.json:
            print_json(self._rows, self._text)

    def _hex(self, bits: np.ndarray) -> str:
        import numpy as np

        return (
            np.packbits(bits, bitorder="little" if self._args.lsb_first else "big").tobytes().hex()
        )

    def _row(self, frame: Frame) -> dict[str, Any]:
        args, bits = self._args, frame.bits
        digits = (bits + ord("0")).tobytes().decode()
        row = {
            "sample": round(frame.sample),
            "frequency_offset": frame.frequency_offset,
            "h": frame.h and round(frame.h, 4),
            "snr_db": frame.snr_db,
            "sync_errors": frame.sync_errors,
            "truncated": frame.truncated,
            "bits": digits[args.before :],
        }
        if args.before:
            row["before"] = digits[: args.before]
        if args.hex:
            row["hex"] = self._hex(bits[args.before :])
        if args.hex and args.before:
            row["before_hex"] = self._hex(bits[: args.before])
        if frame.data is not None:
            row["bytes"] = frame.data.hex()
        if args.llrs:
            row["llrs"] = frame.llrs.astype(float).round(2).tolist()
        return row

    def _lines(self, row: dict[str, Any]) -> str:
        carrier = f", offset {row['frequency_offset']:.4g} {self._unit}" if row["h"] else ""
        index = f", h {row['h']:.3f}" if row["h"] else ""
        keys = (
            ("bytes",)
            if self._args.framing
            else ("before_hex", "hex")
            if self._args.hex
            else ("before", "bits")
        )
        content = " ".join(row[key] for key in keys if row.get(key))
        return (
            f"sample {row['sample']}{carrier}, Es/N0 {row['snr_db']:.1f} "
            f"dB{index}{', truncated' * row['truncated']}\n"
            + (content or "it did not decode" * bool(self._args.framing))
        )

    def write(self, frame: Frame) -> None:
        self.good += frame.data is not None or not self._args.framing
        if frame.data is not None:
            for outlet in self._outlets:
                outlet(frame.data)
        row = self._row(frame)
        if self._args.json:
            self._rows.append(row)
        elif self._args.monitor and frame.data is not None:
            from gnuradio.pcpm.modem.ax25 import monitor_line

            print(monitor_line(frame.data), file=self._text, flush=True)
        else:
            print(
                json.dumps(row) if self._args.json_lines else self._lines(row),
                file=self._text,
                flush=True,
            )

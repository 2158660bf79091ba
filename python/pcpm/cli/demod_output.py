# SPDX-License-Identifier: GPL-3.0-or-later
"""How pcpm demod writes its frames."""

from __future__ import annotations

import json
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from .._files import appending, is_stdout, is_stream, write_atomically
from .argument_types import whole
from .options import add_json
from .output import note, print_json

if TYPE_CHECKING:
    import numpy as np
    from gnuradio.pcpm import Frame
    from gnuradio.pcpm.modem.source import Source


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
        "--soft",
        metavar="FILE",
        help="a float32 for each bit, without a break, for another decoder; '-' is standard output",
    )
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
    """Of frames or beacons. The list that --json asks for is printed at `closing`, always."""

    def __init__(self, args: Namespace, closing: ExitStack) -> None:
        self._args, self._closing = args, closing
        self._outlets: list[Callable[[bytes], None]] = []  # for the bytes of each checked frame
        self._rows: list[dict[str, Any]] = []
        self._text = sys.stderr if is_stdout(args.kiss) else sys.stdout
        self.good = 0
        if args.kiss_port is not None:  # now, since opening a pipe waits for its first samples
            from gnuradio.pcpm.transfer.kiss_server import KissServer

            server = KissServer(host := args.kiss_host or "127.0.0.1", args.kiss_port)
            closing.callback(server.close)
            self._outlets.append(server.send)
            note(f"serving KISS on {host}, port {server.port}")

    def start(self, source: Source) -> None:
        self._rate = source.sample_rate
        if self._args.kiss:
            self._outlets.append(
                self._closing.enter_context(kiss_file(self._args, not source.read))
            )
        if self._args.json:
            self._closing.callback(print_json, self._rows, self._text)

    def _hex(self, bits: np.ndarray) -> str:
        import numpy as np

        return (
            np.packbits(bits, bitorder="little" if self._args.lsb_first else "big").tobytes().hex()
        )

    def _bits(self, frame: Frame) -> dict[str, Any]:
        args, bits = self._args, frame.bits
        digits = (bits + ord("0")).tobytes().decode()
        row: dict[str, Any] = {"sync_errors": frame.sync_errors, "truncated": frame.truncated}
        row["bits"] = digits[args.before :]
        if args.before:
            row["before"] = digits[: args.before]
        if args.hex:
            row["hex"] = self._hex(bits[args.before :])
        if args.hex and args.before:
            row["before_hex"] = self._hex(bits[: args.before])
        if args.llrs:
            row["llrs"] = frame.llrs.astype(float).round(2).tolist()
        return row

    def _row(self, frame: Any) -> dict[str, Any]:
        sample = max(frame.sample, 0) if self._args.beacon else frame.sample
        time = {"time": self._rate and sample / self._rate}
        return {
            "sample": round(sample),
            "frequency_offset": frame.frequency_offset,
            "h": frame.h and round(frame.h, 4),
            "snr_db": frame.snr_db,
            **(time if self._args.beacon else self._bits(frame)),
            **({} if frame.data is None else {"bytes": frame.data.hex()}),
        }

    def _lines(self, row: dict[str, Any]) -> str:
        args, unit = self._args, "Hz" if self._rate else "cycles a sample"
        when = f"sample {row['sample']}" if row.get("time") is None else f"{row['time']:.4f} s"
        digits = 5 if args.beacon else 4
        carrier = f", offset {row['frequency_offset']:.{digits}g} {unit}" if row["h"] else ""
        index = f", h {row['h']:.3f}" if row["h"] else ""
        keys = ("before_hex", "hex") if args.hex else ("before", "bits")
        content = " ".join(row[key] for key in keys if row.get(key))
        content = row.get("bytes", "it did not decode") if args.framing or args.beacon else content
        cut = ", truncated" * row.get("truncated", False)
        return f"{when}{carrier}, Es/N0 {row['snr_db']:.1f} dB{index}{cut}\n{content}"

    def write(self, frame: Any) -> None:
        from gnuradio.pcpm.modem.ax25 import monitor_line

        self.good += frame.data is not None or not self._args.framing
        for outlet in self._outlets if frame.data is not None else ():
            outlet(frame.data)
        if self._args.json:
            self._rows.append(self._row(frame))
        elif self._args.monitor:
            print(monitor_line(frame.data), file=self._text, flush=True)
        else:
            shown = json.dumps if self._args.json_lines else self._lines
            print(shown(self._row(frame)), file=self._text, flush=True)

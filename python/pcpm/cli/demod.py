# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm demod"""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from fractions import Fraction
from math import ceil
from typing import TYPE_CHECKING, Any

from .argument_types import number, positive, whole
from .options import add_json, add_offset, add_rate, open_input, sps_from
from .output import note, print_json

if TYPE_CHECKING:
    from gnuradio import pcpm

SUMMARY = "find and demodulate other people's MSK, GMSK, GFSK or CPFSK bursts"
EXAMPLE = "pass.wav --waveform gmsk --bt 0.5 --baud 9600 --sync 5072F64B2D90B1F5 --bits 1344"
POLLS_STOP = True
#: The receiver follows an index that is off by 2%; a simple fraction keeps the trellis small.
INDEX_TOLERANCE = 0.005


def add_arguments(parser: ArgumentParser) -> None:
    add_json(parser)
    parser.add_argument("recording", help="'-' is standard input")
    parser.add_argument(
        "--waveform", type=str.lower, choices=("msk", "gmsk", "gfsk", "cpfsk"), required=True
    )
    parser.add_argument("--bt", type=positive, help="of gmsk and gfsk (0.5)")
    parser.add_argument(
        "--h",
        type=positive,
        help="modulation index of gfsk and cpfsk: twice the deviation over the baud (0.5)",
    )
    parser.add_argument(
        "--m", type=whole(1, 4), default=1, help="bits per symbol, with Gray labels (1)"
    )
    parser.add_argument(
        "--sync", required=True, help="24 bits or more: hex digits, or 0b and binary digits"
    )
    parser.add_argument(
        "--bits", type=whole(0), required=True, help="to return after the sync word"
    )
    parser.add_argument(
        "--before", type=whole(0), default=0, help="bits to return from before it (0)"
    )
    parser.add_argument(
        "--precoding",
        action="store_true",
        help="each symbol is a bit XOR the one before, as in GSM",
    )
    parser.add_argument(
        "--inverted",
        action="store_true",
        help="the spectrum is mirrored: a 1 is the lower frequency",
    )
    parser.add_argument(
        "--max-offset",
        type=number,
        default=0.12,
        help="carrier offset to search, in symbol rates (0.12)",
    )
    parser.add_argument("--llrs", action="store_true", help="add the LLRs to the JSON")
    add_rate(parser)
    add_offset(parser)


def _index(h: float, multiple: int) -> Fraction:
    for p in range(multiple, 257, multiple):
        near = Fraction(max(1, round(h * p)), p)
        if near.denominator == p and abs(near / h - 1) <= INDEX_TOLERANCE:
            return near
    raise ValueError(
        f"--h is {h:g}, which is near no fraction Q/P with P a multiple of {multiple} up to 256"
    )


def _waveform(args: Namespace, sps: int) -> pcpm.Cpm:
    from gnuradio import pcpm

    gaussian = args.waveform in ("gmsk", "gfsk")
    if args.bt is not None and not gaussian:
        raise ValueError(f"--bt goes with gmsk and gfsk, not {args.waveform}")
    if args.waveform in ("msk", "gmsk") and (args.h not in (None, 0.5) or args.m != 1):
        raise ValueError(
            f"{args.waveform} has h = 0.5 and m = 1; use {'gfsk' if gaussian else 'cpfsk'} "
            "for others"
        )
    h = _index(args.h or 0.5, 2**args.m if args.precoding else 1)
    mapping = "optimized" if args.precoding else "gray"
    if not gaussian:
        return pcpm.Cpm(args.m, h, 1, "rec", mapping, sps)
    bt = args.bt or 0.5
    return pcpm.Cpm(
        args.m, h, max(2, min(ceil(1.15 / bt), 8 // args.m)), "gaussian", mapping, sps, bt=bt
    )


def _row(frame: pcpm.Frame, args: Namespace) -> dict[str, Any]:
    bits = "".join(map(str, frame.bits))
    row = {
        "sample": round(frame.sample),
        "frequency_offset": frame.frequency_offset,
        "snr_db": frame.snr_db,
        "sync_errors": frame.sync_errors,
        "truncated": frame.truncated,
        "bits": bits[args.before :],
    }
    if args.before:
        row["before"] = bits[: args.before]
    if args.llrs:
        row["llrs"] = frame.llrs.astype(float).round(2).tolist()
    return row


def _print(row: dict[str, Any], unit: str) -> None:
    print(
        f"sample {row['sample']}, offset {row['frequency_offset']:.4g} {unit}, "
        f"Es/N0 {row['snr_db']:.1f} dB{', truncated' * row['truncated']}"
    )
    print(*filter(None, (row.get("before"), row["bits"])), flush=True)


def run(args: Namespace) -> int:
    from gnuradio import pcpm
    from gnuradio.pcpm.modem.rates import Rates

    recording = open_input(args)
    rate = recording.sample_rate
    if args.baud and args.sps and (rate is None or recording.inferred) and not args.rate:
        rate, args.baud = args.baud * args.sps, None
    sps = sps_from(args, rate, None)
    frames = pcpm.receive_frames(
        replace(recording, pieces=args.stop.cuts(recording)),
        _waveform(args, Rates(sps).modem_sps),
        args.sync,
        args.bits,
        rate or 1,
        (rate or 1) / sps,
        before=args.before,
        inverted=args.inverted,
        offset=args.offset or 0.0,
        max_offset=args.max_offset,
    )
    rows, found = [], False
    try:
        for frame in frames:
            found = True
            if args.json:
                rows.append(_row(frame, args))
            else:
                _print(_row(frame, args), "Hz" if rate else "cycles a sample")
    finally:
        if args.json:
            print_json(rows)
    if not found:
        note(
            "the sync word was not found; check its bit order, --baud, --h, --inverted, "
            "--precoding and --max-offset"
        )
    return 0 if found else 1

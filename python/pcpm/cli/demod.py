# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm demod"""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from fractions import Fraction
from math import ceil
from typing import TYPE_CHECKING, Any

from .argument_types import number, positive, whole
from .options import (
    add_json,
    add_rate,
    rates_from,
)
from .output import note, print_json

if TYPE_CHECKING:
    from gnuradio import pcpm

SUMMARY = "find and demodulate other people's MSK, GMSK, GFSK or CPFSK bursts"
EXAMPLE = "pass.wav --waveform gmsk --bt 0.5 --baud 9600 --sync 5072F64B2D90B1F5 --bits 1344"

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


def run(args: Namespace) -> int:
    import numpy as np
    import pmt
    from gnuradio import gr, pcpm
    from gnuradio.pcpm.radio.plumbing import MessageSink, PieceSource, Run
    from gnuradio.pcpm.recordings.reading import open_recording

    recording = open_recording(args.recording, args.format)
    sample_rate = args.rate or recording.sample_rate
    if sample_rate is None and args.baud and args.sps:
        sample_rate, args.baud = args.baud * args.sps, None
    rates = rates_from(args, sample_rate, None)
    # Without a rate, offsets come out in cycles per sample.
    receiver = pcpm.sync_word_rx(
        _waveform(args, rates.modem_sps),
        args.sync,
        args.bits,
        args.before,
        args.inverted,
        (sample_rate or 1) * rates.modem_sps / rates.sps,
        args.max_offset,
    )
    frames: list[dict[str, Any]] = []

    def collect(pdu: Any) -> None:
        meta, llr = pmt.to_python(pmt.car(pdu)), np.array(pmt.f32vector_elements(pmt.cdr(pdu)))
        bits = "".join(np.where(llr > 0, "1", "0"))
        frame = {
            "sample": round(rates.outside_sample(meta["sample"])),
            "frequency_offset": meta["frequency_offset"],
            "snr_db": meta["snr_db"],
            "sync_errors": meta["sync_errors"],
            "truncated": meta["truncated"],
            "bits": bits[args.before :],
        }
        if args.before:
            frame["before"] = bits[: args.before]
        if args.llrs:
            frame["llrs"] = np.round(llr, 2).tolist()
        frames.append(frame)
        if not args.json:
            before = f"{bits[: args.before]} " if args.before else ""
            print(
                f"sample {frame['sample']}, offset {frame['frequency_offset']:.4g} "
                f"{'Hz' if sample_rate else 'cycles a sample'}, "
                f"Es/N0 {frame['snr_db']:.1f} "
                f"dB{', truncated' * frame['truncated']}\n{before}{frame['bits']}",
                flush=True,
            )

    flowgraph, source, sink = (
        gr.top_block("pcpm demod"),
        PieceSource(recording.pieces, rates.flush_samples),
        MessageSink(collect),
    )
    flowgraph.connect(source, *rates.receive_blocks(), receiver)
    flowgraph.msg_connect(receiver, "llrs", sink, "in")
    Run(flowgraph).until()
    source.raise_fault()
    if args.json:
        print_json(frames)
    if not frames:
        note(
            "the sync word was not found; check its bit order, --baud, --h, --inverted, "
            "--precoding and --max-offset"
            if source.samples
            else "the recording is empty"
        )
    return 0 if frames else 1

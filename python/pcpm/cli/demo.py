# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm demo"""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

from .._text import printable, scheme_name
from .argument_types import number
from .options import LINK_HELP
from .output import note, print_json

if TYPE_CHECKING:
    from gnuradio import pcpm

SUMMARY = "send a file through a flowgraph with noise, and get it back"
EXAMPLE = "photo.jpg --preset p-rec-1.5"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", help="(the module's own binary)")
    parser.add_argument("--preset", default="p-rc-1.0", help=f"{LINK_HELP} (p-rc-1.0)")
    parser.add_argument("--ebn0", type=number, help="in dB (about 1.5 above the capacity limit)")
    parser.add_argument("-o", "--output", help="keep the received file")


def _print(link: pcpm.Link, r: dict[str, Any]) -> None:
    from gnuradio.pcpm import _core
    from gnuradio.pcpm.design.information import binding_kind

    name = printable(r["file"])
    print(f"File                {name}, {r['bytes']:,} bytes in {r['frames']:,} frames")
    print(
        f"Link                {printable(link.name)}: {scheme_name(link.cpm)}, "
        f"{link.cpm.mapping} mapping, code rate {link.code.rate:.3f}, "
        f"{r['efficiency']:.2f} bit/s/Hz"
    )
    print(f"Eb/N0               {r['ebn0_db']:.2f} dB")
    print(
        f"Gap to capacity     {r['gap_db']:.2f} dB ({binding_kind(link)} limit "
        f"{r['limit_db']:.2f} dB)"
    )
    if r["raw_ber"] is not None:
        print(f"Raw error rate      {r['raw_ber']:.2e}")
        print(f"Mutual information  {r['mutual_information']:.3f} bit per coded bit")
    print(
        f"Decoded error rate  {r['decoded_ber']:.2e}, after {r['mean_iterations']:.1f} "
        "iterations a frame"
    )
    print(
        f"Speed               {r['mbit_per_s']:.1f} Mbit/s through the whole flowgraph "
        f"({_core.simd_target()})"
    )
    if r["identical"]:
        print("The file came back byte for byte.")


def run(args: Namespace) -> int:
    from gnuradio import pcpm
    from gnuradio.pcpm.transfer.demo import carry_file

    link = pcpm.Link.preset(args.preset)
    result = carry_file(link, args.file, args.ebn0, args.output)
    print_json(result) if args.json else _print(link, result)
    if wrong := round(8 * result["bytes"] * result["decoded_ber"]):
        note(f"{wrong} bits came back wrong; this link needs a higher --ebn0")
    return 1 if wrong else 0

# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm design, for a bit rate, a bandwidth and a packet size"""

from __future__ import annotations

import shlex
from argparse import ArgumentParser, Namespace
from math import log10
from typing import TYPE_CHECKING

from .._text import printable, scheme_name
from .argument_types import number, positive, whole
from .output import print_json

if TYPE_CHECKING:
    from gnuradio.pcpm.design import Plan

NEEDED = ("bitrate", "bandwidth", "packet_size")
OPTIONAL = ("noise_figure", "gap")
NOISE_FIGURE_DB = 6.0


def add_requirement(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("plan a link for a requirement")
    group.add_argument("--bitrate", type=positive, help="bit/s of your own data, such as 64k")
    group.add_argument(
        "--bandwidth", type=positive, help="Hz, which must hold --fraction of the power"
    )
    group.add_argument("--packet-size", type=whole(1, 65535), metavar="BYTES", help="1 to 65535")
    group.add_argument(
        "--noise-figure", type=number, metavar="DB", help=f"the receiver's ({NOISE_FIGURE_DB:g})"
    )
    group.add_argument(
        "--gap", type=number, metavar="SYMBOLS", help="of silence between two bursts (0)"
    )


def _plain(value: float, digits: int = 6) -> str:
    return f"{float(f'{value:.{digits}g}'):,.12g}"


def _summary(found: Plan, fraction: float, size: int, noise_figure: float, gap: float) -> str:
    gaps = f"with {gap:g} symbols between bursts" if gap else "burst after burst"
    samples = _plain(found.sample_rate, 8)
    lines = {
        "Baud": f"{_plain(found.baud, 8)}; a radio should have {samples} samples a second or more",
        "Throughput": f"{_plain(found.throughput)} bit/s, {gaps}",
        "Bandwidth": f"{_plain(found.bandwidth)} Hz for {100 * fraction:.6g}% of the power; "
        f"{found.efficiency:.2f} bit/s/Hz",
        "Air time": f"{_plain(1e3 * found.air_time, 4)} ms for a {size:,}-byte packet",
        "Eb/N0": f"{found.ebn0_db:.1f} dB for 1% loss, all energy counted; "
        f"Es/N0 {found.esn0_db:.1f} dB",
        "Sensitivity": f"{found.sensitivity_dbm:.1f} dBm with a noise figure of "
        f"{noise_figure:g} dB",
        "Adjacent channel": f"{found.adjacent_db:.1f} dB of the whole power",
    }
    return "\n".join(f"{name:<18}{text}" for name, text in lines.items())


def plan(args: Namespace) -> None:
    from gnuradio.pcpm import design, save_link
    from gnuradio.pcpm._core import BurstTransmitter
    from gnuradio.pcpm._link_file import describe_link
    from gnuradio.pcpm.design.band import USUAL_FRACTION

    needed = [name for name in NEEDED if not (name == "bandwidth" and args.mask)]
    if missing := [name for name in needed if getattr(args, name) is None]:
        raise ValueError(
            "give --bitrate, --bandwidth or --mask, and --packet-size together, or else "
            "--efficiency; "
            f"--{missing[0].replace('_', '-')} is missing"
        )
    given = {
        "packet_size": args.packet_size,
        "noise_figure": NOISE_FIGURE_DB if args.noise_figure is None else args.noise_figure,
        "gap": args.gap or 0.0,
    }
    fraction, mask = args.fraction or USUAL_FRACTION, args.mask and design.Mask.read(args.mask)
    found = design.plan_link(args.bitrate, args.bandwidth, fraction=fraction, mask=mask, **given)
    link = found.link
    facts = given | {name: value for name, value in vars(found).items() if name != "link"}
    facts["code_rate"] = BurstTransmitter(link).rate
    if args.output:
        save_link(link, args.output, notes=facts)
    if args.json:
        print_json({"link": describe_link(link), **facts})
        return
    print(f"{link.name}: {scheme_name(link.cpm)}, code rate {facts['code_rate']:.3f}\n")
    print(_summary(found, fraction, *given.values()))
    if mask:
        print(f"{'Mask':<18}met; its channel is {_plain(mask.width)} Hz wide")
    if args.output:
        name = printable(shlex.quote(args.output))
        level = found.esn0_db - 10 * log10(link.bits_per_symbol)
        print(
            f"\nWrote {name}. Other commands' --ebn0 leaves the overhead out, so try that level "
            f"with:\n  pcpm loopback --preset {name} --size {args.packet_size} --ebn0 {level:.1f}"
        )

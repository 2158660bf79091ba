# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm design, for a bit rate, a bandwidth and a packet size"""

import shlex
from argparse import ArgumentParser, Namespace
from typing import Any

from .._text import printable, scheme_name
from .argument_types import number, positive, whole
from .output import print_json

NEEDED = ("bitrate", "bandwidth", "packet_size")
OPTIONAL = ("noise_figure", "gap")
NOISE_FIGURE_DB = 6.0


def add_requirement(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("plan a link for a requirement")
    group.add_argument("--bitrate", type=positive, help="bit/s of your own data, such as 64k")
    group.add_argument("--bandwidth", type=positive, help="Hz, which must hold 99%% of the power")
    group.add_argument("--packet-size", type=whole(1, 65535), metavar="BYTES", help="1 to 65535")
    group.add_argument(
        "--noise-figure", type=number, metavar="DB", help=f"the receiver's ({NOISE_FIGURE_DB:g})"
    )
    group.add_argument(
        "--gap", type=number, metavar="SYMBOLS", help="of silence between two bursts (0)"
    )


def _summary(facts: dict[str, Any]) -> str:
    gaps = f"with {facts['gap']:g} symbols between bursts" if facts["gap"] else "burst after burst"
    return "\n".join(
        f"{name:<18}{text}".format(**facts)
        for name, text in (
            ("Baud", "{baud:,.10g}"),
            ("Throughput", "{throughput:,.6g} bit/s, " + gaps),
            ("Bandwidth", "{bandwidth:,.6g} Hz for 99% of the power; {efficiency:.2f} bit/s/Hz"),
            ("Air time", f"{1e3 * facts['air_time']:,.4g} ms for {{packet_size:,}} bytes"),
            ("Eb/N0", "{ebn0_db:.1f} dB for 1% loss, all energy counted; Es/N0 {esn0_db:.1f} dB"),
            ("Sensitivity", "{sensitivity_dbm:.1f} dBm with a noise figure of {noise_figure:g} dB"),
            ("Adjacent channel", "{adjacent_db:.1f} dB of the whole power"),
        )
    ).replace("e+0", "e")


def plan(args: Namespace) -> None:
    from gnuradio.pcpm import design, save_link
    from gnuradio.pcpm._core import BurstTransmitter
    from gnuradio.pcpm._link_file import describe_link

    if missing := [name for name in NEEDED if getattr(args, name) is None]:
        raise ValueError(
            "give --bitrate, --bandwidth and --packet-size together, or else --efficiency; "
            f"--{missing[0].replace('_', '-')} is missing"
        )
    given = {
        "packet_size": args.packet_size,
        "noise_figure": NOISE_FIGURE_DB if args.noise_figure is None else args.noise_figure,
        "gap": args.gap or 0.0,
    }
    found = design.plan_link(args.bitrate, args.bandwidth, **given)
    link = found.link
    facts = given | {name: value for name, value in vars(found).items() if name != "link"}
    facts["code_rate"] = BurstTransmitter(link).rate
    if args.output:
        save_link(link, args.output, notes=facts)
    if args.json:
        print_json({"link": describe_link(link), **facts})
        return
    print(f"{link.name}: {scheme_name(link.cpm)}, code rate {facts['code_rate']:.3f}\n")
    print(_summary(facts))
    if args.output:
        name = printable(shlex.quote(args.output))
        print(
            f"\nWrote {name}. Try it with: pcpm loopback --preset {name} --size {args.packet_size}"
        )

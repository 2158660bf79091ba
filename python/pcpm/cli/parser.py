# SPDX-License-Identifier: GPL-3.0-or-later
"""Every command's arguments. Nothing slow is imported here."""

import argparse
import runpy
from typing import Any, NoReturn

from .argument_types import NEGATIVE_VALUE, grid, number, positive, whole
from .faults import PACKAGE

FORMATS = ("cf32", "ci16", "ci8", "cu8", "wav", "sigmf")
LINK_HELP = "a preset (see pcpm presets) or a design file"
SEED = whole(0, 2**63)


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(
            formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False, **options
        )
        self._negative_number_matcher = NEGATIVE_VALUE

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}\n")


def _command(commands: Any, name: str, summary: str, example: str, json: bool = True) -> Parser:
    parser: Parser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=f"example:\n  pcpm {name} {example}",
    )
    if json:
        parser.add_argument("--json", action="store_true", help="print JSON")
    return parser


def _scheme_options(parser: Parser) -> Any:
    parser.add_argument("preset", nargs="?", metavar="LINK", help=LINK_HELP)
    parser.add_argument("--sps", type=whole(2, 64), default=4, help="samples per symbol (4)")
    group = parser.add_argument_group("a scheme's parameters, in place of LINK")
    group.add_argument("--m", type=whole(1, 4), help="bits per symbol")
    group.add_argument("--h", metavar="Q/P", help="modulation index")
    group.add_argument("--L", type=whole(1, 16), help="pulse length in symbols")
    group.add_argument(
        "--pulse",
        type=str.lower,
        choices=("rec", "rc", "gaussian", "av"),
        help="frequency pulse (rec)",
    )
    group.add_argument("--bt", type=positive, help="of a gaussian pulse")
    group.add_argument("--alpha", type=number, help="share of RC in an av pulse")
    group.add_argument(
        "--mapping",
        type=str.lower,
        choices=("optimized", "gray", "natural"),
        help="(optimized where that suits, else gray)",
    )
    return group


def _worker_options(parser: Parser) -> None:
    parser.add_argument("--seed", type=SEED, default=1, help="(1)")
    parser.add_argument("--workers", type=whole(1, 1024), help="threads (all cores)")
    parser.add_argument(
        "--cluster", metavar="tcp://HOST:PORT", help="run on this Dask scheduler's workers"
    )


def _rate_options(parser: Parser) -> None:
    parser.add_argument("--sps", type=positive, help="samples per symbol, whole or not")
    parser.add_argument("--baud", type=positive, help="symbols per second, in place of --sps")
    parser.add_argument(
        "--rate", type=positive, help="samples per second (the recording's own, or 1M)"
    )
    parser.add_argument(
        "--format", choices=FORMATS, help="of the recording (from its name; cf32 for a pipe)"
    )


def _radio_options(parser: Parser, *prefixes: str) -> Any:
    group = parser.add_argument_group("radio")
    group.add_argument(
        "--device", metavar="ARGS", help="UHD's arguments (type=b200) or SoapySDR's (driver=lime)"
    )
    group.add_argument(
        "--backend", choices=("uhd", "soapy"), help="(soapy if ARGS has a driver and no type)"
    )
    group.add_argument(
        "--freq", type=positive, help="carrier frequency in Hz; required with --device"
    )
    for prefix in prefixes:
        group.add_argument(f"--{prefix}gain", type=number, help="in dB (the radio's own)")
        group.add_argument(f"--{prefix}antenna", help="the port's name (the radio's own)")
    group.add_argument(
        "--lo-offset", type=number, default=0.0, help="tune the oscillator this many Hz aside (0)"
    )
    group.add_argument("--clock-source", help="such as internal, external or gpsdo")
    return group


def _receiver_options(parser: Parser) -> None:
    parser.add_argument(
        "--max-offset",
        type=number,
        default=0.06,
        help="carrier offset to search, in symbol rates (0.06)",
    )
    parser.add_argument("--threads", type=whole(1, 64), default=1, help="that decode (1)")
    parser.add_argument("--gui", action="store_true", help="show the link monitor")


def _add_basics(commands: Any) -> None:
    demo = _command(
        commands,
        "demo",
        "send a file through a flowgraph with noise, and get it back",
        "photo.jpg --preset p-rec-1.5",
    )
    demo.add_argument("file", nargs="?", help="(the module's own binary)")
    demo.add_argument("--preset", default="p-rc-1.0", help=f"{LINK_HELP} (p-rc-1.0)")
    demo.add_argument("--ebn0", type=number, help="in dB (about 1.5 above the capacity limit)")
    demo.add_argument("-o", "--output", help="keep the received file")
    _command(commands, "doctor", "check the installation, and print the cure for each fault", "")
    presets = _command(commands, "presets", "list the presets", "")
    presets.add_argument("links", nargs="*", metavar="LINK", help=f"{LINK_HELP} (all presets)")
    bench = _command(
        commands,
        "bench",
        "time the modem against GNU Radio's own blocks",
        "--only decoder demodulator",
    )
    bench.add_argument(
        "--only",
        nargs="+",
        metavar="PART",
        choices=(
            parts := (
                "decoder",
                "demodulator",
                "modulator",
                "awgn",
                "burst",
                "threads",
                "links",
                "sizes",
                "memory",
                "capacity",
            )
        ),
        default=parts,
        help=", ".join(parts),
    )
    bench.add_argument("--isa", default="", help="instruction set, such as AVX2 (the best)")
    bench.add_argument("--quick", action="store_true", help="one short round of each")


def _add_design(commands: Any) -> None:
    simulate = _command(
        commands,
        "simulate",
        "measure a link's error rates",
        "p-rec-1.0 --ebn0 3.0:3.6:0.1 --frames 1000 --plot fer.png",
    )
    scheme = _scheme_options(simulate)
    scheme.add_argument(
        "--code", type=str.lower, choices=("sccc", "conv"), help="P-CPM's or SC-CPM's (sccc)"
    )
    scheme.add_argument("--code-rate", type=positive, help="such as 0.75 or 3/4")
    scheme.add_argument("--k", type=whole(1), help="information bits in a frame (9840)")
    simulate.add_argument(
        "--ebn0",
        type=grid,
        metavar="DB",
        help="values or START:STOP:STEP, with commas (around the waterfall)",
    )
    simulate.add_argument(
        "--frames", type=whole(1, 2**62), default=1000, help="at most, at each point (1000)"
    )
    simulate.add_argument("--errors", type=whole(1), help="end a point at so many frame errors")
    simulate.add_argument(
        "--iterations", type=whole(1, 1000), help="the decoder's limit (the code's own)"
    )
    simulate.add_argument(
        "--impaired",
        action="store_true",
        help="send bursts, with a radio's offsets, to the burst receiver",
    )
    simulate.add_argument(
        "--doppler-rate",
        type=number,
        default=0.0,
        help="with --impaired: drift in cycles per symbol squared",
    )
    simulate.add_argument("--csv", action="store_true", help="print CSV")
    simulate.add_argument(
        "-o", "--output", help="a .json, .csv or .txt file; the same command resumes it"
    )
    simulate.add_argument("--plot", metavar="FILE", help="draw the curves, with the capacity limit")
    _worker_options(simulate)

    capacity = _command(
        commands,
        "capacity",
        "measure a modulation's capacity, bandwidth and distance",
        "--m 2 --h 1/4 --L 2 --pulse rc --plot capacity.png",
    )
    _scheme_options(capacity).add_argument(
        "--code-rate", type=positive, help="give the Eb/N0 limits at this rate"
    )
    capacity.add_argument(
        "--esn0",
        type=grid,
        metavar="DB",
        help="values or START:STOP:STEP, with commas (the whole curve)",
    )
    capacity.add_argument(
        "--symbols", type=whole(1, 10**11), default=600_000, help="at each point (600000)"
    )
    capacity.add_argument("--seed", type=SEED, default=1, help="(1)")
    capacity.add_argument(
        "--plot", metavar="FILE", help="draw it beside Shannon's limit, QPSK and 8PSK"
    )
    capacity.add_argument(
        "--exit", metavar="FILE", help="draw LINK's EXIT chart at --esn0 (its rated point)"
    )

    design = _command(
        commands,
        "design",
        "choose a link for a spectral efficiency",
        "--efficiency 1.7 --max-complexity 128 -o mine.json",
    )
    design.add_argument(
        "--efficiency", type=positive, required=True, help="bit/s/Hz in the 99%% bandwidth"
    )
    design.add_argument(
        "--max-complexity", type=positive, default=64, help="trellis edges per modulator bit (64)"
    )
    design.add_argument(
        "--family",
        type=str.lower,
        choices=("p", "sc", "ldpc"),
        default="p",
        help="P-CPM, SC-CPM or a fitted LDPC code (p)",
    )
    design.add_argument("--pulse", type=str.lower, choices=("rec", "rc"), help="(either)")
    design.add_argument(
        "--k", type=whole(1), default=9840, help="information bits in a frame (9840)"
    )
    design.add_argument("--seed", type=SEED, default=1, help="of an LDPC code's design (1)")
    design.add_argument(
        "--schemes", metavar="FILE", help="choose from this output of pcpm search (the shipped one)"
    )
    design.add_argument("-o", "--output", help="write the design file")

    search = _command(
        commands,
        "search",
        "find the modulations with the best capacity",
        "--max-complexity 32 --max-q 1 -o found.json",
    )
    search.add_argument(
        "--max-complexity",
        type=whole(8, 512),
        default=512,
        help="trellis edges per modulator bit (512)",
    )
    search.add_argument("--pulse", type=str.lower, choices=("rec", "rc"), help="(both)")
    search.add_argument("--max-p", type=whole(2, 256), default=24, help="of h = Q/P (24)")
    search.add_argument(
        "--max-q", type=whole(1, 255), default=23, help="1 is the paper's search (23)"
    )
    search.add_argument(
        "--kind", choices=("joint", "pragmatic"), help="the capacity to list the best by (both)"
    )
    search.add_argument(
        "--efficiency",
        type=grid,
        default=[1.0, 1.5, 2.0],
        help="bit/s/Hz to list the best at (1,1.5,2)",
    )
    search.add_argument("-o", "--output", help="a JSON file; the same command resumes it")
    _worker_options(search)

    reproduce = _command(
        commands,
        "reproduce",
        "draw the paper's figures and tables again",
        "--quick -o figures",
        json=False,
    )
    reproduce.add_argument(
        "-o",
        "--output",
        default="pcpm-figures",
        help="a folder; the same command resumes (pcpm-figures)",
    )
    reproduce.add_argument("--quick", action="store_true", help="few frames: minutes, not hours")
    reproduce.add_argument(
        "--only",
        nargs="+",
        choices=(parts := ("capacity", "rates")),
        default=parts,
        help="capacity figures and tables, or information and error rates",
    )
    _worker_options(reproduce)
    explore = _command(
        commands,
        "explore",
        "change a modulation's parameters and watch the result",
        "p-rc-1.0",
        json=False,
    )
    explore.add_argument(
        "preset", nargs="?", default="p-rc-1.0", metavar="LINK", help=f"{LINK_HELP} to start from"
    )


def _add_radio(commands: Any) -> None:
    tx = _command(
        commands,
        "tx",
        "send a file as bursts, to a recording or a radio",
        "photo.jpg --preset p-rc-1.0 --sps 4 -o burst.cf32",
    )
    tx.add_argument("file", help="'-' is standard input")
    tx.add_argument("--preset", default="p-rc-1.0", help=f"{LINK_HELP} (p-rc-1.0)")
    tx.add_argument("-o", "--output", help="a recording; '-' is standard output")
    tx.add_argument(
        "--code-rate", type=positive, help="in place of the link's; the receiver needs no telling"
    )
    tx.add_argument("--repeat", type=whole(1), default=1, help="send the file so many times (1)")
    _rate_options(tx)
    _radio_options(tx, "").add_argument(
        "--amplitude", type=positive, default=0.5, help="of full scale (0.5)"
    )

    rx = _command(
        commands,
        "rx",
        "receive a file that pcpm tx sent",
        "burst.cf32 --preset p-rc-1.0 --sps 4 -o photo.jpg",
    )
    rx.add_argument("recording", nargs="?", help="'-' is standard input")
    rx.add_argument("--preset", help=f"{LINK_HELP} (the recording's own, or p-rc-1.0)")
    rx.add_argument(
        "-o", "--output", help="the file, written only if whole; '-' is standard output"
    )
    _rate_options(rx)
    _receiver_options(rx)
    _radio_options(rx, "").add_argument(
        "--timeout", type=positive, help="give up after so many seconds"
    )

    loopback = _command(
        commands,
        "loopback",
        "send packets and receive them again; simulated unless a radio is named",
        "--preset p-rc-1.0 --packets 200",
    )
    loopback.add_argument("--preset", default="p-rc-1.0", help=f"{LINK_HELP} (p-rc-1.0)")
    loopback.add_argument("--packets", type=whole(1), help="(100; with --gui, no end)")
    loopback.add_argument(
        "--size", type=whole(0, 65535), help="bytes in a packet (one code word's)"
    )
    loopback.add_argument(
        "--ebn0", type=number, help="of the simulation, in dB (1 above the rated point)"
    )
    loopback.add_argument("--sps", type=whole(2, 64), default=4, help="samples per symbol (4)")
    loopback.add_argument("--rate", type=positive, default=1e6, help="samples per second (1M)")
    _receiver_options(loopback)
    _radio_options(loopback, "tx-", "rx-").add_argument(
        "--amplitude", type=positive, default=0.5, help="of full scale (0.5)"
    )

    demod = _command(
        commands,
        "demod",
        "find and demodulate other people's MSK, GMSK, GFSK or CPFSK bursts",
        "pass.wav --waveform gmsk --bt 0.5 --baud 9600 --sync 5072F64B2D90B1F5 --bits 1344",
    )
    demod.add_argument("recording", help="'-' is standard input")
    demod.add_argument(
        "--waveform", type=str.lower, choices=("msk", "gmsk", "gfsk", "cpfsk"), required=True
    )
    demod.add_argument("--bt", type=positive, help="of gmsk and gfsk (0.5)")
    demod.add_argument(
        "--h",
        type=positive,
        help="modulation index of gfsk and cpfsk: twice the deviation over the baud (0.5)",
    )
    demod.add_argument(
        "--m", type=whole(1, 4), default=1, help="bits per symbol, with Gray labels (1)"
    )
    demod.add_argument(
        "--sync", required=True, help="24 bits or more: hex digits, or 0b and binary digits"
    )
    demod.add_argument("--bits", type=whole(0), required=True, help="to return after the sync word")
    demod.add_argument(
        "--before", type=whole(0), default=0, help="bits to return from before it (0)"
    )
    demod.add_argument(
        "--precoding",
        action="store_true",
        help="each symbol is a bit XOR the one before, as in GSM",
    )
    demod.add_argument(
        "--inverted",
        action="store_true",
        help="the spectrum is mirrored: a 1 is the lower frequency",
    )
    demod.add_argument(
        "--max-offset",
        type=number,
        default=0.12,
        help="carrier offset to search, in symbol rates (0.12)",
    )
    demod.add_argument("--llrs", action="store_true", help="add the LLRs to the JSON")
    _rate_options(demod)


def build_parser() -> Parser:
    parser = Parser(
        prog="pcpm",
        description="Coded continuous-phase modulation for GNU Radio.",
        epilog="example:\n  pcpm demo\n\npcpm COMMAND --help tells more.",
    )
    parser.add_argument(
        "--version",
        action="version",
        version=f"gr-pcpm {runpy.run_path(str(PACKAGE / '_version.py'))['__version__']}",
    )
    commands = parser.add_subparsers(
        dest="command", metavar="COMMAND", required=True, parser_class=Parser
    )
    _add_basics(commands)
    _add_design(commands)
    _add_radio(commands)
    return parser

# SPDX-License-Identifier: GPL-3.0-or-later
"""The arguments that name a link, or spell out its modulation and its code."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._formats import MAPPINGS
from .argument_types import number, positive, whole
from .options import LINK_HELP, add_sps, refuse_with
from .output import note

if TYPE_CHECKING:
    from gnuradio.pcpm import Code, Cpm, Link

_EITHER = "; give a link or a scheme's parameters"
_MODULATION = ("m", "h", "L", "pulse", "bt", "alpha", "mapping")
_OF_CONV = ("polynomials", "feedback", "puncturing")
_OF_MATRIX = ("alist", "punctured", "interleaved")


def add_scheme(parser: ArgumentParser, several: bool = False) -> Any:
    parser.add_argument(
        "preset",
        nargs="*" if several else "?",
        metavar="LINK",
        help=f"{LINK_HELP}, or a standard's waveform such as soqpsk-tg",
    )
    add_sps(parser)
    group = parser.add_argument_group("a scheme's parameters, in place of LINK")
    group.add_argument("--m", type=whole(1, 4), help="bits per symbol")
    group.add_argument(
        "--h", metavar="Q/P", help="modulation index; several, with commas, take turns"
    )
    group.add_argument("--L", type=whole(1, 16), help="pulse length in symbols")
    group.add_argument(
        "--pulse", help="the frequency pulse: a name such as rc, or a file of samples (rec)"
    )
    group.add_argument("--bt", type=positive, help="of a gaussian pulse")
    group.add_argument("--alpha", type=number, help="share of RC in an av pulse; src's roll-off")
    group.add_argument(
        "--mapping",
        type=str.lower,
        choices=MAPPINGS,
        help="(optimized where that suits, else gray)",
    )
    return group


def add_code(group: Any) -> None:
    group.add_argument(
        "--code",
        type=str.lower,
        choices=("sccc", "conv", "flex", "ar4ja", "none"),
        help="P-CPM's, SC-CPM's, the flex links' or the standards' (sccc; with a standard's "
        "waveform ar4ja or none)",
    )
    group.add_argument("--code-rate", type=positive, help="such as 0.75 or 3/4")
    group.add_argument(
        "--k", type=whole(1), help="information bits in a frame (9840, or LINK's own)"
    )
    group.add_argument("--polynomials", metavar="OCTAL", help="of --code conv, such as 171,133")
    group.add_argument("--feedback", metavar="OCTAL", help="the polynomial of a recursive code")
    group.add_argument(
        "--puncturing", metavar="BITS", help="1 for each bit that is sent (the best found)"
    )
    group.add_argument("--alist", metavar="FILE", help="an LDPC code's matrix, in place of --code")
    group.add_argument(
        "--punctured", type=whole(1), metavar="N", help="leave its first N columns unsent"
    )
    group.add_argument(
        "--interleaved", action="store_true", help="send its columns in a random order"
    )


def pulse_from(text: str, several: bool = False) -> Any:
    """A name; `several` with commas; or else the samples in a file."""
    from gnuradio.pcpm import read_pulse
    from gnuradio.pcpm._core import pulse_names

    if set(text.lower().split(",") if several else [text.lower()]) <= set(pulse_names()):
        return text.lower()
    if not Path(text).expanduser().exists():
        raise ValueError(
            f"pulse is {text!r}; it must be one of {', '.join(pulse_names())}, or a file of samples"
        )
    return read_pulse(text)


def _names_a_waveform(name: str | None) -> bool:
    from gnuradio.pcpm import Cpm

    return str(name).lower() in Cpm.preset_names()


def _warn_of_aliasing(cpm: Cpm) -> None:
    from gnuradio.pcpm._core import enough_sps

    if (enough := enough_sps(cpm)) > max(cpm.sps, 4):
        note(f"at --sps {cpm.sps} this scheme aliases, which can spoil results; it needs {enough}")


def named_link(args: Namespace, name: str | None, *refused: str) -> Link | None:
    """The preset or design file, if one was given in place of a scheme's parameters."""
    from gnuradio.pcpm import Link

    if name is None or _names_a_waveform(name):
        return None
    refuse_with(args, (*_MODULATION, *refused), name, _EITHER)
    link = Link.preset(name, args.sps)
    _warn_of_aliasing(link.cpm)
    return link


def cpm_from(args: Namespace, name: str | None, recursive: bool = False) -> Cpm:
    from gnuradio.pcpm import Cpm
    from gnuradio.pcpm._link_file import changed

    if name and _names_a_waveform(name):
        refuse_with(args, set(_MODULATION) - {"bt"}, name, ", which is a standard's waveform")
        coded = args.code_rate is not None or getattr(args, "alist", None)
        differential = name.lower() != "soqpsk-tg" or not coded  # coded frames go without
        return Cpm.preset(name.lower(), args.sps or 4, differential, args.bt)
    if missing := [name for name in ("m", "h", "L") if getattr(args, name) is None]:
        which = f"; --{missing[0]} is missing" * (len(missing) < 3)
        raise ValueError(f"give a preset, a design file, or --m, --h and --L{which}")
    cpm = Cpm(
        args.m,
        args.h.split(",") if "," in args.h else args.h,
        args.L,
        pulse_from(args.pulse or "rec"),
        args.mapping or "gray",
        args.sps,
        args.bt,
        args.alpha,
    )
    _warn_of_aliasing(cpm)
    free = args.mapping is None and not recursive and "," not in args.h
    return changed(cpm, mapping="optimized") if free and cpm.h.denominator % 2**cpm.m == 0 else cpm


def _code_from(args: Namespace, kind: str, m: int) -> Code:
    from gnuradio.pcpm._core import ConvCode, FlexLdpc, Ldpc, Uncoded
    from gnuradio.pcpm._link_file import RATE_CODES
    from gnuradio.pcpm.sim.simulator import UNCODED_BITS

    if args.alist:
        refuse_with(args, ("code", "code_rate", "k", *_OF_CONV), "--alist")
        return Ldpc.from_alist(args.alist, range(args.punctured or 0), args.interleaved)
    refuse_with(args, _OF_MATRIX + _OF_CONV * (kind != "conv"), f"--code {kind}")
    if kind == "none":
        refuse_with(args, ["code_rate"], "--code none")
        return Uncoded(args.k or UNCODED_BITS)
    if args.code_rate is None:
        raise ValueError("a scheme's parameters need --code-rate, --alist, or --code none")
    k = args.k or (4096 if kind == "ar4ja" else 9840)
    if kind == "conv":
        return ConvCode(k, args.code_rate, args.polynomials, args.feedback, args.puncturing)
    return FlexLdpc(k, args.code_rate, m) if kind == "flex" else RATE_CODES[kind](k, args.code_rate)


def link_from(args: Namespace, name: str | None) -> Link:
    from gnuradio.pcpm import Link

    if link := named_link(args, name, "code", "code_rate", *_OF_CONV, *_OF_MATRIX):
        from gnuradio.pcpm.design.resizing import resized

        return resized(link, args.k or link.k)
    usual = "sccc" if name is None else "ar4ja" if args.code_rate else "none"
    kind = args.code or ("conv" if args.polynomials else usual)
    cpm = cpm_from(args, name, recursive=kind == "conv")
    return Link(cpm, _code_from(args, kind, cpm.m), (name or "").lower())

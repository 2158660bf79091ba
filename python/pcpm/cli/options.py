# SPDX-License-Identifier: GPL-3.0-or-later
"""What several commands make of their arguments."""

from argparse import Namespace
from pathlib import Path

from gnuradio.pcpm import ConvCode, Cpm, Link, Sccc
from gnuradio.pcpm._link_file import changed
from gnuradio.pcpm.radio.devices import Radio
from gnuradio.pcpm.radio.resampling import Rates

DEFAULT_RATE = 1e6
_SCHEME = ("m", "h", "L", "pulse", "bt", "alpha", "mapping", "code", "k")


def named_link(args: Namespace) -> Link | None:
    """The preset or design file, if one was given in place of a scheme's parameters."""
    if args.preset is None:
        return None
    if clash := [name for name in _SCHEME if getattr(args, name, None) is not None]:
        raise ValueError(
            f"--{clash[0]} does not go with {args.preset}; give a link or a scheme's parameters"
        )
    return Link.preset(args.preset, args.sps)


def cpm_from(args: Namespace) -> Cpm:
    if None in (args.m, args.h, args.L):
        raise ValueError("give a preset, a design file, or --m, --h and --L")
    cpm = Cpm(
        args.m,
        args.h,
        args.L,
        args.pulse or "rec",
        args.mapping or "gray",
        args.sps,
        args.bt,
        args.alpha,
    )
    suits = (
        args.mapping is None
        and getattr(args, "code", None) != "conv"
        and cpm.h.denominator % 2**cpm.m == 0
    )
    return changed(cpm, mapping="optimized") if suits else cpm


def link_from(args: Namespace) -> Link:
    if link := named_link(args):
        if args.code_rate is not None:
            raise ValueError(
                f"--code-rate does not go with {args.preset}; give a link or a scheme's parameters"
            )
        return link
    cpm = cpm_from(args)
    if args.code_rate is None:
        raise ValueError("a scheme's parameters need --code-rate")
    return Link(cpm, (ConvCode if args.code == "conv" else Sccc)(args.k or 9840, args.code_rate))


def check_not_overwriting(source: str | None, target: str | None) -> None:
    if (
        source
        and target
        and Path(source).is_file()
        and Path(target).is_file()
        and Path(source).samefile(target)
    ):
        raise ValueError(f"-o {target} would overwrite the input; choose another name")


def radio_from(args: Namespace) -> Radio | None:
    if args.device is None:
        if args.freq is not None:
            raise ValueError("--freq needs --device, the radio to use")
        return None
    if getattr(args, "amplitude", 1) > 1:
        raise ValueError(
            f"--amplitude is {args.amplitude:g}; it must be at most 1, which is full scale"
        )
    return Radio(
        args.device,
        args.freq,
        args.rate or DEFAULT_RATE,
        args.backend,
        args.lo_offset,
        args.clock_source,
    )


def rates_from(args: Namespace, sample_rate: float | None, fallback_sps: float | None) -> Rates:
    if args.sps and args.baud:
        raise ValueError("give --sps or --baud, not both")
    if args.baud:
        if sample_rate is None:
            raise ValueError(
                "--baud needs --rate, since the recording does not tell its sample rate"
            )
        return Rates(sample_rate / args.baud)
    if not (sps := args.sps or fallback_sps):
        raise ValueError("give --baud or --sps")
    return Rates(sps)

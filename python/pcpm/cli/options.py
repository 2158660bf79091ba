# SPDX-License-Identifier: GPL-3.0-or-later
"""The arguments that several commands share, and what is made of them."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from math import inf
from typing import TYPE_CHECKING, Any

from .._formats import AUDIO_CHANNELS, SUFFIXES, USUAL_PRESET
from .argument_types import number, positive, symbol_rates, whole
from .output import note

if TYPE_CHECKING:
    from gnuradio.pcpm import Link
    from gnuradio.pcpm.radio.devices import Radio

LINK_HELP = "a preset (see pcpm presets) or a design file"
SEED = whole(0, 2**63)
DEFAULT_RATE, DEFAULT_AMPLITUDE = 1e6, 0.5
DEFAULT_MAX_OFFSET, MOST_DEFAULT_OFFSET = 0.06, 6.0
CRYSTAL_ERROR = 25e-6
_USUAL_REACH = "0.06, or with a radio 25 ppm of --freq"
_OF_A_RADIO = ("freq", "amplitude", "gain", "tx_gain", "rx_gain")


def add_json(parser: Any) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")


def add_sps(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--sps", type=whole(2, 64), help="samples per symbol (4, or more for a wide scheme)"
    )


def add_live_link(parser: ArgumentParser) -> None:
    """For a command that both sends and receives."""
    parser.add_argument("--preset", default=USUAL_PRESET, help=f"{LINK_HELP} ({USUAL_PRESET})")
    parser.add_argument(
        "--rate", type=positive, help="samples per second (1M; without a radio, to suit --baud)"
    )
    add_sps(parser)
    parser.add_argument("--baud", type=positive, help="symbols per second, in place of --sps")


def live_link_from(args: Namespace) -> Link:
    """It settles --rate, --sps and --baud. Only a radio's samples are resampled."""
    from gnuradio.pcpm import Link
    from gnuradio.pcpm.modem.bursts import link_for
    from gnuradio.pcpm.modem.rates import is_one

    given, args.rate = args.rate, args.rate or DEFAULT_RATE
    if not args.baud:
        link = Link.preset(args.preset, args.sps)
    elif args.device is not None:
        link = link_for(args.preset, None, sps_from(args, args.rate, None))
    else:
        sps = sps_from(args, given, None) if given or args.sps else 0
        fits = 2 <= sps <= 64 and is_one(sps / round(sps))
        link = Link.preset(args.preset, round(sps) if fits else None)
        args.rate = link.cpm.sps * args.baud
        if given and not fits:
            note(f"--rate becomes {args.rate:.10g}, for {link.cpm.sps} samples a symbol")
    args.sps, args.baud = link.cpm.sps, args.baud or args.rate / link.cpm.sps
    return link


def add_worker(parser: ArgumentParser) -> None:
    parser.add_argument("--seed", type=SEED, default=1, help="(1)")
    parser.add_argument("--workers", type=whole(1, 1024), help="threads (all cores)")
    parser.add_argument(
        "--cluster", metavar="tcp://HOST:PORT", help="run on this Dask scheduler's workers"
    )


def add_rate(parser: ArgumentParser) -> None:
    parser.add_argument("--sps", type=positive, help="samples per symbol, whole or not")
    parser.add_argument("--baud", type=positive, help="symbols per second, in place of --sps")
    parser.add_argument(
        "--rate", type=positive, help="samples per second (the recording's own, or 1M)"
    )
    add_format(parser)


def add_format(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--format",
        type=str.lower,
        choices=tuple(SUFFIXES),
        help="of the recording (from its name; cf32 for a pipe)",
    )


def add_audio(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--audio",
        choices=AUDIO_CHANNELS,
        help="a stereo recording is a receiver's audio on these channels, and not I and Q",
    )


def add_radio(parser: ArgumentParser, *prefixes: str, sends: bool = False) -> Any:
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
        group.add_argument(
            f"--{prefix}gain",
            type=number,
            help="in dB (a transmitter's least; the middle of a receiver's range)",
        )
        group.add_argument(f"--{prefix}antenna", help="the port's name (the radio's own)")
    group.add_argument(
        "--lo-offset", type=number, default=0.0, help="tune the oscillator this many Hz aside (0)"
    )
    if sends:
        group.add_argument(
            "--amplitude", type=positive, help=f"of full scale ({DEFAULT_AMPLITUDE})"
        )
    group.add_argument("--clock-source", help="such as internal, external or gpsdo")
    return group


def add_channel(parser: Any, default: str) -> None:
    parser.add_argument(
        "--channel",
        metavar="PROFILE",
        help=f"a simulated radio channel, such as urban or cheap,walk=3,echo=-6@1 ({default})",
    )


def add_offset(parser: ArgumentParser, default: str = "found in a file; else 0") -> None:
    parser.add_argument(
        "--offset",
        type=number,
        metavar="HZ",
        help=f"where the signal's centre lies in the samples ({default})",
    )


def add_max_offset(parser: ArgumentParser, default: str = _USUAL_REACH, most: int = 32) -> None:
    what = f"carrier offset to search, in symbol rates ({default})"
    parser.add_argument("--max-offset", type=symbol_rates(most), help=what)


def add_receiver(parser: ArgumentParser) -> None:
    add_max_offset(parser)
    parser.add_argument("--threads", type=whole(1, 64), default=1, help="that decode (1)")
    parser.add_argument("--gui", action="store_true", help="show the link monitor")


def refuse_with(args: Namespace, names: Iterable[str], what: str, why: str = "") -> None:
    """Any of these arguments that was given."""
    for name in names:
        if (value := getattr(args, name, None)) is not None and value is not False:
            raise ValueError(f"--{name.replace('_', '-')} does not go with {what}{why}")


def amplitude_from(args: Namespace) -> float:
    if (amplitude := getattr(args, "amplitude", None) or DEFAULT_AMPLITUDE) > 1:
        raise ValueError(f"--amplitude is {amplitude:g}; it must be at most 1, which is full scale")
    return float(amplitude)


def radio_from(args: Namespace) -> Radio | None:
    from gnuradio.pcpm.radio.devices import Radio

    if args.device is None:
        for name in _OF_A_RADIO:
            if getattr(args, name, None) is not None:
                raise ValueError(f"--{name.replace('_', '-')} needs --device, the radio to use")
        return None
    if args.freq is None:
        raise ValueError("--device needs --freq, the carrier frequency in Hz")
    refuse_with(args, ("ebn0", "channel"), "--device", ": it sets the simulated channel")
    args.amplitude = amplitude_from(args)
    rate = args.rate or DEFAULT_RATE
    return Radio(args.device, args.freq, rate, args.backend, args.lo_offset, args.clock_source)


def bandwidth_of(link: Link, baud: float) -> float:
    """In Hz, roughly."""
    from gnuradio.pcpm.modem.bursts import carson_width

    return baud * carson_width(link)


def max_offset_for(
    args: Namespace, frequency: float | None = None, baud: float = 1.0, sps: float = inf
) -> float:
    """In symbol rates. Two radios' crystals may differ by CRYSTAL_ERROR of the carrier
    `frequency`.
    """
    if args.max_offset is not None:
        return float(args.max_offset)
    apart = CRYSTAL_ERROR * (frequency or 0) / baud
    return max(DEFAULT_MAX_OFFSET, min(apart, sps / 2, MOST_DEFAULT_OFFSET))


def sps_from(args: Namespace, sample_rate: float | None, fallback: float | None) -> float:
    if args.sps and args.baud:
        raise ValueError("give --sps or --baud, not both")
    if args.baud:
        if sample_rate is None:
            raise ValueError(
                "--baud needs --rate, since the recording does not tell its sample rate"
            )
        if (ratio := sample_rate / args.baud) < 2:
            raise ValueError(
                f"at --baud {args.baud:.10g} there are {ratio:.3g} samples per symbol, and there "
                f"must be from 2; lower it, or raise --rate to at least {2 * args.baud:.10g}"
            )
        return float(ratio)
    if not (sps := args.sps or fallback):
        raise ValueError("give --baud or --sps")
    return float(sps)

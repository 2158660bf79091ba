# SPDX-License-Identifier: GPL-3.0-or-later
"""The arguments that say what carries the signal, and opening that."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from os.path import realpath
from typing import TYPE_CHECKING, Any

from .._stopping import stopping_at_any_signal
from .argument_types import between, positive
from .options import amplitude_from, bandwidth_of, refuse_with

if TYPE_CHECKING:
    import numpy as np
    from gnuradio.pcpm import Link, Recording
    from gnuradio.pcpm.radio.air import Air
    from gnuradio.pcpm.radio.devices import Radio
    from gnuradio.pcpm.radio.ptt import PushToTalk

MOST_RATE = 200e6  # no USRP streams more, and a pipe's silence is made at this pace
MAX_ON_AIR_SECONDS = 60.0
#: For a transceiver's relays and VOX, and for a half-duplex station at the other end to turn round
TURNAROUND_SECONDS = 0.3
_OF_AN_SDR = ("device", "tx_device", "rx_device", "freq", "rx_freq", "gain", "tx_gain", "rx_gain")


def add_pipes(parser: ArgumentParser) -> Any:
    pipes = parser.add_argument_group("named pipes of samples, in place of a radio")
    pipes.add_argument("--tx-samples", metavar="PIPE", help="what this end sends; made if missing")
    pipes.add_argument("--rx-samples", metavar="PIPE", help="what it hears; likewise")
    return pipes


def add_rx_freq(group: Any) -> None:
    group.add_argument(
        "--rx-freq", type=positive, help="to receive on, in Hz; --freq is to send on"
    )


def add_ssb(parser: ArgumentParser, sends: bool) -> None:
    group = parser.add_argument_group("an SSB transceiver")
    group.add_argument(
        "--ssb",
        action="store_true",
        help="mono audio within 300 to 2,700 Hz, with a preset and a baud to suit",
    )
    group.add_argument(
        "--audio-device", metavar="NAME", help="a sound card, such as plughw:1,0; implies --ssb"
    )
    if not sends:
        return
    group.add_argument(
        "--offset", type=positive, metavar="HZ", help="the signal's centre in the audio (1500)"
    )
    group.add_argument(
        "--ptt", metavar="HOW", help="rigctl[:HOST:PORT], serial:DEVICE[:rts|dtr] or vox"
    )
    group.add_argument(
        "--txdelay",
        type=between(0, 2550),
        metavar="MS",
        help="from keying to the first burst (300 if it is keyed or half duplex; else 0)",
    )
    group.add_argument(
        "--max-on-air",
        type=between(2, 3600),
        metavar="SECONDS",
        help=f"the longest transmission ({MAX_ON_AIR_SECONDS:g})",
    )


@dataclass(frozen=True)
class Sideband:
    """Where a link lies in an SSB transceiver's audio. Frequencies are in Hz."""

    link: Link
    baud: float
    centre: float
    sample_rate: float

    def to_audio(self, burst: np.ndarray) -> np.ndarray:
        from gnuradio.pcpm.modem import ssb

        return ssb.to_audio(burst, self.link, self.sample_rate, self.baud, self.centre)

    def from_audio(self, audio: Recording) -> Recording:
        from gnuradio.pcpm.modem import ssb

        return ssb.from_audio(audio, self.link, self.baud, self.centre)

    def max_offset(self, args: Namespace) -> float:
        from gnuradio.pcpm.modem import ssb

        return ssb.max_offset(self.baud) if args.max_offset is None else float(args.max_offset)


def wants_ssb(args: Namespace) -> bool:
    return bool(args.ssb or args.audio_device is not None)


def sideband_from(args: Namespace) -> Sideband | None:
    if not wants_ssb(args):
        return None
    from gnuradio.pcpm.modem import ssb

    refuse_with(args, (*_OF_AN_SDR, "beacon"), "SSB audio")
    refuse_with(args, ["sps"], "SSB audio", "; give --baud")
    baud, centre = args.baud or ssb.BAUD, ssb.CENTRE if args.offset is None else args.offset
    ssb.check_rate(rate := args.rate or ssb.SAMPLE_RATE)
    ssb.check_band(link := ssb.link_named(args.preset, baud), baud, centre)
    return Sideband(link, baud, centre, rate)


def check_pipes(args: Namespace) -> None:
    if (args.rate or 0) > MOST_RATE:
        raise ValueError(f"--rate is {args.rate:g}; it must be at most {MOST_RATE:g}")
    if args.tx_samples and realpath(args.tx_samples) == realpath(args.rx_samples or "/"):
        raise ValueError("--tx-samples and --rx-samples must name two pipes")


def open_radios(
    sender: Radio | None,
    receiver: Radio | None,
    link: Link,
    baud: float,
    lead_seconds: float,
    args: Namespace,
    closing: ExitStack,
) -> Air:
    """`lead_seconds` is Transmission's."""
    from gnuradio.pcpm.radio.air import through_radios
    from gnuradio.pcpm.radio.streams import Transmission

    width = bandwidth_of(link, baud)
    half = bool(
        sender and receiver and sender.device == receiver.device and sender.is_half_duplex()
    )
    receiving = receiver.open(False, args.rx_gain, args.rx_antenna, width) if receiver else None
    sending = sender.open(True, args.tx_gain, args.tx_antenna, width) if sender else None

    def transmission(bursts: Iterable[np.ndarray]) -> Transmission:
        assert sending
        return Transmission(sending, bursts, link.cpm.sps, baud, args.amplitude, lead_seconds, True)

    return through_radios(receiving, transmission if sending else None, half, args.stop, closing)


def audio_shape(sideband: Sideband, args: Namespace) -> Any:
    """A sound card's converter would wrap round beyond full scale."""
    amplitude = amplitude_from(args)
    return lambda burst: (amplitude * sideband.to_audio(burst)).clip(-0.999, 0.999)


def require_ptt(args: Namespace, otherwise: str = "") -> None:
    if args.ptt is None:
        raise ValueError(
            "nothing is sent through a sound card without a way to key the radio; give --ptt "
            f"rigctl, serial:DEVICE or vox{otherwise}"
        )


def open_ptt(args: Namespace, closing: ExitStack) -> PushToTalk:
    from gnuradio.pcpm.radio.ptt import PushToTalk, switch_named

    closing.enter_context(stopping_at_any_signal(args.stop))
    most_seconds = args.max_on_air or MAX_ON_AIR_SECONDS
    return closing.enter_context(PushToTalk(switch_named(args.ptt), most_seconds))


def txdelay_from(args: Namespace, turns_round: bool) -> float:
    """In seconds."""
    return TURNAROUND_SECONDS * turns_round if args.txdelay is None else args.txdelay / 1000

# SPDX-License-Identifier: GPL-3.0-or-later
"""From a bit rate, a bandwidth and a packet size to a link."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from math import ceil, floor, isfinite, log10
from numbers import Real

import numpy as np

from .._core import BurstTransmitter, Cpm, FlexLdpc, Link
from . import spectrum
from .packets import (
    FLEX_RATES,
    MOST_BYTES,
    check_packet_size,
    flex_esn0_db,
    flex_word_bits,
    packet_figures,
)

THERMAL_DBM_A_HZ = -174.0  # at 290 K
#: One for each modulation of the family
FLEX_PRESETS = ("flex-1.0", "flex-2.0")
#: Further out the spectrum is under -100 dB, and no transmitter is that clean.
FARTHEST_SYMBOL_RATES, LEAST_ADJACENT_DB = 20, -100.0
#: A link that needs this much more than the best is as good, within what is known of either.
SAME_DB = 0.1


@dataclass(frozen=True)
class Plan:
    """A link, and what it does at its baud. The levels are for 1% loss on a clean channel."""

    link: Link  # it holds the code rate
    baud: float
    throughput: float  # bit/s of the packets' own bytes
    bandwidth: float  # Hz that hold 99% of the power
    efficiency: float  # the one over the other
    air_time: float  # seconds of one burst
    ebn0_db: float  # with all the burst's energy charged to the packet's bits
    esn0_db: float  # as a receiver reports it
    sensitivity_dbm: float
    adjacent_db: (
        float  # the share of the power in the next channel, of the width that was asked for
    )


@dataclass(frozen=True)
class _Option:
    link: Link
    rate: float | None  # in place of a flex link's own
    symbols: int
    esn0_db: float

    @property
    def energy_db(self) -> float:
        return self.esn0_db + 10 * log10(self.symbols)


@cache
def _preset(name: str) -> tuple[Link, float]:
    link = Link.preset(name)
    return link, spectrum.bandwidth(link.cpm)


@lru_cache(maxsize=16)
def _all_options(size: int) -> list[_Option]:
    return list(_options(size))


def _options(size: int) -> Iterator[_Option]:
    for name in Link.preset_names():
        link = _preset(name)[0]
        if name in FLEX_PRESETS:
            symbols, levels = (
                BurstTransmitter(link).symbols,
                flex_esn0_db(link.cpm, size, FLEX_RATES),
            )
            assert levels is not None
            for rate, level in zip(FLEX_RATES, levels, strict=True):
                yield _Option(link, rate, symbols(size, rate), float(level))
        elif not isinstance(link.code, FlexLdpc):
            figures = packet_figures(link, size)
            yield _Option(link, None, figures.symbols, figures.esn0_db)


def _most_efficiency(size: int, gap: float) -> float:
    """Of any option, without its levels."""
    links = [_preset(name) for name in Link.preset_names()]
    return max(
        8 * size / (BurstTransmitter(link).symbols(size, rate) + gap) / width
        for link, width in links
        for rate in [FLEX_RATES[-1] if isinstance(link.code, FlexLdpc) else None]
    )


def _rounded(value: float, up: bool, digits: int = 4) -> float:
    step = 10.0 ** (floor(log10(value)) + 1 - digits)
    return float(f"{(ceil if up else floor)(value / step) * step:.{digits}g}")


def _refusal(bitrate: float, bandwidth: float, size: int, gap: float) -> str:
    wanted, most = bitrate / bandwidth, _most_efficiency(size, gap)
    cures = [
        f"a bit rate of {_rounded(most * bandwidth, False, 3):,.10g}",
        f"a bandwidth of {_rounded(bitrate / most, True, 3):,.10g} Hz",
    ]
    larger = sorted({round(each) for each in np.geomspace(size, MOST_BYTES, 120)})
    if enough := next((each for each in larger if _most_efficiency(each, gap) >= wanted), None):
        cures.append(f"packets of {enough:,} bytes")
    return (
        f"{bitrate:,.10g} bit/s in {bandwidth:,.10g} Hz is {wanted:.3g} bit/s/Hz, and with "
        f"{size:,}-byte packets no link carries more than {most:.3g}. Any one of these would do: "
        f"{'; '.join(cures)}"
    )


def _adjacent_db(cpm: Cpm, channel: float) -> float:
    """`channel` is the width and the spacing, in symbol rates."""
    if channel / 2 >= FARTHEST_SYMBOL_RATES:
        return LEAST_ADJACENT_DB
    edges = np.linspace(channel / 2, min(1.5 * channel, 1.5 * FARTHEST_SYMBOL_RATES), 601)
    density = spectrum.power_spectrum(cpm, (edges[1:] + edges[:-1]) / 2).density
    return 10 * log10(max(density.sum() * (edges[1] - edges[0]), 10 ** (LEAST_ADJACENT_DB / 10)))


def plan_link(
    bitrate: float, bandwidth: float, packet_size: int, noise_figure: float = 6.0, gap: float = 0.0
) -> Plan:
    """The link that carries so many bit/s within so many Hz, and needs the least energy for it.

    bandwidth: it must hold 99% of the power.  packet_size: in bytes.  noise_figure: the receiver's,
    in dB.  gap: symbols of silence from one burst to the next. It weighs the flex links at every
    code rate, and the other presets at their own. If none will do, the ValueError says what would.
    """
    for name, value in (("the bit rate", bitrate), ("the bandwidth", bandwidth)):
        if not (isinstance(value, Real) and 1e-6 <= value <= 1e12):
            raise ValueError(f"{name} is {value!r}; it must be a positive number up to 1e12")
    for name, value in (("the noise figure", noise_figure), ("the gap", gap)):
        if not (isfinite(value) and value >= 0):
            raise ValueError(f"{name} is {value:g}; it must be 0 or more")
    check_packet_size(packet_size)
    size, bits = int(packet_size), 8 * packet_size

    def baud_of(option: _Option) -> float:
        return bitrate * (option.symbols + gap) / bits

    def width_of(option: _Option) -> float:
        return _preset(option.link.name)[1]

    fitting = [each for each in _all_options(size) if baud_of(each) * width_of(each) <= bandwidth]
    if not fitting:
        raise ValueError(_refusal(bitrate, bandwidth, size, gap))
    # Of equals, a flex link is the better: it also suits other sizes, and its rate can change.
    best = min(fitting, key=lambda each: each.energy_db + SAME_DB * (each.rate is None))
    baud = _rounded(baud_of(best), True)
    baud = baud if baud * width_of(best) <= bandwidth else baud_of(best)
    throughput, link = bits * baud / (best.symbols + gap), best.link
    if best.rate is not None:
        code = FlexLdpc(flex_word_bits(size), best.rate, link.cpm.m)
        link = Link(link.cpm, code, f"flex-{bits / best.symbols / width_of(best):.2f}")
    return Plan(
        link,
        baud,
        throughput,
        baud * width_of(best),
        throughput / (baud * width_of(best)),
        best.symbols / baud,
        best.energy_db - 10 * log10(bits),
        best.esn0_db,
        THERMAL_DBM_A_HZ + noise_figure + 10 * log10(baud) + best.esn0_db,
        _adjacent_db(link.cpm, bandwidth / baud),
    )

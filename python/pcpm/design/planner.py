# SPDX-License-Identifier: GPL-3.0-or-later
"""From a bit rate, a bandwidth and a packet size to a link."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from math import ceil, floor, inf, isfinite, log10
from numbers import Real
from typing import Any

import numpy as np

from .._core import BurstTransmitter, Cpm, FlexLdpc, Link
from .band import USUAL_FRACTION, Band, NoFitError, band_of, highest_baud, sps_under
from .mask import Mask, MaskLike, mask_from
from .packets import (
    FLEX_RATES,
    MOST_BYTES,
    check_packet_size,
    flex_esn0_db,
    flex_word_bits,
    packet_figures,
)
from .spectrum import power_spectrum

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
    bandwidth: float  # Hz that hold 99% of the power, or the fraction that was asked for
    efficiency: float  # the one over the other
    air_time: float  # seconds of one burst
    ebn0_db: float  # with all the burst's energy charged to the packet's bits
    esn0_db: float  # as a receiver reports it
    sensitivity_dbm: float
    adjacent_db: float  # of the power, in the next channel of the width that was asked for
    sample_rate: float  # the least for a transmitter, in Hz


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
def _preset(name: str) -> Link:
    return Link.preset(name)


@cache
def _width(cpm: Cpm, band: Band) -> float:
    return band.width(cpm)


@lru_cache(maxsize=256)
def _most_baud(cpm: Cpm, bandwidth: float | None, band: Band, mask: Mask | None) -> float:
    try:
        under_mask = highest_baud(cpm, mask) if mask else inf
    except NoFitError:
        return 0.0
    return min(under_mask, bandwidth / _width(cpm, band) if bandwidth else inf)


@lru_cache(maxsize=16)
def _all_options(size: int) -> list[_Option]:
    return list(_options(size))


def _options(size: int) -> Iterator[_Option]:
    for name in Link.preset_names():
        link = _preset(name)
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


def _most_bitrate(bauds: dict[str, float], size: int, gap: float) -> float:
    """Of any option, without its levels. `bauds` has each preset's highest."""
    return max(
        8 * size * baud / (BurstTransmitter(link).symbols(size, rate) + gap)
        for name, baud in bauds.items()
        for link in [_preset(name)]
        for rate in [FLEX_RATES[-1] if isinstance(link.code, FlexLdpc) else None]
    )


def _rounded(value: float, up: bool, digits: int = 4) -> float:
    step = 10.0 ** (floor(log10(value)) + 1 - digits)
    return float(f"{(ceil if up else floor)(value / step) * step:.{digits}g}")


def _refusal(
    bitrate: float, channel: float, masked: bool, bauds: dict[str, float], size: int, gap: float
) -> str:
    if not (most := _most_bitrate(bauds, size, gap)):
        return "no preset's spectrum falls as far as the mask does"
    wider = f"{_rounded(channel * bitrate / most, True, 3):,.10g} Hz"
    cures = [
        f"a bit rate of {_rounded(most, False, 3):,.10g}",
        f"a mask that is stretched to {wider}" if masked else f"a bandwidth of {wider}",
    ]
    larger = sorted({round(each) for each in np.geomspace(size, MOST_BYTES, 120)})
    if enough := next((n for n in larger if _most_bitrate(bauds, n, gap) >= bitrate), None):
        cures.append(f"packets of {enough:,} bytes")
    return (
        f"{bitrate:,.10g} bit/s in {'a mask of ' * masked}{channel:,.10g} Hz is "
        f"{bitrate / channel:.3g} bit/s/Hz, and with {size:,}-byte packets no link carries more "
        f"than {most / channel:.3g}. Any one of these would do: {'; '.join(cures)}"
    )


def _adjacent_db(cpm: Cpm, channel: float) -> float:
    """`channel` is the width and the spacing, in symbol rates."""
    if channel / 2 >= FARTHEST_SYMBOL_RATES:
        return LEAST_ADJACENT_DB
    edges = np.linspace(channel / 2, min(1.5 * channel, 1.5 * FARTHEST_SYMBOL_RATES), 601)
    density = power_spectrum(cpm, (edges[1:] + edges[:-1]) / 2).density
    return 10 * log10(max(density.sum() * (edges[1] - edges[0]), 10 ** (LEAST_ADJACENT_DB / 10)))


def plan_link(
    bitrate: float,
    bandwidth: float | None,
    packet_size: int,
    noise_figure: float = 6.0,
    gap: float = 0.0,
    fraction: float = USUAL_FRACTION,
    mask: MaskLike | None = None,
) -> Plan:
    """The link that carries so many bit/s within so many Hz, and needs the least energy for it.

    bandwidth: it must hold this `fraction` of the power.  mask: in Hz; the spectrum must stay under
    it, and bandwidth may then be None.  packet_size: in bytes.  noise_figure: the receiver's, in
    dB.  gap: symbols of silence from one burst to the next. It weighs the flex links at every code
    rate, and the other presets at their own. If none will do, the ValueError says what would.
    """
    band, mask = band_of(fraction), None if mask is None else mask_from(mask)
    channel: Any = mask.width if mask and bandwidth is None else bandwidth
    for name, value in (("the bit rate", bitrate), ("the bandwidth", channel)):
        if not (isinstance(value, Real) and 1e-6 <= float(value) <= 1e12):
            raise ValueError(f"{name} is {value!r}; it must be a positive number up to 1e12")
    for name, value in (("the noise figure", noise_figure), ("the gap", gap)):
        if not (isfinite(value) and value >= 0):
            raise ValueError(f"{name} is {value:g}; it must be 0 or more")
    check_packet_size(packet_size)
    size, bits = int(packet_size), 8 * packet_size

    def baud_of(option: _Option) -> float:
        return bitrate * (option.symbols + gap) / bits

    def width_of(option: _Option) -> float:
        return _width(option.link.cpm, band)

    bauds = {n: _most_baud(_preset(n).cpm, bandwidth, band, mask) for n in Link.preset_names()}
    if not (fitting := [o for o in _all_options(size) if baud_of(o) <= bauds[o.link.name]]):
        raise ValueError(_refusal(bitrate, channel, bool(mask), bauds, size, gap))
    # Of equals, a flex link is the better: it also suits other sizes, and its rate can change.
    best = min(fitting, key=lambda each: each.energy_db + SAME_DB * (each.rate is None))
    baud = _rounded(baud_of(best), True)
    baud = baud if baud <= bauds[best.link.name] else baud_of(best)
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
        _adjacent_db(link.cpm, channel / baud),
        baud * (sps_under(mask, link.cpm, baud) if mask else link.cpm.sps),
    )

# SPDX-License-Identifier: GPL-3.0-or-later
"""Bursts as an SSB transceiver's audio, and back. That audio is the radio signal moved down, so it
keeps the phase. Frequencies are in Hz.
"""

from dataclasses import replace
from math import ceil, floor

import numpy as np

from .._core import Link
from ..recordings.recording import Recording
from .rates import FLAT_BAND, BurstResampler, tuned

PRESET, BAUD, PACKET_BYTES = "flex-0.5", 1600.0, 510
LOWEST, CENTRE, HIGHEST = 300.0, 1500.0, 2700.0
#: How far off tune a receiver looks: 100 Hz, and some to spare.
MOST_MISTUNING = 130.0
#: Of a sound card, a pipe or a new file, unless the user names another
SAMPLE_RATE = 48_000.0
LEAST_SAMPLE_RATE, MOST_SAMPLE_RATE = 6_000.0, 768_000.0
LEAST_BAUD = 50.0
#: The sending filter's length, and the width of its edges at that length
_FILTER_SECONDS, _EDGE = 0.02, 100.0


def link_named(preset: str | None = None, baud: float = BAUD) -> Link:
    """A preset or a design file, with the samples a symbol that a mistuned signal needs."""
    usual = Link.preset(preset or PRESET)
    needed = ceil(_band_rate(usual, baud) / baud)
    return usual if needed <= usual.cpm.sps else Link.preset(preset or PRESET, needed)


def width_of(link: Link, baud: float) -> float:
    """The band that holds 99% of the power."""
    from ..design.band import bandwidth  # it brings SciPy, which takes a while

    return bandwidth(link.cpm) * baud


def max_offset(baud: float = BAUD) -> float:
    """In symbol rates, for the receiver."""
    return MOST_MISTUNING / baud


def _band_rate(link: Link, baud: float) -> float:
    """The least complex sample rate whose flat band holds the signal, however it is mistuned."""
    if not baud >= LEAST_BAUD:
        raise ValueError(f"the baud is {baud:g}; for SSB it must be at least {LEAST_BAUD:g}")
    return (width_of(link, baud) + 2 * MOST_MISTUNING) / FLAT_BAND


def check_band(link: Link, baud: float = BAUD, centre: float = CENTRE) -> None:
    """Refuses a signal that a transceiver's filter would cut."""
    room, width = 2 * min(centre - LOWEST, HIGHEST - centre), width_of(link, baud)
    band = f"an SSB transceiver passes {LOWEST:,.0f} to {HIGHEST:,.0f} Hz"
    if room <= 0:
        raise ValueError(f"the signal's centre is at {centre:g} Hz, but {band}")
    if width > room:
        raise ValueError(
            f"at {baud:g} Bd the signal is {width:,.0f} Hz wide, around {centre:,.0f} Hz, but "
            f"{band}; give a --baud of at most {floor(baud * room / width)}"
        )


def check_rate(sample_rate: float) -> None:
    if not LEAST_SAMPLE_RATE <= sample_rate <= MOST_SAMPLE_RATE:
        raise ValueError(
            f"the audio has {sample_rate:g} samples a second; it must have from "
            f"{LEAST_SAMPLE_RATE:g} to {MOST_SAMPLE_RATE:g}"
        )


def _band_filter(rate: float, centre: float) -> np.ndarray:
    """For a signal at `rate` whose 0 Hz will lie at `centre`. Its edges end at the band's."""
    reach = round(_FILTER_SECONDS / 2 * rate)
    time = np.arange(-reach, reach + 1) / rate
    low = max(LOWEST + _EDGE / 4 - centre, -rate / 2)
    high = min(HIGHEST - _EDGE / 4 - centre, rate / 2)
    ideal = (high - low) * np.sinc((high - low) * time) * np.exp(1j * np.pi * (high + low) * time)
    return ideal * np.kaiser(time.size, 3.0) / rate


def to_audio(
    burst: np.ndarray,
    link: Link,
    sample_rate: float = SAMPLE_RATE,
    baud: float = BAUD,
    centre: float = CENTRE,
) -> np.ndarray:
    """One of make_burst's as float32, about 20 ms longer. The filter lifts its peaks a little
    above 1.
    """
    check_rate(sample_rate)
    filtered = np.convolve(burst, _band_filter(link.cpm.sps * baud, centre)).astype(np.complex64)
    resample = BurstResampler(link.cpm.sps, sample_rate / baud, centre / sample_rate)
    return np.ascontiguousarray(resample(filtered).real)


def from_audio(
    audio: Recording, link: Link, baud: float = BAUD, centre: float = CENTRE
) -> Recording:
    """I and Q at the link's samples a symbol, with the signal's centre at 0 Hz, as a stream.

    Real audio has a mirror image at negative frequencies. Going through a rate that only just
    holds the signal takes that away.
    """
    if not (rate := audio.sample_rate):
        raise ValueError("the audio does not tell its sample rate; give --rate")
    check_rate(rate)
    if not 0 < centre < rate / 2:
        raise ValueError(f"the signal's centre is {centre:g} Hz; audio has from 0 to {rate / 2:g}")
    narrow, modem_rate = _band_rate(link, baud), link.cpm.sps * baud
    whole = (np.asarray(piece, np.complex64) * np.float32(2) for piece in audio.pieces)
    pieces = tuned(tuned(whole, rate / narrow, centre / rate), narrow / modem_rate)
    return replace(
        audio, pieces=iter(pieces), sample_rate=modem_rate, audio=False, sps=link.cpm.sps
    )

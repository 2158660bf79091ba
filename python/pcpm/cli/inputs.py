# SPDX-License-Identifier: GPL-3.0-or-later
"""The samples that rx, demod and inspect work on, from a recording or a radio."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING

from .options import radio_from, sps_from
from .output import note
from .paths import check_paths
from .progress import now_doing

if TYPE_CHECKING:
    import numpy as np
    from gnuradio.pcpm import Recording
    from gnuradio.pcpm.modem.source import Source


def open_recording(args: Namespace, name: str, pipe: str | None = None) -> Recording:
    """With --rate in place of its own. A pipe may keep this waiting."""
    from gnuradio.pcpm import read_recording

    with args.stop.may_abandon():
        recording = read_recording(name, args.format, getattr(args, "audio", None), pipe)
    check_paths(args, recording.files)
    if recording.inferred:
        note(f"the file's name says {recording.inferred}" + "; --rate counts" * bool(args.rate))
    return replace(recording, sample_rate=args.rate or recording.sample_rate)


def source_of(args: Namespace, recording: Recording, sps: float, antennas: int = 1) -> Source:
    """It shows its progress, and ends at a request to stop."""
    from gnuradio.pcpm.modem.source import Source

    def followed(pieces: Iterable[np.ndarray], count: int = 0) -> Iterator[np.ndarray]:
        for piece in pieces:
            count, rate = count + len(piece), recording.sample_rate
            now_doing(f"at {count / rate:.1f} s of the input" if rate else f"at sample {count:,}")
            yield piece

    source = Source.of(replace(recording, sps=sps), None, None, sps, antennas)
    read = source.read
    guarded = read and args.stop.guards(lambda first, end: followed(read(first, end), first))
    return replace(source, pieces=args.stop.cuts(followed(source.pieces)), read=guarded)


def listen(
    args: Namespace, closing: ExitStack, usual_sps: float | None, width: Callable[[float], float]
) -> tuple[Recording, float, float] | None:
    """With --device: the samples, how many a symbol has, and where in them the carrier lies, in Hz.

    width: gives the signal's in Hz, from its baud.
    """
    if ((radio := radio_from(args)) is None) == (args.recording is None):
        raise ValueError("give either a recording, or --device and --freq")
    if radio is None:
        return None
    from gnuradio.pcpm.radio.streams import listening

    baud = radio.rate / sps_from(args, radio.rate, usual_sps)
    port = radio.open(False, args.gain, args.antenna, width(baud), getattr(args, "antennas", 1))
    return closing.enter_context(listening(port)), port.sample_rate / baud, port.shift

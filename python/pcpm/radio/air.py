# SPDX-License-Identifier: GPL-3.0-or-later
"""SDRs, sound cards and sample pipes behind one interface."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field

import numpy as np

from .._stopping import Stop
from ..recordings.recording import Recording
from .devices import Port
from .half_duplex import HalfDuplex
from .pipes import PipeSender, SamplePipe, Shape
from .sound_card import Player, open_card
from .streams import AHEAD_SECONDS, Transmission, listening

Work = Callable[[], None]


@dataclass
class Air:
    """Either direction may be missing.

    `heard` has no end, and gives an empty array now and then while nothing comes. `send` makes one
    transmission of bursts, and returns once they have left, or at the stop. An empty array among
    them says that the next is not ready.
    """

    heard: Recording | None = None
    send: Callable[[Iterable[np.ndarray]], None] | None = None
    shift: float = 0.0  # Hz from the centre of what is heard to the carrier
    live: bool = True  # samples are lost unless they are taken in time
    half_duplex: bool = False
    #: Bursts are best handed over together, up to so many seconds of them.
    batch_seconds: float = 0.0
    #: Raises if an idle transmitter has failed.
    check: Work = lambda: None
    #: Each needs a thread, and ends at the stop.
    works: list[Work] = field(default_factory=list)


def through_radios(
    receiving: Port | None,
    transmission: Callable[[Iterable[np.ndarray]], Transmission] | None,
    half_duplex: bool,
    stop: Stop,
    closing: ExitStack,
) -> Air:
    """The transmitter's stream is open only during `send`, since an idle one leaks its carrier."""
    air = Air(shift=receiving.shift if receiving else 0.0, half_duplex=half_duplex)
    if transmission:
        air.send = lambda bursts: transmission(bursts).run(stop)
        air.batch_seconds = AHEAD_SECONDS  # a driver may round each handover up to a whole buffer
    if receiving and air.send and half_duplex:
        turns = HalfDuplex(receiving, air.send, stop)
        closing.callback((pieces := turns.pieces()).close)
        air.heard, air.send = Recording(pieces, receiving.sample_rate, live=True), turns.send
    elif receiving:
        air.heard = closing.enter_context(listening(receiving))
    return air


def through_pipes(
    heard: str | None,
    sent: str | None,
    datatype: str,
    sample_rate: float,
    shape: Shape,
    stop: Stop,
    impair: Shape | None = None,
) -> Air:
    """`datatype` is SigMF's name for the samples; the rest is PipeSender's."""
    air = Air(live=False)
    if heard:
        pieces = SamplePipe(heard, datatype).pieces()
        air.heard = Recording(pieces, sample_rate, audio=datatype.startswith("r"), live=True)
    if sent:
        sender = PipeSender(SamplePipe(sent, datatype), sample_rate, shape, stop, impair)
        air.send, air.works = sender.send, [sender.keep_flowing]
    return air


def through_sound_card(
    device: str,
    sample_rate: float,
    records: bool,
    shape: Shape | None,
    stop: Stop,
    closing: ExitStack,
) -> Air:
    """It plays only with a `shape`, which makes a burst into audio."""
    air = Air(half_duplex=True)
    if records:
        air.heard = closing.enter_context(listening(open_card(device, sample_rate, False)))
    if shape:
        player = Player(open_card(device, sample_rate, True), shape, stop)
        closing.enter_context(player.playing())
        air.send, air.check = player.send, player.check
    return air


@contextmanager
def alongside(stop: Stop, *works: Work) -> Iterator[None]:
    """Gives each a thread. When one of them or the context ends, all are stopped."""
    with ThreadPoolExecutor(max(len(works), 1)) as threads:
        running = [threads.submit(work) for work in works]
        for each in running:
            each.add_done_callback(lambda _: stop.after(0))
        try:
            yield
        finally:
            stop.after(0)
    for each in running:
        each.result()

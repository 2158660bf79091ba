# SPDX-License-Identifier: GPL-3.0-or-later
"""Error rates of a link, from its real transmitter and receiver."""

import json
import os
from collections.abc import Iterable
from contextlib import closing
from dataclasses import asdict, dataclass, fields, replace
from functools import lru_cache
from typing import Any

import numpy as np

from .. import _core
from .._core import Cpm, Link
from .._files import FilePath, read_document
from .._link_file import describe_link, link_from
from .._optional import need
from ..jobs.checkpoint import Checkpoint
from ..jobs.executor import open_pool
from ..jobs.progress import progress_bar

FORMAT, VERSION = "pcpm-simulation", 1
BATCH_FRAMES = 50
UNCODED_BITS = 20_000
Counts = tuple[int, int, int, int, float, float]


def clopper_pearson(bad: float, trials: float) -> tuple[float, float]:
    quantile, good = need("scipy.special").betaincinv, trials - bad
    return (
        float(quantile(bad, good + 1, 0.025)) if bad else 0.0,
        float(quantile(bad + 1, good, 0.975)) if good else 1.0,
    )


@dataclass(frozen=True)
class Point:
    """The counts at one Eb/N0 (dB), and the rates that follow from them."""

    ebn0_db: float
    k: int  # information bits in a frame
    efficiency: float  # bit/s/Hz in the 99% bandwidth
    frames: int = 0
    frame_errors: int = 0
    bit_errors: int = 0
    iterations: int = 0  # over all frames
    information_sum: float = 0.0  # over all frames, of the information per bit
    bit_error_squares: float = 0.0  # over all frames, of the square of their wrong bits

    @property
    def fer(self) -> float:
        """Frame error rate."""
        return self.frame_errors / max(self.frames, 1)

    @property
    def ber(self) -> float:
        """Bit error rate."""
        return self.bit_errors / max(self.frames * self.k, 1)

    @property
    def fer_interval(self) -> tuple[float, float]:
        """95% confidence, after Clopper and Pearson."""
        return clopper_pearson(self.frame_errors, self.frames)

    @property
    def ber_interval(self) -> tuple[float, float]:
        """95% confidence. It allows for errors that come in bunches, as a decoder's do."""
        low, high = self.fer_interval
        # A bad frame has a wrong bit at least, and half of them if it is mere guesses.
        low, high = low / self.k, high * max(0.5, self.ber / (self.fer or 1))
        if not 0 < self.ber < 1 or self.frames < 2:
            return low, high
        # Korn and Graubard: Clopper-Pearson on as many independent bits as would vary so much.
        # That variance is known only from the bad frames, which Student's t allows for.
        spread = self.bit_error_squares - self.bit_errors**2 / self.frames
        variance = spread * self.frames / (self.frames - 1)
        student = need("scipy.special").stdtrit(min(self.frame_errors, self.frames - 1), 0.975)
        bunch = max(variance / (self.bit_errors * (1 - self.ber)), 1) * (student / 1.96) ** 2
        least, most = clopper_pearson(self.bit_errors / bunch, self.frames * self.k / bunch)
        return max(low, least), min(high, most)

    @property
    def mean_iterations(self) -> float:
        """Per frame."""
        return self.iterations / max(self.frames, 1)

    @property
    def information_rate(self) -> float:
        """Between the information bits and the decoder's soft output, in bit/s/Hz."""
        return self.efficiency * max(self.information_sum / max(self.frames, 1), 0.0)

    def as_dict(self) -> dict[str, Any]:
        """The counts and the rates, as JSON and CSV hold them."""
        (fer_low, fer_high), (ber_low, ber_high) = self.fer_interval, self.ber_interval
        rates = {
            "fer": self.fer,
            "fer_low": fer_low,
            "fer_high": fer_high,
            "ber": self.ber,
            "ber_low": ber_low,
            "ber_high": ber_high,
            "mean_iterations": self.mean_iterations,
            "information_rate": self.information_rate,
        }
        counts = asdict(self)
        last = {
            "bit_error_squares": counts.pop("bit_error_squares")
        }  # CSV columns keep their place
        return counts | {key: float(f"{value:.5g}") for key, value in rates.items()} | last


def _add(point: Point, counts: Counts) -> Point:
    names = [field.name for field in fields(Point)[-len(counts) :]]
    return replace(
        point,
        **{name: getattr(point, name) + more for name, more in zip(names, counts, strict=True)},
    )


def _read_point(row: dict[str, Any]) -> Point:
    """Files may lack the squares. A bad frame's wrong bits are then taken as geometrically
    distributed, which doubles their mean's square.
    """
    guess = row["bit_errors"] * min(2 * row["bit_errors"] / max(row["frame_errors"], 1), row["k"])
    row = {"bit_error_squares": guess, **row}
    return Point(**{field.name: row[field.name] for field in fields(Point)})


def _read_points(document: dict[str, Any], path: FilePath | None) -> list[Point]:
    try:
        return [_read_point(row) for row in document["points"]]
    except (KeyError, TypeError) as fault:
        raise ValueError(f"{path} is damaged: its points lack {fault}") from None


def load_results(path: FilePath) -> list[Point]:
    """The points in a file that simulate wrote."""
    return _read_points(read_document(path, FORMAT, VERSION), path)


@lru_cache(maxsize=8)
def _link_of(description: str, sps: int) -> Link:
    return link_from(json.loads(description), sps)


def _run_batch(
    description: str, job: dict[str, Any], ebn0_db: float, first: int, count: int
) -> Counts:
    link = _link_of(description, job["sps"])
    if "channel" in job:
        return _core.simulate_bursts(link, ebn0_db, job["seed"], first, count, job["channel"])
    return _core.simulate_frames(
        link,
        ebn0_db,
        job["seed"],
        first,
        count,
        job["iterations"],
        job.get("passes", 1),
        job.get("known_channel"),
    )


def _check(link: Link, grid: list[float], job: dict[str, Any]) -> None:
    if not grid:
        raise ValueError("ebn0_db is empty; it needs at least one value")
    for value in grid:
        link.noise_var(value)
    for name, least, most in (
        ("frames", 1, 2**62),
        ("errors", 1, 2**62),
        ("seed", 0, 2**64 - 1),
        ("iterations", 1, 1000),
    ):
        if job[name] is not None and not least <= job[name] <= most:
            raise ValueError(f"{name} is {job[name]}; it must be from {least} to {most:.4g}")
    if "channel" in job:
        for name in (name for name in ("iterations", "passes") if job.get(name) is not None):
            raise ValueError(
                f"{name} does not go with a channel: the burst receiver keeps its own schedule"
            )
        _core.apply_channel([], link, job["channel"])
        if isinstance(link.code, _core.Uncoded):
            raise ValueError(
                "bursts need a code; to send plain frames through a channel, add --known-channel"
            )
        _core.BurstTransmitter(link)  # refuses a link that cannot send bursts
    if "known_channel" in job:
        _core.apply_channel([], link, job["known_channel"])


def _as_channel(job: dict[str, Any]) -> dict[str, Any]:
    """`impaired` and `doppler_rate`, in a call or a stored run, are spellings of a channel."""
    job = dict(job)
    impaired, drift = job.pop("impaired", False), job.pop("doppler_rate", 0)
    if (channel := job.pop("channel", None)) is None and not impaired:
        if drift:
            raise ValueError("doppler_rate needs impaired, or a channel")
        return job
    channel = "impaired" if channel is None else channel
    return job | {"channel": f"{channel},drift={drift}" if drift else channel}


def link_of(given: Link | Cpm | FilePath) -> Link:
    """A modulation is taken as a link without a code."""
    if isinstance(given, str) and given in Cpm.preset_names():
        return Link(Cpm.preset(given), _core.Uncoded(UNCODED_BITS))
    if isinstance(given, Cpm):
        return Link(given, _core.Uncoded(UNCODED_BITS))
    if not isinstance(given, Link | str | os.PathLike):
        raise ValueError(
            f"link is {given!r:.60}; it must be one Link, Cpm, preset's name or design file"
        )
    return given if isinstance(given, Link) else Link.preset(given)


def simulate(
    link: Link | Cpm | FilePath,
    ebn0_db: float | Iterable[float],
    frames: int = 1000,
    errors: int | None = None,
    seed: int = 1,
    *,
    iterations: int | None = None,
    impaired: bool = False,
    doppler_rate: float = 0.0,
    workers: int | None = None,
    cluster: str | None = None,
    output: FilePath | None = None,
    progress: bool = False,
    channel: str | None = None,
    passes: int = 1,
    known_channel: bool = False,
    k: int | None = None,
) -> list[Point]:
    """Measures a link (or a preset, a design file, or a modulation uncoded) at each Eb/N0 in dB.

    A point ends after `frames` frames, or with the batch of 50 that brings it to `errors` frame
    errors. The counts depend on the seed, never on `workers` (None: all cores) or `cluster` (a Dask
    scheduler's address). `channel`, a profile of radio_channel, sends bursts through that and the
    burst receiver, at the same payload Es/N0. `impaired` means the channel 'impaired', and
    `doppler_rate` sets its drift. With `known_channel` plain frames go through the channel, and
    the receiver is told its gain. `passes` is as in Link.receive. `k` gives the link code words of
    so many information bits.
    `output` is a JSON file, kept current, from which the same call resumes.
    """
    from ..design.band import efficiency
    from ..design.information import numbers_from
    from ..design.resizing import resized

    link = link_of(link) if k is None else resized(link_of(link), k)
    listed: Any = list(ebn0_db) if np.iterable(ebn0_db) else ebn0_db
    grid = numbers_from(listed, "ebn0_db").ravel().tolist()
    job: dict[str, Any] = {
        "sps": link.cpm.sps,
        "frames": int(frames),
        "errors": errors,
        "seed": int(seed),
        "iterations": iterations,
        **_as_channel({"impaired": impaired, "doppler_rate": doppler_rate, "channel": channel}),
    }
    if passes != 1:
        job["passes"] = passes
    if known_channel:
        if "channel" not in job:
            raise ValueError("known_channel needs a channel, such as fading=1e-3")
        job["known_channel"] = job.pop("channel")
    _check(link, grid, job)
    description = describe_link(link)
    checkpoint = Checkpoint(
        output, FORMAT, VERSION, {"link": description, "ebn0_db": grid, **job}, _as_channel
    )
    points = _read_points(checkpoint.found, output) if checkpoint.found else []
    points += [Point(value, link.k, efficiency(link)) for value in grid[len(points) :]]
    text = json.dumps(description)

    def unfinished(point: Point) -> bool:
        return point.frames < frames and (errors is None or point.frame_errors < errors)

    def save() -> None:
        if output is not None:
            checkpoint.save(points=[point.as_dict() for point in points])

    _link_of(text, link.cpm.sps)  # once, not by every thread
    try:
        with open_pool(workers, cluster) as pool:
            for i, start in enumerate(points):
                if not unfinished(start):
                    continue
                tasks = (
                    (text, job, start.ebn0_db, first, min(BATCH_FRAMES, int(frames) - first))
                    for first in range(start.frames, int(frames), BATCH_FRAMES)
                )
                bar = progress_bar(
                    frames, " frames", f"{link.name} {start.ebn0_db:g} dB", progress, start.frames
                )
                with bar, closing(pool.map(_run_batch, tasks)) as batches:
                    for counts in batches:
                        points[i] = _add(points[i], counts)
                        bar.set_postfix_str(f"{points[i].frame_errors} errors", refresh=False)
                        bar.update(counts[0])
                        if not unfinished(points[i]):
                            break
                        if checkpoint.due():
                            save()
    finally:
        save()
    return points

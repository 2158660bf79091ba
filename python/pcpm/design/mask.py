# SPDX-License-Identifier: GPL-3.0-or-later
"""Spectral masks."""

import os
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._files import FilePath
from .._tables import Column, read_columns
from .quadrature import Floats

DEEPEST_DB = 120
_MOST_BYTES = 1 << 20
_CHANNEL_EDGE_DB, _FAR_FROM_ENDS_DB = 3, 15
_SCALES = {"k": 1e3, "m": 1e6, "g": 1e9}


def _side(offsets: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """Outwards from 0, and never rising again, since a spectrum's skirts do not."""
    order = np.lexsort((-levels, offsets))
    offsets, levels = offsets[order], levels[order]
    first = int(np.argmax(levels))
    return offsets[first:], np.minimum.accumulate(levels[first:])


def _carrier_of(places: Floats, levels: Floats) -> float:
    """Where a mask is written in absolute frequencies; else 0."""
    low, high = places.argmin(), places.argmax()
    if places[low] <= 0 or low == high:
        return 0.0
    turning = np.abs(levels - levels[low]) + np.abs(levels - levels[high])
    if (both := turning - abs(levels[low] - levels[high])).max() > 2 * _FAR_FROM_ENDS_DB:
        top = places[both > both.max() - 1e-6]
        return float(top.min() + top.max()) / 2
    return float(places[low]) if places[low] > 100 * np.ptp(places) else 0.0


@dataclass(frozen=True, init=False)
class Mask:
    """The most that a spectrum's density may be, in dB over its peak, at offsets in Hz.

    Straight lines join the points, two at one offset make a step, and the last level holds from
    there on. Without negative offsets it is symmetric. Its highest level stands for the peak.
    """

    offsets: tuple[float, ...]
    levels_db: tuple[float, ...]

    def __init__(self, offsets: ArrayLike, levels_db: ArrayLike) -> None:
        places, levels = np.asarray(offsets, float), np.asarray(levels_db, float)
        if places.ndim != 1 or places.shape != levels.shape or not places.size:
            raise ValueError("a mask needs as many levels as offsets, and at least one")
        if not np.isfinite([places, levels]).all():
            raise ValueError("a mask's offsets and levels must be finite numbers")
        places = np.round(places - _carrier_of(places, levels), 6)
        inner, outer = np.abs(places).argmin(), np.abs(places).argmax()
        if levels.min() >= 0 and (levels[outer] > levels[inner] or np.ptp(levels) == 0):
            levels = -levels  # attenuations
        if places[inner] != 0 and levels.max() < 0:  # it tells only of what lies outside
            edges = [
                side[np.abs(side).argmin()]
                for side in (places[places < 0], places[places > 0])
                if side.size
            ]
            places, levels = np.append(places, edges), np.append(levels, np.zeros(len(edges)))
        order = np.lexsort((-levels * np.sign(places), places))
        object.__setattr__(self, "offsets", tuple(places[order].tolist()))
        object.__setattr__(self, "levels_db", tuple((levels[order] - levels.max()).tolist()))
        if not -DEEPEST_DB <= min(self.levels_db) < 0:
            raise ValueError(
                f"the mask falls by {abs(min(self.levels_db)):g} dB; it must fall, and by at most "
                f"{DEEPEST_DB}"
            )
        if not 0 < self.reach(np.array([-1e-9 + self.floor_db / 2]))[0] < np.inf or self.width <= 0:
            raise ValueError("the mask must be highest about an offset of 0, and fall outwards")

    @staticmethod
    def read(path: FilePath) -> "Mask":
        """From a CSV file with a column of offsets and one of dB. kHz or MHz may stand in the
        heading, or after each offset.
        """
        columns = read_columns(path, _MOST_BYTES)
        try:
            offsets, levels = _offsets_and_levels(columns)
            unit = re.search(r"(?<![a-z])([kmg]) ?hz", offsets.heading.lower())
            scales = [
                _SCALES.get((own or (unit[1] if unit else ""))[:1], 1) for own in offsets.units
            ]
            return Mask(np.multiply(offsets.values, scales), levels.values)
        except ValueError as fault:
            raise ValueError(f"{path}: {fault}") from None

    def _sides(self) -> list[tuple[Floats, Floats]]:
        offsets, levels = np.array(self.offsets), np.array(self.levels_db)
        return [
            _side(np.abs(offsets[kept]), levels[kept])
            for sign in (1, -1)
            if (sign * offsets > 0).any() and (kept := sign * offsets >= 0).any()
        ]

    @property
    def floor_db(self) -> float:
        """Its lowest level."""
        return min(self.levels_db)

    @property
    def width(self) -> float:
        """Of the channel, in Hz: up to the last points within 3 dB of the top, or else the next."""
        edges = [
            offsets[levels >= -_CHANNEL_EDGE_DB].max(initial=0)
            or offsets[offsets > 0].min(initial=np.inf)
            for offsets, levels in self._sides()
        ]
        return float(2 * np.mean(edges))

    def reach(self, levels_db: Floats) -> Floats:
        """For each level, the offset up to which the mask allows it on both sides."""
        reaches = [np.full(levels_db.shape, np.inf)]
        for offsets, levels in self._sides():
            # The first point that is too low, and the one before it
            after = np.searchsorted(-levels, -levels_db, "right")
            late, early = np.minimum(after, levels.size - 1), np.maximum(after - 1, 0)
            share = (levels[early] - levels_db) / np.maximum(levels[early] - levels[late], 1e-12)
            between = offsets[early] + np.clip(share, 0, 1) * (offsets[late] - offsets[early])
            reaches.append(np.where(after == levels.size, np.inf, between))
        return np.asarray(np.min(reaches, axis=0))

    def outline(self, width: float, end: float) -> tuple[Floats, Floats]:
        """What a symmetric spectrum must stay under, from -end to end, with a channel so wide."""
        levels = np.append(np.linspace(0, self.floor_db + 1e-9, 400), self.floor_db)
        offsets = np.minimum(self.reach(levels) * width / self.width, end)
        return np.append(-offsets[::-1], offsets), np.append(levels[::-1], levels)


def _offsets_and_levels(columns: list[Column]) -> tuple[Column, Column]:
    def named(words: str) -> list[Column]:
        return [c for c in columns if re.search(words, f"{c.heading} {c.units[0]}".lower())]

    levels = named("db|level|atten|limit")
    offsets = [column for column in named("hz|offset|freq") if column not in levels]
    if len(columns) == 2:
        swapped = levels == columns[:1] or offsets == columns[1:]
        return columns[swapped], columns[not swapped]
    if len(offsets) != 1 or len(levels) != 1:
        raise ValueError(
            f"it has {len(columns)} column{'s' * (len(columns) > 1)} of numbers; a mask has two, "
            "or headings with 'offset' over one and 'dB' over another"
        )
    return offsets[0], levels[0]


MaskLike = Mask | FilePath | ArrayLike


def mask_from(given: MaskLike) -> Mask:
    if isinstance(given, Mask):
        return given
    if isinstance(given, str | os.PathLike):
        return Mask.read(given)
    if (points := np.asarray(given)).ndim != 2 or points.shape[1] != 2:
        raise ValueError("mask must be a Mask, a CSV file's name, or pairs of offset and dB")
    return Mask(*points.T)

# SPDX-License-Identifier: GPL-3.0-or-later
"""A receiver's levels, and which gain to move."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

BLOCK = 256  # samples over which a power is taken
CLIPPING = 0.98  # of full scale
#: dB below full scale. Quieter noise drowns in an 8-bit converter's steps; a louder signal has no
#: room.
LEAST_NOISE_DBFS, MOST_SIGNAL_DBFS = -60.0, -6.0


def _median_of_loudest(levels: Counter[float], count: float) -> float | None:
    passed = 0
    for level in sorted(levels, reverse=True):
        if (passed := passed + levels[level]) >= min(count, levels.total()) / 2:
            return level
    return None


class LevelMeter:
    """The noise floor is taken while the transmitter is silent, and the level after."""

    def __init__(self) -> None:
        self._quiet, self._loud = Counter[float](), Counter[float]()  # blocks at each 0.1 dB
        self._clipped = self._samples = 0

    def add(self, samples: np.ndarray, transmitting: bool) -> None:
        blocks = samples[: samples.size - samples.size % BLOCK].reshape(-1, BLOCK)
        levels = 10 * np.log10(np.fmax(np.var(blocks, axis=1), 1e-15), dtype=float)
        (self._loud if transmitting else self._quiet).update(levels.round(1).tolist())
        self._clipped += np.count_nonzero(
            np.maximum(np.abs(samples.real), np.abs(samples.imag)) >= CLIPPING
        )
        self._samples += samples.size

    def report(self, burst_samples: float) -> dict[str, Any]:
        """In dB below full scale. The level is that of as many of the loudest samples as were in
        bursts, since a burst need not have been found.
        """
        return {
            "level_dbfs": _median_of_loudest(self._loud, burst_samples / BLOCK),
            "noise_dbfs": _median_of_loudest(self._quiet, self._quiet.total()),
            "clipped": self._clipped / max(self._samples, 1),
        }


def gain_advice(report: dict[str, Any], needed_snr_db: float, sps: float) -> str | None:
    """`report` has the meter's keys, and the loopback's. None if the gains are right."""
    level, noise = report["level_dbfs"], report["noise_dbfs"]
    if level is None or noise is None:
        return None
    if noise > 2 * MOST_SIGNAL_DBFS:
        return "noise or another signal fills the receiver's range; lower --rx-gain by 20 dB"
    if report["clipped"] > 1e-4 or level > MOST_SIGNAL_DBFS + 3:
        return "the receiver clips; lower --tx-gain by 10 dB, and check the attenuator"
    if report["frames_ok"] and not report["frames_lost"]:
        return None
    if noise < LEAST_NOISE_DBFS:
        return (
            f"the noise floor is near the converter's own; raise --rx-gain by "
            f"{LEAST_NOISE_DBFS + 5 - noise:.0f} dB"
        )
    over_noise = 10 ** ((level - noise) / 10) - 1
    if report["snr_db"] is None and over_noise < 0.3:
        return (
            "no signal stands out of the noise; check the cable and the antenna ports, then "
            "raise --tx-gain by 10 dB"
        )
    snr_db = report["snr_db"] or 10 * np.log10(over_noise * sps)
    if snr_db < needed_snr_db + 2:
        return (
            f"Es/N0 is about {snr_db:.0f} dB and the link needs {needed_snr_db:.0f}; raise "
            f"--tx-gain by {needed_snr_db + 5 - snr_db:.0f} dB"
        )
    return (
        "the level is right, so the gains are not at fault; look for underflows and overflows "
        "(lower --rate, or allow real-time priority), or try --lo-offset"
    )


class InputLevel:
    """For a status line: the power of the latest samples, and how many have clipped."""

    _MOST_SAMPLES = 1024  # of a piece, that are looked at

    def __init__(self) -> None:
        self._power: float | None = None
        self._clipped = self._values = self._clipped_before = 0

    def watching(self, pieces: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        for piece in pieces:
            if (part := piece[:: 1 + piece.size // self._MOST_SAMPLES].copy()).size:
                values = np.fmin(np.abs(part.view(np.float32)), 1e9)  # NaN too counts as clipped
                self._power = float(np.square(values, dtype=float).sum()) / part.size
                self._clipped += int(np.count_nonzero(values >= CLIPPING))
                self._values += values.size
            yield piece

    def report(self) -> dict[str, Any]:
        """`clipped` is a share of all samples, and `clipping` holds since the last call."""
        clipping, self._clipped_before = self._clipped > self._clipped_before, self._clipped
        level = None if self._power is None else float(10 * np.log10(max(self._power, 1e-12)))
        share = self._clipped / max(self._values, 1)
        return {"level_dbfs": level, "clipped": share, "clipping": clipping}

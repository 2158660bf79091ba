# SPDX-License-Identifier: GPL-3.0-or-later
"""A receiver's levels, and which gain to move."""

from collections import deque
from typing import Any

import numpy as np

BLOCK = 256  # samples over which a power is taken
CLIPPING = 0.98  # of full scale
#: dB below full scale. Quieter noise drowns in an 8-bit converter's steps; a louder signal has no
#: room.
LEAST_NOISE_DBFS, MOST_SIGNAL_DBFS = -60.0, -6.0


def _db(power: Any) -> float:
    return round(float(10 * np.log10(max(float(power), 1e-15))), 1)


class LevelMeter:
    """The noise floor is taken while the transmitter is silent, and the level after."""

    def __init__(self) -> None:
        self._quiet: deque[float] = deque(maxlen=1024)
        self._loud: deque[float] = deque(maxlen=1 << 14)
        self._clipped = self._samples = 0

    def add(self, samples: np.ndarray, transmitting: bool) -> None:
        blocks = samples[: samples.size - samples.size % BLOCK].reshape(-1, BLOCK)
        (self._loud if transmitting else self._quiet).extend(np.var(blocks, axis=1))
        self._clipped += np.count_nonzero(
            np.maximum(np.abs(samples.real), np.abs(samples.imag)) >= CLIPPING
        )
        self._samples += samples.size

    def report(self) -> dict[str, Any]:
        """In dB below full scale. The level is that of the loudest bursts' worth of samples."""
        loudest = np.sort(list(self._loud))[-64:]
        return {
            "level_dbfs": _db(np.median(loudest)) if loudest.size else None,
            "noise_dbfs": _db(np.median(list(self._quiet))) if self._quiet else None,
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
        "the level is right, so the gains are not at fault; look for overflows (lower --rate), "
        "or try --lo-offset"
    )

# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the table of docs/choosing.md: CPM against filtered PSK behind a saturating amplifier.

./run python bench/amplifier.py
"""

from itertools import product

import numpy as np
from gnuradio import pcpm
from gnuradio.pcpm import design
from gnuradio.pcpm.design.rating import capacity_limit_db
from scipy import fft, optimize, special

SPS, SYMBOLS = 8, 1 << 14
ROLL_OFFS, BITS = (0.1, 0.25, 0.5), (2, 3)
#: Input power over the saturated power. The last leaves nothing but the phase.
DRIVES_DB, HARD_DB = (-6, -4, -2, 0, 2, 5), 60
RAPP_SMOOTHNESS = 2
FREQUENCIES = fft.fftfreq(SPS * SYMBOLS, 1 / SPS)


class Psk:
    """Gray labels and root-raised-cosine filters; the receiver takes distortion for noise."""

    def __init__(self, bits: int, roll_off: float, drive_db: float) -> None:
        rng = np.random.default_rng(1)
        self.bits, self.points = bits, np.exp(2j * np.pi * np.arange(2**bits) / 2**bits)
        self.sent = rng.integers(0, 2**bits, SYMBOLS)
        self.noise = rng.standard_normal(2 * SYMBOLS).view(complex) / np.sqrt(2)
        shape = np.cos(np.pi / 2 * np.clip((np.abs(FREQUENCIES) - 0.5) / roll_off + 0.5, 0, 1))
        driven = fft.ifft(np.tile(fft.fft(self.points[self.sent]), SPS) * shape)
        driven *= 10 ** (drive_db / 20) / np.sqrt(np.mean(np.abs(driven) ** 2))
        self.spectrum = fft.fft(
            driven / (1 + np.abs(driven) ** (2 * RAPP_SMOOTHNESS)) ** (0.5 / RAPP_SMOOTHNESS)
        )
        self.received = fft.ifft(self.spectrum * shape)[::SPS]

    def bandwidth(self, fraction: float) -> float:
        order = np.argsort(np.abs(FREQUENCIES))
        inside = np.cumsum(np.abs(self.spectrum[order]) ** 2)
        return 2 * float(np.interp(fraction * inside[-1], inside, np.abs(FREQUENCIES[order])))

    def information(self, esn0_db: float) -> float:
        """Bits a symbol; Es is that of the saturated power."""
        heard = self.received + self.noise * 10 ** (-esn0_db / 20)
        gain = np.mean(heard * self.points[self.sent].conj())
        noise_var = np.mean(np.abs(heard - gain * self.points[self.sent]) ** 2)
        metrics = -(np.abs(heard[:, None] - gain * self.points) ** 2) / noise_var
        own = metrics[np.arange(SYMBOLS), self.sent]
        return float(self.bits + np.mean(own - special.logsumexp(metrics, axis=1)) / np.log(2))

    def limit_db(self, efficiency: float, fraction: float) -> float:
        needed = efficiency * self.bandwidth(fraction)
        if self.information(25) <= needed:
            return np.inf
        esn0_db = optimize.brentq(
            lambda level: self.information(level) - needed, -10, 25, xtol=0.01
        )
        return float(esn0_db - 10 * np.log10(needed))


def main() -> None:
    senders = [
        [Psk(*each) for each in product(BITS, ROLL_OFFS, drives)]
        for drives in (DRIVES_DB, [HARD_DB])
    ]
    for fraction, name in product((0.99, 0.999), ("best-1.0", "best-1.5", "best-2.0")):
        link = pcpm.Link.preset(name)
        efficiency = link.bits_per_symbol / design.bandwidth(link.cpm, fraction)
        limits = [min(psk.limit_db(efficiency, fraction) for psk in kind) for kind in senders]
        cells = [
            f"{limit:.1f}" if limit < np.inf else "cannot"
            for limit in (capacity_limit_db(link), *limits)
        ]
        print(f"| {fraction:.1%} | `{name}` | {efficiency:.2f} | {' | '.join(cells)} |", flush=True)


main()

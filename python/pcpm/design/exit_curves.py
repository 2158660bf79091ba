# SPDX-License-Identifier: GPL-3.0-or-later
"""Extrinsic information transfer (EXIT), measured with Gaussian prior LLRs."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import checked
from .._core import Code, Cpm, Link, Uncoded, add_noise, extrinsic, mutual_information, require_cpm
from .information import ebn0_limit, numbers_from
from .quadrature import Floats
from .rating import esn0_db_of, rated_ebn0_db

BATCH_BITS = 400  # far beyond the demodulator's memory
UNPROTECTED_BITS = 100  # at the end, where a wrong phase has had no time to show


@cache
def _j_table() -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(96)
    sigma = np.linspace(0, 11, 1101)
    llr = sigma[:, None] ** 2 / 2 + sigma[:, None] * nodes
    return sigma, 1 - np.logaddexp(0, -llr) @ weights / np.sqrt(2 * np.pi) / np.log(2)


def sigma_of(information: ArrayLike) -> Floats:
    """The standard deviation of a Gaussian LLR with this information: ten Brink's J, inverted."""
    return np.interp(np.asarray(information), *_j_table()[::-1])


def information_at(variance: Floats) -> Floats:
    """J of a variance. It is linear near 0, where a check's doubts add up."""
    sigma, information = _j_table()
    return np.interp(variance, sigma**2, information)


def variance_for(information: Floats) -> Floats:
    sigma, table = _j_table()
    return np.interp(information, table, sigma**2)


def _priors(
    bits: np.ndarray, informations: ArrayLike, rng: np.random.Generator
) -> list[np.ndarray]:
    levels = np.atleast_1d(np.asarray(informations, dtype=float))
    if not ((levels >= 0) & (levels <= 1)).all():
        raise ValueError(f"prior information is {levels.tolist()}; each must be from 0 to 1")
    signs, noise = 2 * bits.astype(np.float32) - 1, rng.standard_normal(bits.size, dtype=np.float32)
    return [float(sigma**2 / 2) * signs + float(sigma) * noise for sigma in sigma_of(levels)]


def _received(
    cpm: Cpm, esn0_db: float, symbols: int, seed: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, float]:
    bits = rng.integers(0, 2, symbols * cpm.m, dtype=np.uint8)
    noise_var = cpm.sps / 10 ** (esn0_db / 10)
    return bits, add_noise(cpm.modulate(bits), noise_var, seed), noise_var


def genie_bhattacharyya(cpm: Cpm, esn0_db: float, symbols: int, seed: int) -> float:
    """Of a bit when all the others are known. A code word of weight w wins about this**w times."""
    bits, received, noise_var = _received(cpm, esn0_db, symbols, seed, np.random.default_rng(seed))
    llr = cpm.demodulate(received, noise_var, 80 * bits.astype(np.float32) - 40)
    return float(np.mean(1 / np.cosh(llr[:-UNPROTECTED_BITS] / 2)))


def exit_with_spread(
    cpm: Cpm, esn0_db: float, prior: ArrayLike, symbols: int, seed: int
) -> tuple[Floats, Floats]:
    """As demodulator_exit; and over the root of n, how far that deviates in a word of n bits."""
    rng = np.random.default_rng(seed)
    bits, received, noise_var = _received(cpm, esn0_db, symbols, seed, rng)
    means, spreads = [], []
    for known in _priors(bits, prior, rng):
        llr = cpm.demodulate(received, noise_var, known)
        means.append(mutual_information(bits, llr))
        parts = [slice(first, first + BATCH_BITS) for first in range(0, bits.size, BATCH_BITS)]
        batches = [mutual_information(bits[part], llr[part]) for part in parts[:-1]]
        spreads.append(np.std(batches or [0]) * BATCH_BITS**0.5)
    return np.array(means), np.array(spreads)


@checked
def demodulator_exit(
    cpm: Cpm, esn0_db: ArrayLike, prior: ArrayLike, symbols: int = 100_000, seed: int = 1
) -> Floats:
    """The demodulator's extrinsic information for each prior information, in bits per bit.

    For an array of Es/N0 it has a row for each.
    """
    require_cpm(cpm)
    levels = numbers_from(esn0_db, "esn0_db")
    rows = [
        exit_with_spread(cpm, float(level), prior, int(symbols), seed)[0] for level in levels.flat
    ]
    return np.reshape(rows, (*levels.shape, np.size(prior)))


@checked
def code_exit(code: Code, prior: ArrayLike, frames: int = 4, seed: int = 1) -> Floats:
    """A decoder's extrinsic information about the coded bits, for each prior information.

    An Sccc's inner parity is left out, since its decoder says nothing about those bits.
    """
    rng = np.random.default_rng(seed)
    curves = []
    for _ in range(frames):
        bits = code.encode(rng.integers(0, 2, code.k, dtype=np.uint8))
        covered = extrinsic(code, 8 * (2.0 * bits - 1), 2) != 0
        added = [
            extrinsic(code, llr, min(code.iterations, 40)) for llr in _priors(bits, prior, rng)
        ]
        curves.append([mutual_information(bits[covered], llr[covered]) for llr in added])
    return np.clip(np.mean(curves, axis=0), 0, 1)


@dataclass(frozen=True)
class ExitChart:
    """Extrinsic against prior information, in bits per bit."""

    esn0_db: Floats
    prior: Floats
    demodulator: Floats  # a row for each Es/N0
    code_prior: Floats | None  # None without a code
    code: Floats | None


@checked
def exit_curves(
    link: Link | Cpm, esn0_db: ArrayLike | None = None, symbols: int = 100_000, seed: int = 1
) -> ExitChart:
    """Of the demodulator at each Es/N0 in dB, and of a link's decoder.

    esn0_db: None is where the link is rated; without a code, where the joint capacity is m / 2.
    """
    cpm, prior = link.cpm if isinstance(link, Link) else link, np.linspace(0, 1, 21)
    coded = link if isinstance(link, Link) and not isinstance(link.code, Uncoded) else None
    if esn0_db is None and coded:
        esn0_db = esn0_db_of(coded, rated_ebn0_db(coded))
    elif esn0_db is None:
        require_cpm(cpm)
        esn0_db = round(ebn0_limit(cpm, cpm.m / 2, symbols=symbols) + 10 * np.log10(cpm.m / 2), 1)
    levels = numbers_from(esn0_db, "esn0_db").ravel()
    curves = demodulator_exit(cpm, levels, prior, symbols, seed)
    if coded is None:
        return ExitChart(levels, prior, curves, None, None)
    fine, frames = np.linspace(0, 1, 51), max(2, min(20_000 // coded.k, 200))
    return ExitChart(levels, prior, curves, fine, code_exit(coded.code, fine, frames, seed))

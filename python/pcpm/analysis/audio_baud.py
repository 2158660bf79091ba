# SPDX-License-Identifier: GPL-3.0-or-later
"""The symbol rate in a receiver's audio: of FSK's own levels, or of AFSK."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..modem.rates import tuned
from ..recordings.recording import END, Read, Span
from ..search.excerpts import finite, in_rows
from ..search.spectrogram import spectra_of
from .baud import Reading, read_baud
from .filters import low_passed

CLEAN_DB = 14.0  # a reading's levels over what it leaves unexplained
_SHAPE_DB = 5.0
#: In samples: what is read at once, and the most that is read whole.
_STRETCH, _MOST_WHOLE = 1 << 19, 1 << 20
#: A block's spectrum is the mean of so many frames of so many samples, in octaves from these bins.
_FRAMES, _FRAME, _OCTAVES = 8, 256, [1, 4, 8, 16, 32, 64]


def _periodograms(audio: np.ndarray, size: int) -> np.ndarray:
    """Of each whole frame of so many samples, without its mean."""
    frames = audio[: audio.size // size * size].reshape(-1, size)
    return np.abs(spectra_of(frames - frames.mean(axis=1, keepdims=True))) ** 2


def _block_spectra(reader: Read) -> tuple[int, np.ndarray]:
    """The number of samples, and by block and octave the power."""
    count, rows = sum(piece.size for piece in reader(0, END)), [np.zeros((0, len(_OCTAVES)))]
    for blocks in in_rows(reader(0, count - count % (_FRAMES * _FRAME)), _FRAMES * _FRAME):
        power = _periodograms(finite(blocks.real).ravel(), _FRAME)[:, : _FRAME // 2]
        power = power.reshape(-1, _FRAMES, _FRAME // 2).mean(axis=1)
        rows.append(np.add.reduceat(power, _OCTAVES, axis=1))
    return count, np.concatenate(rows)


def stretches_to_read(reader: Read) -> tuple[int, list[Span]]:
    """The number of samples, and a few stretches that are not silent.

    Bursts differ from the noise or silence between them, so of a long recording it takes the two
    places whose spectrum is least usual. A usual one stands for a signal that is mostly there.
    """
    count, power = _block_spectra(reader)
    whole = [(0, count)] * (count <= _MOST_WHOLE and any(piece.any() for piece in reader(0, END)))
    if count < _STRETCH // 4 or not (sound := power.any(axis=1)).any():
        return count, whole
    block, levels = _FRAMES * _FRAME, np.log(power + 1e-9 * power.max())
    distance = np.abs(levels - np.median(levels, axis=0)).sum(axis=1)
    unusual = ndimage.uniform_filter1d(distance * sound, 3)
    usual = ndimage.uniform_filter1d(np.where(sound, distance, distance.max() + 1), 32)

    def next_unusual() -> int:
        peak = int(np.argmax(unusual))
        before = np.flatnonzero(unusual[:peak] < 0.7 * unusual[peak])
        first = max(before[-1] if before.size else 0, peak - 8)
        unusual[max(first - _STRETCH // block // 4, 0) : first + _STRETCH // block] = 0
        return int(first)

    firsts = [next_unusual()]
    firsts += [] if whole else [max(int(np.argmin(usual)) - 16, 0), next_unusual()]
    return count, whole + [(first * block, first * block + _STRETCH) for first in firsts]


def frequency_of(samples: np.ndarray) -> np.ndarray:
    return np.angle(samples[1:] * samples[:-1].conj()) / (2 * np.pi)


def _tone_band(audio: np.ndarray) -> tuple[float, float] | None:
    """Of the stretches whose power lies within two octaves or so, as AFSK's does and data's not."""
    size = min(2048, audio.size // 4)
    if size < 64:
        return None
    power = _periodograms(audio, size)[:, : size // 2 + 1]
    power = np.maximum(power - 2 * np.median(power, axis=1, keepdims=True), 0)
    shares = np.cumsum(power, axis=1) / (power.sum(axis=1, keepdims=True) + 1e-30)
    low, high = (np.argmax(shares > share, axis=1) for share in (0.1, 0.9))
    if not (tonal := (low > 0.3 * high) & (low > 4)).any():
        return None
    # Clipped tones have a sixth of their power in harmonics.
    first, last = np.interp(
        [0.03, 0.85], shares[tonal].mean(axis=0), np.arange(power.shape[1]) / size
    )
    margin = 0.45 * (last - first) + 2 / size
    return max(first - margin, first / 3), min(last + margin, 0.5)


def _is_likelier(direct: Reading, as_tones: Reading) -> bool:
    """A tone's half cycles may pass for symbols, and Manchester code for two tones."""
    if as_tones.symbols / as_tones.baud < 0.2 * direct.symbols / direct.baud:
        return True  # the tones explain only a little of the time
    if abs(direct.baud / as_tones.baud - 2) < 0.02 and direct.m == 1:
        # Biphase code differs from tones an octave apart only in its pulse's shape.
        return not direct.is_biphase or direct.snr_db > as_tones.snr_db + _SHAPE_DB
    return direct.baud < 1.02 * as_tones.baud or (
        direct.has_lone_symbols and direct.snr_db > min(as_tones.snr_db, CLEAN_DB)
    )


def read_audio(audio: np.ndarray) -> tuple[Reading | None, tuple[float, float] | None]:
    """As FSK's own levels, or as AFSK; then with its tones."""
    direct = read_baud(audio)
    if (band := _tone_band(audio)) is None:
        return direct, None
    centre, width = sum(band) / 2, band[1] - band[0]
    ratio = max(1 / (4 * width), 1.0)
    moved = np.concatenate(list(tuned([audio.astype(np.complex64)], ratio, centre)))
    narrow = low_passed(moved, width * ratio / 2, 81)
    if not (read := read_baud(frequency_of(narrow))) or read.m > 1:
        return direct, None
    read = replace(
        read,
        baud=read.baud / ratio,
        centre=centre + read.centre / ratio,
    )
    if direct and _is_likelier(direct, read):
        return direct, None
    return read, (read.centre - read.h * read.baud / 2, read.centre + read.h * read.baud / 2)

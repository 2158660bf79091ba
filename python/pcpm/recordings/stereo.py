# SPDX-License-Identifier: GPL-3.0-or-later
"""Two channels of a sound file are I and Q, or a receiver's audio that was recorded in stereo."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, repeat

import numpy as np

from .recording import Recording

_LOOKED_AT = 4096  # samples, after any silence at the start
#: Of the power. Dither and lossy codecs leave less, and I and Q never differ by so little.
_MOST_DIFFERENCE = 1e-4
_SIGNS = {
    "both": "its channels are alike",
    "left": "its right channel is silent",
    "right": "its left channel is silent",
}


def as_audio(recording: Recording, channel: str | None) -> Recording:
    if recording.audio or not channel:
        return recording
    if recording.antennas > 1:
        raise ValueError("the recording has four channels; audio must have one or two")

    def chosen(piece: np.ndarray) -> np.ndarray:
        if channel == "both":
            return (piece.real + piece.imag) / 2
        return np.ascontiguousarray(piece.real if channel == "left" else piece.imag)

    return replace(recording, pieces=map(chosen, recording.pieces), audio=True)


def _start_of(pieces: Iterator[np.ndarray], live: bool) -> tuple[np.ndarray, Iterator[np.ndarray]]:
    """The first sound, and all the pieces. A pipe is not kept waiting for more than its first."""
    silent, sound = 0, np.zeros(0, np.complex64)
    for piece in pieces:
        skipped = 0 if sound.size else int(np.argmax(piece != 0)) if piece.any() else piece.size
        silent, sound = silent + skipped, np.concatenate([sound, piece[skipped:]])
        if live or sound.size >= _LOOKED_AT:
            break
    silence = np.zeros(_LOOKED_AT * 16, np.complex64)
    whole, rest = divmod(silent, silence.size)
    return sound, chain(repeat(silence, whole), [np.concatenate([silence[:rest], sound])], pieces)


def audio_channel(recording: Recording, name: str) -> tuple[Recording, str | None]:
    """The channel that holds audio, if it plainly does, and the recording from its start."""
    sound, pieces = _start_of(recording.pieces, recording.live)
    recording, sound = replace(recording, pieces=pieces), sound[np.isfinite(sound)].astype(complex)
    if sound.size < _LOOKED_AT // 16:
        return recording, None
    unused = {"both": sound.real - sound.imag, "left": sound.imag, "right": sound.real}
    for channel, rest in unused.items():
        if rest.var() < _MOST_DIFFERENCE * sound.var():
            logging.getLogger("pcpm").warning(
                "%s is taken as audio in stereo and not as I and Q, since %s", name, _SIGNS[channel]
            )
            return recording, channel
    return recording, None

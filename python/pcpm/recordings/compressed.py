# SPDX-License-Identifier: GPL-3.0-or-later
"""FLAC, Ogg and compressed WAV, through libsndfile."""

import logging
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._optional import need
from .byte_stream import ByteStream
from .recording import Recording
from .wav import check_channels

MAGIC = (b"fLaC", b"OggS")
_FRAMES = 4096  # at a time; a damaged file loses at most these
_LOG = logging.getLogger("pcpm")


def _pieces(sound: Any) -> Iterator[np.ndarray]:
    with sound:
        try:
            while len(frames := sound.read(_FRAMES, "float32", always_2d=True)):
                yield frames.ravel().view(np.complex64 if sound.channels == 2 else np.float32)
        except RuntimeError as fault:
            _LOG.warning("the input is damaged or truncated, and ends here: %s", fault)


def open_compressed(path: str, stream: ByteStream) -> Recording:
    soundfile = need("soundfile")

    class Forwards(soundfile.SoundFile):  # type: ignore[name-defined, misc]
        def seekable(self) -> bool:  # or it would believe the header's length
            return False

    if stream.live:
        raise ValueError(
            "compressed sound is read only from a file; save it, or have the pipe carry plain WAV, "
            "as from flac -dc or ffmpeg -f wav"
        )
    try:
        sound = Forwards(path)
    except RuntimeError as fault:
        raise ValueError(getattr(fault, "error_string", str(fault))) from None
    check_channels(sound.channels, sound.samplerate)
    return Recording(_pieces(sound), float(sound.samplerate), audio=sound.channels == 1)

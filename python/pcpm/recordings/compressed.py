# SPDX-License-Identifier: GPL-3.0-or-later
"""FLAC, Ogg and compressed WAV, through libsndfile."""

import io
import logging
import os
import threading
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from .._optional import need
from .byte_stream import ByteStream
from .recording import Recording
from .wav import check_channels

MAGIC = (b"fLaC", b"OggS")
_FRAMES = 4096  # at a time; a damaged file loses at most these
_LOG = logging.getLogger("pcpm")


class _Rewindable(io.RawIOBase):
    """libsndfile reads FLAC from a pipe only if it may return to the start once."""

    _KEPT_BYTES = 1 << 16
    _CLAIMED_BYTES = 1 << 62

    def __init__(self, stream: ByteStream) -> None:
        self._stream, self._start, self._at = stream, b"", 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._at = offset + (0, self._at, self._CLAIMED_BYTES)[whence]
        return self._at

    def tell(self) -> int:
        return self._at

    def readinto(self, buffer: Any) -> int:
        data = self._start[self._at : self._at + len(buffer)]
        if self._at + len(data) == self._stream.position:
            fresh = self._stream.read(len(buffer) - len(data))
            self._start += fresh[: self._KEPT_BYTES - len(self._start)]
            data += fresh
        buffer[: len(data)] = data
        self._at += len(data)
        return len(data)


def _relayed(stream: ByteStream) -> int:
    """A new pipe that has the bytes already looked at, too."""
    reader, writer = os.pipe()

    def relay() -> None:
        with suppress(OSError), open(writer, "wb") as out:
            for chunk in stream.chunks():
                out.write(chunk)
                out.flush()

    threading.Thread(target=relay, daemon=True).start()
    return reader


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

    source: Any = path
    if stream.live or path == "-":
        if stream.position:
            raise ValueError("its samples are compressed, which a pipe cannot carry; use a file")
        source = _Rewindable(stream) if stream.peek(4) == b"fLaC" else _relayed(stream)
    try:
        sound = Forwards(source)
    except RuntimeError as fault:
        raise ValueError(getattr(fault, "error_string", str(fault))) from None
    check_channels(sound.channels, sound.samplerate)
    return Recording(_pieces(sound), float(sound.samplerate), audio=sound.channels == 1)

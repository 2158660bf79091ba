# SPDX-License-Identifier: GPL-3.0-or-later
"""Any recording or pipe as a stream of arrays."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._files import FilePath, is_stream, partner
from .._formats import AUDIO_CHANNELS, SUFFIXES
from . import compressed, headers, sigmf, stereo, wav
from .byte_stream import ByteStream, never_blocking
from .file_names import Hints, hints_in
from .recording import Read, Recording, Rereadable
from .sample_formats import BARE_AUDIO, Decoder, SampleType, format_named_by, unknown_format

_BARE_STEREO = {"s16": "ci16", "f32": "cf32"}
_MOST_PAUSED = 64  # readings, each of which holds a file open
_PACKED = (b"\x1f\x8b\x08\x00", b"\x1f\x8b\x08\x08", b"\xfd7zXZ\0", b"PK\3\4", b"\x28\xb5\x2f\xfd")
_SOUND = {"wav": "a WAV file", "flac": "a FLAC file", "ogg": "an Ogg file"}


def _open_sound(path: str, stream: ByteStream, name: str) -> Recording:
    try:
        if name == "wav" and stream.peek(4) not in compressed.MAGIC:
            try:
                return wav.open_wav(stream)
            except wav.CompressedError:
                pass
        return compressed.open_compressed(path, stream)
    except ValueError as fault:
        raise ValueError(f"it is not {_SOUND[name]} that can be read: {fault}") from None


def _bare_type(name: str | None) -> SampleType | None:
    if name in (None, "sdriq", *_SOUND):
        return None
    return SampleType.named(BARE_AUDIO.get(str(name), name))


def _open_stream(path: str, stream: ByteStream, given: str | None, named: str | None) -> Recording:
    """A header that shows itself counts for more than a name's ending."""
    start, name = stream.peek(1 + len(headers.META_MAGIC)), given or named
    if start[1:] == headers.META_MAGIC:
        return headers.open_file_meta(stream, _bare_type(given))
    if (_bare_type(given) or not given) and os.path.isfile(header := partner(path, ".hdr")):
        detached = ByteStream.open(header)
        if detached.peek(len(start))[1:] == headers.META_MAGIC:
            recording = headers.open_file_meta(stream, _bare_type(given), detached)
            return replace(recording, files=(Path(header),))
    if not given and start[:4] in (*wav.MAGIC, *compressed.MAGIC):
        name = {b"fLaC": "flac", b"OggS": "ogg"}.get(start[:4], "wav")
    if name in _SOUND:
        return _open_sound(path, stream, name)
    if name == "sdriq":
        return headers.open_sdriq(stream)
    if start.startswith(_PACKED) and not named:
        raise ValueError("it is compressed; unpack it, or pipe it through a program that does")
    if name is None and not stream.live:
        raise unknown_format(path)
    sample_type = _bare_type(name) or SampleType.named("cf32")
    pieces = Decoder(stream, sample_type, doubted=path if sample_type.kind == "f" else None)
    return Recording(pieces, audio=sample_type.channels == 1)


def _open(path: str, given: str | None, named: str | None) -> tuple[Recording, bool]:
    """Also whether it is a sound file."""
    if (given or named) == "sigmf" or (
        not (given or named) and os.path.exists(sigmf.pair_of(path)[0])
    ):
        return sigmf.open_sigmf(path), False
    stream = ByteStream.open(path)
    sound = stream.peek(4) in (*wav.MAGIC, *compressed.MAGIC)
    try:
        recording = _open_stream(path, stream, given, named)
    except ValueError as fault:
        raise ValueError(str(fault) if path in str(fault).split() else f"{path}: {fault}") from None
    own = Path("/dev/stdin" if path == "-" else path)
    return replace(recording, files=(own, *recording.files), live=stream.live), sound


def _reader(reopen: Callable[[], Recording], audio: str | None) -> Read:
    """Where the format cannot seek, a reading goes on from where an earlier one has ended. So
    readings in order take one pass, times the number of them that overlap.
    """
    paused: list[tuple[int, np.ndarray, Iterator[np.ndarray]]] = []  # a piece's start, it, the rest

    def read(first: int, end: int) -> Iterator[np.ndarray]:
        seeks = False
        if behind := [i for i, each in enumerate(paused) if each[0] <= first]:
            at, held, rest = paused.pop(max(behind, key=lambda i: paused[i][0]))
        else:
            recording = reopen()
            seeks = isinstance(recording.pieces, Decoder) and recording.pieces.seek(first)
            at, held, rest = first * seeks, np.zeros(0), stereo.as_audio(recording, audio).pieces
        try:
            while True:
                if (inside := held[max(first - at, 0) : end - at]).size:
                    yield inside
                if at + len(held) >= end or (piece := next(rest, None)) is None:
                    return
                at, held = at + len(held), piece
        finally:
            if not seeks:
                paused[:] = [*paused, (at, held, rest)][-_MOST_PAUSED:]

    return read


def _with_hints(recording: Recording, hints: Hints, type_inferred: bool) -> Recording:
    said = [f"{hints.format} samples"] if type_inferred else []
    if hints.sample_rate and not recording.sample_rate:
        recording = replace(recording, sample_rate=hints.sample_rate)
        said.append(f"{hints.sample_rate:.10g} samples a second")
    if hints.frequency and not recording.frequency:
        recording = replace(recording, frequency=hints.frequency)
        said.append(f"a centre of {hints.frequency / 1e6:.10g} MHz")
    return replace(recording, inferred=", ".join(said))


def read_recording(
    path: FilePath, format: str | None = None, audio: str | None = None, pipe: str | None = None
) -> Recording:
    """Opens a recording, or with '-' standard input, to be read as a stream in flat memory.

    format: such as 'cf32', 'ci16', 'cu8', 'wav' or 'sigmf'. None goes by the header or the name,
    and takes a pipe without a header for cf32. 's16' and 'f32' are bare audio: mono, or with
    `audio` stereo.
    audio: 'left', 'right' or 'both' takes two channels as audio, and not as I and Q. None does so
    for a sound file whose channels are alike, or of which one is silent.
    pipe: the format of a pipe without a header, in place of cf32.
    """
    if audio not in (None, *AUDIO_CHANNELS):
        raise ValueError(f"audio is {audio!r}; it must be one of {', '.join(AUDIO_CHANNELS)}")
    path, format = os.fspath(path), format and format.lower()
    if format not in (None, *SUFFIXES):
        raise ValueError(f"format is {format!r}; it must be one of {', '.join(SUFFIXES)}")
    if audio and format in _BARE_STEREO:
        format = _BARE_STEREO[format]
    by_ending, hints = format_named_by(path), hints_in(path)
    named = by_ending or hints.format or (pipe if is_stream(path) else None)
    recording, sound = _open(path, format, named)
    if sound and not (audio or recording.audio or recording.antennas > 1):
        recording, audio = stereo.audio_channel(recording, path)
    recording = stereo.as_audio(recording, audio)
    pieces = (
        never_blocking(recording.pieces, np.float32 if recording.audio else np.complex64)
        if recording.live
        else Rereadable(recording.pieces, _reader(lambda: _open(path, format, named)[0], audio))
    )
    type_inferred = bool(hints.format) and not (format or by_ending)
    return _with_hints(replace(recording, pieces=pieces), hints, type_inferred)

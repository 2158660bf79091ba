# SPDX-License-Identifier: GPL-3.0-or-later
"""Raw samples, named as in SigMF, and the endings of file names that stand for them."""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._formats import SUFFIXES
from .byte_stream import ByteStream

#: Mono audio without a header, and its sample types
BARE_AUDIO = {"s16": "ri16", "f32": "rf32"}
USUAL_BARE_AUDIO = "s16"
_LOG = logging.getLogger("pcpm")


def format_named_by(path: str) -> str | None:
    return next((name for name, ends in SUFFIXES.items() if path.lower().endswith(ends)), None)


def unknown_format(path: str) -> ValueError:
    return ValueError(
        f"the name {path} does not tell its format; give --format, one of {', '.join(SUFFIXES)}"
    )


@dataclass(frozen=True)
class SampleType:
    kind: str  # NumPy's letter: f, i or u
    width: int  # bytes in I, and in Q
    channels: int = 2
    order: str = "<"
    bits: int | None = None  # that count, where they do not fill the width

    @classmethod
    def named(cls, datatype: object) -> "SampleType":
        found = re.fullmatch(r"([cr])(f32|f64|[iu]8|[iu]16|[iu]32)(_le|_be)?", str(datatype))
        if not found:
            raise ValueError(
                f"the sample type is {datatype!r}; it must be one like cf32_le, ci16_le or cu8"
            )
        order = ">" if found[3] == "_be" else "<"
        return cls(found[2][0], int(found[2][1:]) // 8, 2 if found[1] == "c" else 1, order)

    @property
    def size(self) -> int:
        return self.width * self.channels

    def _full_scale(self) -> tuple[float, float]:
        """Zero, and the distance from it to full scale."""
        half = 2.0 ** ((self.bits or 8 * self.width) - 1)
        return (half - 0.5 if self.kind == "u" else 0.0), half

    def decode(self, data: bytes) -> np.ndarray:
        """complex64, or float32 for one channel, with full scale at 1."""
        if self.width == 3:
            wide = np.zeros((len(data) // 3, 4), np.uint8)
            high = slice(1, 4) if self.order == "<" else slice(0, 3)
            wide[:, high] = np.frombuffer(data, np.uint8).reshape(-1, 3)
            components = wide.view(f"{self.order}i4").ravel() >> 8
        else:
            components = np.frombuffer(data, f"{self.order}{self.kind}{self.width}")
        with np.errstate(all="ignore"):  # the receivers erase what is not finite
            values = components.astype(np.float32)
        if self.kind != "f":
            zero, scale = self._full_scale()
            values -= np.float32(zero)
            values *= np.float32(1 / scale)
        return values.view(np.complex64) if self.channels == 2 else values

    def encode(self, samples: np.ndarray) -> bytes:
        component = np.dtype(f"{self.order}{self.kind}{self.width}")
        values = (
            np.ascontiguousarray(samples, np.complex64).view(np.float32)
            if self.channels == 2
            else samples.real
        )
        if self.kind != "f":
            (zero, scale), limits = self._full_scale(), np.iinfo(component)
            values = np.clip(np.round(values.astype(float) * scale + zero), limits.min, limits.max)
        return values.astype(component, copy=False).tobytes()


def _holds_floats(piece: np.ndarray, path: str) -> bool:
    """False if too little shows. Integers that are read as floats have exponents at both ends of
    the range, and no signal has. Each end gets 30% of random bytes, and half of a weak signal's.
    """
    sizes = np.abs(piece.view(np.float32))
    sizes = sizes[sizes != 0][:4096]
    if sizes.size >= 64 and min(np.mean(sizes < 1e-15), 1 - np.mean(sizes < 1e15)) > 0.1:
        raise ValueError(f"{path} does not hold floats; give --format, such as cu8, ci8 or ci16")
    return sizes.size >= 64


class Decoder(Iterator[np.ndarray]):
    """The samples in `chunks`, which come from the stream's `samples`.

    doubted: the path of a file that only its name or the user says holds floats.
    """

    def __init__(
        self,
        stream: ByteStream,
        kind: SampleType,
        chunks: Iterator[bytes] | None = None,
        antennas: int = 1,
        doubted: str | None = None,
    ) -> None:
        self._stream, self._kind, self._chunks = stream, kind, chunks or stream.samples()
        self._antennas, self._doubted, self._held = antennas, doubted, b""

    def seek(self, first: int) -> bool:
        """Before the first piece. False if the stream cannot."""
        self._stream.unwanted = first * self._kind.size * self._antennas * self._stream.seeks
        self._doubted = None if first else self._doubted
        return self._stream.seeks

    def __next__(self) -> np.ndarray:
        held, self._held = self._held, b""
        if (chunk := next(self._chunks, None)) is None:
            if held:
                _LOG.warning(
                    "the input ends %d bytes into a sample; it may be truncated", len(held)
                )
            raise StopIteration
        held += chunk
        whole = len(held) - len(held) % (self._kind.size * self._antennas)
        piece, self._held = self._kind.decode(held[:whole]), held[whole:]
        if self._doubted and _holds_floats(piece, self._doubted):
            self._doubted = None
        return piece if self._antennas == 1 else piece.reshape(-1, self._antennas)

# SPDX-License-Identifier: GPL-3.0-or-later
"""The files in a tar or zip archive, compressed or not, as streams. Nothing is unpacked to disk."""

import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from gzip import BadGzipFile
from typing import IO, Any

from .byte_stream import ByteStream

_DAMAGE = tarfile.TarError, zipfile.BadZipFile, BadGzipFile, zlib.error, lzma.LZMAError, EOFError


@contextmanager
def _naming_damage() -> Iterator[None]:
    try:
        yield
    except (*_DAMAGE, NotImplementedError) as fault:
        raise ValueError(f"the archive is damaged or cut short ({fault})") from None


class _Checked(io.RawIOBase):
    def __init__(self, member: IO[bytes]) -> None:
        self._member = member

    def read(self, size: int = -1) -> bytes:
        with _naming_damage():
            return self._member.read(size)


@dataclass(frozen=True)
class Member:
    size: int
    extract: Callable[[], Any]

    def open(self) -> ByteStream:
        with _naming_damage():
            return ByteStream(_Checked(self.extract()))


def open_members(path: str) -> dict[str, Member]:
    """By name. The archive stays open for as long as they do."""
    with open(path, "rb") as file:
        zipped = file.read(2) == b"PK" and zipfile.is_zipfile(file)
    with _naming_damage():
        if zipped:
            folder = zipfile.ZipFile(path)
            return {
                each.filename: Member(each.file_size, partial(folder.open, each))
                for each in folder.infolist()
            }
        tar = tarfile.open(path)  # noqa: SIM115
        return {
            each.name: Member(each.size, partial(tar.extractfile, each))
            for each in tar
            if each.isfile()
        }

# SPDX-License-Identifier: GPL-3.0-or-later
"""How every output is written, so that no earlier result and no input is lost; versioned JSON."""

import errno
import json
import os
import re
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import IO, Any, cast

from ._text import EscapingWriter

FilePath = str | os.PathLike[str]
_MOST_NAME_BYTES = 255
_MOST_LINKS = 40  # that Linux follows


def with_ending(path: FilePath, ending: str) -> Path:
    """A name that would be too long loses its last characters instead."""
    name, room = Path(path).name, _MOST_NAME_BYTES - len(os.fsencode(ending))
    while len(os.fsencode(name)) > room:
        name = name[:-1]
    return Path(path).parent / (name + ending)


def unused_name(path: FilePath, ending: str) -> Path:
    """The first that is free of PATH + ending, PATH.2 + ending, and so on."""
    names = (with_ending(path, f".{number}" * (number > 1) + ending) for number in count(1))
    return next(name for name in names if not os.path.lexists(name))


def partner(stem: str, ending: str) -> str:
    """The file stem + ending; or, if only that exists, the one whose ending differs in case."""
    folder, name = os.path.split(stem)
    if not os.path.exists(stem + ending):
        with suppress(OSError):
            for other in sorted(os.listdir(folder or ".")):
                if other.startswith(name) and other[len(name) :].lower() == ending.lower():
                    return os.path.join(folder, other)
    return stem + ending


def _descriptor(path: FilePath) -> int | None:
    """That which '-', /dev/stdout, /dev/fd/3 and the like stand for."""
    if path == "-":
        return 1
    link = Path(path)
    for _ in range(_MOST_LINKS):
        if link.name.isdecimal() and os.path.realpath(link.parent) == os.path.realpath("/dev/fd"):
            return int(link.name)
        if not link.is_symlink():
            break
        link = link.parent / link.readlink()
    return None


def is_stdout(path: FilePath | None) -> bool:
    return path is not None and _descriptor(path) == 1


def is_stream(path: FilePath) -> bool:
    """Whether it is written as it is: a FIFO, a device, or whatever the shell has opened."""
    return _descriptor(path) is not None or (os.path.exists(path) and not os.path.isfile(path))


def check_target(path: FilePath) -> None:
    """Refuses now what would fail after a long run."""
    real = Path(os.path.realpath(path))
    if path != "-" and (real.is_dir() or os.fspath(path).endswith("/")):
        raise ValueError(f"cannot write {path}: it names a folder")
    if is_stream(path):
        return
    if real.is_symlink():
        raise OSError(errno.ELOOP, os.strerror(errno.ELOOP), str(path))
    if not real.parent.is_dir():
        raise ValueError(f"cannot write {path}: there is no folder {real.parent}")
    for each in real.parent, real:
        if each.exists() and not os.access(each, os.W_OK):
            raise ValueError(f"cannot write {path}: {each} is write-protected")


def check_ending(path: FilePath, endings: Sequence[str]) -> None:
    """A name may have one of these or none, so that it claims no format that the file lacks."""
    ending = Path(path).suffix.lower()
    if re.fullmatch(r"\.[a-z]\w*", ending) and ending not in endings:
        raise ValueError(f"cannot write {path} as {ending}; name it {' or '.join(endings)}")


def _identity(path: FilePath, standard: int) -> object:
    """The same for all names of one file. None for a terminal or the like, which all may share."""
    try:
        found = os.stat(standard if path == "-" else path)
    except OSError:
        return None if path == "-" else os.path.realpath(path)
    shared = stat.S_ISCHR(found.st_mode) or stat.S_ISSOCK(found.st_mode)
    return None if shared else (found.st_dev, found.st_ino)


def check_outputs(outputs: Iterable[FilePath], inputs: Iterable[FilePath]) -> None:
    """Each output must be writable, and be no input and no other output, by any name."""
    taken = {
        _identity(path, 0): f"the input {path}"
        for path in inputs
        if path == "-" or os.path.exists(path)
    }
    for path in outputs:
        check_target(path)
        identity, name = _identity(path, 1), "standard output" if path == "-" else path
        if identity is not None and identity in taken:
            raise ValueError(
                f"writing {name} would overwrite {taken[identity]}; choose another name"
            )
        taken[identity] = f"the output {name}"


@contextmanager
def appending(path: FilePath) -> Iterator[IO[bytes]]:
    """Adds to a file or a stream. A terminal gets control codes as text."""
    descriptor = _descriptor(path)
    out: Any = sys.stdout.buffer if descriptor == 1 else None
    with _naming(path):
        out = out or (open(path, "ab") if descriptor is None else open(os.dup(descriptor), "wb"))  # noqa: SIM115
        try:
            yield cast(IO[bytes], EscapingWriter(out)) if out.isatty() else out
        finally:
            out.flush() if descriptor == 1 else out.close()


@contextmanager
def _naming(path: FilePath, *stand_ins: FilePath) -> Iterator[None]:
    """A failed write tells no file's name."""
    try:
        yield
    except OSError as fault:
        if fault.errno and fault.filename in (None, *map(str, stand_ins)):
            fault.filename = "standard output" if path == "-" else str(path)
        raise


def _copy_access(model: FilePath, path: FilePath) -> None:
    """Owner, group, access lists and mode, as far as this user may set them."""
    old = os.stat(model)
    for owner, group in (-1, old.st_gid), (old.st_uid, -1):
        with suppress(OSError):
            os.chown(path, owner, group)
    with suppress(OSError):  # FAT has none of these
        shutil.copystat(model, path)
        os.utime(path)
        # The old group's rights must not pass to another group.
        os.chmod(path, old.st_mode & (0o777 if os.stat(path).st_gid == old.st_gid else 0o707))


@contextmanager
def replacing(path: FilePath, like: FilePath | None = None) -> Iterator[IO[bytes]]:
    """A file that takes this name once it is whole, so that a failure leaves all as it was.

    It keeps the permissions of the file that it replaces, or takes those of `like`. A symbolic link
    is followed; the old file's other hard links keep the old content. A stream is only written.
    """
    check_target(path)
    if is_stream(path):
        with appending(path) as out:
            yield out
        return
    target = Path(os.path.realpath(path))
    model = next((each for each in (target, like) if each and os.path.isfile(each)), None)
    draft = with_ending(target.with_name(f".{target.name}"), f".{os.urandom(4).hex()}.partial")
    mode = 0o600 if model else 0o666
    try:
        with _naming(path, draft):
            with open(draft, "x+b", opener=lambda name, flags: os.open(name, flags, mode)) as out:
                if model:
                    _copy_access(model, draft)
                yield out
            draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def seekable(path: FilePath) -> Iterator[IO[bytes]]:
    """As `replacing`, for formats that go back to their header. A stream gets them once whole."""
    with replacing(path) as out:
        if not is_stream(path):
            yield out
            return
        with tempfile.TemporaryFile() as draft:
            yield draft
            draft.seek(0)
            shutil.copyfileobj(draft, out)


def write_atomically(path: FilePath, content: str | bytes) -> None:
    with replacing(path) as out:
        out.write(content.encode() if isinstance(content, str) else content)


def to_json(document: Any) -> str:
    """Indented, but with lists of numbers on one line."""
    text = json.dumps(document, indent=1, allow_nan=False)
    for numbers in (r"\[\n[-+\d\s.,e]*\]", r"\[\n(?:\s*\[[-\d, ]*\],?)+\s*\]"):
        text = re.sub(numbers, lambda found: json.dumps(json.loads(found[0])), text)
    return text + "\n"


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    keys = [key for key, _ in pairs]
    for key in keys:
        if keys.count(key) > 1:
            raise ValueError(f"the key {key!r} appears twice")
    return dict(pairs)


def parse_json(content: bytes, name: FilePath) -> Any:
    """Reads UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    try:
        return json.loads(content, object_pairs_hook=_without_repeats)
    except UnicodeDecodeError as fault:
        raise ValueError(f"{name} is not UTF-8 or UTF-16 text (byte {fault.start})") from None
    except (ValueError, RecursionError) as fault:
        raise ValueError(f"{name} is not valid JSON: {fault}") from None


def read_json(path: FilePath) -> Any:
    return parse_json(Path(path).read_bytes(), path)


def check_format(document: Any, name: str, version: int) -> None:
    if not isinstance(document, dict):
        raise ValueError(f"it must be a JSON object with the format {name!r}")
    check_keys(document, "the file", ("format", "version"), document)
    if str(document["format"]).strip().lower() != name:
        raise ValueError(f"'format' is {document['format']!r}; it must be {name!r}")
    found = document["version"]
    if not re.fullmatch(r"[1-9]\d*(\.0)?", str(found).strip()):
        raise ValueError(f"'version' is {found!r}; it must be a whole number from 1")
    if float(found) > version:
        raise ValueError(
            f"'version' is {found}, newer than this gr-pcpm reads ({version}); upgrade it"
        )


def check_keys(
    part: Any, where: str, required: Iterable[str], optional: Iterable[str] = ()
) -> None:
    if not isinstance(part, Mapping):
        raise ValueError(f"{where} must be a JSON object")
    allowed = [*required, *optional]
    for key in part:
        if key not in allowed:
            raise ValueError(
                f"{where} has the unknown key {key!r}; it may have {', '.join(allowed)}"
            )
    for key in required:
        if key not in part:
            raise ValueError(f"{where} lacks the key {key!r}")


def read_document(path: FilePath, name: str, version: int) -> dict[str, Any]:
    document: dict[str, Any] = read_json(path)
    try:
        check_format(document, name, version)
    except ValueError as fault:
        raise ValueError(f"{path}: {fault}") from None
    return document

# SPDX-License-Identifier: GPL-3.0-or-later
"""Versioned JSON documents, and writing files so that a kill never leaves half of one."""

import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

FilePath = str | os.PathLike[str]
_MOST_NAME_BYTES = 255


def with_ending(path: FilePath, ending: str) -> Path:
    """A name that would be too long loses its last characters instead."""
    name, room = Path(path).name, _MOST_NAME_BYTES - len(ending)
    while len(os.fsencode(name)) > room:
        name = name[:-1]
    return Path(path).parent / (name + ending)


@contextmanager
def replacing(path: FilePath) -> Iterator[BinaryIO]:
    """A file that takes this name once it is whole. A failure leaves nothing behind."""
    target = Path(path)
    if not target.parent.is_dir():
        raise ValueError(f"cannot write {path}: there is no folder {target.parent}")
    # /dev/stdout and the like must not be replaced.
    in_place = target.is_symlink() or (target.exists() and not target.is_file())
    written = (
        target
        if in_place
        else with_ending(target.with_name(f".{target.name}"), f".{os.getpid()}.partial")
    )
    try:
        with written.open("wb" if in_place else "w+b") as out:
            yield out
        if not in_place:
            written.replace(target)
    except OSError as fault:
        if fault.filename in (None, str(written)):
            fault.filename = str(path)
        raise
    finally:
        if not in_place:
            written.unlink(missing_ok=True)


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

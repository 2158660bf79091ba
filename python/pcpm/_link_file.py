# SPDX-License-Identifier: GPL-3.0-or-later
"""Design files: a link as versioned JSON, lenient in spelling and strict in meaning."""

from fractions import Fraction
from pathlib import Path
from typing import Any

from ._core import Ar4ja, Code, ConvCode, Cpm, FlexLdpc, Ldpc, Link, Sccc, Uncoded, is_plain
from ._files import (
    FilePath,
    check_ending,
    check_format,
    check_keys,
    read_json,
    to_json,
    write_atomically,
)

FORMAT, VERSION = "pcpm-link", 3
_VERSION_1_ITERATIONS = 120
RATE_CODES: dict[str, type[Sccc | ConvCode | Ar4ja]] = {
    "sccc": Sccc,
    "conv": ConvCode,
    "ar4ja": Ar4ja,
}


def describe_cpm(cpm: Cpm) -> dict[str, Any]:
    """The arguments that build this Cpm again, but for sps."""
    mapping = cpm.labels.tolist() if cpm.mapping == "custom" else cpm.mapping
    shape = {
        key: value for key, value in (("bt", cpm.bt), ("alpha", cpm.alpha)) if value is not None
    }
    return {
        "m": cpm.m,
        "h": [str(h) for h in cpm.h] if isinstance(cpm.h, tuple) else str(cpm.h),
        "L": cpm.L,
        "pulse": cpm.pulse,
        **shape,
        "mapping": mapping,
    }


def changed(cpm: Cpm, **changes: Any) -> Cpm:
    return Cpm(**{**describe_cpm(cpm), "sps": cpm.sps, **changes})


def _as_lists(columns: list[list[tuple[int, int]]]) -> list[list[list[int]]]:
    return [[list(circulant) for circulant in column] for column in columns]


def _describe_code(code: Code) -> dict[str, Any]:
    if isinstance(code, Uncoded):
        return {"type": "none", "k": code.k}
    if isinstance(code, FlexLdpc):
        return {"type": "flex", "k": code.k, "rate": f"{code.rate_steps}/180"}
    if not isinstance(code, Ldpc):
        kind = next(kind for kind, its in RATE_CODES.items() if isinstance(code, its))
        return {"type": kind, "k": code.k, "rate": f"{code.k}/{code.n}"}
    part = {"type": "ldpc", "z": code.z, "rows": code.rows, "columns": _as_lists(code.columns)}
    if code.parity is not None:
        part["parity"] = _as_lists(code.parity)
    if code.iterations != _VERSION_1_ITERATIONS:
        part["iterations"] = code.iterations
    return part


def describe_link(link: Link) -> dict[str, Any]:
    """In the oldest version that can hold it."""
    modulation, code = describe_cpm(link.cpm), _describe_code(link.code)
    more = {} if link.burst_version == 1 else {"burst_version": link.burst_version}
    newer = more or {"parity", "iterations"} & set(code) or code["type"] in ("ar4ja", "none")
    newer = newer or not is_plain(link.cpm) or link.cpm.pulse == "tg"
    return {
        "format": FORMAT,
        "version": 3 if code["type"] == "flex" else 2 if newer else 1,
        "name": link.name,
        **more,
        "modulation": modulation,
        "code": code,
    }


def save_link(link: Link, path: FilePath, notes: Any = None) -> None:
    """Writes a design file, which Link.preset and every command accept in place of a preset.

    notes: anything that JSON can hold; readers ignore it. The file does not fix sps.
    """
    check_ending(path, [".json"])
    write_atomically(
        path, to_json(describe_link(link) | ({} if notes is None else {"notes": notes}))
    )


def _number(value: Any, key: str) -> float:
    try:
        if len(text := str(value).replace(" ", "")) < 40 and abs(float(text.split("/")[0])) < 1e9:
            return float(Fraction(text) if "/" in text else text)
    except (ValueError, ZeroDivisionError):
        pass
    raise ValueError(f'{key!r} is {value!r}; it must be a number such as 0.75 or "3/4"')


def _integer(value: Any, key: str) -> int:
    if not (number := _number(value, key)).is_integer():
        raise ValueError(f"{key!r} is {value!r}; it must be a whole number")
    return int(number)


def _word(value: Any) -> str:
    return str(value).strip().lower().encode(errors="replace").decode()


def _items(value: Any, key: str, length: int | None = None) -> list[Any]:
    if not isinstance(value, list) or length not in (None, len(value)):
        raise ValueError(
            f"{key!r} holds {value!r} where a list{f' of {length}' if length else ''} belongs"
        )
    return value


def _read_cpm(part: Any, sps: int | None) -> Cpm:
    check_keys(part, "'modulation'", ("m", "h", "L", "pulse", "mapping"), ("bt", "alpha"))
    mapping = part["mapping"]
    return Cpm(
        _integer(part["m"], "m"),
        part["h"],
        _integer(part["L"], "L"),
        _word(part["pulse"]),
        [_integer(label, "mapping") for label in mapping]
        if isinstance(mapping, list)
        else _word(mapping),
        sps,
        **{key: _number(part[key], key) for key in ("bt", "alpha") if part.get(key) is not None},
    )


def _read_columns(value: Any, key: str) -> list[list[tuple[int, int]]]:
    return [
        [
            (_integer(row, key), _integer(shift, key))
            for row, shift in (_items(pair, key, 2) for pair in _items(column, key))
        ]
        for column in _items(value, key)
    ]


def _read_code(part: Any, m: int) -> Code:
    check_keys(
        part, "'code'", ("type",), ("k", "rate", "z", "rows", "columns", "parity", "iterations")
    )
    kind = _word(part["type"])
    if kind in RATE_CODES:
        check_keys(part, "'code'", ("type", "k", "rate"))
        return RATE_CODES[kind](_integer(part["k"], "k"), _number(part["rate"], "rate"))
    if kind == "flex":
        check_keys(part, "'code'", ("type", "k", "rate"))
        return FlexLdpc(_integer(part["k"], "k"), _number(part["rate"], "rate"), m)
    if kind == "none":
        check_keys(part, "'code'", ("type", "k"))
        return Uncoded(_integer(part["k"], "k"))
    if kind != "ldpc":
        raise ValueError(
            f"'type' is {part['type']!r}; it must be 'flex', 'sccc', 'conv', 'ldpc', 'ar4ja' or "
            "'none'"
        )
    check_keys(part, "'code'", ("type", "z", "rows", "columns"), ("parity", "iterations"))
    return Ldpc(
        _integer(part["z"], "z"),
        _integer(part["rows"], "rows"),
        _read_columns(part["columns"], "columns"),
        None if part.get("parity") is None else _read_columns(part["parity"], "parity"),
        _integer(part.get("iterations", _VERSION_1_ITERATIONS), "iterations"),
    )


def link_from(document: Any, sps: int | None, name: str = "") -> Link:
    check_format(document, FORMAT, VERSION)
    check_keys(
        document,
        "the file",
        ("format", "version", "modulation", "code"),
        ("name", "notes", "burst_version"),
    )
    name = str(document.get("name") or name).encode(errors="replace").decode()
    burst_version = _integer(document.get("burst_version", 1), "burst_version")
    cpm = _read_cpm(document["modulation"], sps)
    link = Link(cpm, _read_code(document["code"], cpm.m), name, burst_version)
    if link.burst_version != burst_version and "burst_version" in document:
        raise ValueError(f"burst_version is {burst_version}, but a flex code is sent in version 3")
    return link


def load_link(name: FilePath, sps: int | None) -> Link:
    """What Link.preset does with a name that is no preset's."""
    path = Path(str(name)).expanduser()
    if not path.exists() or path.is_dir():
        if _word(name) in Link.preset_names():
            return Link.preset(_word(name), sps)
        if _word(name) in Cpm.preset_names():
            raise ValueError(
                f"{name} is a standard's waveform and no link; pcpm demod receives it, and "
                f"Cpm.preset gives it"
            )
        raise ValueError(
            f"preset is {str(name)!r}; it must be a design file or one of "
            f"{', '.join(Link.preset_names())}"
        )
    document = read_json(path)
    try:
        return link_from(document, sps, path.stem)
    except ValueError as fault:
        raise ValueError(f"{name}: {fault}") from None

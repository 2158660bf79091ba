# SPDX-License-Identifier: GPL-3.0-or-later
"""Design files: a link as versioned JSON, lenient in spelling and strict in meaning."""

from fractions import Fraction
from itertools import groupby
from pathlib import Path
from typing import Any

from ._arguments import checked
from ._core import (
    MOST_COLUMNS,
    Ar4ja,
    Code,
    ConvCode,
    Cpm,
    FlexLdpc,
    Ldpc,
    Link,
    Sccc,
    Uncoded,
    is_plain,
    listed_ldpc,
)
from ._files import (
    FilePath,
    check_ending,
    check_format,
    check_keys,
    read_json,
    to_json,
    write_atomically,
)

FORMAT, VERSION = "pcpm-link", 4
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
        "pulse": cpm.pulse if cpm.pulse_samples is None else cpm.pulse_samples.tolist(),
        **shape,
        "mapping": mapping,
    }


def changed(cpm: Cpm, **changes: Any) -> Cpm:
    return Cpm(**{**describe_cpm(cpm), "sps": cpm.sps, **changes})


def _as_lists(columns: list[list[tuple[int, int]]]) -> list[list[list[int]]]:
    return [[list(circulant) for circulant in column] for column in columns]


def _as_runs(columns: list[int]) -> list[list[int]]:
    """The first and the last of each."""
    runs = (list(run) for _, run in groupby(enumerate(columns), lambda pair: pair[1] - pair[0]))
    return [[run[0][1], run[-1][1]] for run in runs]


def describe_code(code: Code) -> dict[str, Any]:
    if isinstance(code, ConvCode) and code.polynomials:
        return {
            "type": "conv",
            "k": code.k,
            "rate": code.nominal_rate,
            "polynomials": [f"{polynomial:o}" for polynomial in code.polynomials],
            **({"feedback": f"{code.feedback:o}"} if code.feedback else {}),
            "puncturing": code.puncturing,
        }
    if isinstance(code, Ldpc) and code.information:
        return {
            "type": "matrix",
            "n": code.n + len(code.punctured or []),
            "information": _as_runs(code.information),
            "punctured": _as_runs(code.punctured or []),
            "interleaved": code.interleaved,
            "iterations": code.iterations,
            "checks": code.checks,
        }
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


def _oldest_version(link: Link, code: dict[str, Any]) -> int:
    circulants = code.get("columns", []) + code.get("parity", [])
    if (
        link.cpm.pulse in ("custom", "src", "tfm")
        or {"checks", "polynomials"} & set(code)
        or code.get("z", 0) % 32
        or any(len(dict(column)) < len(column) for column in circulants)
    ):
        return 4
    if code["type"] == "flex":
        return 3
    newer = {"parity", "iterations"} & set(code) or code["type"] in ("ar4ja", "none")
    newer = newer or link.burst_version > 1 or not is_plain(link.cpm) or link.cpm.pulse == "tg"
    return 2 if newer else 1


def describe_link(link: Link) -> dict[str, Any]:
    """In the oldest version that can hold it."""
    code = describe_code(link.code)
    return {
        "format": FORMAT,
        "version": _oldest_version(link, code),
        "name": link.name,
        **({} if link.burst_version == 1 else {"burst_version": link.burst_version}),
        "modulation": describe_cpm(link.cpm),
        "code": code,
    }


@checked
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
    pulse, mapping = part["pulse"], part["mapping"]
    return Cpm(
        _integer(part["m"], "m"),
        part["h"],
        _integer(part["L"], "L"),
        [each if isinstance(each, float) else _number(each, "pulse") for each in pulse]
        if isinstance(pulse, list)
        else _word(pulse),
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


def _read_runs(value: Any, key: str, n: int) -> list[int]:
    runs = [[_integer(end, key) for end in _items(run, key, 2)] for run in _items(value, key)]
    if sum(abs(last - first) for first, last in runs) > min(n, MOST_COLUMNS):
        raise ValueError(f"{key!r} has more columns than the matrix")
    return [column for first, last in runs for column in range(first, last + 1)]


def _read_matrix(part: Any) -> Ldpc:
    optional = "information", "punctured", "interleaved", "iterations"
    check_keys(part, "'code'", ("type", "n", "checks"), optional)
    n = _integer(part["n"], "n")
    if (interleaved := _word(part.get("interleaved", False))) not in ("true", "false"):
        raise ValueError(f"'interleaved' is {part['interleaved']!r}; it must be true or false")
    return listed_ldpc(
        n,
        [
            [
                each if type(each) is int else _integer(each, "checks")
                for each in _items(check, "checks")
            ]
            for check in _items(part["checks"], "checks")
        ],
        _read_runs(part.get("information", []), "information", n),
        _read_runs(part.get("punctured", []), "punctured", n),
        interleaved == "true",
        _integer(part.get("iterations", _VERSION_1_ITERATIONS), "iterations"),
    )


def _read_polynomials(part: Any) -> ConvCode:
    """They are octal, also where they are written as numbers."""
    check_keys(part, "'code'", ("type", "k", "rate", "polynomials"), ("feedback", "puncturing"))
    return ConvCode(
        _integer(part["k"], "k"),
        _number(part["rate"], "rate"),
        [_word(each) for each in _items(part["polynomials"], "polynomials")],
        *(
            None if part.get(key) is None else _word(part[key])
            for key in ("feedback", "puncturing")
        ),
    )


def code_from(part: Any, m: int) -> Code:
    check_keys(part, "'code'", ("type",), part if isinstance(part, dict) else ())
    kind = _word(part["type"])
    if kind == "matrix":
        return _read_matrix(part)
    if kind == "conv" and "polynomials" in part:
        return _read_polynomials(part)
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
            f"'type' is {part['type']!r}; it must be 'flex', 'sccc', 'conv', 'ldpc', 'matrix', "
            "'ar4ja' or 'none'"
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
    link = Link(cpm, code_from(document["code"], cpm.m), name, burst_version)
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

# SPDX-License-Identifier: GPL-3.0-or-later
"""Names the argument that the compiled module refuses, where pybind11 would list signatures."""

import __future__

import inspect
import reprlib
from collections.abc import Callable, Sequence
from functools import cache, wraps
from numbers import Integral, Real
from pathlib import Path
from types import UnionType
from typing import Any, TypeVar, Union, cast, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import ArrayLike

from . import _core

_WORDS = {
    int: "a whole number",
    float: "a number",
    bool: "True or False",
    str: "text",
    bytes: "bytes",
    type(None): "None",
    ArrayLike: "an array of numbers",
}
_KINDS = {int: Integral, float: Real, bool: Integral | np.bool_, bytes: bytes | bytearray}
Function = TypeVar("Function", bound=Callable[..., Any])


class ArgumentError(TypeError, ValueError):
    """An argument of the wrong kind, or none where one is needed."""


@cache
def _stubs() -> dict[str, Any]:
    path, names = Path(__file__).with_name("_core.pyi"), {"__name__": "stubs"}
    exec(compile(path.read_text(), path, "exec", __future__.annotations.compiler_flag), names)
    return names


def _is_union(hint: Any) -> bool:
    return get_origin(hint) in (Union, UnionType)


def _fits(value: Any, hint: Any) -> bool:
    kind, parts = get_origin(hint) or hint, get_args(hint)
    if hint is Any or hint == ArrayLike or kind is np.ndarray:
        return hint is Any or not isinstance(value, str | dict | None)
    if _is_union(hint):
        return any(_fits(value, part) for part in parts)
    if kind not in (Sequence, tuple):
        return isinstance(value, _KINDS.get(kind, kind))
    if isinstance(value, str) or not isinstance(value, Sequence | np.ndarray):
        return False
    wanted = parts if kind is tuple else parts * len(value)
    return len(value) == len(wanted) and all(map(_fits, value, wanted))


def _in_words(hint: Any) -> str:
    kind, parts = get_origin(hint) or hint, get_args(hint)
    if hint in _WORDS or kind is np.ndarray:
        return _WORDS.get(hint, _WORDS[ArrayLike])
    if _is_union(hint):
        return " or ".join(map(_in_words, parts))
    if kind in (Sequence, tuple):
        items = ", ".join(map(_in_words, parts))
        return f"({items})" if kind is tuple else f"a list, each item {items}"
    return f"a {kind.__name__}"


@cache
def _declared(path: tuple[str, ...]) -> tuple[inspect.Signature, dict[str, Any]]:
    stub = _stubs()[path[0]]
    stub = getattr(stub, path[1]) if path[1:] else stub
    hints = get_type_hints(stub, _stubs() | vars(_core))
    return inspect.signature(stub), hints | {"self": getattr(_core, path[0])}


def _cause(path: tuple[str, ...], args: tuple[Any, ...], kwargs: dict[str, Any]) -> str:
    (signature, hints), title = _declared(path), ".".join(path).removesuffix(".__init__")
    try:
        given = signature.bind(*args, **kwargs).arguments
    except TypeError as fault:
        names = ", ".join(name for name in signature.parameters if name != "self")
        return f"{title}: {fault}; it takes {names or 'none'}"
    for name, value in given.items():
        if not _fits(value, hints[name]):
            return f"{name} is {reprlib.repr(value)}; it must be {_in_words(hints[name])}"
    # What is left is a number that its C++ type cannot hold.
    for bits in (64, 31, 0):
        for name, value in given.items():
            if isinstance(value, Integral) and (abs(int(value)) >> bits if bits else value < 0):
                return f"{name} is {reprlib.repr(value)}, which is out of range"
    shown = ", ".join(f"{name}={reprlib.repr(value)}" for name, value in given.items())
    return f"{title} cannot take {shown}"


def _explained(function: Callable[..., Any], *path: str) -> Callable[..., Any]:
    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        try:
            # pybind11 would pass it on as a null pointer.
            if not (
                args and args[0] is None and path[1:] and "self" in _declared(path)[0].parameters
            ):
                return function(*args, **kwargs)
        except TypeError as fault:
            if "argument types are supported" not in str(fault):
                raise
        raise ArgumentError(_cause(path, args, kwargs))

    call.__qualname__ = ".".join(path)
    return call


def checked(function: Function) -> Function:
    """Refuses what is of no class that an argument is declared as, if those are all compiled."""
    signature, wanted = inspect.signature(function), {}
    for name, hint in function.__annotations__.items():
        kinds = get_args(hint) if _is_union(hint) else (hint,)
        if all(getattr(_core, getattr(kind, "__name__", ""), None) is kind for kind in kinds):
            wanted[name] = hint

    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        for name, value in (dict(zip(signature.parameters, args, strict=False)) | kwargs).items():
            if name in wanted and not isinstance(value, wanted[name]):
                raise ArgumentError(
                    f"{name} is {reprlib.repr(value)}; it must be {_in_words(wanted[name])}"
                )
        return function(*args, **kwargs)

    return cast(Function, call)


def explain_refusals() -> None:
    """For every function and method of the compiled module."""
    for name, value in list(vars(_core).items()):
        if inspect.isbuiltin(value):
            setattr(_core, name, _explained(value, name))
        for key, member in list(vars(value).items()) if isinstance(value, type) else ():
            method = getattr(member, "__func__", None)
            if inspect.isbuiltin(method) and (key == "__init__" or not key.startswith("_")):
                call = _explained(method, name, key)
                setattr(
                    value, key, staticmethod(call) if isinstance(member, staticmethod) else call
                )

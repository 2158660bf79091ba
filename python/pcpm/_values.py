# SPDX-License-Identifier: GPL-3.0-or-later
"""Modulations, codes and links are values: they pickle, copy, compare and hash."""

from collections.abc import Callable
from typing import Any

from ._core import Code, Cpm, Link
from ._link_file import code_from, describe_code, describe_cpm


def _cpm_from(arguments: dict[str, Any]) -> Cpm:
    return Cpm(**arguments)


def _cpm_recipe(cpm: Cpm) -> tuple[Any, ...]:
    return _cpm_from, (describe_cpm(cpm) | {"sps": cpm.sps},)


def _code_recipe(code: Code) -> tuple[Any, ...]:
    return code_from, (describe_code(code), getattr(code, "m", 0))


def _link_recipe(link: Link) -> tuple[Any, ...]:
    return Link, (link.cpm, link.code, link.name, link.burst_version)


def _as_value(
    kind: Any,
    recipe: Callable[[Any], Any],
    outline: Callable[[Any], Any],
    essence: Callable[[Any], Any],
) -> None:
    """Equal things have one `essence`, and one `outline`, which is quick to take."""

    def equal(self: Any, other: object) -> Any:
        if not isinstance(other, kind):
            return NotImplemented
        return self is other or (
            outline(self) == outline(other) and essence(self) == essence(other)
        )

    kind.__reduce__ = recipe
    kind.__copy__ = kind.__deepcopy__ = lambda self, memo=None: self  # it is immutable
    kind.__eq__ = equal
    kind.__hash__ = lambda self: hash(outline(self))


def make_values() -> None:
    _as_value(Cpm, _cpm_recipe, lambda cpm: (str(cpm), cpm.alpha, cpm.bt), _cpm_recipe)
    _as_value(Code, _code_recipe, lambda code: (code.k, code.n), _code_recipe)
    # A name is only a label: a link is still the same when its file has given it one.
    _as_value(
        Link, _link_recipe, lambda link: (link.cpm, link.code), lambda link: link.burst_version
    )

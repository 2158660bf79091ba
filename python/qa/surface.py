# SPDX-License-Identifier: GPL-3.0-or-later
"""The public surface, one fact to a line. Run it to print the lines for data/surface.txt."""

import argparse
import dataclasses
import hashlib
import inspect
import re

import numpy as np
import yaml
from gnuradio import pcpm
from gnuradio.pcpm.cli.parser import build_parser
from support import ROOT, burst


def parameters(function):
    try:
        return [
            name + ("" if p.default is p.empty else f"={p.default!r}")
            for name, p in inspect.signature(function).parameters.items()
        ]
    except ValueError:  # pybind11 has the signature in the docstring
        inside = re.sub(
            r"\[[^\]]*\]+(?! *=)(?<!= \[\])", "", function.__doc__.split("(", 1)[1].split(") ->")[0]
        )
        return [
            name + (f"={default}" if default else "")
            for name, default in re.findall(r"(\w+): [^=]*?(?: = ([^,]*))?(?:, (?=\w+:)|$)", inside)
        ]


def members():
    """(name, object) of all that is public in Python."""
    for module in (pcpm, pcpm.design):
        for name in module.__all__:
            value, path = (
                getattr(module, name),
                f"{module.__name__.removeprefix('gnuradio.')}.{name}",
            )
            if callable(value):
                yield path, value
            for base in value.__mro__ if isinstance(value, type) else ():
                if base.__module__.startswith("gnuradio.pcpm"):
                    own = (
                        key
                        for key in vars(base)
                        if not key.startswith("_")
                        or (
                            key == "__init__"
                            and base is value
                            and not dataclasses.is_dataclass(base)
                        )
                    )
                    yield from ((f"{path}.{key}", getattr(value, key)) for key in own)


def python_lines():
    for path, value in members():
        yield path
        if dataclasses.is_dataclass(value):
            yield from (f"{path}.{field.name}" for field in dataclasses.fields(value))
        elif (
            callable(value)
            and not isinstance(value, type)
            and "Initialize self" not in (value.__doc__ or "")
        ):
            yield from (
                f"{path} {i} {text}"
                for i, text in enumerate(name for name in parameters(value) if name != "self")
            )


def command_lines():
    (commands,) = (
        action
        for action in build_parser()._actions
        if isinstance(action, argparse._SubParsersAction)
    )
    for name, parser in commands.choices.items():
        for action in parser._actions[1:]:
            yield from (f"pcpm {name} {flag}" for flag in action.option_strings or [action.dest])


def grc_lines():
    for path in ROOT.glob("grc/*.yml"):
        block = yaml.safe_load(path.read_text())
        for part in ("parameters", "inputs", "outputs"):
            yield from (
                f"grc {block['id']} {part} {entry.get('id') or f'{i} ' + entry['dtype']}"
                for i, entry in enumerate(block.get(part, []))
            )


def digest(cpm, samples):
    """Of the symbols, which a noiseless demodulator with natural labels reads back exactly."""
    natural = pcpm.Cpm(cpm.m, cpm.h, cpm.L, cpm.pulse, "natural", alpha=cpm.alpha)
    return hashlib.sha256(
        (natural.demodulate(samples / np.abs(samples), 0) > 0)[: -cpm.m * cpm.L].tobytes()
    ).hexdigest()[:24]


def waveform_lines():
    data = hashlib.shake_128(b"gr-pcpm").digest(1500)
    bits = np.unpackbits(np.frombuffer(data, np.uint8))
    for name in pcpm.Link.preset_names():
        link = pcpm.Link.preset(name)
        yield f"frame {name} {digest(link.cpm, link.transmit(np.resize(bits, link.k)))}"
        yield f"burst {name} {digest(link.cpm, burst(link, data, 7))}"


def lines():
    return {*python_lines(), *command_lines(), *grc_lines(), *waveform_lines()}


if __name__ == "__main__":
    print("\n".join(sorted(lines())))

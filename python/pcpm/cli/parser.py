# SPDX-License-Identifier: GPL-3.0-or-later
"""The command line, from each command's SUMMARY, EXAMPLE and add_arguments."""

import argparse
from importlib import import_module
from typing import Any, NoReturn

from .._text import printable
from .._version import __version__
from .argument_types import NEGATIVE_VALUE
from .options import add_json

#: The commands, by what they are for
TASKS = {
    "get started": ("demo", "doctor", "presets"),
    "send and receive with our links": ("tx", "rx", "modem", "loopback", "tunnel"),
    "receive other signals": ("inspect", "demod"),
    "design a link": ("design", "explore", "capacity", "search"),
    "measure": ("simulate", "bench", "reproduce"),
}
COMMANDS = tuple(name for names in TASKS.values() for name in names)
#: All others take --json. That of demod is one of several forms of output.
WITHOUT_PLAIN_JSON = ("demod", "explore", "reproduce")


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(
            formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False, **options
        )
        self._negative_number_matcher = NEGATIVE_VALUE

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {printable(message)}\n")


def build_parser() -> Parser:
    modules = {name: import_module(f".{name}", __package__) for name in COMMANDS}
    tasks = (
        f"{task}:" + "".join(f"\n  {name:<11}{modules[name].SUMMARY}" for name in names)
        for task, names in TASKS.items()
    )
    parser = Parser(
        prog="pcpm",
        usage="pcpm [--version] COMMAND ...",
        description="\n\n".join(["Coded continuous-phase modulation for GNU Radio.", *tasks]),
        epilog="example:\n  pcpm demo\n\npcpm COMMAND --help tells more.",
    )
    parser.add_argument("--version", action="version", version=f"gr-pcpm {__version__}")
    commands = parser.add_subparsers(
        dest="command",
        metavar="COMMAND",
        required=True,
        parser_class=Parser,
        prog="pcpm",
        help=argparse.SUPPRESS,
    )
    for name, command in modules.items():
        own = commands.add_parser(
            name,
            description=f"{command.SUMMARY[0].upper()}{command.SUMMARY[1:]}.",
            epilog=f"example:\n  pcpm {name} {command.EXAMPLE}",
        )
        if name not in WITHOUT_PLAIN_JSON:
            add_json(own)
        if add_arguments := getattr(command, "add_arguments", None):
            add_arguments(own)
    return parser

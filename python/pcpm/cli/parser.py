# SPDX-License-Identifier: GPL-3.0-or-later
"""The command line, from each command's SUMMARY, EXAMPLE and add_arguments."""

import argparse
from importlib import import_module
from typing import Any, NoReturn

from .._version import __version__
from .argument_types import NEGATIVE_VALUE

COMMANDS = (
    "demo",
    "doctor",
    "presets",
    "bench",
    "simulate",
    "capacity",
    "design",
    "search",
    "reproduce",
    "explore",
    "tx",
    "rx",
    "loopback",
    "tunnel",
    "inspect",
    "demod",
)


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(
            formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False, **options
        )
        self._negative_number_matcher = NEGATIVE_VALUE

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}\n")


def build_parser() -> Parser:
    parser = Parser(
        prog="pcpm",
        description="Coded continuous-phase modulation for GNU Radio.",
        epilog="example:\n  pcpm demo\n\npcpm COMMAND --help tells more.",
    )
    parser.add_argument("--version", action="version", version=f"gr-pcpm {__version__}")
    commands = parser.add_subparsers(
        dest="command", metavar="COMMAND", required=True, parser_class=Parser
    )
    for name in COMMANDS:
        command = import_module(f".{name}", __package__)
        command.add_arguments(
            commands.add_parser(
                name,
                help=command.SUMMARY,
                description=f"{command.SUMMARY[0].upper()}{command.SUMMARY[1:]}.",
                epilog=f"example:\n  pcpm {name} {command.EXAMPLE}",
            )
        )
    return parser

# SPDX-License-Identifier: GPL-3.0-or-later
"""The files that a command reads and writes, checked against each other before it starts."""

import os
from argparse import Namespace
from collections.abc import Iterable

from .._files import FilePath, check_ending, check_outputs, is_stdout, is_stream

#: The arguments that name files, in whichever command has them
INPUTS = ("file", "recording", "second", "preset", "links", "schemes", "pulse", "mask", "alist")
OUTPUTS = ("output", "plot", "exit", "kiss", "soft")
#: What -o writes, where it is not a recording or a user's own file
ENDINGS = {"simulate": (".json", ".csv", ".txt"), "design": (".json",), "search": (".json",)}
#: These move their text to standard error when their data go to standard output.
_FILTERS = ("tx", "rx", "demod")


def _named(args: Namespace, arguments: Iterable[str]) -> list[str]:
    values = (getattr(args, name, None) or [] for name in arguments)
    return [path for value in values for path in ([value] if isinstance(value, str) else value)]


def check_paths(args: Namespace, partners: Iterable[FilePath] = ()) -> None:
    """`partners` are read too, though no argument names them."""
    outputs = _named(args, OUTPUTS) if args.command != "reproduce" else []  # its -o is a folder
    if outputs and args.command in ENDINGS and args.output:
        check_ending(args.output, ENDINGS[args.command])
    if outputs and args.command == "tx":
        from gnuradio.pcpm.recordings.writing import files_written, format_to_write

        name = format_to_write(args.output, args.format, args.ssb)
        outputs = files_written(args.output, name)
        if args.stream and name in ("wav", "flac") and is_stream(args.output):
            raise ValueError("--stream into a pipe needs bare samples, such as --format s16")
        if args.endless and name in ("wav", "flac"):
            raise ValueError("--endless needs bare samples, since a sound file is written whole")
    if not (args.command in _FILTERS and any(map(is_stdout, outputs))):
        outputs.append("-")
    inputs = _named(args, INPUTS)
    check_outputs(outputs, [*inputs, *map(os.path.expanduser, inputs), *partners])

# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm doctor. It must work when the module does not load."""

import os
import subprocess
import sys
from argparse import Namespace
from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from .._faults import OPTIONAL_PACKAGES, PACKAGE, explain_import_failure, gnuradio_setting
from .output import print_json

SUMMARY = "check the installation, and print the cure for each fault"
EXAMPLE = ""

Finding = tuple[str, str, str]  # check, "ok" | "note" | "fault", detail
COMPANION_PROBE = """
import gi
gi.require_version("Gtk", "3.0")
gi.require_version("PangoCairo", "1.0")
gi.require_foreign("cairo")
"""
COMPANION_CURE = "install gir1.2-gtk-3.0 and python3-gi-cairo (./run grc does)"
BLOCK = "pcpm_link.block.yml"


def _grc_blocks() -> Finding:
    from gnuradio import gr

    # Later versions of GRC have no such setting, and look in their own prefix.
    prefixes = [gr.prefix(), "/usr/local"] if gr.prefix() == "/usr" else [gr.prefix()]
    usual = os.pathsep.join(f"{prefix}/share/gnuradio/grc/blocks" for prefix in prefixes)
    settings = (
        gr.prefs().get_string("grc", "local_blocks_path", ""),
        gr.prefs().get_string("grc", "global_blocks_path", usual),
    )
    searched = [
        os.environ.get("GRC_BLOCKS_PATH", ""),
        "~/.grc_gnuradio",
        "~/.local/state/gnuradio",
        *settings,
    ]
    for folder in (
        Path(os.path.expandvars(part)).expanduser()
        for paths in searched
        for part in paths.split(os.pathsep)
        if part
    ):
        if any(folder.rglob(BLOCK)):
            return "GRC blocks", "ok", str(folder)
    for folder in (
        parent / tail for parent in PACKAGE.parents for tail in ("share/gnuradio/grc/blocks", "grc")
    ):
        if (folder / BLOCK).exists():
            cure = f"export GRC_BLOCKS_PATH={folder}"
            return "GRC blocks", "fault", f"they are off GRC's path; {cure}"
    return "GRC blocks", "fault", "they are not installed; install gr-pcpm again"


def _companion() -> Finding:
    """In another process, because GTK may abort one, and should not be left loaded in this."""
    tried = subprocess.run([sys.executable, "-c", COMPANION_PROBE], capture_output=True, text=True)
    if tried.returncode == 0:
        return "Companion", "ok", "GTK 3 loads"
    cause = (tried.stderr.strip().splitlines() or ["GTK crashed"])[-1]
    return "Companion", "fault", f"its window cannot open ({cause}); {COMPANION_CURE}"


def _installed(module: str) -> bool:
    try:
        return find_spec(module) is not None
    except ImportError:
        return False


def _findings() -> Iterator[Finding]:
    yield "Python", "ok", f"{sys.executable} ({sys.version.split()[0]})"
    try:
        yield "GNU Radio", "ok", import_module("gnuradio.gr").version()
        core: Any = import_module("gnuradio.pcpm._core")
    except ImportError as fault:
        why = str(fault) if "cannot load" in str(fault) else explain_import_failure(fault)
        yield "gnuradio.pcpm", "fault", why
        return
    yield "gnuradio.pcpm", "ok", str(PACKAGE)
    # The launcher finds a private prefix by itself, but flowgraphs do not.
    if site := os.environ.get("PCPM_PRIVATE_SITE"):
        cure = f"export PYTHONPATH={site}"
        yield "Python path", "fault", f"flowgraphs will not find the module; {cure}"
    theirs = gnuradio_setting("--pybind")
    if theirs in (core.pybind11_version, "unknown"):
        yield "pybind11", "ok", core.pybind11_version
    else:
        cure = "on 'referenced unknown base type', build with that one"
        yield "pybind11", "note", f"{core.pybind11_version}, but GNU Radio has {theirs}; {cure}"
    yield "Instruction set", "ok", f"{core.simd_target()} (of {', '.join(core.simd_targets())})"
    home = Path(os.environ.get("HOME", "/tmp"))  # as GNU Radio chooses it
    if home.is_dir() and os.access(home, os.W_OK):
        yield _grc_blocks()  # GNU Radio's settings need the home
    else:
        cure = "set HOME to a folder where it can"
        yield "Home", "fault", f"GNU Radio cannot write to {home}; {cure}"
    yield _companion()
    for module, (purpose, cure) in OPTIONAL_PACKAGES.items():
        if _installed(module):
            yield module, "ok", f"for {purpose}"
        else:
            yield module, "note", f"missing, and needed for {purpose}; {cure}"


def run(args: Namespace) -> int:
    findings = list(_findings())
    if args.json:
        keys = "check", "status", "detail"
        print_json([dict(zip(keys, each, strict=True)) for each in findings])
    else:
        for check, status, detail in findings:
            print(f"{status:6}{check:17}{detail}")
    return int(any(status == "fault" for _, status, _ in findings))

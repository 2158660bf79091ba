# SPDX-License-Identifier: GPL-3.0-or-later
"""The manual's samples work, and its links lead somewhere.

Blocks marked `sh` and `python` are run, in order, in one folder for each page. Those marked
`console` need a radio, root or hours; their pcpm commands are only parsed.
"""

import os
import re
import shlex
import subprocess
import sys

import pytest
from gnuradio.pcpm.cli.parser import build_parser
from support import BUILD, PCPM, ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@each_page
def test_samples(page, here):
    if "-o burst.sigmf-meta" in page.read_text():
        pytest.importorskip("sigmf")
    (tools := here / "tools").mkdir()
    (tools / "pcpm").write_text(f'#!/bin/sh\nexec {shlex.join(PCPM)} "$@"\n')
    (tools / "pcpm").chmod(0o755)
    (here / "photo.jpg").write_bytes((ROOT / "LICENSE").read_bytes()[:5000])
    environment = os.environ | {
        "PATH": f"{tools}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": str(BUILD / "python"),
    }
    for language, text in re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.M | re.S):
        if language in ("sh", "python"):
            runner = (
                ["bash", "-euo", "pipefail", "-c"] if language == "sh" else [sys.executable, "-c"]
            )
            result = subprocess.run(
                [*runner, text], capture_output=True, text=True, env=environment, timeout=900
            )
            assert result.returncode == 0, f"{text}\n{result.stderr}"
        elif language == "console":
            for line in re.findall(r"^pcpm (.*)", text.replace("\\\n", ""), re.M):
                build_parser().parse_args(shlex.split(line, comments=True))


@each_page
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        assert (linked := page.parent / target if target else page).exists(), target
        if anchor:
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")
                for heading in re.findall(r"^#+ (.*)", linked.read_text(), re.M)
            ]

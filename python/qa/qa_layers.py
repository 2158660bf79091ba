# SPDX-License-Identifier: GPL-3.0-or-later
"""The C++ layers. import-linter holds the Python ones."""

import re

from support import ROOT

LAYERS = [
    "common",
    "cpm fec channel",
    "link model",
    "frontend",
    "correct",
    "detect",
    "estimate",
    "acquire",
    "burst stream beacon",
    "blocks",
]
HEIGHT = {folder: height for height, line in enumerate(LAYERS) for folder in line.split()}


def test_each_folder_includes_only_itself_and_lower_layers():
    sources = [path for path in ROOT.glob("lib/*/*") if path.parent.name != "tests"]
    assert {path.parent.name for path in sources} == set(HEIGHT)
    for path in sources:
        own, text = path.parent.name, path.read_text()
        for used in set(re.findall(r'#include "(\w+)/', text)) - {own}:
            assert HEIGHT[used] < HEIGHT[own], f"{path} includes {used}"
        scheduler = re.search(r"#include <(gnuradio/(\w*block|io_signature)|pmt/)", text)
        assert own == "blocks" or not scheduler, path

# SPDX-License-Identifier: GPL-3.0-or-later
"""The usual installation faults and their cures. This must work when the module does not load."""

import subprocess
import sys
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

PACKAGE = Path(__file__).absolute().parent

OPTIONAL_PACKAGES = {
    "scipy": ("the design tools", "install python3-scipy"),
    "soundfile": ("FLAC and Ogg, and writing WAV", "install python3-soundfile"),
    "tqdm": ("progress bars", "install python3-tqdm"),
    "matplotlib": ("plots", "install python3-matplotlib"),
    "pyqtgraph": ("the live views", "install python3-pyqtgraph and python3-pyqt5"),
    "sigmf": ("writing SigMF", "pip install sigmf, in an environment that sees GNU Radio"),
    "raptorq": (
        "repair packets",
        "pip install 'raptorq>=2', in an environment that sees GNU Radio",
    ),
    "distributed": ("--cluster", "pip install 'dask[distributed]', or install python3-distributed"),
    "gnuradio.audio": ("sound cards", "install GNU Radio's gr-audio"),
    "gnuradio.uhd": ("USRPs", "install GNU Radio's gr-uhd"),
    "gnuradio.soapy": ("SoapySDR radios", "install GNU Radio's gr-soapy"),
}


def gnuradio_setting(option: str) -> str:
    try:
        return subprocess.run(
            ["gnuradio-config-info", option], capture_output=True, text=True, check=True
        ).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return "unknown"


def explain_import_failure(fault: Exception) -> str:
    """One line with the cause and the cure."""
    builds = sorted(path.name for path in PACKAGE.glob("_core*.so"))
    if builds and not any(f"_core{suffix}" in builds for suffix in EXTENSION_SUFFIXES):
        cure = (
            f"it was built for another Python ({builds[0]}) than {sys.executable}; use that one, "
            "or build again"
        )
    elif "unknown base type" in str(fault):
        cure = (
            "it was built with another pybind11 or compiler than GNU Radio "
            f"({gnuradio_setting('--pybind')}); "
            "build again with the system's pybind11-dev, not one from pip"
        )
    elif any(name in str(fault) for name in ("'gnuradio'", "gnuradio.gr", "gr_python", "pmt")):
        cure = (
            f"{sys.executable} does not see GNU Radio; use the Python that GNU Radio was "
            "installed for "
            "(often /usr/bin/python3), or a virtual environment made from it with "
            "--system-site-packages"
        )
    elif not builds:
        cure = (
            "the compiled module is missing; build the project (./run does), and import the "
            "built package"
        )
    else:
        cure = "if GNU Radio was upgraded since, build and install gr-pcpm again"
    return f"gnuradio.pcpm cannot load ({fault}): {cure}"

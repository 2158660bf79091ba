# SPDX-License-Identifier: GPL-3.0-or-later
"""The tests' long campaigns at full size: ./run python tools/campaigns.py

Run ./run test once before. It takes an idle machine, since it also times how soon a command stops.
"""

import os
import sys
import tempfile
from pathlib import Path

import pytest

MOST_SECONDS_TO_STOP = 2.0

os.environ |= {"PCPM_FULL_CAMPAIGNS": "1", "OPENBLAS_NUM_THREADS": "1"}
with tempfile.TemporaryDirectory() as folder:
    tests = str(Path(__file__).parents[1] / "python/qa")
    status = pytest.main([tests, "-m", "campaign", "--timeout", "3600", "--basetemp", folder])
    seconds = [float(path.read_text().split()[1]) for path in Path(folder).glob("*[0-9]/*.status")]
print(f"the slowest of {len(seconds)} interrupted commands stopped in {max(seconds):.2f} s")
sys.exit(status or max(seconds) > MOST_SECONDS_TO_STOP)

# SPDX-License-Identifier: GPL-3.0-or-later
import subprocess

import pytest
from support import BUILD


def test_the_cpp_tests_pass_on_every_instruction_set():
    if not (program := BUILD / "lib/tests/core_tests").exists():
        pytest.skip("the C++ tests are not built")
    result = subprocess.run([program], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr

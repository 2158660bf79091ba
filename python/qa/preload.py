# SPDX-License-Identifier: GPL-3.0-or-later
"""What the tests' fork server imports."""

import os
from importlib import import_module

os.environ |= {"GR_CONF_LOG_LOG_FILE": "stderr", "GR_CONF_LOG_DEBUG_FILE": "stderr"}  # as pcpm does
for module in (
    "commands",
    "gnuradio.soapy",
    "gnuradio.pcpm.radio.loopback",
    "gnuradio.pcpm.transfer.diagnosis",
    "gnuradio.pcpm.cli.parser",
):
    import_module(module)

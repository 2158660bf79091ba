# SPDX-License-Identifier: GPL-3.0-or-later
"""Counts the gaps that a B200's transmit queue would put into bursts, with the monitor open.

./run python bench/radio_gaps.py [--rate 5e6] [--bursts 1000] [--soapy]

The count is the simulated radio's own, which `./run test` builds. Nothing is transmitted.
"""

import argparse
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from gnuradio import pcpm

BUILD = Path(__file__).parents[1] / "build"
QUEUE_SAMPLES = 32_640

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--rate", type=float, default=5e6, help="samples per second")
parser.add_argument("--bursts", type=int, default=1000)
parser.add_argument("--soapy", action="store_true", help="through the Soapy sink, not UHD's")
args = parser.parse_args()
air_seconds = args.bursts * np.size(pcpm.make_burst("p-rc-1.0", bytes(1226))) / args.rate

with tempfile.TemporaryDirectory() as folder:
    log = Path(folder, "log")
    device = "type=soapy," * (not args.soapy) + f"driver=pcpmloop,queue={QUEUE_SAMPLES},noise=0.01"
    radio = f"--device {device},log={log} --freq 915M --tx-gain 10 --rx-gain 10 --rate {args.rate}"
    command = f"loopback --gui --json --packets {args.bursts} {radio}"
    environment = {"QT_QPA_PLATFORM": "offscreen"} | os.environ
    environment["SOAPY_SDR_PLUGIN_PATH"] = str(BUILD / "soapy")
    with subprocess.Popen(
        [sys.executable, BUILD / "bin/pcpm", *command.split()],
        stdout=subprocess.PIPE,
        env=environment,
    ) as loopback:
        # The window stays open after the last packet; the radio is switched off only with it.
        time.sleep(10 + 3 * air_seconds)
        load = os.getloadavg()[0]
        loopback.send_signal(signal.SIGINT)
        report = json.loads(loopback.communicate()[0])
    gaps = log.read_text().splitlines().count("tx gap")

print(
    f"{gaps} gaps in {report['frames_sent']} bursts at {args.rate / 1e6:g} MS/s; "
    f"{report['frames_ok']} came back; load {load:.1f} on {os.cpu_count()} cores"
)
sys.exit(gaps > 0 or report["frames_ok"] < args.bursts)

# SPDX-License-Identifier: GPL-3.0-or-later
"""Two pcpm tunnel processes, each in a network namespace of its own, with a channel between."""

import json
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
from gnuradio import pcpm
from gnuradio.pcpm.radio.pipes import SamplePipe
from support import DEADLINE, PCPM

ADDRESSES = "10.73.0.1", "10.73.0.2"
SERVER = """
import hashlib, socket, sys, time
with socket.create_server((sys.argv[1], 5001)) as server:
    print(flush=True)
    with server.accept()[0] as client, client.makefile("rb") as stream:
        started = time.monotonic()
        data = stream.read()
print(hashlib.sha256(data).hexdigest(), time.monotonic() - started)
"""
CLIENT = """
import socket, sys
with socket.create_connection((sys.argv[1], 5001)) as connection:
    connection.sendall(sys.stdin.buffer.read())
"""


def may_make_interfaces():
    probe = ["unshare", "--net", "ip", "tuntap", "add", "dev", "probe", "mode", "tun"]
    try:
        return subprocess.run(probe, capture_output=True).returncode == 0
    except FileNotFoundError:
        return False


class Rig:
    """Set esn0_db and loss at any time. The namespaces have no names, so none is left behind."""

    def __init__(self, folder, *settings, esn0_db=20.0, loss=0.0):
        self.esn0_db, self.loss, self._folder, self._settings = (
            esn0_db,
            loss,
            Path(folder),
            list(map(str, settings)),
        )
        self._holders = [
            subprocess.Popen(
                ["unshare", "--net", "sh", "-c", "echo; exec cat"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
            )
            for _ in ADDRESSES
        ]
        for holder in self._holders:
            holder.stdout.readline()
        self._over, self._others = threading.Event(), []
        self._relays = [threading.Thread(target=self._relay, args=[side]) for side in (0, 1)]
        for relay in self._relays:
            relay.start()
        self.ends = [self.start(side) for side in (0, 1)]

    def _relay(self, side):
        """A lost burst is one whose samples are all taken away."""
        sent, heard = (
            SamplePipe(str(self._folder / f"tx{side}")),
            SamplePipe(str(self._folder / f"rx{1 - side}")),
        )
        rng, keyed, passing = np.random.default_rng(side), False, True
        for piece in sent.pieces():
            if self._over.is_set():
                return
            on = piece != 0
            bursts = np.cumsum(on & ~np.r_[keyed, on[:-1]][: on.size])
            fates = np.r_[passing, rng.random(bursts[-1] if on.size else 0) >= self.loss].astype(
                bool
            )
            keyed, passing = on[-1] if on.size else keyed, fates[-1]
            heard.write(
                pcpm.add_noise(
                    piece * fates[bursts], 4 / 10 ** (self.esn0_db / 10), int(rng.integers(2**62))
                )
            )

    def inside(self, side, *arguments, **options):
        self._others.append(
            subprocess.Popen(
                [
                    "nsenter",
                    "--net",
                    "--target",
                    str(self._holders[side].pid),
                    *map(str, arguments),
                ],
                stdout=subprocess.PIPE,
                **options,
            )
        )
        return self._others[-1]

    def start(self, side):
        pipes = (
            "--tx-samples",
            self._folder / f"tx{side}",
            "--rx-samples",
            self._folder / f"rx{side}",
        )
        end = self.inside(
            side,
            *PCPM,
            "tunnel",
            "--json",
            "--address",
            f"{ADDRESSES[side]}/24",
            *pipes,
            *self._settings,
            stderr=subprocess.PIPE,
        )
        assert b"is up" in (said := end.stderr.readline()), said
        return end

    def stop(self, side):
        self.ends[side].send_signal(signal.SIGTERM)
        return json.loads(self.ends[side].communicate(timeout=DEADLINE)[0])

    def ping(self, count, interval=0.2):
        """A process that ends once so many have come back."""
        return self.inside(
            0, "ping", "-n", "-c", count, "-i", interval, "-w", DEADLINE, ADDRESSES[1], text=True
        )

    def send(self, content):
        """A process that prints the digest of what came by TCP, and the seconds that it took."""
        server = self.inside(1, sys.executable, "-c", SERVER, ADDRESSES[1], text=True)
        server.stdout.readline()
        (path := self._folder / "content").write_bytes(content)
        self.inside(0, sys.executable, "-c", CLIENT, ADDRESSES[1], stdin=os.open(path, os.O_RDONLY))
        return server

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in (*self._others, *self._holders):
            process.kill()
            process.wait()
        self._over.set()
        for relay in self._relays:
            relay.join()

# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm modem as a process, and real programs around it. All of it stays on loopback."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
from contextlib import contextmanager

import pytest
from support import DEADLINE, PCPM, started, wait_until

HOST = "127.0.0.1"


def needs(*programs):
    missing = [each for each in programs if not shutil.which(each)]
    return pytest.mark.skipif(bool(missing), reason=f"{', '.join(missing)} is not installed")


def framed(data, command=0):
    """KISS, a byte at a time, from Chepponis and Karn's paper."""
    escapes = {0xC0: b"\xdb\xdc", 0xDB: b"\xdb\xdd"}
    return b"\xc0" + b"".join(escapes.get(b, bytes([b])) for b in bytes([command]) + data) + b"\xc0"


class Client:
    """Of a modem's KISS port."""

    def __init__(self, port):
        self.socket = socket.create_connection((HOST, port), DEADLINE)
        self._reader = self.socket.makefile("rb")

    def send(self, *packets):
        self.socket.sendall(b"".join(map(framed, packets)))

    def expect(self, *packets):
        for packet in map(framed, packets):
            assert self._reader.read(len(packet)) == packet

    def rest(self):
        """Once the modem has ended."""
        with self.socket, self._reader:
            return self._reader.read()


class Modem:
    def __init__(self, process):
        self.process, self.said = process, ""

    def port(self, kind):
        """It waits until the modem is up."""
        while not (found := re.search(rf"{kind} on {HOST}, port (\d+)", self.said)):
            self.said += (line := self.process.stderr.readline())
            assert line, self.said
        return int(found[1])

    def client(self):
        return Client(self.port("KISS"))

    def ended(self):
        """Its status and its report."""
        out, said = self.process.communicate(timeout=DEADLINE)
        self.said += said
        return self.process.returncode, out and json.loads(out)

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        status, report = self.ended()
        assert status == 0, self.said
        return report


@contextmanager
def modem(*arguments, **options):
    outputs = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with started([*PCPM, "modem", "--json", *arguments], **outputs, **options) as process:
        yield Modem(process)


@contextmanager
def pair(near, far, *both):
    """Joined by pipes in the current folder."""
    with (
        modem("--tx-samples", "out", "--rx-samples", "back", *near, *both) as one,
        modem("--tx-samples", "back", "--rx-samples", "out", *far, *both) as other,
    ):
        yield one, other


def udp_socket():
    own = socket.socket(type=socket.SOCK_DGRAM)
    own.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
    own.bind((HOST, 0))
    own.settimeout(DEADLINE)
    return own


class Rig:
    """Hamlib's dummy radio."""

    def __init__(self, process, port):
        self.process, self._port, self.ptt = process, port, f"rigctl:{HOST}:{port}"

    def keyed(self):
        """None while rigctld does not listen."""
        try:
            with socket.create_connection((HOST, self._port), DEADLINE) as connection:
                connection.sendall(b"t\n")
                return connection.recv(20) == b"1\n"
        except ConnectionRefusedError:
            return None


@contextmanager
def rigctld():
    with socket.create_server((HOST, 0)) as probe:
        port = probe.getsockname()[1]
    arguments = "rigctld", "-m", 1, "-P", "RIG", "-T", HOST, "-t", port
    with started(arguments, stderr=subprocess.DEVNULL) as process:
        rig = Rig(process, port)
        wait_until(lambda: rig.keyed() is not None)
        yield rig


@contextmanager
def pulseaudio(folder):
    """A server of its own with only a null sink, whose monitor hears all that anyone plays. Gives
    its process, and the environment in which ALSA's device `pulse` reaches it.
    """
    path = folder / "pulse.socket"
    own = {"HOME": str(folder), "XDG_RUNTIME_DIR": str(folder), "PULSE_SERVER": f"unix:{path}"}
    modules = (
        "module-null-sink rate=48000 channels=1 norewinds=1",
        f"module-native-protocol-unix auth-anonymous=1 socket={path}",
    )
    arguments = "pulseaudio", "-n", "--exit-idle-time=-1", "--use-pid-file=no", "--disable-shm"
    loads = [f"--load={each}" for each in modules]
    with started([*arguments, *loads], env=os.environ | own, stderr=subprocess.DEVNULL) as server:
        wait_until(lambda: path.exists() or server.poll() is not None)
        yield server, os.environ | own

# SPDX-License-Identifier: GPL-3.0-or-later
"""Push to talk: Hamlib's rigctld, a serial port's line, or the radio's own VOX."""

import fcntl
import logging
import os
import select
import socket
import struct
import termios
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

RIGCTLD = "127.0.0.1", 4532
#: rigctld answers once the radio has, and tries a slow serial line several times.
ANSWER_SECONDS = 3.0
_WATCH_SECONDS = 0.05
FORMS = "rigctl[:HOST:PORT], serial:DEVICE[:rts|dtr] or vox"
_LINES = {"rts": termios.TIOCM_RTS, "dtr": termios.TIOCM_DTR}
_HAMLIB_ERRORS = {
    "-1": "an invalid parameter; has it a PTT type, such as -P RIG?",
    "-5": "the radio does not answer",
    "-6": "an input or output error",
    "-9": "the radio has refused",
    "-11": "this radio cannot be keyed that way",
}
_LOG = logging.getLogger("pcpm")


class Switch:
    """This one does nothing: VOX and an SDR key themselves."""

    def set(self, on: bool) -> None:
        pass

    def check(self) -> None:
        """Raises if it has gone."""

    def close(self) -> None:
        pass


class Rigctl(Switch):
    def __init__(self, host: str, port: int) -> None:
        self._address, self._name = (host, port), f"rigctld at {host}, port {port}"
        self._socket: socket.socket | None = None

    def _ask(self, command: bytes) -> str:
        try:
            self._socket = self._socket or socket.create_connection(self._address, ANSWER_SECONDS)
            self._socket.sendall(command)
            with self._socket.makefile("rb", 0) as answers:
                if answer := answers.readline(80):
                    return answer.decode(errors="replace").strip()
            raise ConnectionError("it has closed the connection")
        except OSError as fault:
            self.close()  # a late answer would be taken for the next command's
            raise RuntimeError(f"{self._name} fails: {fault.strerror or fault}") from None

    def set(self, on: bool) -> None:
        was_connected = bool(self._socket)
        try:
            answer = self._ask(b"T %d\n" % on)
        except RuntimeError:
            if on or not was_connected:
                raise
            answer = self._ask(b"T 0\n")  # a release is worth a new connection
        if answer != "RPRT 0":
            cause = _HAMLIB_ERRORS.get(answer.removeprefix("RPRT "), "see its log")
            verb = "key" if on else "release"
            raise RuntimeError(f"{self._name} cannot {verb} the radio: {answer!r}, {cause}")

    def check(self) -> None:
        if self._socket and select.select([self._socket], [], [], 0)[0]:  # it never speaks first
            self.close()
            raise RuntimeError(f"{self._name} has closed the connection")

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None


class SerialLine(Switch):
    def __init__(self, device: str, line: str) -> None:
        self._device, self._line = device, _LINES[line]
        self._port = os.open(device, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        try:
            self._control(termios.TIOCMBIC, sum(_LINES.values()))  # opening raises both
            settings = termios.tcgetattr(self._port)
            # With HUPCL the kernel drops the lines even if this process is killed.
            settings[2] = settings[2] & ~termios.CRTSCTS | termios.HUPCL | termios.CLOCAL
            termios.tcsetattr(self._port, termios.TCSANOW, settings)
        except BaseException:
            self.close()
            raise

    def _control(self, request: int, lines: int) -> None:
        try:
            fcntl.ioctl(self._port, request, struct.pack("i", lines))
        except OSError as fault:
            raise RuntimeError(
                f"cannot set RTS or DTR of {self._device}: {fault.strerror}; is it a serial "
                "port, and still plugged in?"
            ) from None

    def set(self, on: bool) -> None:
        self._control(termios.TIOCMBIS if on else termios.TIOCMBIC, self._line)

    def check(self) -> None:
        self._control(termios.TIOCMGET, 0)

    def close(self) -> None:
        os.close(self._port)


def switch_named(name: str | None) -> Switch:
    kind, _, rest = (name or "vox").partition(":")
    front, _, last = rest.rpartition(":")
    if kind == "vox" and not rest:
        return Switch()
    if kind == "rigctl" and not rest:
        return Rigctl(*RIGCTLD)
    if kind == "rigctl" and front and last.isdecimal() and 0 < int(last) < 65536:
        return Rigctl(front.strip("[]"), int(last))
    if kind == "serial" and front and last.lower() in _LINES:
        return SerialLine(front, last.lower())
    if kind == "serial" and rest:
        return SerialLine(rest, "rts")
    raise ValueError(f"--ptt is {name!r}; it must be {FORMS}")


class PushToTalk:
    """A switch that is never left on: not beyond `most_seconds`, nor after its context ends.

    Entering releases it, which shows that it works before anything is sent.
    """

    def __init__(self, switch: Switch, most_seconds: float) -> None:
        self._switch, self._most_seconds = switch, most_seconds
        self._lock, self._closed = threading.Lock(), False
        self.on = False

    def __enter__(self) -> "PushToTalk":
        self._switch.set(False)
        return self

    def __exit__(self, *_: object) -> None:
        self._closed = True
        try:
            self._release()
        finally:
            self._switch.close()

    def check(self) -> None:
        with self._lock:
            self._switch.check()

    def _release(self) -> None:
        with self._lock:
            if self.on:
                try:
                    self._switch.set(False)
                except RuntimeError as fault:
                    raise RuntimeError(f"{fault}; THE RADIO MAY STILL BE SENDING") from None
                self.on = False

    def _time_out(self) -> None:
        _LOG.warning("the transmitter is released, after %g s on the air", self._most_seconds)
        with suppress(RuntimeError):  # the sender's own release then fails too, and tells
            self._release()

    @contextmanager
    def watched(self, halt: Callable[[], None]) -> Iterator[None]:
        """Keyed. If the switch goes, `halt` must end the sending, and the cause is then raised."""
        over, faults = threading.Event(), list[RuntimeError]()

        def watch() -> None:
            try:
                while not over.wait(_WATCH_SECONDS):
                    self.check()
            except RuntimeError as fault:
                faults.append(fault)
                halt()

        with self.keyed():  # a release that fails too adds the warning
            (watcher := threading.Thread(target=watch, daemon=True)).start()
            try:
                yield
            finally:
                over.set()
                watcher.join()
            if faults:
                raise faults[0]

    @contextmanager
    def keyed(self) -> Iterator[None]:
        timer = threading.Timer(self._most_seconds, self._time_out)
        timer.daemon = True
        try:
            with self._lock:
                if self._closed:
                    raise InterruptedError("the work was stopped")
                self.on = True  # first, since a command that fails may still have keyed it
                self._switch.set(True)
            timer.start()
            yield
        finally:
            timer.cancel()
            self._release()

# SPDX-License-Identifier: GPL-3.0-or-later
import faulthandler
import fcntl
import os
import shutil
import subprocess
import sys

import processes
import pytest
from commands import ROOT, fork_server, grcc
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
processes.adopt_orphans()
processes.let_children_hear_signals()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "campaign" in item.fixturenames:
            item.add_marker("campaign")


def pytest_unconfigure():
    """What a worker left if it died before its fixtures had ended."""
    processes.kill(processes.descendants())


@pytest.fixture(autouse=True)
def _ends_and_leaves_no_child(request):
    """pytest-timeout cannot interrupt compiled code, so a little later the whole worker ends."""
    limit = float(request.config.getoption("timeout") or request.config.getini("timeout"))
    faulthandler.dump_traceback_later(limit + 30, exit=True, file=sys.__stderr__)
    before = processes.descendants()
    yield
    faulthandler.cancel_dump_traceback_later()
    assert processes.kill(processes.descendants() - before - fork_server()) == []


@pytest.fixture
def campaign():
    """Chooses between a campaign's small size and its full one."""
    return lambda small, full: full if os.environ.get("PCPM_FULL_CAMPAIGNS") else small


@pytest.fixture(scope="session")
def display():
    """The environment of a process that may open windows, on an X server of its own."""
    if not shutil.which("Xvfb"):
        pytest.skip("Xvfb is not installed")
    reader, writer = os.pipe()
    arguments = [
        "Xvfb",
        "-displayfd",
        str(writer),
        "-screen",
        "0",
        "1280x720x24",
        "-nolisten",
        "tcp",
        "-noreset",
    ]
    with processes.started(arguments, pass_fds=[writer], stderr=subprocess.DEVNULL) as server:
        os.close(writer)
        with os.fdopen(reader) as announced:
            yield os.environ | {
                "DISPLAY": f":{announced.readline().strip()}",
                "QT_QPA_PLATFORM": "xcb",
            }
        server.terminate()  # so that it removes its socket
        server.wait(processes.DEADLINE)


@pytest.fixture(scope="session")
def companion_home(tmp_path_factory):
    """A HOME in which GRC has read its blocks, which takes it longer than any test that follows."""
    own = tmp_path_factory.getbasetemp()
    home = (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "companion"
    with open(f"{home}.lock", "w") as lock:
        fcntl.lockf(lock, fcntl.LOCK_EX)
        if not home.exists():
            home.mkdir()
            grcc(home, home, ROOT / "examples/sc_cpm_link.grc")
    return home


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path

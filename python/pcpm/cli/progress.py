# SPDX-License-Identifier: GPL-3.0-or-later
"""A line on the terminal that shows a long command at work."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress

from .._optional import need
from ..jobs.progress import progress_bar

DELAY_SECONDS, UPDATE_SECONDS = 2.0, 0.25
_doing = ""


def now_doing(what: str) -> None:
    global _doing
    _doing = what


@contextmanager
def progress_line(command: str) -> Iterator[None]:
    if not (sys.stderr and sys.stderr.isatty()):
        yield
        return

    def keep_drawing() -> None:
        if not done.wait(DELAY_SECONDS):
            with suppress(OSError), progress_bar(0, "", "", True, form="{desc} [{elapsed}]") as bar:
                while not done.wait(UPDATE_SECONDS):
                    bar.set_description_str(f"pcpm {command}: {_doing or 'working'}")

    class AboveBars(need("tqdm.contrib").DummyTqdmFile):  # type: ignore[misc]
        def __eq__(self, other: object) -> bool:  # tqdm clears bars only for the standard streams
            return other is self._wrapped

    done = threading.Event()
    out = AboveBars(sys.stdout) if sys.stdout and sys.stdout.isatty() else sys.stdout
    (thread := threading.Thread(target=keep_drawing, daemon=True)).start()
    try:
        with redirect_stdout(out), redirect_stderr(AboveBars(sys.stderr)):
            yield
    finally:
        done.set()
        thread.join()

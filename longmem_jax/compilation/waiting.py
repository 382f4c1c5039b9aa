"""Telling a person at a terminal or in a notebook what a long wait is for."""

import contextlib
import sys
import threading
from collections.abc import Iterator

PATIENCE = 2.0
"""The seconds after which a wait is explained."""

_now = threading.local()


class _Wait:
    def __init__(self, task: str) -> None:
        self.task, self.compiles = task, False
        self.timer = threading.Timer(PATIENCE, self.explain)
        self.timer.daemon = True

    def explain(self) -> None:
        reason = "; this first call compiles its programs, and later ones reuse them"
        with contextlib.suppress(OSError, ValueError):
            print(f"longmem: {self.task}{reason * self.compiles} ...", file=sys.stderr, flush=True)


def _watched() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    try:
        return hasattr(shell, "kernel") or sys.stderr.isatty()
    except (AttributeError, ValueError):  # there is no standard error, or it is closed
        return False


@contextlib.contextmanager
def waiting(task: str) -> Iterator[None]:
    """Name `task` if it lasts, unless it is part of another. This also decorates a function."""
    if getattr(_now, "wait", None) is not None or not _watched():
        yield
        return
    _now.wait = wait = _Wait(task)
    wait.timer.start()
    try:
        yield
    finally:
        wait.timer.cancel()
        _now.wait = None


def note_compilation() -> None:
    """Give compilation as the reason for the present wait."""
    if (wait := getattr(_now, "wait", None)) is not None:
        wait.compiles = True


@contextlib.contextmanager
def silence() -> Iterator[None]:
    """Explain no wait from here on in the present task, which has a bar or wants none."""
    with waiting(""):
        if (wait := getattr(_now, "wait", None)) is not None:
            wait.timer.cancel()
        yield

"""Where Ctrl-C must wait, and which search may answer it with what it has found so far."""

from __future__ import annotations

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from cysignals.pysignals import changesignal

Result = TypeVar("Result")

AT_ONCE = 1e-6  # seconds; zero would stop a timer
_is_job = ContextVar("is_job", default=False)


def is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def uninterrupted(function: Callable[..., Result], *arguments: object) -> Result:
    """
    Make a short call, for whose end Ctrl-C and Sage's ``alarm`` wait.

    GiNaC, which is behind symbolic expressions, does not expect its calls back to Python to fail.
    Interrupted, it crashes while it prints, and elsewhere carries on as if nothing had happened.
    A signal mask would not do, since the signal would then reach one of BLAS's threads.
    """
    if not is_main_thread():
        return function(*arguments)
    received: list[int] = []
    # Stopping the alarm would not tell its last microsecond from none at all, so ask first.
    start, (left, interval) = time.monotonic(), signal.getitimer(signal.ITIMER_REAL)
    if left:
        signal.setitimer(signal.ITIMER_REAL, 0)
    try:
        with changesignal(signal.SIGINT, lambda number, _: received.append(number)):
            return function(*arguments)
    finally:
        if left:
            left = max(left - (time.monotonic() - start), AT_ONCE)
            signal.setitimer(signal.ITIMER_REAL, left, interval)
        if received:
            signal.raise_signal(signal.SIGINT)


@contextmanager
def whole_or_nothing() -> Iterator[None]:
    """Run one job of many. Cut short, its result would pass for a finished one."""
    token = _is_job.set(True)
    try:
        yield
    finally:
        _is_job.reset(token)


def is_for_caller(interrupt: KeyboardInterrupt) -> bool:
    """
    Tell whether to pass an interrupt on. Sage's ``alarm`` raises a subclass.

    Pass it on with a bare ``raise``. Raised from here, it would be kept alive by its own traceback,
    and while it lives, cysignals collects garbage whenever Sage frees an integer.
    """
    return _is_job.get() or type(interrupt) is not KeyboardInterrupt


def report_kept(what: str) -> None:
    print(f"Interrupted: keeping {what}.", file=sys.stderr)

"""Which search may answer Ctrl-C with what it has found so far."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_is_job = ContextVar("is_job", default=False)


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

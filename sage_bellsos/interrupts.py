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


def require_own(interrupt: KeyboardInterrupt) -> None:
    """Raise again an interrupt that is meant for a caller. Sage's ``alarm`` raises a subclass."""
    if _is_job.get() or type(interrupt) is not KeyboardInterrupt:
        raise interrupt


def keep_partial_result(interrupt: KeyboardInterrupt, what: str) -> None:
    """Tell the user what is kept, unless the interrupt is meant for a caller."""
    require_own(interrupt)
    print(f"Interrupted: keeping {what}.", file=sys.stderr)

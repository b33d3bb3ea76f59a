"""Sharing short numerical jobs among copies of this process, which start in milliseconds."""

from __future__ import annotations

import os
import pickle
import signal
import sys
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cache
from importlib import import_module
from math import ceil
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from ..errors import warn_user
from .progress import REDRAW_SECONDS, Progress

Input = TypeVar("Input")
Result = TypeVar("Result")

MOST_CORES = 8  # past this, copying the process takes as long as the jobs
GROUPS, OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def _may_fork() -> bool:
    """The system libraries of macOS, BLAS among them, may crash or hang in a copy."""
    return sys.platform != "darwin" and hasattr(os, "fork")


def _quotas() -> Iterator[int]:
    """Yield the cores that each control group around this process allows, as in a container."""
    paths = {Path("/")}
    with suppress(OSError):
        entries = (line.split(":", 2) for line in OWN_GROUPS.read_text().splitlines())
        paths |= {Path(path) for _, kinds, path in entries if {"", "cpu"} & {*kinds.split(",")}}
    for group in {above.relative_to("/") for path in paths for above in (path, *path.parents)}:
        old = [GROUPS / "cpu" / group / f"cpu.cfs_{part}_us" for part in ("quota", "period")]
        for files in [GROUPS / group / "cpu.max"], old:
            with suppress(OSError, ValueError):  # no such group, or its quota is "max"
                quota, period = (int(word) for file in files for word in file.read_text().split())
                if quota > 0:
                    yield ceil(quota / period)


def usable_cores() -> int:
    if not _may_fork():
        return 1
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    asked = os.environ.get("SAGE_NUM_THREADS", "")
    if asked == "1":  # which the ``sage`` script sets by itself; this one is 1 only if the user did
        asked = os.environ.get("SAGE_NUM_THREADS_PARALLEL", asked)
    most = int(asked) if asked.isdecimal() and int(asked) else MOST_CORES  # 0 means all
    return min(allowed or 1, most, MOST_CORES, *_quotas())


@cache
def _libraries() -> ThreadpoolController:
    import_module("scipy.linalg")  # its BLAS can be limited only once it is loaded
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[object]:
    """Keep BLAS to one thread, which is quicker for small matrices and rounds alike everywhere."""
    return _libraries().limit(limits=1)


@contextmanager
def kept_warnings() -> Iterator[list[Warning]]:
    """Collect the warnings of a job, for :func:`warn_again` in the process that asked for it."""
    kept: list[Warning] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)  # the caller's own filters decide
        try:
            yield kept
        finally:
            kept += (_portable(record.message) for record in caught)


def _portable(warning: Warning | str) -> Warning:
    try:
        return pickle.loads(pickle.dumps(warning))
    except Exception:
        return UserWarning(str(warning))


def warn_again(kept: list[Warning]) -> None:
    for warning in kept:
        warn_user(warning)  # type: ignore[arg-type]  # an instance keeps its category


def _fork(function: Callable[[Input], object], inputs: Sequence[Input]) -> tuple[int, Connection]:
    """Start a copy that works out the results and sends them, in order."""
    ours, theirs = Pipe(duplex=False)
    with theirs, warnings.catch_warnings():
        # A notebook has other threads, but the jobs take none of their locks.
        warnings.simplefilter("ignore", DeprecationWarning)
        if child := os.fork():
            return child, ours
        try:
            ours.close()
            signal.signal(signal.SIGINT, signal.SIG_DFL)
            for x in inputs:
                with kept_warnings() as kept:
                    result = function(x)
                theirs.send((result, kept))
        finally:
            os._exit(0)


def on_cores(
    function: Callable[[Input], Result], inputs: Sequence[Input], cores: int
) -> Generator[tuple[int, Result], None, None]:
    """
    Yield each input's number and result, in any order. Close the generator to stop the copies.

    What a copy fails to deliver is done here, so errors are raised as in a serial run.
    """
    cores = min(cores if _may_fork() else 1, len(inputs))
    children: dict[int, tuple[int, Connection]] = {}
    try:
        with suppress(OSError):  # no more processes are allowed
            for k in range(1, cores):
                children[k] = _fork(function, inputs[k::cores])
        for k in range(cores):
            for i in range(k, len(inputs), cores):
                yield i, _delivered(children[k][1] if k in children else None, function, inputs[i])
    finally:
        for child, connection in children.values():
            with connection, suppress(OSError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)


def _delivered(source: Connection | None, function: Callable[[Input], Result], x: Input) -> Result:
    if source is not None:
        with suppress(EOFError, OSError):
            while not source.poll(REDRAW_SECONDS):
                Progress.redraw()
            result, kept = source.recv()
            warn_again(kept)
            return result
    return function(x)

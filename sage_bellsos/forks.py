"""Sharing short numerical jobs among copies of this process, which start in milliseconds."""

from __future__ import annotations

import os
import signal
import warnings
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import AbstractContextManager, suppress
from functools import cache
from importlib import import_module
from multiprocessing.connection import Connection, Pipe
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Input = TypeVar("Input")
Result = TypeVar("Result")

MOST_CORES = 8  # past this, copying the process takes as long as the jobs


def usable_cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(allowed or 1, MOST_CORES)


@cache
def _libraries() -> ThreadpoolController:
    import_module("scipy.linalg")  # its BLAS can be limited only once it is loaded
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[object]:
    """Keep BLAS to one thread, which is quicker for small matrices and rounds alike everywhere."""
    return _libraries().limit(limits=1)


def _fork(results: Iterable[object]) -> tuple[int, Connection]:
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
            for result in results:
                theirs.send(result)
        finally:
            os._exit(0)


def on_cores(
    function: Callable[[Input], Result], inputs: Sequence[Input], cores: int
) -> Generator[tuple[int, Result], None, None]:
    """
    Yield each input's number and result, in any order. Close the generator to stop the copies.

    What a copy fails to deliver is done here, so errors are raised as in a serial run.
    """
    cores = min(cores, len(inputs))
    children: dict[int, tuple[int, Connection]] = {}
    try:
        with suppress(OSError):  # no more processes are allowed
            for k in range(1, cores):
                children[k] = _fork(map(function, inputs[k::cores]))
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
            return source.recv()
    return function(x)

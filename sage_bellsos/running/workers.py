"""
Running one job on an executor's worker.

PARI crashes the process when it is used off the main thread, as it is by unpickling a number
field. Executors unpickle in threads of their own, so jobs and outcomes travel as bytes. Dask and
thread pools also run jobs in threads, so each such thread hands them to a process of its own.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import threading
import traceback
import weakref
from collections.abc import Callable
from dataclasses import asdict
from io import BytesIO
from multiprocessing.connection import Connection, Pipe
from operator import itemgetter
from typing import TypeVar
from uuid import UUID, uuid4

from sage.misc.lazy_import import LazyImport
from sage.structure.dynamic_class import DynamicMetaclass

from .forks import kept_warnings, warn_again
from .interrupts import whole_or_nothing
from .size_limits import limits

Input = TypeVar("Input")

# The search path comes first, since the package or the job's module may be found only on it.
START = (
    "import sys; sys.path[:] = sys.argv[2:]; "
    "from sage_bellsos.running.workers import serve; serve(int(sys.argv[1]))"
)
_own = threading.local()
_interrupted: set[UUID] = set()  # a pool cannot cancel the jobs that it has already queued


def _dumps(value: object, what: str) -> bytes:
    import cloudpickle  # unlike pickle, it takes lambdas and functions typed at the prompt

    class Pickler(cloudpickle.CloudPickler):
        def reducer_override(self, part: object) -> object:
            if issubclass(type(part), LazyImport):  # as many names at the prompt are
                return itemgetter(0), ([LazyImport._get_object(part)],)
            # Sage knows how to rebuild its dynamic classes; cloudpickle would copy them.
            is_dynamic = isinstance(part, DynamicMetaclass)
            return NotImplemented if is_dynamic else super().reducer_override(part)

    try:
        Pickler(stream := BytesIO()).dump(value)
        return stream.getvalue()
    except Exception as error:
        raise TypeError(f"{what} cannot be sent between processes: {error}") from error


def pack(function: Callable[[Input], object], value: Input, batch: UUID) -> bytes:
    """Return a job for :func:`work`, under the present limits. Ctrl-C ends its whole ``batch``."""
    # Dask takes equal jobs for one, so cancelling an old one could cancel a new one.
    return _dumps((uuid4(), batch, function, value, asdict(limits)), "the function or its argument")


def unpack(outcome: bytes) -> object:
    """Return the result of :func:`work`, or raise the job's exception, after its warnings."""
    result, error, trace, kept = pickle.loads(outcome)
    warn_again(kept)
    if error is not None:
        raise error from RuntimeError(f"on the worker:\n{trace}")
    return result


def _run(job: bytes) -> bytes:
    kept: list[Warning] = []
    try:
        _, batch, function, value, sizes = pickle.loads(job)
        if batch in _interrupted:
            raise KeyboardInterrupt
        try:
            with limits(**sizes), whole_or_nothing(), kept_warnings() as kept:
                result = function(value)
            return _dumps((result, None, "", kept), "the result")
        except KeyboardInterrupt:
            _interrupted.add(batch)
            raise
    except (Exception, KeyboardInterrupt) as error:
        return _dumps((None, error, traceback.format_exc(), kept), f"the error {error!r}")


def serve(descriptor: int) -> None:
    """Run the jobs of one :class:`_Process`, until it closes the connection."""
    connection = Connection(descriptor)
    while True:
        try:
            connection.send_bytes(_run(connection.recv_bytes()))
        except KeyboardInterrupt:  # a terminal sends Ctrl-C to idle processes too
            continue
        except (EOFError, OSError):
            return


class _Process:
    """It is not from ``multiprocessing``, which lets no worker of Dask have children."""

    def __init__(self) -> None:
        self.connection, theirs = Pipe()
        with theirs:
            self.child = subprocess.Popen(
                [sys.executable, "-c", START, str(theirs.fileno()), *map(str, sys.path)],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env={**os.environ, "SAGE_BELLSOS_PROGRESS": "0"},
            )
        weakref.finalize(self, self._stop, self.child)  # when the thread or the program ends

    @staticmethod
    def _stop(child: subprocess.Popen[bytes]) -> None:
        child.kill()
        child.wait()

    def run(self, job: bytes) -> bytes:
        try:
            self.connection.send_bytes(job)
            return self.connection.recv_bytes()
        except (EOFError, OSError):
            raise RuntimeError(
                f"the process that ran the job ended with status {self.child.wait()}; "
                "it may have run out of memory"
            ) from None


def work(job: bytes) -> bytes:
    """Run a job from :func:`pack`, in the main thread of some process."""
    if threading.current_thread() is threading.main_thread():
        return _run(job)
    if not hasattr(_own, "process") or _own.process.child.poll() is not None:
        _own.process = _Process()
    return _own.process.run(job)

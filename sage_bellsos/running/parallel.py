"""Running many independent jobs, here or on an executor, with the same results."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, Future
from concurrent.futures import TimeoutError as NotYet
from contextlib import closing, suppress
from functools import partial
from typing import TypeVar, cast
from uuid import uuid4

from ..errors import CertificateNotFound, VerificationError
from .arguments import sequence
from .forks import on_cores
from .interrupts import is_for_caller, report_kept, whole_or_nothing
from .progress import REDRAW_SECONDS, Progress
from .routes import LOGGER
from .workers import pack, unpack, work

Input = TypeVar("Input")
Result = TypeVar("Result")


def _awaited(future: Future[bytes]) -> object:
    while not future.done():
        with suppress(NotYet):
            future.exception(REDRAW_SECONDS)
        Progress.redraw()
    return unpack(future.result())


def run_all(
    task: str,
    function: Callable[[Input], Result],
    inputs: Sequence[Input],
    executor: Executor | None,
    cores: int = 1,
) -> dict[int, Result]:
    """
    Return the results by input number. After Ctrl-C, only the finished ones are there.

    With no executor, so many ``cores`` share the jobs, which must then have no side effects.
    """
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
    results: dict[int, Result] = {}
    futures: list[Future] = []
    batch = uuid4()
    try:
        with Progress(task) as progress:
            if executor is not None:
                for x in inputs:
                    futures.append(executor.submit(work, pack(function, x, batch)))
            finished = (
                ((i, _awaited(future)) for i, future in enumerate(futures))
                if futures
                else on_cores(function, inputs, cores)
            )
            progress.update(f"0 of {len(inputs)}")
            with closing(finished), whole_or_nothing():
                for i, result in finished:
                    results[i] = cast(Result, result)
                    progress.update(f"{len(results)} of {len(inputs)}")
    except KeyboardInterrupt as interrupt:
        if is_for_caller(interrupt):
            raise
        for i, future in enumerate(futures):
            if i not in results and future.done():
                try:
                    results[i] = cast(Result, unpack(future.result()))
                except VerificationError:
                    raise
                except (Exception, KeyboardInterrupt):  # the same Ctrl-C may have ended it
                    continue
        if not results:
            raise
        report_kept(f"{len(results)} of {len(inputs)} results")
    finally:
        for future in futures:
            future.cancel()
    return dict(sorted(results.items()))


def _or_none(function: Callable[[Input], Result], value: Input) -> Result | None:
    try:
        return function(value)
    except CertificateNotFound as error:
        LOGGER.info("scan: nothing was found for %s: %s", value, error)
        return None


def scan(
    function: Callable[[Input], Result], values: Iterable[Input], executor: Executor | None = None
) -> list[tuple[Input, Result | None]]:
    r"""
    Return the pairs ``(value, function(value))``, in order, showing progress.

    The result is ``None`` where the function raises :class:`CertificateNotFound`. After
    Ctrl-C, the finished pairs are returned, and none that was cut short.

    ``executor`` is any ``concurrent.futures.Executor``: a pool, or Dask's
    ``Client().get_executor()``. The function may be a lambda, and runs under the caller's
    :data:`~sage_bellsos.limits`. Sage is not thread-safe, so a worker thread starts a process
    for its jobs, which takes a few seconds once.

    EXAMPLES::

        sage: from sage_bellsos import families, scan
        sage: scan(lambda b: families.partially_entangled(pi/6, b).bound(), [pi/6, pi/4])
        [(1/6*pi, 3), (1/4*pi, 6)]
    """
    values = sequence(values, "values")
    results = run_all("scan", partial(_or_none, function), values, executor)
    return [(values[i], result) for i, result in results.items()]

"""
The ways to a result, as an ordered list.

A route either declines its input, with a reason, or is run. If it finds nothing, or meets a size
limit, the next one is tried. Any other error ends the call, and so does a ``VerificationError``,
which is a bug. Each attempt goes to the logger ``sage_bellsos``: outcomes at the level ``INFO``,
and starts and refusals at ``DEBUG``.
"""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from ..errors import CertificateNotFound, TooLarge

LOGGER = logging.getLogger("sage_bellsos")
Result = TypeVar("Result")
Failure = CertificateNotFound | TooLarge


@dataclass(frozen=True)
class Route(Generic[Result]):
    """``declines`` gives the reason why the route does not accept its input, or ``None``."""

    name: str
    run: Callable[[], Result]
    declines: Callable[[], str | None] = lambda: None


class Attempts(Generic[Result]):
    """An iterator over the routes that succeed, as names and results. It keeps the failures."""

    def __init__(self, task: str, routes: Iterable[Route[Result]]) -> None:
        self.task, self.routes = task, routes
        self.failures: list[tuple[str, Failure]] = []

    def __iter__(self) -> Iterator[tuple[str, Result]]:
        for route in self.routes:
            if (reason := route.declines()) is not None:
                LOGGER.debug("%s: %s declines, since %s", self.task, route.name, reason)
                continue
            LOGGER.debug("%s: trying %s", self.task, route.name)
            start = time.monotonic()
            try:
                result = route.run()
            except (CertificateNotFound, TooLarge) as error:
                outcome = self.task, route.name, time.monotonic() - start, error
                LOGGER.info("%s: %s failed after %.1f s: %s", *outcome)
                self.failures.append((route.name, error.with_traceback(None)))
                continue
            LOGGER.info(
                "%s: %s succeeded in %.1f s", self.task, route.name, time.monotonic() - start
            )
            yield route.name, result

    def failure(self, advice: str = "") -> Failure:
        """Return an error that lists what was tried. It is of the kind that the first route met."""
        if not self.failures:
            return CertificateNotFound(f"no route to {self.task} accepts this input")
        (_, first), *others = self.failures
        if not others and (not advice or isinstance(first, TooLarge)):
            return first
        tried = "; ".join(f"{name} ({error})" for name, error in self.failures)
        kind = TooLarge if isinstance(first, TooLarge) else CertificateNotFound
        return kind(f"no route led to {self.task}. Tried: {tried}" + f". {advice}" * bool(advice))


class Routed(Protocol):
    def via(self: Result, name: str) -> Result:
        """Return the same result, noting one more route that led to it."""


RoutedResult = TypeVar("RoutedResult", bound=Routed)


def first_result(
    task: str, routes: Iterable[Route[RoutedResult]], advice: str = ""
) -> RoutedResult:
    """Return what the first route to succeed gives, or raise an error that lists them all."""
    for name, result in (attempts := Attempts(task, routes)):
        return result.via(name)
    raise attempts.failure(advice)


def optional(task: str, name: str, run: Callable[[], Result]) -> Result | None:
    """Return the result of a step that the caller can do without, or ``None`` if it fails."""
    return next((result for _, result in Attempts(task, [Route(name, run)])), None)

"""The package's exceptions and warnings. Other bad input raises ``ValueError`` or ``TypeError``."""

from __future__ import annotations

import inspect
import warnings
from typing import Protocol


class _Certificate(Protocol):
    def verify(self) -> bool: ...


class _Realization(Protocol):
    def dimensions(self) -> tuple[int, ...]: ...


class CertificateNotFound(RuntimeError):
    r"""
    No proof was found; the message says why, and what to try.

    After :func:`~sage_bellsos.tsirelson_bound`, the attribute ``certificate`` holds the best
    certified upper bound, and ``realization`` the best numerical realization. That is rounded to
    ``exact_realization``, whose value is proved to be at least the float ``lower_bound``.
    Otherwise they are ``None``.

    EXAMPLES::

        sage: from sage_bellsos import CertificateNotFound
        sage: CertificateNotFound("no proof").certificate is None
        True
    """

    def __init__(
        self,
        message: str,
        certificate: _Certificate | None = None,
        realization: _Realization | None = None,
        lower_bound: float | None = None,
        exact_realization: _Realization | None = None,
    ) -> None:
        super().__init__(message)
        self.certificate = certificate
        self.realization = realization
        self.lower_bound = lower_bound
        self.exact_realization = exact_realization


class VerificationError(AssertionError):
    """
    A proof that the package has just made failed its exact verification.

    That is a bug, so no search treats it as a failure to find something.
    """

    def __init__(self, what: str) -> None:
        super().__init__(what)

    def __str__(self) -> str:
        return f"{self.args[0]} failed its exact verification. This is a bug; please report it"


class SolverError(RuntimeError):
    r"""
    A numerical solve was inaccurate, infeasible or unbounded, as ``status`` says.

    EXAMPLES::

        sage: from sage_bellsos import SolverError
        sage: SolverError("no such behaviour", "infeasible").status
        'infeasible'
    """

    def __init__(self, message: str, status: str = "failed") -> None:
        super().__init__(message)
        self.status = status


class TooLarge(ValueError):
    r"""
    The input is past one of the size :data:`~sage_bellsos.limits`.

    EXAMPLES::

        sage: from sage_bellsos import BellAlgebra
        sage: BellAlgebra(2, 3, 2).words(30)
        Traceback (most recent call last):
        ...
        sage_bellsos.errors.TooLarge: ... past the limit of 2000; ...
    """


def warn_user(message: str) -> None:
    """Warn at the line that called the package, however deep the call has gone."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(f"{__package__}."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)

"""
Closed forms that are worth having only while their number field stays small.

Arithmetic on scalars joins fields as it goes, so a bound on the degree cannot be an argument of
each step. This is the one place where a search sets it, and it never raises the user's own limit.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TypeVar

from ..running.routes import optional
from ..running.size_limits import check_size, limits
from .domain import Domain
from .number_domain import NumberDomain
from .scalar import Scalar, unify_least

Result = TypeVar("Result")


def in_small_field(what: str, degree: int, compute: Callable[[], Result]) -> Result | None:
    """Return the result, or ``None`` as soon as it needs a field of a higher degree."""
    with limits(field_degree=min(limits.field_degree, degree)):
        return optional(what, f"a field of degree up to {degree}", compute)


def checked_field(numbers: Iterable[Scalar], also: Iterable[Domain] = ()) -> Domain:
    """Return the least field of the numbers, within the limit even if it was built earlier."""
    domain = unify_least(numbers, list(also))[0]
    if isinstance(domain, NumberDomain):
        check_size("field_degree", domain.degree, "the degree of the number field")
    return domain


def small_field(
    what: str, degree: int, numbers: Iterable[Scalar], also: Iterable[Domain] = ()
) -> Domain | None:
    """Return the least field of the numbers, or ``None`` if it has a higher degree."""
    return in_small_field(what, degree, lambda: checked_field(numbers, also))

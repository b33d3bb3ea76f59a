"""Exact tests that matrices form a projective measurement."""

from __future__ import annotations

from typing import Any

from ..algebra.tables import roots_of_unity
from ..exact.linalg import boxed, dagger, identity
from ..size_limits import limits


def equal(first: Any, second: Any) -> bool:
    return all(x == y for x, y in zip(first.flat, second.flat))


def adjoint(domain: Any, operator: Any, metric: Any) -> Any:
    """Return the adjoint for the inner product with the diagonal ``metric``."""
    return dagger(domain, operator) * metric[None, :] / metric[:, None]


def powers(domain: Any, operator: Any, count: int) -> list[Any]:
    result = [identity(domain, len(operator))]
    while len(result) < count:
        result.append(result[-1] @ operator)
    return result


def is_generator(domain: Any, operator: Any, metric: Any, outcomes: int) -> bool:
    """Tell whether ``Y^d = 1`` and ``Y`` is unitary."""
    one, *_, inverse, last = [*powers(domain, operator, outcomes + 1)]
    return equal(last, one) and equal(inverse, adjoint(domain, operator, metric))


def outcomes_of(domain: Any, operator: Any, metric: Any, where: str) -> int:
    """Return the least ``d >= 2`` for which the observable is a generator."""
    problem = f"{where} is not a projective measurement"
    inverse = adjoint(domain, operator, metric)
    if not equal(inverse @ operator, identity(domain, len(operator))):
        if equal(inverse, operator):
            raise ValueError(
                f"{problem}: it is Hermitian, but its square is not 1; give an observable "
                "with eigenvalues +1 and -1, or the list of all the projectors"
            )
        raise ValueError(f"{problem}: it is neither Hermitian nor unitary")
    power = operator
    for d in range(2, int(max(len(operator), 6) if domain.symbols else limits.outcomes) + 1):
        if equal(power, inverse):
            return d
        power = power @ operator
    raise ValueError(f"{problem}: it is unitary, but no power up to {d} is 1")


def generator_of(domain: Any, projectors: list[Any], metric: Any, where: str) -> Any:
    problem = f"{where} is not a projective measurement"
    for a, projector in enumerate(projectors):
        if not equal(projector, adjoint(domain, projector, metric)):
            raise ValueError(f"{problem}: projector {a} is not Hermitian")
        if not equal(projector, projector @ projector):
            raise ValueError(f"{problem}: projector {a} does not equal its square")
    if not equal(sum(projectors), identity(domain, len(metric))):
        raise ValueError(f"{problem}: the projectors do not add up to the identity")
    return sum(
        p * boxed(omega) for p, omega in zip(projectors, roots_of_unity(domain, len(projectors)))
    )


def read_generator(domain: Any, matrices: list[Any], metric: Any, where: str) -> tuple[Any, int]:
    """Return the observable and the number of outcomes, given it or the projectors."""
    if len(matrices) == 1:
        return matrices[0], outcomes_of(domain, matrices[0], metric, where)
    return generator_of(domain, matrices, metric, where), len(matrices)


def projectors_of(domain: Any, operator: Any, outcomes: int) -> list[Any]:
    omega, terms = roots_of_unity(domain, outcomes), powers(domain, operator, outcomes)
    return [
        sum(term * boxed(omega[-a * k % outcomes] / outcomes) for k, term in enumerate(terms))
        for a in range(outcomes)
    ]

"""Exact tests that matrices form a projective measurement."""

from __future__ import annotations

from ..algebra.tables import roots_of_unity
from ..exact.domain import Domain
from ..exact.linalg import boxed, dagger, identity
from ..running.size_limits import limits
from ..sage_types import Exact

AS_BASIS = "for a basis, give a list of vectors, such as list(U.T) for the columns of an array U"


def equal(first: Exact, second: Exact) -> bool:
    return all(x == y for x, y in zip(first.flat, second.flat))


def adjoint(domain: Domain, operator: Exact, metric: Exact) -> Exact:
    """Return the adjoint for the inner product with the diagonal ``metric``."""
    return dagger(domain, operator) * metric[None, :] / metric[:, None]


def powers(domain: Domain, operator: Exact, count: int) -> list[Exact]:
    result = [identity(domain, len(operator))]
    while len(result) < count:
        result.append(result[-1] @ operator)
    return result


def is_generator(domain: Domain, operator: Exact, metric: Exact, outcomes: int) -> bool:
    """Tell whether ``Y^d = 1`` and ``Y`` is unitary."""
    one, *_, inverse, last = [*powers(domain, operator, outcomes + 1)]
    return equal(last, one) and equal(inverse, adjoint(domain, operator, metric))


def outcomes_of(domain: Domain, operator: Exact, metric: Exact, where: str) -> int:
    """Return the least ``d >= 2`` for which the observable is a generator."""
    problem = f"{where} is not a projective measurement"
    inverse = adjoint(domain, operator, metric)
    if not equal(inverse @ operator, identity(domain, len(operator))):
        if equal(inverse, operator):
            raise ValueError(
                f"{problem}: it is Hermitian, but its square is not 1; give an observable "
                "with eigenvalues +1 and -1, or the list of all the projectors"
            )
        raise ValueError(f"{problem}: it is neither Hermitian nor unitary; {AS_BASIS}")
    power = operator
    for d in range(2, int(max(len(operator), 6) if domain.symbols else limits.outcomes) + 1):
        if equal(power, inverse):
            return d
        power = power @ operator
    raise ValueError(f"{problem}: it is unitary, but no power up to {d} is 1; {AS_BASIS}")


def generator_of(domain: Domain, projectors: list[Exact], metric: Exact, where: str) -> Exact:
    problem = f"{where} is not a projective measurement"
    for a, projector in enumerate(projectors):
        if not equal(projector, adjoint(domain, projector, metric)):
            raise ValueError(f"{problem}: projector {a} is not Hermitian")
        if not equal(projector, projector @ projector):
            raise ValueError(f"{problem}: projector {a} does not equal its square")
    if not equal(sum(projectors, boxed(domain.zero)), identity(domain, len(metric))):
        raise ValueError(f"{problem}: the projectors do not add up to the identity")
    return sum(
        (p * boxed(omega) for p, omega in zip(projectors, roots_of_unity(domain, len(projectors)))),
        boxed(domain.zero),
    )


def read_generator(
    domain: Domain, matrices: list[Exact], metric: Exact, where: str
) -> tuple[Exact, int]:
    """Return the observable and the number of outcomes, given it or the projectors."""
    if len(matrices) == 1:
        return matrices[0], outcomes_of(domain, matrices[0], metric, where)
    return generator_of(domain, matrices, metric, where), len(matrices)


def projectors_of(domain: Domain, operator: Exact, outcomes: int) -> list[Exact]:
    omega, terms = roots_of_unity(domain, outcomes), powers(domain, operator, outcomes)
    return [
        sum(
            (term * boxed(omega[-a * k % outcomes] / outcomes) for k, term in enumerate(terms)),
            boxed(domain.zero),
        )
        for a in range(outcomes)
    ]

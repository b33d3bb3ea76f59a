"""
The states that exact measurements leave to be found: eigenvectors of the Bell operator ``B``.

Given the eigenvalue, they span a kernel. But an eigenvalue of high degree is hard to recognise, and
elimination in its field is slow. So where ``B`` lies in a cyclotomic field, as for Fourier
settings, the eigenvalue ``t`` is taken from a factor of its characteristic polynomial. If ``m`` is
the product of the distinct factors, ``m(B) / (B - t)`` is a multiple of the eigenspace's projector.
"""

from __future__ import annotations

from functools import reduce
from math import prod

import numpy as np
from sage.matrix.constructor import matrix
from sage.rings.rational_field import QQ

from ..algebra.terms import Terms
from ..errors import CertificateNotFound
from ..exact.domain import Domain
from ..exact.linalg import approximate, array_of, boxed, identity, relations, rows_of
from ..exact.number_domain import NumberDomain, algebraic
from ..exact.roots import enclose, roots
from ..exact.scalar import Scalar, common_domain
from ..gram.cone import number_field
from ..quantum.model import Model, least_model
from ..quantum.reading.inputs import in_domain
from ..running.size_limits import limits
from ..sage_types import Element, Exact, Polynomial


def eigenstates(model: Model, domain: Domain, terms: Terms, value: Scalar) -> list[Model]:
    """Return the same measurements with each vector of a basis of an eigenspace as the state."""
    r = model.in_domain(common_domain([model.domain, domain, value.domain]))
    both, operator = r.operator(domain, terms)
    shifted = operator - identity(both, len(operator)) * boxed(
        both.convert(value.value, value.domain)
    )
    kernel = relations(both, zip(np.ndindex(*r.dimensions), rows_of(shifted.T)))
    return [
        least_model(r.scenario, both, dict(sorted(v.items())), r.generators, r.metrics)
        for v in kernel.values()
    ]


def _nearest_root(
    domain: NumberDomain, factors: list[Polynomial], x: float
) -> tuple[Polynomial, Scalar]:
    """Return the factor with the root that is nearest to ``x``, and that root."""

    def distance(factor: Polynomial) -> float:
        return min(abs(np.roots([domain.approx(c) for c in factor.list()[::-1]]) - x))

    factor = min(factors, key=distance)
    if (degree := factor.degree() * domain.degree) > limits.field_degree // 2:
        raise CertificateNotFound(
            f"the maximiser needs a number field of degree {degree}, where a proof takes hours; "
            f"limits.field_degree = {2 * degree} allows the attempt"
        )
    conjugates = {factor.map_coefficients(s) for s in domain.field.automorphisms()}
    minimal = prod(conjugates, start=factor**0).change_ring(QQ)
    root = min(roots(minimal), key=lambda r: abs(complex(r) - x))
    return factor, Scalar(*algebraic(minimal, enclose(root)))


def _combined(coefficients: list[Element], vectors: list[Exact]) -> Exact:
    return reduce(np.add, (v * boxed(c) for c, v in zip(coefficients, vectors)))


def top_eigenstate(model: Model, domain: Domain, terms: Terms) -> Model | None:
    """Return the measurements with their best state, or ``None`` outside cyclotomic fields."""
    small = number_field(common_domain([model.domain, domain]))
    if small.order < 3:
        return None
    operator = model.operator(domain, terms)[1]
    values, vectors = np.linalg.eig(approximate(small, operator))
    top = np.argmax(values.real)
    exact = matrix(small.field, operator.tolist())
    factors = [factor for factor, _ in exact.charpoly().factor()]
    own, value = _nearest_root(small, factors, values[top].real)
    start = exact.parent().one().column(int(np.argmax(abs(np.linalg.inv(vectors)[top]))))
    others = prod((factor for factor in factors if factor != own), start=own**0)
    krylov = [reduce(lambda v, c: exact * v + c * start, others.list()[::-1], 0 * start)]
    for _ in range(own.degree() - 1):
        krylov.append(exact * krylov[-1])
    large = number_field(common_domain([small, value.domain]))
    r = model.in_domain(large)
    t, quotient = large.convert(value.value, value.domain), [large.one]
    for c in own.list()[-2:0:-1]:
        quotient.append(quotient[-1] * t + large.convert(c, small))
    lifted = [in_domain(large, array_of([Scalar(small, x) for x in v])) for v in krylov]
    vector = _combined(quotient[::-1], lifted)
    vector = vector * boxed(large.inverse(next(x for x in vector if x)))
    state = dict(zip(np.ndindex(*r.dimensions), vector))
    return least_model(r.scenario, large, state, r.generators, r.metrics)

"""A realization of two parties, turned into the bases in which its state is diagonal."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from sage.matrix.constructor import matrix
from sage.rings.rational_field import QQ

from ..exact.domain import Domain
from ..exact.linalg import array_of, boxed, dagger, entrywise, identity, zeros
from ..exact.number_domain import NumberDomain
from ..exact.scalar import Scalar
from ..sage_types import Element, Exact, Floats
from .model import Model, State

# Past these, exact eigenvectors take seconds, and are too long to print anyway.
LARGEST_DEGREE, LARGEST_DIMENSION, LARGEST_HEIGHT = 16, 4, 10**15
EXTENDED_DEGREE = 4  # of a field that may be doubled to hold the eigenvalues
NEGLIGIBLE = 1e-9  # an entry whose phase is only rounding error


def is_diagonal(model: Model) -> bool:
    """Tell whether the state is a sum of ``|ii>``, with positive numbers or with formulas."""
    amplitudes = (Scalar(model.domain, x) for x in model.state.values())
    return all(i == j for i, j in model.state) and all(
        x.symbols() or x.is_real() and x.sign() > 0 for x in amplitudes
    )


def _inner(domain: Domain, metric: Exact, u: Exact, v: Exact) -> Element:
    return sum((domain.conj(a) * m * b for a, m, b in zip(u, metric, v)), domain.zero)


def orthogonal(domain: Domain, metric: Exact, vectors: Iterable[Exact]) -> list[Exact]:
    basis: list[Exact] = []
    for v in vectors:
        for u in basis:
            v = v - u * boxed(_inner(domain, metric, u, v) / _inner(domain, metric, u, u))
        basis += [v] * any(v)
    return basis


def _amplitudes(model: Model) -> Exact:
    table = zeros(model.domain, *model.dimensions)
    for index, x in model.state.items():
        table[index] = x
    return table


def _eigenvectors(model: Model, may_extend: bool = True) -> tuple[Model, list[Exact]] | None:
    """Diagonalise the first party's state, largest weight first, if a square root suffices."""
    domain, table, (first, second) = model.domain, _amplitudes(model), model.metrics
    assert isinstance(domain, NumberDomain)
    reduced = (table * second) @ dagger(domain, table) * first / boxed(model.squared_norm)
    rho = matrix(domain.field, reduced.tolist())
    pieces = [f for f, _ in rho.charpoly().factor()]
    if (widest := max(pieces, key=lambda f: f.degree())).degree() > 1:
        if widest.degree() > 2 or not may_extend or domain.degree > EXTENDED_DEGREE:
            return None
        root = Scalar(domain, widest[1] ** 2 - 4 * widest[0] * widest[2]).power(QQ((1, 2)))
        return _eigenvectors(model.in_domain(domain.join(root.domain)), False)
    values = sorted((-f[0] / f[1] for f in pieces), key=lambda x: Scalar(domain, -x))
    kernels = (v for x in values for v in (rho - x).right_kernel_matrix(basis="echelon"))
    return model, orthogonal(domain, first, (array_of(list(v)) for v in kernels))


def exact_schmidt_form(model: Model) -> Model | None:
    """Return the model in orthogonal Schmidt bases, or ``None`` if that is not quick."""
    domain = model.domain
    if (
        not isinstance(domain, NumberDomain)
        or domain.degree > LARGEST_DEGREE
        or max(model.dimensions) > LARGEST_DIMENSION
        or any(
            c.height() > LARGEST_HEIGHT
            for x in model.scalars()
            for c in domain.coordinates(x.value)
        )
        or (found := _eigenvectors(model)) is None
    ):
        return None
    model, left = found
    domain, (first, second) = model.domain, model.metrics
    # Each vector's phase is free: make an entry of an early setting positive.
    for j in range(1, len(left)):
        links = (
            _inner(domain, first, left[j], y @ u) for y in model.generators[0] for u in left[:j]
        )
        left[j] = left[j] * boxed(next(filter(None, links), domain.one))
    partners = [(entrywise(domain.conj, u) * first) @ _amplitudes(model) for u in left]
    right = orthogonal(domain, second, [*partners, *identity(domain, len(second))])
    generators, metrics = [], []
    for basis, metric, row in zip((left, right), model.metrics, model.generators):
        lengths = array_of([_inner(domain, metric, u, u) for u in basis])
        columns = np.array(basis).T
        inverse = dagger(domain, columns) * metric / lengths[:, None]
        generators.append([inverse @ y @ columns for y in row])
        metrics.append(lengths)
    state: State = {(i, i): ~metrics[0][i] for i, v in enumerate(partners) if any(v)}
    return Model(model.scenario, domain, state, generators, metrics)


def numerical_schmidt_form(
    state: Floats, observables: Sequence[Sequence[Floats]]
) -> tuple[Floats, list[list[Floats]]]:
    left, values, right = np.linalg.svd(state)
    left, right = left.astype(complex), right.T.astype(complex)
    for j in range(1, len(values)):
        links = (np.vdot(left[:, j], y @ u) for y in observables[0] for u in left.T[:j])
        link = next((x for x in links if abs(x) > NEGLIGIBLE), 1)
        left[:, j] *= link / abs(link)
        right[:, j] /= link / abs(link)
    diagonal = np.zeros(state.shape)
    np.fill_diagonal(diagonal, values)
    return diagonal, [
        [u.conj().T @ y @ u for y in row] for u, row in zip((left, right), observables)
    ]

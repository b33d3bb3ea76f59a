"""Exact eigenspaces, and two parties' realization in the bases in which its state is diagonal."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np
from sage.matrix.constructor import matrix
from sage.matrix.special import block_matrix
from sage.rings.qqbar import AA
from sage.rings.rational_field import QQ

from ..exact.domain import Domain
from ..exact.linalg import array_of, boxed, dagger, entrywise, identity, relations, rows_of, zeros
from ..exact.number_domain import NumberDomain, algebraic
from ..exact.roots import enclose
from ..exact.scalar import Scalar, unify_least
from ..exact.small_fields import checked_field, in_small_field
from ..sage_types import Element, Exact, Floats
from .model import Model, State
from .reading.inputs import in_domain

# Past these, exact eigenvectors take seconds, and are too long to print anyway.
LARGEST_DEGREE, LARGEST_DIMENSION, LARGEST_HEIGHT = 16, 4, 10**15
EXTENDED_DEGREE = 4  # of a field that may be doubled to hold the eigenvalues
SAME_ROOT = 1e-6  # tells an operator's eigenvalues from their Galois conjugates, in floats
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


def eigenspaces(operator: Exact) -> list[list[Exact]]:
    """
    Return a basis of each eigenspace of a matrix of scalars, the largest eigenvalue first.

    The matrix must be Hermitian for some metric. Over the rationals it is a larger one, whose
    eigenvalues are its own and their Galois conjugates.
    """
    domain, values = unify_least(operator.flat)
    assert isinstance(domain, NumberDomain)
    size, near = len(operator), np.linalg.eigvals(operator.astype(complex))
    blocks = [x.matrix() if domain.degree > 1 else matrix(QQ, 1, 1, [x]) for x in values]
    norm, spaces = block_matrix(size, size, blocks, subdivide=False).charpoly(), []
    for root in reversed(norm.roots(AA, multiplicities=False)):
        if abs(near - float(root)).min() < SAME_ROOT * abs(near).max():
            value = Scalar(*algebraic(norm, enclose(root)))
            wide, shifted = unify_least(
                (operator - np.diag([1] * size).astype(object) * value).flat
            )
            kernel = relations(wide, enumerate(rows_of(array_of(shifted, size, size).T))).values()
            spaces.append(
                [array_of([Scalar(wide, v.get(j, wide.zero)) for j in range(size)]) for v in kernel]
            )
    return [space for space in spaces if space]


def _eigenvectors(model: Model) -> tuple[Model, list[Exact]]:
    """Diagonalise the first party's state, largest weight first."""
    domain, table, (first, second) = model.domain, _amplitudes(model), model.metrics
    reduced = (table * second) @ dagger(domain, table) * first / boxed(model.squared_norm)
    spaces = eigenspaces(entrywise(partial(Scalar, domain), reduced))
    vectors = np.array([v / next(filter(None, v)) for space in spaces for v in space])
    model = model.in_domain(wide := checked_field(vectors.flat, [domain]))
    rows = in_domain(wide, entrywise(Scalar.least, vectors))
    return model, orthogonal(wide, model.metrics[0], rows)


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
    ):
        return None
    degree = domain.degree * (2 if domain.degree <= EXTENDED_DEGREE else 1)
    if not (found := in_small_field("a Schmidt form", degree, partial(_eigenvectors, model))):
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

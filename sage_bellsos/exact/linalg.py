"""
Exact linear algebra over a domain, on sparse vectors held as dictionaries.

Spans and relations come from Gaussian elimination, one vector at a time, and sums of squares from
the LDL* decomposition, with the sparsest row as the pivot. Sage's generic matrices over number
fields are too slow for the sizes met here, so large products and solves go to FLINT through
coordinates over the rationals.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from math import prod
from typing import TypeAlias, TypeVar

import numpy as np
from sage.matrix.constructor import matrix
from sage.rings.rational_field import QQ

from ..sage_types import Ball, Element, Exact, Floats, Integers, Matrix, Number
from .domain import Domain
from .number_domain import NumberDomain
from .scalar import Scalar

# Keys are positions, words or labels. A ``Vector[Word]`` has words; a bare one is not checked.
Key = TypeVar("Key", bound=Hashable)
Vector = dict[Key, Element]
Factor: TypeAlias = "Element | int"
Entry: TypeAlias = "Element | Scalar | Ball | int"  # of an array of objects

CONVERSION_COST = 8  # about how many products it costs to move an entry to or from FLINT


def add_multiple(target: Vector[Key], factor: Factor, source: Mapping[Key, Factor]) -> None:
    """Add ``factor * source`` to ``target``, keeping no zero entry."""
    for key, value in source.items():
        total = target[key] + factor * value if key in target else factor * value
        if total:
            target[key] = total  # type: ignore[assignment]  # callers never give two integers
        else:
            target.pop(key, None)


def scaled(factor: Factor, source: Mapping[Key, Element]) -> Vector[Key]:
    return {key: factor * value for key, value in source.items()} if factor else {}


def combination(terms: Iterable[tuple[Factor, Mapping[Key, Factor]]]) -> Vector[Key]:
    total: Vector[Key] = {}
    for factor, source in terms:
        add_multiple(total, factor, source)
    return total


class Span:
    """A growing subspace that remembers how its basis came from the labelled vectors given."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self.labels: list = []
        self._rows: list[tuple[Hashable, Vector, Vector]] = []

    def __len__(self) -> int:
        return len(self.labels)

    def newest(self) -> Iterable[Element]:
        """Return the entries of the last echelon row, whose length shows how elimination swells."""
        return self._rows[-1][1].values() if self._rows else ()

    def split(self, vector: Mapping) -> tuple[Vector, Vector]:
        """Return ``(rest, c)`` with ``vector = rest + sum of c[label] * (its vector)``."""
        rest = {key: x for key, x in vector.items() if x}
        used: Vector = {}
        for pivot, row, recipe in self._rows:
            if pivot in rest:
                factor = rest[pivot]
                add_multiple(rest, -factor, row)
                add_multiple(used, factor, recipe)
        return rest, used

    def add(self, label: Hashable, vector: Mapping) -> Vector | None:
        """
        Add a vector; if it was in the span, return the linear relation among the labels.

        Label every vector ``None`` to save the work of tracking relations.
        """
        rest, used = self.split(vector)
        relation = {} if label is None else {label: self.domain.one, **scaled(-1, used)}
        if not rest:
            return relation
        pivot = next(iter(rest))
        if isinstance(self.domain, NumberDomain):
            inverse = self.domain.inverse(rest[pivot])
        else:
            pivot = min(rest, key=lambda key: self.domain.cost(rest[key]))
            inverse = ~rest[pivot]
        self._rows.append((pivot, scaled(inverse, rest), scaled(inverse, relation)))
        self.labels.append(label)
        return None


def relations(domain: Domain, vectors: Iterable[tuple[Key, Mapping]]) -> dict[Key, Vector[Key]]:
    """For each labelled vector that depends on earlier ones, return its relation to them."""
    span = Span(domain)
    found = {label: span.add(label, vector) for label, vector in vectors}
    return {label: relation for label, relation in found.items() if relation is not None}


def rows_of(array: Iterable[Iterable[Element]]) -> list[Vector]:
    return [{j: x for j, x in enumerate(row) if x} for row in array]


def hermitian_squares(
    domain: Domain, rows: Sequence[Mapping[int, Element]]
) -> Iterator[tuple[Element, Vector]]:
    """
    Yield pairs ``(d, v)`` with ``M[i][j] = sum of d conj(v[i]) v[j]`` for a Hermitian matrix.

    Raises ``ArithmeticError`` if a zero diagonal is left with a non-zero rest,
    which shows that the matrix is indefinite.
    """
    left = {i: dict(row) for i, row in enumerate(rows) if row}
    while left:
        usable = [i for i, row in left.items() if i in row]
        if not usable:
            raise ArithmeticError("the matrix is indefinite")
        pivot = min(usable, key=lambda i: len(left[i]))
        row = left.pop(pivot)
        unit = scaled(~row[pivot], row)
        yield row[pivot], unit
        for i in row.keys() - {pivot}:
            add_multiple(left[i], -left[i][pivot], unit)
            if not left[i]:
                del left[i]


def boxed(x: Entry) -> Exact:
    """Wrap a number for arithmetic with an array; numpy turns a bare Sage rational into a float."""
    box = np.empty(1, dtype=object)
    box[0] = x
    return box


def zeros(domain: Domain, *shape: int) -> Exact:
    return boxed(domain.zero).repeat(prod(shape)).reshape(shape)


def identity(domain: Domain, size: int) -> Exact:
    result = zeros(domain, size, size)
    np.fill_diagonal(result, boxed(domain.one))  # type: ignore[arg-type]
    return result


def array_of(values: Sequence[Entry], *shape: int) -> Exact:
    """Return an object array, without numpy looking inside the values."""
    return entrywise(values.__getitem__, np.arange(len(values))).reshape(shape or -1)


def dense(domain: Domain, rows: Sequence[Mapping[int, Element]], columns: int) -> Exact:
    array = zeros(domain, len(rows), columns)
    for i, row in enumerate(rows):
        for j, x in row.items():
            array[i, j] = x
    return array


def entrywise(function: Callable[[Number], object], array: Exact | Floats | Integers) -> Exact:
    result = np.empty(array.size, dtype=object)
    for i, x in enumerate(array.flat):
        result[i] = function(x)
    return result.reshape(array.shape)


def dagger(domain: Domain, array: Exact) -> Exact:
    return array.T if domain.is_real else entrywise(domain.conj, array.T)


def approximate(domain: Domain, array: Exact) -> Floats:
    values = np.array([domain.approx(x) if x else 0j for x in array.flat]).reshape(array.shape)
    return values.real if domain.is_real else values


def _components(domain: NumberDomain, array: Exact) -> list[Matrix]:
    coordinates = [domain.coordinates(x) for x in array.flat]
    return [matrix(QQ, *array.shape, [c[k] for c in coordinates]) for k in range(domain.degree)]


def product(domain: Domain, left: Exact, right: Exact) -> Exact:
    """Multiply two object arrays of elements."""
    nonzero_left, nonzero_right = left.astype(bool), right.astype(bool)
    work = int(nonzero_left.sum(axis=0) @ nonzero_right.sum(axis=1))
    result = zeros(domain, left.shape[0], right.shape[1])
    entries = left.size + right.size + result.size
    if not isinstance(domain, NumberDomain) or work < CONVERSION_COST * entries:
        for k in range(left.shape[1]):
            rows, columns = np.flatnonzero(nonzero_left[:, k]), np.flatnonzero(nonzero_right[k])
            result[np.ix_(rows, columns)] += np.outer(left[rows, k], right[k, columns])
        return result
    by_power = [matrix(QQ, *result.shape) for _ in range(2 * domain.degree - 1)]
    second = [(j, b) for j, b in enumerate(_components(domain, right)) if b]
    for i, a in enumerate(_components(domain, left)):
        for j, b in second if a else ():
            by_power[i + j] += a * b
    for power in range(len(by_power) - 1, domain.degree - 1, -1):
        for k, c in enumerate(domain.polynomial.list()[:-1]):
            if c:
                by_power[power - domain.degree + k] -= c * by_power[power]
    for i, coordinates in enumerate(zip(*(m.list() for m in by_power[: domain.degree]))):
        result.flat[i] = domain.from_coordinates(coordinates)
    return result


def solve_square(
    domain: NumberDomain, columns: Sequence[Vector], targets: Sequence[Vector]
) -> list[list[Element]]:
    """Return, for each target, ``x`` with ``sum of x[j] columns[j]`` equal to it."""
    degree, size = domain.degree, len(columns) * domain.degree
    system, powers = matrix(QQ, size, size + len(targets)), domain.field.gen().powers(degree)
    spread = [scaled(power, column) for column in columns for power in powers]
    for j, column in enumerate([*spread, *targets]):
        for i, x in column.items():
            for m, c in enumerate(domain.coordinates(x)):
                if c:
                    system[i * degree + m, j] = c
    integral, left_scale = system[:, :size]._clear_denom()
    right, right_scale = system[:, size:]._clear_denom()
    # solve_right takes a generic path, 60 times slower, on SageMath 9.5.
    solution, denominator = integral._solve_flint(right)
    if not denominator:
        raise ArithmeticError("the linear system is singular")
    found = map(list, (solution * (left_scale / (denominator * right_scale))).columns())
    starts = range(0, size, degree)
    return [[domain.from_coordinates(x[j : j + degree]) for j in starts] for x in found]

"""
Elimination over a function field, with few greatest common divisors.

Over a number field, each of Sage's operations on fractions spends milliseconds on one. So rows
are kept as polynomials, combined by cross-multiplying, and freed of their content once per step.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import reduce
from math import prod

from ..exact.linalg import Vector, combination, scaled
from ..running.progress import Progress
from ..sage_types import Element, Polynomial
from .function_domain import FunctionDomain


def cleared(domain: FunctionDomain, vector: Vector) -> Vector:
    """Multiply by the common denominator, made real, so that no pole is left."""
    bottom = reduce(lambda a, x: a.lcm(x.denominator()), vector.values(), domain.ring.one())
    factor = domain.field(bottom / bottom.lc())
    if domain.conj(factor) != factor:
        factor = domain.one if len(bottom.monomials()) == 1 else _real_multiple(domain, factor)
    return {i: domain.normalised(x * factor) for i, x in vector.items()}


def _real_multiple(domain: FunctionDomain, x: Element) -> Element:
    """Return a short real function that vanishes where a polynomial in phases does."""
    spans = zip(*x.numerator().exponents())
    centre = prod(
        (
            domain.field.gen(i) ** ((min(e) + max(e)) // 2)
            for i, e in enumerate(spans)
            if i in domain.angles
        ),
        start=domain.one,
    )
    options = (x / centre * u for u in (1, domain.root_of_unity(4) or 1))
    return next((y for y in options if domain.conj(y) == y), x * domain.conj(x))


def normalised(domain: FunctionDomain, vector: Vector) -> Vector:
    return {key: domain.normalised(x) for key, x in vector.items()}


def _polynomials(domain: FunctionDomain, vector: Vector) -> tuple[Vector, Polynomial]:
    """Return the numerators over a common denominator, and that denominator."""
    bottom = reduce(lambda a, x: a.lcm(x.denominator()), vector.values(), domain.ring.one())
    return {k: x.numerator() * (bottom // x.denominator()) for k, x in vector.items()}, bottom


def _primitive(vector: Vector) -> Vector:
    first, *others = sorted(vector.values(), key=lambda p: len(p.monomials()))
    common = first
    for p in others:
        common = common if common.is_constant() else common.gcd(p)
    common *= first.lc() / common.lc()
    return {key: p // common for key, p in vector.items()}


def function_kernel(domain: FunctionDomain, columns: Mapping[int, Vector]) -> list[Vector]:
    """Return a basis of the relations among columns, without poles. Each has a real entry."""
    left: dict[int, Vector] = {}  # a column's own entries, and under (None, i) how it was made
    for i, column in columns.items():
        tops, bottom = _polynomials(domain, column)
        left[i] = {**{(k,): p for k, p in tops.items()}, (None, i): bottom}
    with Progress("solving Gamma = 0") as progress:
        while pivots := [
            (len(p.monomials()) * len(column), i, key)
            for i, column in left.items()
            for key, p in column.items()
            if len(key) == 1
        ]:
            progress.update(f"{len(left)} unknowns")
            _, i, key = min(pivots)
            pivot = left.pop(i)
            for j, own in left.items():
                if key in own:
                    left[j] = _primitive(combination([(pivot[key], own), (-own[key], pivot)]))
    return [
        cleared(domain, {key[1]: domain.field(p) / own[None, i] for key, p in own.items()})
        for i, own in left.items()
    ]


def function_squares(
    domain: FunctionDomain, gram: Mapping[int, Vector]
) -> Iterator[tuple[Element, Vector]]:
    """Yield ``(d, v)`` with ``gram[a][b] = sum of d conj(v[a]) v[b]``, by Bareiss's method."""
    entries, bottom = _polynomials(
        domain, {(a, b): x for a, row in gram.items() for b, x in row.items()}
    )
    left = {a: {b: entries[a, b] for b in row} for a, row in gram.items()}
    previous = domain.ring.one()
    while left:
        a = min(left, key=lambda a: sum(len(p.monomials()) for p in left[a].values()))
        row = left.pop(a)
        pivot = domain.field(row[a])
        yield (
            domain.normalised(pivot / (previous * bottom)),
            normalised(domain, scaled(~pivot, row)),
        )
        for b, own in left.items():
            crossed = combination([(row[a], own), (-own.get(a, 0), row)])
            left[b] = {c: p // previous for c, p in crossed.items()}
        previous = row[a]

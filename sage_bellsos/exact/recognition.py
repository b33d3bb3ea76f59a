"""Guessing algebraic numbers from many digits. A guess proves nothing until it is verified."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Any

from sage.rings.complex_mpfr import ComplexField

from ..size_limits import limits
from .number_domain import NumberDomain, algebraic, join
from .pari_objects import on_heap
from .roots import POLYNOMIALS, Enclosure, enclose, roots
from .scalar import Scalar

DEGREES = (1, 2, 4, 6, 8, 12, 16, 24, 32, 48)


def _relation(numbers: Sequence[Any], bits: int) -> list[Any] | None:
    """Return an integer relation, if it is far shorter than chance would give."""
    parts = [x if x.imag() else x.real() for x in numbers]
    found = on_heap(parts).lindep(int(bits * 0.28)).sage()
    height = max((abs(c).nbits() for c in found), default=0)
    if not 0 < height * len(found) < 0.75 * bits:
        return None
    residual = abs(sum(c * x for c, x in zip(found, numbers)))
    return found if residual < max(map(abs, numbers)) >> (bits - height - 8) else None


@cache
def _short_basis(domain: NumberDomain, bits: int) -> tuple[list[Any], list[Any]]:
    """Return a reduced basis of integers of the field, in which elements have small heights."""
    basis = [domain.one]
    if domain.degree > 1:
        order = on_heap([domain.polynomial, 10**5]).nfinit()
        basis = [POLYNOMIALS(b.Vecrev().sage())(domain.field.gen()) for b in order.nf_get_zk()]
    return basis, [precise(domain, b, bits) for b in basis]


def precise(domain: Any, x: Any, bits: int) -> Any:
    """Return an element as a complex number with ``bits`` good bits."""
    extra = 64
    while (ball := domain.ball(x, bits + extra)).accuracy() < bits and x:
        extra *= 4
    return ComplexField(bits)(ball.mid())


def _minimal_root(x: Any, bits: int, largest: int) -> tuple[Any, Enclosure] | None:
    for degree in (d for d in DEGREES if d <= min(largest, bits // 12)):
        relation = _relation([x**k for k in range(degree + 1)], bits)
        if relation is not None and any(relation[1:]):
            factors = [f.monic() for f, _ in POLYNOMIALS(relation).factor()]
            minimal = min(factors, key=lambda f: abs(f(x)))
            root = min(roots(minimal), key=lambda r: abs(enclose(r)(bits).mid() - x))
            return minimal, enclose(root)
    return None


class Recogniser:
    """Recognises numbers with ``bits`` good bits, in a field that grows up to a given degree."""

    def __init__(self, domain: NumberDomain, bits: int, largest: int = 48) -> None:
        self.domain, self.bits, self.largest = domain, bits, min(largest, limits.field_degree)
        self._seen: dict[Any, Scalar] = {}

    def __call__(self, x: Any) -> Scalar | None:
        field = ComplexField(self.bits + 32)
        x = field(x)
        noise = field(2).real() ** (8 - self.bits)
        x = field(*(part if abs(part) > noise else 0 for part in (x.real(), x.imag())))
        if not x:
            return Scalar(self.domain, self.domain.zero)
        key = tuple((part * 2 ** (self.bits // 2)).round() for part in (x.real(), x.imag()))
        if key not in self._seen:
            found = self._inside(x)
            found = self._outside(x) if found is None else found
            if found is None:
                return None
            self._seen[key], self._seen[-key[0], -key[1]] = found, -found
        return self._seen[key]

    def _inside(self, x: Any) -> Scalar | None:
        if x.imag() and self.domain.is_real:
            return None
        basis, values = _short_basis(self.domain, self.bits + 32)
        relation = _relation([x, *values], self.bits)
        if relation is None or not relation[0]:
            return None
        return Scalar(self.domain, -sum(c * b for c, b in zip(relation[1:], basis)) / relation[0])

    def _outside(self, x: Any) -> Scalar | None:
        found = _minimal_root(x, self.bits, self.largest)
        if found is None:
            return None
        if (inside := self.domain.find(*found)) is not None:
            return Scalar(self.domain, inside)
        with limits(field_degree=self.largest):
            scalar = Scalar(*algebraic(*found))
            self.domain = join(self.domain, scalar.domain)
        return scalar

"""
Guessing algebraic numbers from many digits. A guess proves nothing until it is verified.

PARI's ``lindep`` finds a short integer relation by lattice reduction. A relation between ``x`` and
a basis of the field so far puts ``x`` in that field. Failing that, a relation among the powers of
``x`` gives its minimal polynomial, and the field grows. See Cohen, A Course in Computational
Algebraic Number Theory (1993), section 2.7.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

from sage.rings.complex_mpfr import ComplexField

from ..running.size_limits import limits
from ..sage_types import Ball, Element, Polynomial, Rational
from .domain import Domain
from .number_domain import NumberDomain, algebraic, join
from .pari_objects import on_heap
from .roots import POLYNOMIALS, Enclosure, enclose, roots
from .scalar import Scalar
from .subfields import integers_of

DEGREES = (1, 2, 4, 6, 8, 12, 16, 24, 32, 48)  # each costs a lattice reduction, so some are skipped
RELATION_DIGITS = 0.28  # per bit; just under log10(2), since the last digits are noise
RELATION_SHARE = 0.75  # of the known bits; a relation that holds by chance takes them all
BITS_PER_DEGREE = 12  # with fewer, only tiny coefficients could be told from chance
NOISE_BITS = 8  # the last bits of an input, which rounding may have spoilt
GUARD_BITS = 32  # so that our own arithmetic adds no noise


def _relation(numbers: Sequence[Ball], bits: int) -> list[Rational] | None:
    """Return an integer relation, if it is far shorter than chance would give."""
    parts = [x if x.imag() else x.real() for x in numbers]
    found = on_heap(parts).lindep(int(bits * RELATION_DIGITS)).sage()
    height = max((abs(c).nbits() for c in found), default=0)
    if not 0 < height * len(found) < RELATION_SHARE * bits:
        return None
    residual = abs(sum(c * x for c, x in zip(found, numbers)))
    return found if residual < max(map(abs, numbers)) >> (bits - height - NOISE_BITS) else None


@cache
def _short_basis(domain: NumberDomain, bits: int) -> tuple[list[Element], list[Ball]]:
    basis = integers_of(domain.field)
    return basis, [precise(domain, b, bits) for b in basis]


def precise(domain: Domain, x: Element, bits: int) -> Ball:
    """Return an element as a complex number with ``bits`` good bits."""
    extra = 64
    while (ball := domain.ball(x, bits + extra)).accuracy() < bits and x:
        extra *= 4
    return ComplexField(bits)(ball.mid())


def _minimal_root(x: Ball, bits: int, largest: int) -> tuple[Polynomial, Enclosure] | None:
    for degree in (d for d in DEGREES if d <= min(largest, bits // BITS_PER_DEGREE)):
        relation = _relation([x**k for k in range(degree + 1)], bits)
        if relation is not None and any(relation[1:]):
            factors = [f.monic() for f, _ in POLYNOMIALS(relation).factor()]
            minimal = min(factors, key=lambda f: abs(f(x)))
            root = min(roots(minimal), key=lambda r: abs(enclose(r)(bits).mid() - x))
            return minimal, enclose(root)
    return None


class Recogniser:
    """Recognises numbers with ``bits`` good bits, in a field that grows up to a given degree."""

    def __init__(self, domain: NumberDomain, bits: int, largest: int = DEGREES[-1]) -> None:
        self.domain, self.bits, self.largest = domain, bits, min(largest, limits.field_degree)
        self._seen: dict[tuple[int, ...], Scalar] = {}

    def __call__(self, x: Ball) -> Scalar | None:
        field = ComplexField(self.bits + GUARD_BITS)
        x = field(x)
        noise = field(2).real() ** (NOISE_BITS - self.bits)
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

    def _inside(self, x: Ball) -> Scalar | None:
        if x.imag() and self.domain.is_real:
            return None
        basis, values = _short_basis(self.domain, self.bits + GUARD_BITS)
        relation = _relation([x, *values], self.bits)
        if relation is None or not relation[0]:
            return None
        return Scalar(self.domain, -sum(c * b for c, b in zip(relation[1:], basis)) / relation[0])

    def _outside(self, x: Ball) -> Scalar | None:
        found = _minimal_root(x, self.bits, self.largest)
        if found is None:
            return None
        if (inside := self.domain.find(*found)) is not None:
            return Scalar(self.domain, inside)
        with limits(field_degree=self.largest):
            scalar = Scalar(*algebraic(*found))
            self.domain = join(self.domain, scalar.domain)
        return scalar

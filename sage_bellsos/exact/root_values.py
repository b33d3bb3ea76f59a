"""
Polynomials over a real number field, valued at one real algebraic number.

This stands in for the field that the number generates, when only sums, products and signs are
needed. Sage can take hours to build that field from a long polynomial, since it factors the
discriminant. A value is zero if the number is a root of the greatest common divisor with its
minimal polynomial; balls tell that, and otherwise give the sign.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from sage.rings.complex_arb import ComplexBallField
from sage.rings.rational_field import QQ

from ..sage_types import Algebraic, Ball, Element, Polynomial, Rational, Ring
from .number_domain import NumberDomain, algebraic
from .roots import enclose, precisions
from .scalar import Scalar

SHORT_BITS, SHORT_DEGREE = 64, 16  # up to here, a polynomial's number field is built at once


class RealNumbers(Protocol):
    """Real numbers with rational coordinates: a real number field, or :class:`RootValues`."""

    field: Ring

    def coordinates(self, x: Element) -> list[Rational]: ...

    def from_coordinates(self, coordinates: Sequence[Rational]) -> Element: ...

    def ball(self, x: Element, bits: int) -> Ball: ...

    def sign(self, x: Element) -> int: ...


class Root(NamedTuple):
    number: Algebraic  # in AA
    minimal: Polynomial  # over the rationals

    def short_scalar(self) -> Scalar | None:
        """Return the number in its own field, unless that could take long."""
        degree, integral = self.minimal.degree(), self.minimal.monic().numerator()
        if degree > SHORT_DEGREE or degree > 1 and max(c.nbits() for c in integral) > SHORT_BITS:
            return None
        return Scalar(*algebraic(self.minimal, enclose(self.number)))

    def is_below(self, other: Root) -> bool:
        """Compare by enclosures alone, since Sage's own test for equality builds the fields."""
        for bits in precisions():
            a, b = (enclose(root.number)(bits).real() for root in (self, other))
            if not a.overlaps(b):
                break
            slope = self.minimal.derivative()(a.union(b))
            if self.minimal.monic() == other.minimal.monic() and not slope.contains_zero():
                return False  # the polynomial is monotonic here, so it has only one root
        return bool(a < b)


class RootValues:
    """Coordinates are those of polynomials of at most the given degree."""

    def __init__(self, base: NumberDomain, root: Root, degree: int) -> None:
        self.base, self.root, self.degree = base, root, degree
        self.field = base.field["x"]
        self._vanishing = self.field(root.minimal)  # with no repeated root
        self._balls: dict[int, Ball] = {}

    def coordinates(self, x: Polynomial) -> list[Rational]:
        return [QQ(q) for c in x.padded_list(self.degree + 1) for q in self.base.coordinates(c)]

    def from_coordinates(self, coordinates: Sequence[Rational]) -> Polynomial:
        n = self.base.degree
        starts = range(0, len(coordinates), n)
        return self.field([self.base.from_coordinates(coordinates[i : i + n]) for i in starts])

    def ball(self, x: Polynomial, bits: int) -> Ball:
        if bits not in self._balls:
            self._balls[bits] = enclose(self.root.number)(bits)
        terms = (self.base.ball(c, bits) * self._balls[bits] ** k for k, c in enumerate(x.list()))
        return sum(terms, ComplexBallField(bits).zero())

    def _is_zero(self, x: Polynomial) -> bool:
        common = x.gcd(self._vanishing)
        rest = self._vanishing // common  # exactly one of the two vanishes at the number
        for bits in precisions():
            if not self.ball(rest, bits).contains_zero():
                self._vanishing = common
                return True
            if not self.ball(common, bits).contains_zero():
                break
        return False

    def sign(self, x: Polynomial) -> int:
        for step, bits in enumerate(precisions()):
            if not (ball := self.ball(x, bits).real()).contains_zero():
                break
            if not step and (not x or self._is_zero(x)):
                return 0
        return 1 if ball > 0 else -1

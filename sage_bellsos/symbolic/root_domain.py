"""
Functions of symbols, with square roots of some of them adjoined.

An element is ``sum of c[m] * (product of the roots in m)``, over subsets ``m`` held as bit masks.
No product of radicands is a square, so this is a field, and an element is zero exactly when each
``c[m]`` is. A root is the positive one, which makes a positive radicand a condition of its use.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache
from math import prod
from typing import TypeVar

from sage.categories.fields import Fields
from sage.rings.rational_field import QQ
from sage.structure.richcmp import op_EQ

from ..exact.domain import Domain
from ..exact.linalg import combination
from ..exact.scalar import Scalar, common_domain
from ..pickles import Reduced, reduced, restores
from ..running.size_limits import check_size
from ..sage_types import Ball, DomainElement, Element, Field, Rational
from .function_domain import FunctionDomain, approximation, sign_of

Item = TypeVar("Item")


class _Root(DomainElement):
    def __init__(self, field: _RootField, parts: Mapping[int, Element]) -> None:
        DomainElement.__init__(self, field)
        self.domain, self.parts = field.domain, {m: c for m, c in parts.items() if c}

    def __reduce__(self) -> Reduced:
        return reduced("with roots", self.domain, self.parts)

    def _add_(self, other: _Root) -> _Root:
        return self.domain.element(combination([(1, self.parts), (1, other.parts)]))

    def _neg_(self) -> _Root:
        return self.domain.element({m: -c for m, c in self.parts.items()})

    def _mul_(self, other: _Root) -> _Root:
        squares = self.domain.squares
        return self.domain.element(
            combination(
                (a, {m ^ n: b * squares[m & n] for n, b in other.parts.items()})
                for m, a in self.parts.items()
            )
        )

    def __invert__(self) -> _Root:
        """Multiply by the conjugate that changes the last root's sign, which removes that root."""
        last = 1 << max(self.parts, default=0).bit_length() >> 1
        if not last:
            return self.domain.element({0: ~self.parts.get(0, self.domain.base.zero)})
        flipped = self.domain.element({m: -c if m & last else c for m, c in self.parts.items()})
        return flipped * ~(self * flipped)

    def _div_(self, other: _Root) -> _Root:
        return self * ~other

    def __bool__(self) -> bool:
        return bool(self.parts)

    def _richcmp_(self, other: _Root, op: int) -> bool:
        return (self.parts == other.parts) == (op == op_EQ)

    def __hash__(self) -> int:
        return hash(frozenset(self.parts))


class _RootField(Field):
    def __init__(self, domain: RootDomain) -> None:
        self.domain = domain
        Field.__init__(self, QQ, category=Fields())

    def _element_constructor_(self, x: Element | int = 0) -> _Root:
        return _Root(self, {0: self.domain.base.field(x)})

    def _coerce_map_from_(self, other: object) -> bool:
        return self.domain.base.field.has_coerce_map_from(other)

    def gen(self, index: int = 0) -> _Root:
        return _Root(self, {1: self.domain.base.one})


class RootDomain:
    generality = 2
    zero: Element
    one: Element

    def __init__(self, base: FunctionDomain, radicands: tuple[Scalar, ...]) -> None:
        check_size("field_degree", 2 ** len(radicands), "the degree of the square roots of symbols")
        self.base, self.radicands = base, radicands
        self.symbols, self.is_real = base.symbols, base.is_real
        values = [base.convert(g.value, g.domain) for g in radicands]
        self.squares = [
            prod(self.chosen(m, values), start=base.one) for m in range(2 ** len(values))
        ]
        for mask, square in enumerate(self.squares):
            if mask and _is_square(base, square):
                raise ValueError(
                    f"the sign of the root of {Scalar(base, square)} depends on the symbols; write "
                    "that root out, or use one form of it throughout"
                )
        self.field = _RootField(self)
        self.zero, self.one = self.element({}), self.element({0: base.one})

    def __reduce__(self) -> Reduced:
        return reduced("root field", self.base, self.radicands)

    @staticmethod
    def chosen(mask: int, values: Sequence[Item]) -> list[Item]:
        return [x for i, x in enumerate(values) if mask >> i & 1]

    def element(self, parts: Mapping[int, Element]) -> _Root:
        return _Root(self.field, parts)

    def terms(self, x: Element) -> list[tuple[Scalar, list[Scalar]]]:
        """Return pairs of a coefficient and the radicands whose roots it multiplies."""
        return [
            (Scalar(self.base, c), self.chosen(m, self.radicands))
            for m, c in sorted(x.parts.items())
        ]

    def join(self, other: Domain) -> RootDomain:
        base, radicands = (
            (other.base, other.radicands) if isinstance(other, RootDomain) else (other, ())
        )
        both = common_domain([self.base, base])
        return root_domain(
            both, tuple(sorted(dict.fromkeys([*self.radicands, *radicands]), key=str))
        )

    def convert(self, x: Element, source: Domain) -> _Root:
        if not isinstance(source, RootDomain):
            return self.element({0: self.base.convert(x, source)})
        bits = [1 << self.radicands.index(g) for g in source.radicands]
        return self.element(
            {
                sum(self.chosen(m, bits)): self.base.convert(c, source.base)
                for m, c in x.parts.items()
            }
        )

    def shrink(self, values: Sequence[Element]) -> tuple[Domain, list[Element]]:
        if any(x.parts.keys() - {0} for x in values):
            return self, list(values)
        return self.base.shrink([x.parts.get(0, self.base.zero) for x in values])

    def rational(self, x: Element) -> Rational | None:
        return None if x.parts.keys() - {0} else self.base.rational(x.parts.get(0, self.base.zero))

    def root_of_unity(self, order: int) -> _Root | None:
        root = self.base.root_of_unity(order)
        return None if root is None else self.element({0: root})

    def cost(self, x: Element) -> int:
        return sum(map(self.base.cost, x.parts.values()))

    def conj(self, x: Element) -> _Root:
        return self.element({m: self.base.conj(c) for m, c in x.parts.items()})

    def ball(self, x: Element, bits: int, point: Mapping[str, Rational] | None = None) -> Ball:
        """This holds where each radicand is positive, which is a condition of its own."""
        base = self.base
        parts = (
            base.ball(c, bits, point) * base.ball(self.squares[m], bits, point).real().sqrt()
            for m, c in x.parts.items()
        )
        return sum(parts, base.ball(base.zero, bits))

    def approx(self, x: Element) -> complex:
        return approximation(self, x)

    def sign(self, x: Element) -> int:
        return sign_of(self, x)


def _is_square(base: FunctionDomain, x: Element) -> bool:
    """Up to a constant, and to phases, which are squares of finer ones."""
    phases = [base.ring.gen(i) for i in base.angles]
    factors = (x.numerator() * x.denominator()).factor()
    return all(power % 2 == 0 or f in phases for f, power in factors)


@restores("root field")
@cache
def root_domain(base: FunctionDomain, radicands: tuple[Scalar, ...]) -> RootDomain:
    return RootDomain(base, radicands)


restores("with roots")(RootDomain.element)


def square_root(x: Scalar) -> Scalar:
    """Return the positive root of a real function. Multiples of one radicand share their root."""
    if (
        not isinstance(x.domain, FunctionDomain)
        or not x.is_real()
        or not x.symbols()
        and x.sign() < 0
    ):
        raise ValueError(
            f"only a real function with no root inside has a root here, and {x} is none"
        )
    size = abs(Scalar(x.domain.constants, x.value.numerator().lc() / x.value.denominator().lc()))
    radicand = (x / size).least()
    assert isinstance(radicand.domain, FunctionDomain)
    domain = root_domain(radicand.domain, (radicand,))
    return Scalar(domain, domain.field.gen()) * size.power(QQ((1, 2)))


def root_terms(x: Scalar) -> list[tuple[Scalar, list[Scalar]]]:
    """Return :meth:`RootDomain.terms`, or nothing if the scalar's domain has no roots."""
    return x.domain.terms(x.value) if isinstance(x.domain, RootDomain) else []

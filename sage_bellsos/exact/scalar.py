"""One Sage field for every scalar that users type, with an exact test for zero."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import TYPE_CHECKING, NamedTuple, cast

from sage.categories.fields import Fields
from sage.rings.complex_double import CDF
from sage.rings.integer_ring import ZZ
from sage.rings.rational_field import QQ
from sage.structure.richcmp import op_EQ, op_NE, rich_to_bool
from sage.symbolic.ring import SR

from ..pickles import Reduced, reduced, restores
from ..running.size_limits import check_size
from ..sage_types import (
    Algebraic,
    Ball,
    Element,
    Expression,
    Field,
    FieldElement,
    MaybeNone,
    Rational,
    Ring,
    UniqueRepresentation,
)
from .domain import Domain
from .number_domain import RATIONALS, NumberDomain, algebraic, cyclotomic
from .roots import POLYNOMIALS


class FloatDomain:
    """Where a scalar goes once a float has touched it. Nothing exact accepts it."""

    symbols: tuple[str, ...] = ()
    field, zero, one, is_real = CDF, CDF.zero(), CDF.one(), False

    generality = 3

    def __reduce__(self) -> Reduced:
        return reduced("floats")

    def join(self, other: Domain) -> FloatDomain:
        return self

    def ball(self, x: Element, bits: int) -> Ball:
        raise TypeError("a float has no enclosure")

    def rational(self, x: Element) -> None:
        return None

    def convert(self, x: Element, source: Domain) -> Element:
        return CDF(source.approx(x))

    def root_of_unity(self, order: int) -> Element:
        return CDF(-1) if order == 2 else CDF.zeta(order)

    def cost(self, x: Element) -> int:
        return 1

    def conj(self, x: Element) -> Element:
        return x.conjugate()

    def approx(self, x: Element) -> complex:
        return complex(x)

    def sign(self, x: Element) -> int:
        return int(x.real().sign())

    def shrink(self, values: Sequence[Element]) -> tuple[FloatDomain, list[Element]]:
        return self, list(values)


FLOATS = FloatDomain()
restores("floats")(lambda: FLOATS)


def common_domain(domains: Iterable[Domain]) -> Domain:
    distinct = dict.fromkeys(domains)
    least: Domain = RATIONALS
    return FLOATS if FLOATS in distinct else reduce(_joined, distinct, least)


def _joined(first: Domain, second: Domain) -> Domain:
    return first.join(second) if first.generality >= second.generality else second.join(first)


def unify(scalars: Iterable[Scalar], also: Iterable[Domain] = ()) -> tuple[Domain, list[Element]]:
    """Return a domain that holds the scalars and the domains ``also``, and their values in it."""
    scalars = list(scalars)
    domain = common_domain([*also, *(s.domain for s in scalars)])
    return domain, [domain.convert(s.value, s.domain) for s in scalars]


def unify_least(
    scalars: Iterable[Scalar], also: Iterable[Domain] = ()
) -> tuple[Domain, list[Element]]:
    """Like :func:`unify`, with the least such domain."""
    scalars = list(scalars)
    places: dict[Domain, list[int]] = {}
    for i, s in enumerate(scalars):
        places.setdefault(s.domain, []).append(i)
    for domain, indices in places.items():
        small, values = domain.shrink([scalars[i].value for i in indices])
        if small is not domain:
            for i, value in zip(indices, values):
                scalars[i] = Scalar(small, value)
    return unify(scalars, also)


class Scalar(FieldElement):
    """A value together with its domain; arithmetic joins the domains as needed."""

    _reduction = "Scalar"  # or Sage would pickle this class as its dynamic base

    def __init__(self, domain: Domain, value: Element) -> None:
        FieldElement.__init__(self, SCALARS)
        self.domain, self.value = domain, value

    def __reduce__(self) -> Reduced:
        return reduced("scalar", self.domain, self.value)

    def _with(self, other: Scalar) -> tuple[Domain, Element, Element]:
        if self.domain is other.domain:
            return self.domain, self.value, other.value
        domain, (x, y) = unify((self, other))
        return domain, x, y

    def _add_(self, other: Scalar) -> Scalar:
        domain, x, y = self._with(other)
        return Scalar(domain, x + y)

    def _sub_(self, other: Scalar) -> Scalar:
        domain, x, y = self._with(other)
        return Scalar(domain, x - y)

    def _mul_(self, other: Scalar) -> Scalar:
        domain, x, y = self._with(other)
        return Scalar(domain, x * y)

    def _div_(self, other: Scalar) -> Scalar:
        return self * ~other

    def _neg_(self) -> Scalar:
        return Scalar(self.domain, -self.value)

    def __invert__(self) -> Scalar:
        if not self:
            raise ZeroDivisionError("division by a scalar that is exactly zero")
        return Scalar(self.domain, ~self.value)

    def __bool__(self) -> bool:
        return bool(self.value)

    def _richcmp_(self, other: Scalar, op: int) -> bool:
        if op in (op_EQ, op_NE):
            _, x, y = self._with(other)
            return bool(x == y) == (op == op_EQ)
        return rich_to_bool(op, (self - other).sign())

    def __hash__(self) -> int:
        # The mean of the conjugates is the same in every field that holds the number.
        scalar = self if isinstance(self.domain, NumberDomain) else self.least()
        domain, value = scalar.domain, scalar.value
        if isinstance(domain, NumberDomain):
            return hash(value.trace() / domain.degree if domain.degree > 1 else value)
        if domain is FLOATS:
            return hash(QQ(float(value.real()).as_integer_ratio()))
        return hash(domain.symbols)

    def least(self) -> Scalar:
        domain, (value,) = self.domain.shrink([self.value])
        return Scalar(domain, value)

    def symbols(self) -> tuple[str, ...]:
        return self.least().domain.symbols if self.domain.symbols else ()

    def rational(self) -> Rational | MaybeNone:
        return self.domain.rational(self.value)

    def sign(self) -> int:
        return self.domain.sign(self.value)

    def conjugate(self) -> Scalar:
        return Scalar(self.domain, self.domain.conj(self.value))

    def is_real(self) -> bool:
        return self.domain.is_real or self == self.conjugate()

    def real(self) -> Scalar:
        return (self + self.conjugate()) / 2

    def imag(self) -> Scalar:
        return SCALARS.zero() if self.is_real() else (self - self.real()) / root_of_unity(1, 4)

    def __abs__(self) -> Scalar:
        if self.is_real():
            return -self if self.sign() < 0 else self
        return (self * self.conjugate()).power(QQ((1, 2)))

    def algebraic(self) -> Algebraic:
        """Return this number in ``QQ``, ``AA`` or ``QQbar``."""
        least = self.least()
        if not isinstance(least.domain, NumberDomain):
            raise TypeError(f"{self} is not an algebraic number")
        if least.domain is RATIONALS:
            return cast(Rational, least.value)
        return least.domain.algebraic(least.value)

    def power(self, exponent: Rational) -> Scalar:
        """Return the principal value of a rational power."""
        if exponent.denominator() == 1:
            return self ** ZZ(exponent)
        least = self.least()
        if not isinstance(least.domain, NumberDomain):
            if exponent.denominator() > 2 or least.domain is FLOATS:
                raise ValueError(
                    f"only square roots are exact here; use a new symbol for this root of {self}"
                )
            return SCALARS.notation.square_root(least) ** exponent.numerator()
        degree = exponent.denominator()
        check_size("field_degree", degree, "the degree of a root")
        minimal = least.value.minpoly("x")(POLYNOMIALS.gen() ** degree)
        is_negative = least.is_real() and least.sign() < 0

        def root(bits: int) -> Ball:
            # A ball around a negative number would lie across the branch cut.
            ball = least.domain.ball(-least.value if is_negative else least.value, bits)
            turn = ball.parent()(QQ((int(is_negative), degree))).exppii()
            return (ball.log() / degree).exp() * turn

        return (Scalar(*algebraic(minimal, root)) if least else least) ** exponent.numerator()

    def __complex__(self) -> complex:
        return self.domain.approx(self.value)

    def __float__(self) -> float:
        if not self.is_real():
            raise TypeError(f"{self} is not real")
        return complex(self).real

    def _rational_(self) -> Rational:
        if self.rational() is None:
            raise TypeError(f"{self} is not rational")
        return self.rational()

    def _integer_(self, ring: Ring = None) -> Rational:
        return ZZ(self._rational_())

    def _algebraic_(self, field: Ring) -> Algebraic:
        return field(self.algebraic())

    def _numerical(self, field: Ring) -> Ball:
        return field(self._symbolic_(SR))

    _mpfr_ = _complex_mpfr_field_ = _real_double_ = _complex_double_ = _numerical

    def _symbolic_(self, ring: Ring) -> Expression:
        return SCALARS.notation.show(self)

    def _repr_(self) -> str:
        return repr(self._symbolic_(SR))

    def _latex_(self) -> str:
        return SCALARS.notation.typeset(self)


class Notation(NamedTuple):
    """How scalars are read and shown. That takes symbols, so ``symbolic/`` supplies it."""

    read: Callable[[object], Scalar]
    reads_ring: Callable[[Ring], bool]
    show: Callable[[Scalar], Expression]
    typeset: Callable[[Scalar], str]
    square_root: Callable[[Scalar], Scalar]


class ScalarField(UniqueRepresentation, Field):
    """The base ring that stands in for ``SR``, whose own test for zero is a heuristic."""

    notation: Notation

    if TYPE_CHECKING:  # Sage supplies these

        def __call__(self, x: object = 0) -> Scalar: ...
        def zero(self) -> Scalar: ...
        def one(self) -> Scalar: ...

    def __init__(self) -> None:
        Field.__init__(self, QQ, category=Fields())

    def __reduce__(self) -> Reduced:
        return reduced("scalars")

    def _repr_(self) -> str:
        return "Field of exact scalars"

    def _latex_(self) -> str:
        return r"\mathbf{E}"

    def _element_constructor_(self, x: object = 0) -> Scalar:
        return self.notation.read(x)

    def _coerce_map_from_(self, other: Ring) -> bool:
        return self.notation.reads_ring(other)

    def _an_element_(self) -> Scalar:
        return Scalar(RATIONALS, QQ(2)).power(QQ((1, 2)))

    def characteristic(self) -> Rational:
        return ZZ.zero()


SCALARS = ScalarField()
restores("scalars")(ScalarField)
restores("scalar")(Scalar)


def root_of_unity(power: int, order: int) -> Scalar:
    """Return ``exp(2 pi i power / order)``."""
    turn = QQ((power, order))
    domain = cyclotomic(int(turn.denominator()))
    root = domain.root_of_unity(int(turn.denominator()))
    return Scalar(domain, root ** (turn.numerator() % turn.denominator()))

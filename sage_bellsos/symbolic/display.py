"""Scalars as users get them back: rationals, algebraic numbers or symbolic expressions."""

from __future__ import annotations

import re
from collections.abc import Mapping
from decimal import Decimal

from sage.misc.latex import latex
from sage.rings.cif import CIF
from sage.rings.qqbar import AA, QQbar
from sage.rings.rational_field import QQ
from sage.rings.real_double import RDF
from sage.rings.real_mpfi import RIF
from sage.structure.richcmp import rich_to_bool
from sage.symbolic.ring import SR

from ..exact.number_domain import RATIONALS, NumberDomain
from ..exact.radicals import radicals
from ..exact.recognition import precise
from ..exact.scalar import FLOATS, Scalar
from ..pickles import reduced, restores
from ..running.interrupts import uninterrupted
from ..running.size_limits import check_size
from ..sage_types import (
    Algebraic,
    AlgebraicBase,
    AlgebraicNumber,
    AlgebraicReal,
    Ball,
    Element,
    Expression,
    Number,
    Polynomial,
    Rational,
    Ring,
)
from .latex_names import formula
from .trigonometric import in_sines_and_cosines

LONGEST_POLYNOMIAL = 400  # characters
LONGEST_NUMBER = 200
LONGEST_TYPESET = 70  # a polynomial that still fits on a printed line
FLOAT_DIGITS = 15  # that a double always gets right
FLOAT_RANGE = 1e300  # doubles overflow, or lose digits, a little past this and its inverse


class _ClosedForm(AlgebraicBase):
    """Makes an element of ``AA`` or ``QQbar`` print as radicals, or with its polynomial."""

    scalar: Scalar | None = None
    is_entry = False  # of a matrix, where a polynomial beside each number would hide the layout

    def _repr_(self) -> str:
        plain = super()._repr_
        if self.scalar is None:
            return plain()
        form = closed_form(self.scalar)
        if form is not None:
            return str(form)
        polynomial = None if self.is_entry else _short_polynomial(self.scalar)
        return plain() if polynomial is None else f"{plain()} (root of {polynomial})"

    def _latex_(self) -> str:
        return super()._repr_() if self.scalar is None else typeset(self.scalar)

    def _symbolic_(self, ring: Ring) -> Expression:
        form = None if self.scalar is None else closed_form(self.scalar)
        return ring._force_pyobject(self._plain()) if form is None else form

    # Sage would answer the next two by building the number's field again, which can take minutes.

    def minpoly(self) -> Polynomial:
        return self._plain().minpoly() if self.scalar is None else self.scalar.value.minpoly("x")

    def _richcmp_(self, other: Algebraic, op: int) -> bool:
        own, theirs = self.scalar, getattr(other, "scalar", None)
        if own is not None and theirs is not None and own.domain is theirs.domain and own == theirs:
            return rich_to_bool(op, 0)
        return super()._richcmp_(other, op)

    def _plain(self) -> Algebraic:
        kind = AlgebraicReal if isinstance(self, AlgebraicReal) else AlgebraicNumber
        plain = kind(self._descr)
        plain._value = self._value
        return plain

    def __reduce__(self) -> str | tuple[object, ...]:
        return self._plain().__reduce__() if self.scalar is None else reduced("number", self.scalar)


class RealAlgebraic(_ClosedForm, AlgebraicReal):
    """An element of ``AA`` that prints in closed form, and rounds as Python's numbers do."""

    def _rounded(self, places: int) -> Rational:
        check_size("terms", abs(places), "the number of decimal places")
        unit = QQ(10) ** -places
        return (self / unit).round() * unit

    def __round__(self, ndigits: int | None = None) -> int | float:
        return int(self._rounded(0)) if ndigits is None else float(self._rounded(ndigits))

    def __format__(self, spec: str) -> str:
        found = re.search(r"(?:\.(\d+))?([eEfFgG%]?)$", spec)
        if found is None or not found[0]:
            return format(str(self), spec)
        places, kind = int(found[1] or 6), found[2]
        if kind in ("f", "F", "%"):
            places += 2 * (kind == "%")
        elif places < FLOAT_DIGITS and 1 / FLOAT_RANGE < abs(float(self)) < FLOAT_RANGE:
            return format(float(self), spec)
        else:
            places -= abs(self.n()).log10().floor() + (kind not in ("e", "E"))
        numerator = self._rounded(places) * QQ(10) ** places
        # Unlike float, Decimal has no default number of places.
        spec = spec if found[1] else f"{spec[:-1]}.6{kind}"
        return format(Decimal(f"{numerator}e{-places}"), spec)


class ComplexAlgebraic(_ClosedForm, AlgebraicNumber):
    """An element of ``QQbar`` that prints in closed form."""


def closed_form(scalar: Scalar) -> Expression | None:
    """Return a short symbolic form of an algebraic number, or ``None``."""
    return radicals(scalar.domain, scalar.value)


def minimal_polynomial(scalar: Scalar) -> Polynomial:
    polynomial = scalar.value.minpoly("x")
    return polynomial * polynomial.denominator()


def _short_polynomial(scalar: Scalar) -> Polynomial | None:
    # The trace is cheap, and a long one shows that the polynomial is not worth computing.
    if scalar.value.trace().height() > 10**LONGEST_POLYNOMIAL:
        return None
    polynomial = minimal_polynomial(scalar)
    return polynomial if len(str(polynomial)) <= LONGEST_POLYNOMIAL else None


@restores("number")
def public(scalar: Scalar) -> Number:
    """Return the scalar in ``QQ``, ``AA`` or ``QQbar`` if it is algebraic, else in ``SR``."""
    scalar = scalar.least()
    if scalar.domain is RATIONALS:
        return scalar.value
    if scalar.domain is FLOATS:
        return scalar.value if scalar.value.imag() else RDF(scalar.value.real())
    if not isinstance(scalar.domain, NumberDomain):
        return symbolic(scalar)
    return _shown(scalar.algebraic(), scalar)


def _shown(root: Algebraic, scalar: Scalar) -> _ClosedForm:
    number = (RealAlgebraic if root.parent() is AA else ComplexAlgebraic)(root._descr)
    number.scalar = scalar
    number.interval(RIF if root.parent() is AA else CIF)  # terms cancel, and Sage prints as is
    return number


def matrix_entry(domain: NumberDomain, x: Element) -> Algebraic:
    """Return an element in ``AA`` or ``QQbar``. All of a field share one root, to compare fast."""
    ring, rational = AA if domain.is_real else QQbar, domain.rational(x)
    if rational is not None:
        return ring(rational)
    number = _shown(ring(domain.algebraic(x)), Scalar(domain, x))
    number.is_entry = True
    return number


def symbolic(scalar: Scalar) -> Expression:
    if scalar.domain is FLOATS:
        return SR(public(scalar))
    if not isinstance(scalar.domain, NumberDomain):
        scalar = scalar.least()
    if not isinstance(scalar.domain, NumberDomain):
        return in_sines_and_cosines(scalar, symbolic)
    form = closed_form(scalar)
    return SR(public(scalar)) if form is None else form


def _is_long(scalar: Scalar) -> bool:
    return isinstance(scalar.domain, NumberDomain) and closed_form(scalar) is None


def _decimal(x: Ball, significant: int, as_latex: bool, mark: str = "") -> str:
    fits = not x or 1 / FLOAT_RANGE < abs(x) < FLOAT_RANGE
    written = f"{float(x):.{significant}g}" if fits else x.str(digits=significant)
    mantissa, _, exponent = written.partition("e")
    if not exponent:
        return mantissa + mark
    return mantissa + mark + (rf" \cdot 10^{{{int(exponent)}}}" if as_latex else f"e{exponent}")


def _value(scalar: Scalar) -> Ball | Element:
    return scalar.value if scalar.domain is FLOATS else precise(scalar.domain, scalar.value, 64)


def digits(scalar: Scalar, as_latex: bool) -> str:
    """Write a number as decimals that are marked as cut."""
    more, unit = (r"\ldots", r"\,i") if as_latex else ("?", "*I")
    if scalar.is_real():
        return _decimal(_value(scalar).real(), 12, as_latex, more)
    # Each part is enclosed alone, or the smaller could drown in the error of the larger.
    real, imaginary = _value(scalar.real()).real(), _value(scalar - scalar.real()).imag()
    first, second = (_decimal(x, 12, as_latex, more) for x in (real, abs(imaginary)))
    sign = "-" if imaginary < 0 else "+"
    return f"{first} {sign} {second}{unit}" if real else f"{sign.strip('+')}{second}{unit}"


def text(scalar: Scalar) -> str:
    """Write a scalar exactly if that is short, and otherwise as digits ending in ``?``."""
    return digits(scalar, False) if _is_long(scalar) else uninterrupted(str, symbolic(scalar))


def typeset(scalar: Scalar, symbols: Mapping[str, str] | None = None) -> str:
    return digits(scalar, True) if _is_long(scalar) else formula(symbolic(scalar), symbols)


def with_decimal(scalar: Scalar, as_latex: bool = False) -> str:
    """Write a real scalar exactly, with its decimal value beside it; if very long, as digits."""
    if not scalar.symbols() and len(text(scalar)) > LONGEST_NUMBER:
        return digits(scalar, as_latex)
    rational = scalar.rational()
    if scalar.symbols() or (rational is not None and rational.denominator() == 1):
        return typeset(scalar) if as_latex else text(scalar)
    if _is_long(scalar):
        polynomial = _short_polynomial(scalar)
        if polynomial is None or as_latex and len(str(polynomial)) > LONGEST_TYPESET:
            least = scalar.least().domain
            assert isinstance(least, NumberDomain)
            about = f"algebraic of degree {least.degree}"
        else:
            about = f"a root of ${latex(polynomial)}$" if as_latex else f"root of {polynomial}"
        return (
            rf"{typeset(scalar)}\ \text{{({about})}}" if as_latex else f"{text(scalar)} ({about})"
        )
    decimal = _decimal(_value(scalar).real(), 10, as_latex)
    return rf"{typeset(scalar)} \approx {decimal}" if as_latex else f"{text(scalar)} ≈ {decimal}"

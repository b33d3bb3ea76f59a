"""
Short closed forms for algebraic numbers, in nested square roots.

If the number's field is spanned by square roots of integers, a change of basis gives the form.
Otherwise ``x = m +- sqrt((x - m)^2)``, where ``m`` is the mean of ``x`` and its conjugate over a
subfield of index two. Both ``m`` and the square lie in that subfield, so the step repeats.
"""

from __future__ import annotations

from functools import cache, lru_cache

from sage.matrix.constructor import matrix
from sage.modules.free_module_element import vector
from sage.rings.rational_field import QQ
from sage.symbolic.operators import add_vararg, mul_vararg
from sage.symbolic.ring import SR

from ..sage_types import Element, Expression, Matrix, Rational
from .number_domain import RATIONALS, NumberDomain, algebraic
from .pari_objects import on_heap
from .roots import POLYNOMIALS

SHORT = 90  # characters: about a line, past which digits read better
NESTED_DEGREES = (2, 4, 8)  # of up to three square roots; more are never short
TRIAL_DIVISION = 1000  # larger square factors stay under the root, since factoring is slow


@lru_cache(maxsize=8192)
def radicals(domain: NumberDomain, x: Element) -> Expression:
    """Return ``x`` in nested square roots, or ``None`` if it has no short form of that kind."""
    if domain.rational(x) is not None:
        return SR(domain.rational(x))
    if max(c.height() for c in x.list()) > 10**SHORT:
        return None
    if domain.conj(x) == x:
        form = _real_form(domain, x)
    else:
        real = (x + domain.conj(x)) / 2
        if domain.order and domain.order % 4 == 0:  # which holds i, so no root need be taken
            parts = [_real_form(domain, y) for y in (real, (x - real) / domain.root_of_unity(4))]
            form = None if any(y is None for y in parts) else parts[0] + parts[1] * SR(-1).sqrt()
        else:
            form = _with_root(domain, real, -((x - real) ** 2), domain.approx(x - real).imag, True)
    return form if form is not None and len(str(form)) <= SHORT else None


def _with_root(
    domain: NumberDomain, a: Element, square: Element, sign: float, imaginary: bool
) -> Expression:
    """Return the form of ``a +- sqrt(square)``, or of ``a +- i sqrt(square)``."""
    first = _real_form(domain, a)
    if imaginary:
        small, (value,) = domain.shrink([square])
        if small.degree > NESTED_DEGREES[-1]:
            return None
        minimal = value.minpoly("x")(POLYNOMIALS.gen() ** 2)
        second = _real_form(*algebraic(minimal, lambda bits: small.ball(value, bits).sqrt()))
        second = None if second is None else second * SR(-1).sqrt()
    else:
        second = _real_form(domain, square)
        second = None if second is None else _tidy_root(second)
    if first is None or second is None:
        return None
    return first + second if sign > 0 else first - second


def _tidy_root(form: Expression) -> Expression:
    """Take the square root, with rational square factors pulled out."""
    content = _content(form)
    outside = QQ.one()
    for prime, power in _small_factors(content):
        outside *= prime ** (power // 2)
    return outside * (form / outside**2).sqrt()


def _content(form: Expression) -> Rational:
    terms = form.operands() if form.operator() is add_vararg else [form]
    content = QQ.zero()
    for term in terms:
        last = term if term.is_numeric() else term.operands()[-1]
        is_multiple = term.is_numeric() or (term.operator() is mul_vararg and last.is_numeric())
        content = content.gcd(QQ(last) if is_multiple else QQ.one())
    return content


def _small_factors(number: Rational) -> list[tuple[Rational, int]]:
    top, bottom = number.numerator(), number.denominator()
    return [
        *top.factor(limit=TRIAL_DIVISION),
        *((p, -k) for p, k in bottom.factor(limit=TRIAL_DIVISION)),
    ]


def _real_form(domain: NumberDomain, x: Element) -> Expression:
    domain, (x,) = domain.shrink([x])
    if domain is RATIONALS:
        return SR(x)
    if domain.degree not in NESTED_DEGREES:
        return None
    surds = surd_basis(domain)
    if surds is not None:
        radicands, to_basis = surds
        return sum(c * SR(r).sqrt() for c, r in zip(x.vector() * to_basis, radicands))
    forms = []
    for half in _halves(domain):
        mean = domain.from_coordinates(x.vector() * half)
        form = _with_root(domain, mean, (x - mean) ** 2, domain.sign(x - mean), False)
        forms += [] if form is None else [form]
    return min(forms, key=lambda form: len(str(form)), default=None)


def _subfields(domain: NumberDomain, degree: int) -> list[Element]:
    found = on_heap(domain.polynomial).nfsubfields(degree)
    return [POLYNOMIALS(generator)(domain.field.gen()) for _, generator in found]


@cache
def surd_basis(domain: NumberDomain) -> tuple[list[int], Matrix] | None:
    """For a field spanned by square roots of integers, give them and the change of basis."""
    radicands, elements = [1], [domain.one]
    for generator in _subfields(domain, 2):
        quadratic, _ = domain.shrink([generator])
        radicands.append(-quadratic.polynomial[0])
        # A file may have chosen the negative root as its generator.
        root = quadratic.field.gen() * quadratic.sign(quadratic.field.gen())
        elements.append(domain.convert(root, quadratic))
    if len(elements) != domain.degree or any(e * e != r for e, r in zip(elements, radicands)):
        return None
    return radicands, matrix(QQ, [x.list() for x in elements]).inverse()


@cache
def _halves(domain: NumberDomain) -> list[Matrix]:
    """Return the projections, orthogonal for the trace form, onto subfields of index two."""
    powers = domain.field.gen().powers(domain.degree)
    form = matrix(QQ, [[(x * y).trace() for x in powers] for y in powers])
    projections = []
    for generator in _subfields(domain, domain.degree // 2):
        basis = matrix(QQ, [vector(x.list()) for x in generator.powers(domain.degree // 2)])
        projections.append(form * basis.T * (basis * form * basis.T).inverse() * basis)
    return projections

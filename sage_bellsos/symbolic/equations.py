"""
Equations between scalars, as polynomials without the factors that cannot vanish.

Denominators, conditions and phases are divided out of each numerator. Two equations ``h f`` and
``h g`` become ``h`` if a saturation shows that ``f`` and ``g`` never vanish together. Last, linear
combinations of earlier equations are dropped.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from itertools import combinations
from math import prod

from ..exact.domain import Domain
from ..exact.linalg import Span
from ..exact.scalar import SCALARS, Scalar, unify_least
from ..sage_types import Polynomial
from .conditions import Condition
from .display import symbolic
from .function_domain import FunctionDomain
from .reading import to_scalar
from .root_domain import RootDomain
from .trigonometric import real_factors

MOST_TERMS = 16  # in two factors; merging only tidies, and is not worth a long saturation


def numerators(
    scalars: Sequence[Scalar], conditions: Sequence[Condition]
) -> tuple[Domain, list[Polynomial], list[Polynomial]]:
    """Return a domain, monic numerators without the factors that cannot vanish, and those."""
    domain, values = unify_least([*scalars, *(c.value for c in conditions)])
    if isinstance(domain, RootDomain):
        raise ValueError(
            "equations with square roots of symbols cannot be solved; use a symbol for each"
        )
    if not isinstance(domain, FunctionDomain):
        return domain, values[: len(scalars)], []
    parts = [x.numerator() for x in values[len(scalars) :]] + [x.denominator() for x in values]
    factors = (
        f / f.lc() for p in dict.fromkeys(parts) if not p.is_constant() for f, _ in p.factor()
    )
    units = list(dict.fromkeys([*map(domain.ring.gen, domain.angles), *factors]))
    tops = []
    for x in values[: len(scalars)]:
        top = x.numerator()
        for unit in units:
            while unit.divides(top):
                top //= unit
        tops.append(top / top.lc())
    return domain, tops, units


def factors_of(domain: FunctionDomain, polynomial: Polynomial) -> list[Scalar]:
    """Return the distinct factors, each as a real scalar if the polynomial is self-conjugate."""
    return [to_scalar(f) for f in real_factors(domain, polynomial, symbolic)]


def _never_both_zero(
    domain: FunctionDomain, f: Polynomial, g: Polynomial, units: list[Polynomial]
) -> bool:
    if len(f.dict()) + len(g.dict()) > MOST_TERMS:
        return False
    used, ideal = {*f.variables(), *g.variables()}, domain.ring.ideal(f, g)
    for unit in units:
        if set(unit.variables()) <= used:
            ideal = ideal.saturation(domain.ring.ideal(unit))[0]
    return bool(ideal.is_one())


def _merge_once(
    domain: FunctionDomain, tops: list[Polynomial], units: list[Polynomial]
) -> list[Polynomial]:
    for f, g in combinations(tops, 2):
        common = f.gcd(g)
        is_proper = 0 < common.degree() < min(f.degree(), g.degree())
        if is_proper and _never_both_zero(domain, f // common, g // common, units):
            return list(
                dict.fromkeys(common / common.lc() if top in (f, g) else top for top in tops)
            )
    return tops


def _real_parts(scalar: Scalar) -> tuple[Scalar, ...]:
    """A real function times a phase needs one equation, and anything else two."""
    if isinstance(scalar.domain, FunctionDomain):
        ratio = (scalar / scalar.conjugate()).value
        if len(ratio.numerator().dict()) == 1 == len(ratio.denominator().dict()):
            return (scalar,)
    return scalar.real(), scalar.imag()


def independent_equations(
    scalars: Sequence[Scalar], conditions: Sequence[Condition]
) -> list[Scalar]:
    """
    Return few real scalars that, under the conditions, vanish together where the given ones do.
    """
    parts = [part for s in scalars if s for part in _real_parts(s) if part]
    domain, tops, units = numerators(parts, conditions)
    if not tops or not isinstance(domain, FunctionDomain) or any(top.is_constant() for top in tops):
        return [SCALARS.one()] * bool(tops)
    tops = sorted(dict.fromkeys(tops), key=lambda top: (len(top.dict()), str(top)))
    while len(merged := _merge_once(domain, tops, units)) < len(tops):
        tops = merged
    equations = [prod(factors_of(domain, top), start=SCALARS.one()) for top in tops]
    domain, values = unify_least(equations)
    assert isinstance(domain, FunctionDomain)
    bottom = reduce(lambda a, x: a.lcm(x.denominator()), values, domain.ring.one())
    span = Span(domain.constants)
    vectors = ((x.numerator() * (bottom // x.denominator())).dict() for x in values)
    return [
        equation for equation, vector in zip(equations, vectors) if span.add(None, vector) is None
    ]

"""
Rational functions of ``exp(i t)`` written back in sines and cosines, exactly.

The numerator and denominator are factored. By Euler's formula, a binomial ``z^n +- 1`` is a phase
times the cosine or sine of half its angle. Any other factor is divided by the phase at the centre
of its exponents, and expanded in sines and cosines, of whole or separate angles if that is shorter.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from sage.functions.log import exp
from sage.functions.trig import cos, sin
from sage.rings.rational_field import QQ
from sage.symbolic.constants import pi
from sage.symbolic.ring import SR

from ..exact.scalar import Scalar, root_of_unity
from ..sage_types import Expression, Polynomial, Rational
from .function_domain import ONE, PI, PI_ANGLE, FunctionDomain
from .root_domain import RootDomain

ShowNumber = Callable[[Scalar], Expression]
Wave = tuple[tuple[int, ...], tuple]  # plain powers, and pairs of cos or sin with an angle


def symbol(name: str) -> Expression:
    return SR(pi) if name == PI else SR.one() if name == ONE else SR.symbol(name)


def angle_of(domain: FunctionDomain, powers: Sequence[Rational]) -> Expression:
    """Return the angle of the monomial with these powers, which may be fractions."""
    total = SR.zero()
    for i in domain.angles:
        v = domain.variables[i]
        total += QQ(powers[i]) / v.divisor * symbol(v.symbol) * (pi if v.kind == PI_ANGLE else 1)
    return total


def factor(
    domain: FunctionDomain, polynomial: Polynomial, whole_waves: bool = False
) -> list[tuple[Polynomial, int]]:
    """Factor a monic polynomial, over the rationals if it can be, so that cosines stay whole."""
    rational = {e: domain.constants.rational(c) for e, c in polynomial.dict().items()}
    if any(c is None for c in rational.values()):
        if whole_waves and len(rational) <= 3 and len(domain.angles) == len(domain.variables):
            return [(polynomial, 1)]  # sin(b - pi/8) would split into half angles
        return [(f / f.lc(), k) for f, k in polynomial.factor()]
    over_rationals = domain.ring.change_ring(QQ)(rational)
    return [(domain.ring(f / f.lc()), k) for f, k in over_rationals.factor()]


def _mirrors_merged(
    domain: FunctionDomain, factors: list[tuple[Polynomial, int]]
) -> list[tuple[Polynomial, int]]:
    """Multiply conjugate factors, since 1 + sin(t)^2 reads better than its complex halves."""
    left, merged = dict(factors), []
    while left:
        f, power = left.popitem()
        mirror = domain.conj(domain.field(f)).numerator()
        if left.get(mirror / mirror.lc()) == power:
            del left[mirror / mirror.lc()]
            f *= mirror / mirror.lc()
        merged.append((f, power))
    return merged[::-1]


class _Product:
    """A constant, times ``exp(i angle)``, times real factors."""

    def __init__(self, domain: FunctionDomain, show: ShowNumber) -> None:
        self.domain, self.show = domain, show
        self.constant = root_of_unity(0, 1)
        self.powers = [QQ.zero()] * len(domain.variables)
        self.factors: list[tuple[Expression, int]] = []

    def include(self, polynomial: Polynomial, exponent: int) -> None:
        self.constant *= Scalar(self.domain.constants, polynomial.lc()) ** exponent
        rest = polynomial / polynomial.lc()
        for f, _ in factor(self.domain, rest):
            rest = self._include_sines(rest, f, exponent)
        for f, power in _mirrors_merged(self.domain, factor(self.domain, rest, whole_waves=True)):
            self._include_sum(f, power * exponent)

    def _shift(self, powers: Sequence[Rational | int], times: Rational | int) -> None:
        self.powers = [p + times * q for p, q in zip(self.powers, powers)]

    def _include_sines(self, rest: Polynomial, f: Polynomial, exponent: int) -> Polynomial:
        """Divide out the binomials along the direction of ``f``, widest first."""
        ends = f.exponents()
        step = [a - b for a, b in zip(ends[0], ends[-1])]
        if not any(step) or any(s for i, s in enumerate(step) if i not in self.domain.angles):
            return rest
        sign = 1 if _leading(step) > 0 else -1
        step = [sign * s // math.gcd(*step) for s in step]
        widest = min(rest.degrees()[i] // abs(s) for i, s in enumerate(step) if s)
        for n in range(widest, 0, -1):
            up, down = (tuple(max(side * n * s, 0) for s in step) for side in (1, -1))
            for plus in (False, True):
                binomial = self.domain.ring({up: 1, down: 1 if plus else -1})
                while not rest.is_constant() and binomial.divides(rest):
                    rest //= binomial
                    half = angle_of(self.domain, [QQ(n * s) / 2 for s in step])
                    self.factors.append((cos(half) if plus else sin(half), exponent))
                    self.constant *= (2 * root_of_unity(0 if plus else 1, 4)) ** exponent
                    self._shift([u + d for u, d in zip(up, down)], QQ(exponent) / 2)
        self.constant *= Scalar(self.domain.constants, rest.lc()) ** exponent
        return rest / rest.lc()

    def _waves(
        self, f: Polynomial, centre: list[Rational | int], groups: list[list[int]]
    ) -> dict[Wave, Scalar]:
        """Expand in products with one sine or cosine for each group of angles."""
        domain, i = self.domain, root_of_unity(1, 4)
        waves: dict[Wave, Scalar] = {}
        for powers, value in sorted(f.dict().items(), key=lambda item: tuple(item[0])):
            plain = tuple(0 if k in domain.angles else e for k, e in enumerate(powers))
            terms: list[tuple[tuple, Scalar]] = [((), Scalar(domain.constants, value))]
            for group in groups:
                offset = [e - centre[k] if k in group else 0 for k, e in enumerate(powers)]
                if sign := QQ(_leading(offset)).sign():
                    key = tuple(sign * e for e in offset)
                    options = ((cos, key), 1), ((sin, key), sign * i)
                    terms = [((*parts, part), c * u) for parts, c in terms for part, u in options]
            for parts, c in terms:
                waves[plain, parts] = waves.get((plain, parts), 0) + c
        return {key: c for key, c in waves.items() if c}

    def _include_sum(self, f: Polynomial, exponent: int) -> None:
        domain = self.domain
        spans = enumerate(zip(*f.exponents()))
        centre = [QQ(min(e) + max(e)) / 2 if k in domain.angles else 0 for k, e in spans]
        groupings = [domain.angles], [[k] for k in domain.angles]
        waves = min((self._waves(f, centre, groups) for groups in groupings), key=len)
        scale: Scalar = list(waves.values())[-1]
        ratios = [(c / scale).rational() for c in waves.values()]
        if all(r is not None for r in ratios):
            scale /= math.lcm(*(r.denominator() for r in ratios))
        total = SR.zero()
        for (plain, parts), c in waves.items():
            monomial = math.prod(symbol(v.symbol) ** e for v, e in zip(domain.variables, plain))
            wave = math.prod(function(angle_of(domain, offset)) for function, offset in parts)
            total += self.show(c / scale) * monomial * wave
        self.factors.append((total, exponent))
        self.constant *= scale**exponent
        self._shift(centre, exponent)


def _leading(entries: Sequence[Rational | int]) -> Rational | int:
    return next((e for e in reversed(entries) if e), 0)


def _with_roots(coefficient: Scalar, radicands: list[Scalar], show: ShowNumber) -> Expression:
    """Put each root above or below the line, whichever leaves less beside it."""
    roots, domain = SR.one(), coefficient.domain
    assert isinstance(domain, FunctionDomain)
    for g in radicands:
        is_below = domain.cost(~(coefficient * g).value) < domain.cost(~coefficient.value)
        coefficient *= g if is_below else 1
        roots *= in_sines_and_cosines(g, show) ** QQ((1 - 2 * is_below, 2))
    return in_sines_and_cosines(coefficient, show) * roots


def in_sines_and_cosines(scalar: Scalar, show: ShowNumber) -> Expression:
    """Return a factored symbolic expression equal to the scalar."""
    if isinstance(scalar.domain, RootDomain):
        return sum(_with_roots(c, under, show) for c, under in scalar.domain.terms(scalar.value))
    assert isinstance(scalar.domain, FunctionDomain)
    product = _Product(scalar.domain, show)
    product.include(scalar.value.numerator(), 1)
    product.include(scalar.value.denominator(), -1)
    turn = exp(SR(-1).sqrt() * angle_of(scalar.domain, product.powers))
    return show(product.constant) * turn * math.prod(f**k for f, k in product.factors)


def real_factors(
    domain: FunctionDomain, polynomial: Polynomial, show: ShowNumber
) -> list[Expression]:
    """Return symbolic factors that vanish, together, exactly where the polynomial does."""
    product = _Product(domain, show)
    product.include(polynomial, 1)
    return [f for f, _ in product.factors if not f.is_numeric()]

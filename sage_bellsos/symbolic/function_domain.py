"""
Rational functions of real symbols and of their sines and cosines.

An angle ``t`` enters through ``z = exp(i t / n)``. The functions ``t``,
``exp(i t)`` and ``exp(i pi t)`` are algebraically independent, so a rational
function of them is zero exactly when its numerator is. The constants ``pi`` and
``exp(i)`` are handled in the same way; their signs come from ball arithmetic.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from math import gcd, lcm
from typing import NamedTuple

from sage.rings.complex_arb import ComplexBallField
from sage.rings.polynomial.polynomial_ring_constructor import PolynomialRing

from ..exact.domain import Domain
from ..exact.number_domain import NumberDomain
from ..exact.roots import GOOD_BITS, precisions
from ..pickles import Reduced, reduced, restores
from ..sage_types import Ball, Element, MaybeNone, Polynomial, Rational

PLAIN, ANGLE, PI_ANGLE = "plain", "angle", "pi*angle"
PI, ONE = "(pi)", "(1)"  # not identifiers, so no symbol has these names


class Variable(NamedTuple):
    """``t``, ``exp(i t / divisor)`` or ``exp(i pi t / divisor)``, by ``kind``."""

    symbol: str
    kind: str
    divisor: int = 1


class FunctionDomain:
    """The rational functions of some variables over a number field."""

    generality = 1

    def __init__(self, constants: NumberDomain, variables: tuple[Variable, ...]) -> None:
        self.constants, self.variables = constants, variables
        self.ring = PolynomialRing(constants.field, len(variables), "z")
        self.field = self.ring.fraction_field()
        self.zero, self.one = self.field.zero(), self.field.one()
        self.symbols = tuple(sorted({v.symbol for v in variables} - {PI, ONE}))
        self.angles = [i for i, v in enumerate(variables) if v.kind != PLAIN]
        self.is_real = constants.is_real and not self.angles

    def __reduce__(self) -> Reduced:
        return reduced("function field", self.constants, *map(tuple, self.variables))

    def join(self, other: Domain) -> FunctionDomain:
        return _join(self, other)

    def rational(self, x: Element) -> Rational | None:
        constant = self.constant(x)
        return None if constant is None else self.constants.rational(constant)

    def constant(self, x: Element) -> Element | MaybeNone:
        """Return ``x`` as an element of the number field, or ``None``."""
        top, bottom = x.numerator(), x.denominator()
        if top.is_constant() and bottom.is_constant():
            return top.constant_coefficient() / bottom.constant_coefficient()
        return None

    def fraction(self, top: Polynomial, bottom: Polynomial) -> Element:
        """Divide two polynomials that are known to be coprime."""
        return type(self.one)(self.field, top, bottom, coerce=False, reduce=False)

    def normalised(self, x: Element) -> Element:
        """Make the denominator monic. Sage does not, and the constants swell without bound."""
        lead = x.denominator().lc()
        return self.fraction(x.numerator() / lead, x.denominator() / lead)

    def root_of_unity(self, order: int) -> Element | MaybeNone:
        root = self.constants.root_of_unity(order)
        return None if root is None else self.field(root)

    def cost(self, x: Element) -> int:
        return len(x.numerator().exponents())

    def conj(self, x: Element) -> Element:
        if self.is_real or not x:
            return x
        parts = x.numerator(), x.denominator()
        shift = {i: max(part.degrees()[i] for part in parts) for i in self.angles}

        def reflect(part: Polynomial) -> Polynomial:
            return self.ring(
                {
                    tuple(shift[i] - e if i in shift else e for i, e in enumerate(powers)): (
                        self.constants.conj(c)
                    )
                    for powers, c in part.dict().items()
                }
            )

        return self.fraction(*map(reflect, parts))

    def convert(self, x: Element, source: Domain) -> Element:
        if source is self:
            return x
        if isinstance(source, NumberDomain):
            return self.field(self.constants.convert(x, source))
        assert isinstance(source, FunctionDomain)
        place = {v[:2]: i for i, v in enumerate(self.variables)}

        def move(part: Polynomial) -> Polynomial:
            terms = {}
            for powers, c in part.dict().items():
                moved = [0] * len(self.variables)
                for variable, power in zip(source.variables, powers):
                    i = place[variable[:2]]
                    moved[i] = power * self.variables[i].divisor // variable.divisor
                terms[tuple(moved)] = self.constants.convert(c, source.constants)
            return self.ring(terms)

        return self.fraction(move(x.numerator()), move(x.denominator()))

    def shrink(self, values: Sequence[Element]) -> tuple[Domain, list[Element]]:
        """Drop the variables that no value uses, and coarsen the angles."""
        parts = [part for x in values for part in (x.numerator(), x.denominator())]
        steps = [0] * len(self.variables)
        for part in parts:
            for powers in part.exponents():
                steps = [gcd(step, power) for step, power in zip(steps, powers)]
        if not any(steps):
            return self.constants.shrink([self.constant(x) for x in values])
        used = [(i, gcd(steps[i], v.divisor)) for i, v in enumerate(self.variables) if steps[i]]
        variables = tuple(
            self.variables[i]._replace(divisor=self.variables[i].divisor // step)
            for i, step in used
        )
        if variables == self.variables:
            return self, list(values)
        small = function_domain(self.constants, variables)
        moved = [
            small.ring({tuple(e[i] // step for i, step in used): c for e, c in p.dict().items()})
            for p in parts
        ]
        return small, [small.fraction(*pair) for pair in zip(moved[::2], moved[1::2])]

    def derivative(self, x: Element, symbol: str) -> list[tuple[Variable, Element]]:
        """Return, for each variable of the symbol, d/dz if it is plain and z d/dz if not."""
        return [
            (v, x.derivative(z) * (1 if v.kind == PLAIN else z))
            for v, z in zip(self.variables, self.ring.gens())
            if v.symbol == symbol
        ]

    def ball(self, x: Element, bits: int, point: Mapping[str, Rational] | None = None) -> Ball:
        """Enclose the value of ``x`` where the symbols take the given rational values."""
        balls = ComplexBallField(bits)
        known = {PI: balls.pi(), ONE: balls.one(), **(point or {})}
        inputs: list[Ball | None] = []
        for v in self.variables:
            if v.symbol not in known:
                inputs.append(None)
            elif v.kind == PLAIN:
                inputs.append(balls(known[v.symbol]))
            else:
                unit = balls.pi() if v.kind == PI_ANGLE else 1
                inputs.append((balls(0, 1) * unit * known[v.symbol] / v.divisor).exp())

        def evaluate(part: Polynomial) -> Ball:
            total = balls.zero()
            for powers, c in part.dict().items():
                term = self.constants.ball(c, bits)
                for i in powers.nonzero_positions():
                    if inputs[i] is None:
                        raise ValueError(
                            f"the value depends on the symbol {self.variables[i].symbol}; "
                            "give it a value with subs() first"
                        )
                    term *= inputs[i] ** powers[i]
                total += term
            return total

        return evaluate(x.numerator()) / evaluate(x.denominator())

    def approx(self, x: Element) -> complex:
        return approximation(self, x)

    def sign(self, x: Element) -> int:
        return sign_of(self, x)


def approximation(domain: Domain, x: Element) -> complex:
    balls = (domain.ball(x, bits) for bits in precisions())
    return complex(next(ball for ball in balls if ball.accuracy() >= GOOD_BITS).mid())


def sign_of(domain: Domain, x: Element) -> int:
    if not x:
        return 0
    if domain.conj(x) != x:
        raise ValueError("a number that is not real has no sign")
    parts = (domain.ball(x, bits).real() for bits in precisions())
    return 1 if next(part for part in parts if not part.contains_zero()) > 0 else -1


@cache
def function_domain(constants: NumberDomain, variables: tuple[Variable, ...]) -> FunctionDomain:
    return FunctionDomain(constants, variables)


@restores("function field")
def _restore(constants: NumberDomain, *variables: tuple[str, str, int]) -> FunctionDomain:
    return function_domain(constants, tuple(Variable(*v) for v in variables))


@lru_cache(maxsize=4096)
def _join(first: FunctionDomain, second: Domain) -> FunctionDomain:
    divisors: dict[tuple[str, str], int] = {}
    for v in (*first.variables, *getattr(second, "variables", ())):
        divisors[v[:2]] = lcm(divisors.get(v[:2], 1), v.divisor)
    theirs = second.constants if isinstance(second, FunctionDomain) else second
    constants = first.constants.join(theirs)
    return function_domain(constants, tuple(Variable(*k, n) for k, n in sorted(divisors.items())))

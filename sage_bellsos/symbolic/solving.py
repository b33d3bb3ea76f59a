"""
Solving polynomial and trigonometric equations for some symbols, with the others generic.

Each factor of an equation opens a branch. A factor that fixes an angle, or is linear in
an unknown, is substituted. What is left goes to linear algebra, and then to Singular.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import gcd, prod
from typing import NamedTuple

from sage.functions.trig import arctan2
from sage.rings.qqbar import QQbar
from sage.rings.rational_field import QQ
from sage.symbolic.constants import pi
from sage.symbolic.ring import SR

from ..exact.roots import POLYNOMIALS
from ..exact.scalar import SCALARS, Scalar
from ..sage_types import Algebraic, Expression, Polynomial
from .conditions import Condition, specialise
from .elimination import System
from .equations import factors_of, numerators
from .function_domain import PLAIN, FunctionDomain
from .reading import Substitution, derivative, to_scalar, variable
from .trigonometric import angle_of, symbol

TIE_DIGITS = 9  # so that rounding does not decide between an angle and its negative


class Solved(NamedTuple):
    """
    Values of some unknowns, the equations left on the others, and what is known not to vanish.
    """

    values: dict[str, Scalar | Expression]
    equations: list[Scalar]
    conditions: list[Condition]

    def with_value(self, name: str, value: Expression) -> Solved | None:
        change = Substitution({name: value})
        try:
            conditions = specialise(self.conditions, change)
            values = {
                key: change(old) if isinstance(old, Scalar) else old.subs({symbol(name): SR(value)})
                for key, old in self.values.items()
            }
            return Solved(
                {**values, name: value}, [e for e in map(change, self.equations) if e], conditions
            )
        except (ValueError, ZeroDivisionError):
            return None


class _Move(NamedTuple):
    """The values of one unknown at which a factor vanishes, provided that ``divisor`` does not."""

    name: str
    values: list[Scalar | Expression]
    divisor: Scalar = SCALARS.one()


def _argument(unit: Algebraic) -> Expression:
    """Return the angle in (-pi, pi] of an element of ``QQbar`` on the unit circle."""
    turn = unit.rational_argument()
    if turn is None:
        return arctan2(SR(to_scalar(unit.imag())), SR(to_scalar(unit.real())))
    return 2 * pi * (turn - (turn - QQ((1, 2))).ceil())


def _angle_move(domain: FunctionDomain, top: Polynomial, place: int) -> _Move | None:
    """Solve a polynomial in one monomial ``exp(i (k t + rest))`` for the angle ``t``."""
    exponents = sorted((tuple(e) for e in top.exponents()), key=lambda e: e[place])
    offsets = [[a - b for a, b in zip(e, exponents[0])] for e in exponents]
    count = gcd(*(offset[place] for offset in offsets))
    step = [QQ(s * count) / offsets[-1][place] for s in offsets[-1]]
    if any(offset != [s * offset[place] / count for s in step] for offset in offsets):
        return None
    if any(s for i, s in enumerate(step) if i not in domain.angles):
        return None
    coefficients = {
        o[place] // count: Scalar(domain.constants, top[e]).algebraic()
        for o, e in zip(offsets, exponents)
    }
    units = [
        z
        for z in POLYNOMIALS.change_ring(QQbar)(coefficients).roots(multiplicities=False)
        if z.norm() == 1
    ]
    name = domain.variables[place].symbol
    rate = angle_of(domain, [s * (i == place) for i, s in enumerate(step)]) / symbol(name)
    rest = angle_of(domain, [s * (i != place) for i, s in enumerate(step)])
    angles = []
    for argument in map(_argument, units):
        options = (argument + 2 * pi * k for k in range(count, -count - 1, -1))
        angles += sorted(options, key=lambda angle: round(abs(float(angle)), TIE_DIGITS))[:count]
    return _Move(name, [((angle - rest) / rate).expand() for angle in angles])


def _move(factor: Scalar, unknowns: Sequence[str]) -> _Move | None:
    domain, (top,), _ = numerators([factor], [])
    assert isinstance(domain, FunctionDomain)
    names = [v.symbol for v in domain.variables]
    places = [names.index(name) for name in reversed(unknowns) if names.count(name) == 1]
    for place in (i for i in places if top.degrees()[i]):
        v = domain.variables[place]
        if v.kind != PLAIN:
            if move := _angle_move(domain, top, place):
                return move
        elif top.degrees()[place] == 1:
            slope = derivative(factor, v.symbol)
            return _Move(v.symbol, [variable(v) - factor / slope], slope)
    return None


def _factored(state: Solved, unknowns: Sequence[str]) -> list[list[Scalar]] | None:
    """Return each equation's factors in the unknowns, or ``None`` if one has none."""
    domain, tops, _ = numerators(state.equations, state.conditions)
    if not isinstance(domain, FunctionDomain):
        return None
    tops = sorted(dict.fromkeys(tops), key=lambda top: len(top.dict()))
    found = [
        [f for f in factors_of(domain, top) if set(f.symbols()) & set(unknowns)] for top in tops
    ]
    return found if all(found) else None


def branches(state: Solved, unknowns: Sequence[str]) -> Iterator[Solved]:
    """Yield branches that cover the real solutions."""
    if not state.equations:
        yield state
        return
    factored = _factored(state, unknowns)
    if factored is None:
        return
    equations = [prod(factors[1:], start=factors[0]) for factors in factored]
    moves = [[_move(f, unknowns) for f in factors] for factors in factored]
    best = min(range(len(moves)), key=lambda i: (None in moves[i], moves[i] == [None]))
    if moves[best] == [None]:
        stuck = state._replace(equations=equations)
        yield from _eliminating(stuck, unknowns) if len(equations) > 1 else [stuck]
        return
    rest = state._replace(equations=equations[:best] + equations[best + 1 :])
    for factor, move in zip(factored[best], moves[best]):
        yield from _following(rest, factor, move, unknowns)
        rest = rest._replace(conditions=[*rest.conditions, Condition(factor, False)])


def _following(
    state: Solved, factor: Scalar, move: _Move | None, unknowns: Sequence[str]
) -> Iterator[Solved]:
    if move is None:
        yield from branches(state._replace(equations=[*state.equations, factor]), unknowns)
        return
    regular = state._replace(conditions=[*state.conditions, Condition(move.divisor, False)])
    for value in move.values:
        if following := regular.with_value(move.name, value):
            yield from branches(following, unknowns)
    if set(move.divisor.symbols()) & set(unknowns):
        remainder = factor - move.divisor * to_scalar(symbol(move.name))
        equations = [e for e in (*state.equations, move.divisor, remainder) if e]
        yield from branches(state._replace(equations=equations), unknowns)


def _eliminating(state: Solved, unknowns: Sequence[str]) -> Iterator[Solved]:
    system = System(state.equations, unknowns, state.conditions)
    linear = [left - value for left, value in system.row_reduced()]
    if not system.is_polynomial:
        linear = state.equations
    for equations in (lambda: linear, lambda: system.groebner_basis):
        parts = equations()
        factored = _factored(state._replace(equations=parts), unknowns)
        if factored is None:
            return
        alone = (f for (f, *_) in factored if len(set(f.symbols()) & set(unknowns)) == 1)
        if any(len(factors) > 1 for factors in factored) or any(_move(f, unknowns) for f in alone):
            yield from branches(state._replace(equations=parts), unknowns)
            return
    yield state._replace(equations=linear)

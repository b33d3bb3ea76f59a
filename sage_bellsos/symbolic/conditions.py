"""The inequalities on symbols under which a symbolic result holds."""

from __future__ import annotations

import random
from collections.abc import Iterable, Sequence
from math import lcm
from typing import NamedTuple

from sage.rings.rational_field import QQ

from ..exact.scalar import Scalar
from ..pickles import Reduced, reduced, restores
from ..sage_types import Expression, Rational
from .display import symbolic, text
from .function_domain import FunctionDomain
from .reading import Substitution, to_scalar
from .root_domain import RootDomain, root_terms
from .trigonometric import factor, real_factors

SAMPLES = 4000


class Condition(NamedTuple):
    """``value > 0`` if ``positive``, else ``value != 0``."""

    value: Scalar
    positive: bool

    def __reduce__(self) -> Reduced:
        return reduced("condition", self.value, self.positive)

    def __str__(self) -> str:
        return f"{text(self.value)} {'>' if self.positive else '!='} 0"

    def relation(self) -> Expression:
        return symbolic(self.value) > 0 if self.positive else symbolic(self.value) != 0

    def is_false(self) -> bool:
        """Tell whether it fails whatever the symbols are, as far as that is plain."""
        if not self.value or self.positive and not self.value.is_real():
            return True
        return self.positive and not self.value.symbols() and self.value.sign() < 0

    def holds_at(self, point: dict[str, Rational]) -> bool:
        """Return ``True`` only if ball arithmetic proves it."""
        domain = self.value.domain
        if not isinstance(domain, (FunctionDomain, RootDomain)):
            return not self.is_false()
        ball = domain.ball(self.value.value, 128, point)
        return bool(ball.real() > 0) if self.positive else not ball.contains_zero()


restores("condition")(Condition)


def _factors(bottom: Scalar) -> list[tuple[str, Scalar]]:
    """Return real factors after their text. Only sines and cosines need the way through ``SR``."""
    domain, polynomial = bottom.domain, bottom.value.numerator()
    assert isinstance(domain, FunctionDomain)
    if domain.angles:
        return [(str(f), to_scalar(f)) for f in real_factors(domain, polynomial, symbolic)]
    whole = (
        f
        * lcm(*(q.denominator() for c in f.coefficients() for q in domain.constants.coordinates(c)))
        for f, _ in factor(domain, polynomial)
    )
    return [(str(f), Scalar(domain, domain.field(f)).least()) for f in whole]


def definedness(scalars: Iterable[Scalar]) -> list[Condition]:
    """Return that each denominator is not zero, and each radicand is positive."""
    scalars = list(scalars)
    radicands: list[Scalar] = []
    for s in scalars:  # the list grows by the parts of what has roots
        for c, under_roots in root_terms(s):
            scalars += [c, *under_roots]
            radicands += under_roots
    distinct = {
        (s.domain, bottom / bottom.lc()): None
        for s in scalars
        if isinstance(s.domain, FunctionDomain)
        and not (bottom := s.value.denominator()).is_constant()
    }
    bottoms = (Scalar(domain, domain.field(bottom)) for domain, bottom in distinct)
    return [*(Condition(x, False) for x in bottoms), *(Condition(g, True) for g in radicands)]


def denominators(scalars: Iterable[Scalar]) -> list[Condition]:
    """Return the conditions under which the scalars are defined, in short real factors."""
    whole = definedness(scalars)
    factors = [f for c in whole if not c.positive for f in _factors(c.value)]
    defined = [Condition(f, False) for _, f in sorted(factors, key=lambda pair: pair[0])]
    return tidy([*defined, *(c for c in whole if c.positive)])


def tidy(conditions: Iterable[Condition]) -> list[Condition]:
    """Drop repeats, and the conditions that plainly hold."""
    kept: list[Condition] = []
    for c in conditions:
        repeats = (k.positive == c.positive and k.value == c.value for k in kept)
        if (c.value.symbols() or c.is_false()) and not any(repeats):
            kept.append(c)
    return kept


def specialise(conditions: Sequence[Condition], substitution: Substitution) -> list[Condition]:
    """Substitute, and refuse values that break a condition."""
    result = []
    for condition in sorted(conditions, key=lambda c: c.positive):
        try:
            result.append(condition._replace(value=substitution(condition.value)))
        except ZeroDivisionError:
            result.append(condition._replace(value=to_scalar(0)))
        if result[-1].is_false():
            values = ", ".join(f"{name} = {value}" for name, value in substitution.values.items())
            raise ValueError(f"{values} is outside the domain: the condition {condition} fails")
    return tidy(result)


def is_satisfiable(conditions: Sequence[Condition]) -> bool:
    """Return ``True`` if a seeded search finds a point where all the conditions provably hold."""
    if any(c.is_false() for c in conditions):
        return False
    symbols = sorted({name for c in conditions for name in c.value.domain.symbols})
    generator = random.Random(0)
    for _ in range(SAMPLES):
        width = generator.choice([1, 4, 4, 4, 30, 1000])
        point = {s: QQ((generator.randrange(-width * 1009, width * 1009), 1009)) for s in symbols}
        if all(c.holds_at(point) for c in conditions):
            return True
    return False

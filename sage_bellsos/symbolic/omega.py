"""Complex numbers as real multiples of powers of the cube root of unity, omega."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache

from sage.rings.rational_field import QQ

from ..exact.domain import Domain
from ..exact.number_domain import NumberDomain
from ..exact.recognition import precise
from ..exact.scalar import Scalar, root_of_unity
from ..sage_types import Element, Rational
from .display import closed_form

OmegaTerms = list[tuple[Scalar, Rational]]  # real numbers, and the powers that they multiply

FINEST_TURN = 96  # nobody reads a finer fraction of a turn as a simple phase
PHASE_BITS = 53  # a double's; enough to tell such fractions apart
ROOT_DEGREE = 4  # square roots of numbers of a higher degree seldom have short radicals
NEAR = 1e-9  # only spares exact tests that would fail; far below the gap between such fractions


def has_omega(order: int) -> bool:
    """Tell whether a scenario of this order has three outcomes, alone or beside two."""
    return order in (3, 6)


def nearby_turn(angle: float) -> Rational | None:
    """Guess the fraction of a full turn that an angle is. The caller must test it exactly."""
    turn = Fraction(angle / math.tau).limit_denominator(FINEST_TURN)
    return QQ((turn.numerator, turn.denominator)) if abs(turn - angle / math.tau) < NEAR else None


def short_root(square: Scalar) -> Scalar | None:
    """Return the square root of a positive number, if it is simple enough to be worth finding."""
    square = square.least()
    if not isinstance(square.domain, NumberDomain) or square.domain.degree > ROOT_DEGREE:
        return None
    return None if closed_form(square) is None else square.power(QQ((1, 2)))


def simple_phase(x: Scalar) -> Rational | None:
    """Return the phase of a number that is not real, if it is a simple fraction of a turn."""
    value = precise(x.domain, x.value, PHASE_BITS)
    turn = nearby_turn(float(value.argument()))
    if turn is None or not (x ** turn.denominator()).is_real():
        return None
    return turn - turn.floor()


def _polar_forms(x: Scalar) -> list[OmegaTerms]:
    if (turn := simple_phase(x)) is None or (size := short_root(x * x.conjugate())) is None:
        return []
    opposite = turn + QQ((1 if 2 * turn < 1 else -1, 2))
    return [[(size, 3 * turn)], [(-size, 3 * opposite)]]


def _in_basis(x: Scalar, j: int, k: int) -> OmegaTerms:
    turned, ratio = x * root_of_unity(-j, 3), root_of_unity(k - j, 3)
    second = (turned - turned.conjugate()) / (ratio - ratio.conjugate())
    return [(c, QQ(power)) for c, power in ((turned - second * ratio, j), (second, k)) if c]


def _length(terms: OmegaTerms) -> float:
    forms = [(closed_form(c), power) for c, power in terms]
    if any(form is None for form, _ in forms):
        return math.inf
    # Signs and factors of 1 cost nothing, so that the shortest has the fewest symbols.
    sizes = (len(str(form).lstrip("-").removesuffix("1")) for form, _ in forms)
    powers = (0 if not t else 2 if t == 1 else 3 + len(str(t)) for _, t in forms)
    return sum(sizes) + sum(powers) + 3 * len(terms)


def omega_terms(x: Scalar) -> OmegaTerms:
    """Return the shortest way found to write an algebraic number; ``omega^t = exp(2 pi i t/3)``."""
    return [(x, QQ(0))] if x.is_real() else _shortest(x.domain, x.value)


@lru_cache(maxsize=1024)
def _shortest(domain: Domain, value: Element) -> OmegaTerms:
    x = Scalar(domain, value)
    forms = [_in_basis(x, j, k) for j, k in ((0, 1), (0, 2), (1, 2))]
    return min([*forms, *_polar_forms(x)], key=lambda terms: (_length(terms), len(terms)))

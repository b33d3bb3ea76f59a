"""
The simple exact number that a float was rounded from.

The candidates are fractions, roots of quadratics, their square roots, and cosines and tangents
of fractions of pi. Each has a *rank*: about how many numbers as simple lie in an interval of
length 1. A random number comes within ``error`` of one of them with probability
``rank * error``, so a candidate is taken only if that is small. This decides how input is read
and proves nothing: every result states the exact numbers that it is about.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cache, lru_cache, partial

import numpy as np
from sage.libs.pari import pari
from sage.rings.rational_field import QQ
from sage.rings.real_mpfi import RIF
from sage.structure.element import Element, parent
from sage.symbolic.ring import SR

from ..errors import TooLarge
from ..sage_types import Floats, Number, Rational
from .number_domain import RATIONALS
from .scalar import FLOATS, Scalar, root_of_unity

CHANCE = 1e-4  # that a random double is taken for a simple number
SINGLE_CHANCE = 1e-3  # the same in single precision, where less would rule out 1/sqrt(2)
DOUBLE = 2.0**-52
ROUNDINGS = 16  # units in the last place that a short calculation loses
FINEST_ANGLE = 48  # cosines of pi/n are tried up to this n; finer ones need too large a field
FINEST_TURN = 180  # angles themselves are tried down to whole degrees
MULTIPLES = np.arange(1, 65)  # denominators of the squared factor before a cosine
HALF = QQ((1, 2))

Candidate = tuple[float, Callable[[], Scalar]]  # a rank, and how to make the number


def simplest_rational(x: float, tolerance: float) -> Rational:
    return QQ(RIF(x - tolerance, x + tolerance).simplest_rational())


def is_sympy(x: object) -> bool:
    return type(x).__module__.startswith("sympy.") and hasattr(x, "is_number")


def spacing(x: Number) -> float:
    """Return the relative spacing of the floats in a number or a formula; 0 if it is exact."""
    if isinstance(x, np.inexact):
        return max(float(np.finfo(x.dtype.name).eps), DOUBLE)
    if isinstance(x, (float, complex)) or isinstance(x, Scalar) and x.domain is FLOATS:
        return DOUBLE
    if is_sympy(x) or parent(x) is SR:
        x = SR(x)
        return (
            spacing(x.pyobject()) if x.is_numeric() else max(map(spacing, x.operands()), default=0)
        )
    if not isinstance(x, Element) or not hasattr(x, "prec") or x.parent().is_exact():
        return 0.0
    return max(2.0 ** (1 - int(x.prec())), DOUBLE)


def _chance(relative_error: float) -> float:
    return CHANCE if relative_error < math.sqrt(DOUBLE) else SINGLE_CHANCE


def simple_fraction(x: float, step: float = DOUBLE) -> Rational | None:
    """Return the short decimal or simple fraction that rounds to ``x``, or ``None``."""
    if abs(x) <= 2**31 and (x * 1024).is_integer():  # typed, not computed
        return QQ(Fraction(x))
    error = ROUNDINGS * step * abs(x)
    decimal = Fraction(f"{x:.6e}" if step == DOUBLE else f"{x:.2e}")
    if abs(decimal - Fraction(x)) <= error:
        return QQ(decimal)
    found = simplest_rational(x, error)
    return found if int(found.denominator()) ** 2 * Fraction(error) <= _chance(step) else None


def typed_decimal(x: float) -> Rational | None:
    """Return ``x`` if it prints with so few digits that it cannot be the result of rounding."""
    text = f"{x:.11e}"
    return QQ(Fraction(text)) if float(text) == x else None


def _rational(q: Rational | int) -> Scalar:
    return Scalar(RATIONALS, QQ(q))


def _root(square: Callable[[], Scalar]) -> Scalar:
    return square().power(HALF)


def _low_degree(x: float, error: float) -> Iterator[Candidate]:
    """Yield the fraction and the root of a quadratic that are nearest to hand."""
    fraction = simplest_rational(x, error)
    yield float(fraction.denominator()) ** 2, partial(_rational, fraction)
    c, b, a = map(int, pari([1, x, x * x]).lindep(max(1, int(-math.log10(error)))))
    discriminant = b * b - 4 * a * c
    if a and discriminant > 0:
        sign = 1 if 2 * a * x + b > 0 else -1
        if abs(a * Fraction(x) ** 2 + b * Fraction(x) + c) <= error * math.sqrt(discriminant):
            yield (
                4 * max(map(abs, (a, b, c))) ** 3,
                lambda: (sign * _rational(discriminant).power(HALF) - b) / (2 * a),
            )


@cache
def _circular() -> tuple[list[tuple[int, int, int]], Floats]:
    """List the cosines, squared cosines and tangents of ``k pi / n``, with their values."""
    angles = [
        (kind, k, n)
        for n in range(5, FINEST_ANGLE + 1)
        for k in range(1, (n + 1) // 2)
        for kind in range(3)
        if math.gcd(k, n) == 1 and n != 6
    ]
    kinds, k, n = np.transpose(angles)
    cosines = np.cos(np.pi * k / n)
    return angles, np.choose(kinds, [cosines, cosines**2, np.tan(np.pi * k / n)])


def _circular_value(kind: int, k: int, n: int, square: Rational) -> Scalar:
    if kind == 0:
        value = root_of_unity(k, 2 * n).real()
    else:
        turn = root_of_unity(k, n)
        value = (1 + turn.real()) / 2 if kind == 1 else turn.imag() / (1 + turn.real())
    return value.least() * _rational(square).power(HALF)


def _candidates(x: float, error: float) -> Iterator[Candidate]:
    """Yield simple numbers within ``error`` of a positive ``x``."""
    yield from _low_degree(x, error)
    for rank, square in _low_degree(x * x, 2 * x * error):
        yield 2 * rank * max(2 * x, rank**-0.5), partial(_root, square)
    angles, values = _circular()
    squares = np.outer((x / values) ** 2, MULTIPLES)
    tops = np.round(squares)
    for i, j in np.argwhere((abs(squares - tops) <= squares * 2 * error / x) & (tops > 0))[:20]:
        square = QQ((int(tops[i, j]), int(MULTIPLES[j])))
        yield (
            (i + 10) * float(square.height()) ** 2,
            partial(_circular_value, *angles[int(i)], square),
        )


def _real_value(x: float, error: float, chance: float) -> Scalar | None:
    if abs(x) <= error:
        return _rational(0)
    if not DOUBLE < abs(x) < 1 / DOUBLE:
        return None
    rank, make = min(_candidates(abs(x), error), key=lambda candidate: candidate[0])
    return None if rank * error > chance else make() if x > 0 else -make()


def simple_turn(angle: float, error: float, chance: float | None = None) -> Rational | None:
    """Return the simple fraction of pi that an angle is, or ``None``."""
    turn = simplest_rational(angle / math.pi, error / math.pi)
    parts = turn.denominator()
    return turn if parts <= FINEST_TURN and parts**2 * error <= (chance or _chance(error)) else None


@lru_cache(maxsize=4096)
def simple_value(z: complex, error: float, chance: float | None = None) -> Scalar | None:
    """Return the simplest number within ``error`` of ``z``, unless it could be a coincidence."""
    chance = chance or _chance(error / max(abs(z), 1))
    try:
        if abs(z.imag) <= error:
            return _real_value(z.real, error, chance)
        turn = simple_turn(cmath.phase(z), error / abs(z), chance)
        if turn is not None and (modulus := _real_value(abs(z), error, chance)) is not None:
            return (modulus * root_of_unity(turn.numerator(), 2 * turn.denominator())).least()
        real, imaginary = (_real_value(part, error, chance) for part in (z.real, z.imag))
        if real is None or imaginary is None:
            return None
        return (real + imaginary * root_of_unity(1, 4)).least()
    except TooLarge:
        return None


def unrounded(z: complex, step: float = DOUBLE) -> Scalar | None:
    """Return what one float, with no others to give it a scale, stands for; or ``None``."""
    found = simple_value(z, ROUNDINGS * step * abs(z)) if z else _rational(0)
    if found is not None:
        return found
    real, imaginary = typed_decimal(z.real), typed_decimal(z.imag)
    if real is None or imaginary is None:
        return None
    return (_rational(real) + imaginary * root_of_unity(1, 4)).least()

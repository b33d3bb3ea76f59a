"""
The complex roots of a rational polynomial, in a fixed order, told apart by ball arithmetic.

Sage isolates the roots. To find which of them a number is, the precision doubles until its ball
meets only one. Balls are rigorous, so the answer is exact: see Johansson, Arb: efficient
arbitrary-precision midpoint-radius interval arithmetic, IEEE Trans. Comput. 66 (2017).
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache

from sage.libs.pari.all import PariError
from sage.rings.complex_arb import ComplexBallField
from sage.rings.complex_interval_field import ComplexIntervalField
from sage.rings.polynomial.polynomial_ring_constructor import PolynomialRing
from sage.rings.qqbar import AA, QQbar
from sage.rings.rational_field import QQ

from ..sage_types import Algebraic, Ball, Polynomial
from .pari_objects import on_heap

POLYNOMIALS = PolynomialRing(QQ, "x")
GOOD_BITS = 55  # a ball this accurate gives all 53 bits of a double

# A number given by a function from a precision in bits to a ball that contains it.
Enclosure = Callable[[int], Ball]


def precisions() -> Iterator[int]:
    yield from (64 << doubling for doubling in range(17))
    raise ArithmeticError("four million bits did not separate two numbers")


def enclose(number: Algebraic) -> Enclosure:
    """Enclose an element of ``AA`` or ``QQbar``."""
    return lambda bits: ComplexBallField(bits)(QQbar(number).interval(ComplexIntervalField(bits)))


@contextmanager
def quiet_isolation() -> Iterator[None]:
    """Hide a warning that Sage 9.5's root isolation draws from Python."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "non-integer arguments to randrange")
        yield


@lru_cache(maxsize=2048)
def roots(polynomial: Polynomial) -> tuple[Algebraic, ...]:
    """Return the roots of an irreducible polynomial; the real ones come first, in ``AA``."""
    with quiet_isolation():
        real = polynomial.roots(AA, multiplicities=False)
        if len(real) == polynomial.degree():
            return tuple(real)
        everything = polynomial.roots(QQbar, multiplicities=False)
    # Counting tells when all are found; asking Sage for a sign would make it exactify real roots.
    for bits in precisions():
        others = [r for r in everything if not enclose(r)(bits).imag().contains_zero()]
        if len(real) + len(others) == polynomial.degree():
            break

    def position(root: Algebraic) -> tuple[int, int]:
        # Rounding far above the error makes equal real parts tie. Files rely on this order.
        centre = enclose(root)(256).mid() * 2**100
        return centre.real().round(), centre.imag().round()

    return (*real, *sorted(others, key=position))


def root_index(polynomial: Polynomial, number: Enclosure) -> int:
    """Return the place in :func:`roots` of a number that is known to be a root."""
    candidates = list(enumerate(roots(polynomial)))
    for bits in precisions():
        ball = number(bits)
        candidates = [(i, r) for i, r in candidates if enclose(r)(bits).overlaps(ball)]
        if len(candidates) <= 1:
            break
    if not candidates:
        raise ArithmeticError(f"the number is not a root of {polynomial}")
    return candidates[0][0]


def roots_in_field(polynomial: Polynomial, modulus: Polynomial) -> list[Polynomial]:
    """Return an irreducible polynomial's roots in a field, as polynomials in its generator."""
    try:
        found = on_heap(modulus.change_variable_name("y")).nfroots(on_heap(polynomial))
    except PariError:  # its floats fail where the modulus has roots that lie very close together
        composita = on_heap(modulus).polcompositum(on_heap(polynomial), 1)
        found = [
            root.lift().subst("x", own.modreverse())
            for whole, own, root, _ in composita
            if whole.poldegree() == modulus.degree()
        ]
    return [POLYNOMIALS(x.lift().Vecrev().sage()) for x in found]


def vanishing_factor(factors: list[Polynomial], number: Enclosure) -> Polynomial:
    """Of coprime polynomials, one of which vanishes at the number, return that one."""
    for bits in precisions():
        factors = [f for f in factors if f(number(bits)).contains_zero()]
        if len(factors) <= 1:
            break
    return factors[0]

"""Exact coefficients that are too large or too small for floating point."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from sage.rings.rational_field import QQ

from ..errors import TooLarge
from ..exact.domain import Domain
from ..exact.roots import precisions
from ..exact.scalar import FloatDomain
from ..sage_types import Element

WIDEST = 300  # floats end near 10^308, and sums of coefficients need some room
ENOUGH_BITS = 20  # plenty to read off a decimal exponent


def _decimal_exponent(domain: Domain, values: Iterable[Element]) -> int:
    """Return the exponent of the largest value, or 0 if all are zero."""
    distinct = [x for x in dict.fromkeys(values) if x]
    largest = np.abs([domain.approx(x) for x in distinct]).max(initial=0)
    if 0 < largest < np.inf:
        return int(np.floor(np.log10(largest)))
    if isinstance(domain, FloatDomain):
        if distinct:
            raise ValueError(f"the coefficients must be finite numbers, but one is {largest}")
        return 0
    balls = (
        next(
            ball for bits in precisions() if (ball := domain.ball(x, bits)).accuracy() > ENOUGH_BITS
        )
        for x in distinct
    )
    return max((int(abs(ball.mid()).log10().floor()) for ball in balls), default=0)


def unit_in_range(domain: Domain, values: Iterable[Element]) -> Element:
    """Return a positive number, 1 if possible, whose quotients with the values fit in floats."""
    exponent = _decimal_exponent(domain, values)
    return domain.one if abs(exponent) < WIDEST else domain.field(QQ(10) ** exponent)


def require_range(domain: Domain, constant: Element, others: Iterable[Element]) -> None:
    """Refuse an expression whose value no float could hold."""
    exponents = _decimal_exponent(domain, others), max(0, _decimal_exponent(domain, [constant]))
    for exponent in exponents:
        if abs(exponent) > WIDEST:
            raise TooLarge(
                f"a coefficient is near 10^{exponent}, outside the range of floating point that "
                f"this numerical method needs (10^-{WIDEST} to 10^{WIDEST}); rescale the expression"
            )

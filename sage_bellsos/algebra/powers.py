"""Powers of polynomials, refused as soon as they outgrow the limits."""

from __future__ import annotations

from sage.rings.integer_ring import ZZ

from ..running.size_limits import check_size
from .base_classes import P

DIGITS_PER_LETTER = 100  # multiplying this many digits takes about as long as cancelling a letter


def power(base: P, exponent: object) -> P:
    """Square and multiply. No exponent is too large in itself: a projector stays small."""
    try:
        n = None if exponent is None or isinstance(exponent, str) else ZZ(exponent)
    except (TypeError, ValueError):
        n = None
    if n is None:
        raise TypeError(f"the exponent of a Bell polynomial must be an integer, not {exponent!r}")
    if not n:
        return base.parent().one()
    result = base = base if n > 0 else ~base
    for bit in abs(n).binary()[1:]:
        result = _product(result, result)
        if bit == "1":
            result = _product(result, base)
    return result


def _product(left: P, right: P) -> P:
    numbers = left.monomial_coefficients(copy=False).values()
    digits = max((len(str(getattr(c, "value", c))) for c in numbers), default=0)
    check_size("terms", 10 * digits, "ten times the length of a coefficient in this power")
    check_size("words", left.local_degree(), "the length of a word in this power")
    cost = max(1, right.local_degree(), digits // DIGITS_PER_LETTER)
    check_size("terms", len(left) * len(right) * cost, "the work of one product in this power")
    return left * right

"""
A least detection efficiency as a reader can check it: the only root of the excess in an interval.

The excess is the value of the expression with losses, less its local bound, when misses give fixed
outcomes. It is a polynomial in the efficiency; see ``kernel/detection.py``.
"""

from __future__ import annotations

from itertools import count

from sage.rings.rational_field import QQ

from ..exact.root_values import RootValues
from ..exact.roots import enclose
from ..kernel.detection import with_losses
from ..kernel.polytope import pairing
from ..kernel.strategies import Strategy
from ..kernel.violation import ViolationProof
from ..sage_types import Polynomial, Rational

DIGITS = 12  # of the first interval that is tried
SPARE_BITS = 128


def excess(proof: ViolationProof, missed: Strategy) -> Polynomial:
    lossy = with_losses(proof.seen, proof.lossless(), missed, proof.domain.field["x"].gen())
    return pairing(proof.coefficients, lossy) - proof.bound


def isolates(proof: ViolationProof, missed: Strategy, low: Rational, high: Rational) -> bool:
    """Tell whether the threshold is the excess's only root there, and it is positive past that."""
    assert proof.threshold is not None
    f, root, domain = excess(proof, missed), proof.threshold.efficiency, proof.domain
    if not (0 <= low < root.number < high <= 1 and domain.sign(domain.field(f(high))) > 0):
        return False
    simple = f // f.gcd(f.derivative())  # it has the same roots, and only one if it is monotonic
    bits = SPARE_BITS + 2 * max(end.height().nbits() for end in (low, high))
    balls = [domain.ball(c, bits).real() for c in simple.derivative().list()]
    span = balls[0].parent()(low).union(balls[0].parent()(high))
    slope = sum(c * span**k for k, c in enumerate(balls[1:], 1)) + balls[0]
    return not slope.contains_zero() and not RootValues(domain, root, f.degree()).sign(f)


def interval(proof: ViolationProof) -> tuple[Rational, Rational]:
    """Return short decimals between which :func:`isolates` holds."""
    assert proof.threshold is not None
    root, missed = proof.threshold
    if root.number == 0:
        raise ValueError("the threshold is 0, so the behaviour has a negative probability")
    for digits in count(DIGITS, DIGITS):
        unit = QQ(10) ** -digits
        middle = enclose(root.number)(SPARE_BITS + 4 * digits).real().mid().exact_rational()
        low, high = (((middle / unit).round() + k) * unit for k in (-1, 1))
        if isolates(proof, missed, low, high):
            break
    return low, high

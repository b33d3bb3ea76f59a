"""
Taking a huge constant or an extreme scale out of an expression, and putting it back into a proof.

A search compares floats, in which the value of ``S + 10^12`` keeps only four decimals.
"""

from __future__ import annotations

from dataclasses import replace
from math import floor, log10
from typing import NamedTuple

from sage.rings.rational_field import QQ

from ..algebra.element import BellPolynomial
from ..algebra.terms import Terms
from ..bounds.magnitude import require_range
from ..exact.linalg import combination, scaled
from ..exact.number_domain import NumberDomain
from ..exact.roots import precisions
from ..exact.scalar import Scalar
from ..kernel.gram_form import GramForm
from ..kernel.proof import Proof
from ..sage_types import Rational

USUAL_DIGITS = 4  # coefficients from 10^-4 to 10^4 are left as they are
LARGE_CONSTANT = 10  # times the most by which the other terms can change the value


class Rescaling(NamedTuple):
    """The given expression is ``unit * S + shift``, for the ``S`` that is solved."""

    unit: Rational
    shift: Rational

    @classmethod
    def of(cls, domain: NumberDomain, terms: Terms) -> Rescaling:
        constant = sum((c for word, c in terms.items() if not any(word)), domain.zero)
        varying = [c for word, c in terms.items() if any(word)]
        require_range(domain, constant, varying)
        sizes = [abs(domain.approx(c)) for c in varying]
        if not sizes:
            return cls(QQ.one(), QQ.zero())
        exponent = floor(log10(max(sizes)))
        step, shift = QQ(10) ** exponent, QQ.zero()
        if abs(domain.approx(constant)) > LARGE_CONSTANT * sum(sizes):
            balls = (domain.ball(constant / step, bits).real() for bits in precisions())
            shift = step * next(ball for ball in balls if ball.rad() < 1).mid().round()
        return cls(step if abs(exponent) > USUAL_DIGITS else QQ.one(), shift)

    def taken_from(self, S: BellPolynomial) -> BellPolynomial:
        return S if self == (1, 0) else (S - self.shift) / self.unit

    def value(self, x: Scalar) -> Scalar:
        return x * self.unit + self.shift

    def proof(self, proof: Proof) -> Proof:
        """Return the verified proof for the given expression."""
        if self == (1, 0):
            return proof
        unit, shift = map(proof.domain.field, self)
        one, gram = {proof.scenario.identity: proof.domain.one}, proof.gram
        if gram is not None:
            blocks = [(ns, [[unit * x for x in row] for row in rows]) for ns, rows in gram.blocks]
            gram = GramForm(gram.relabellings, blocks)
        return replace(
            proof,
            expression=combination([(unit, proof.expression), (shift, one)]),
            bound=unit * proof.bound + shift,
            squares=[(unit * weight, terms) for weight, terms in proof.squares],
            constraints=[
                replace(c, multipliers=scaled(unit, c.multipliers)) for c in proof.constraints
            ],
            gram=gram,
        ).checked()

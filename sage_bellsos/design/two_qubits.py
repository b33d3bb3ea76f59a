"""
The paper's inequality for any two entangled qubits, however weakly they are entangled.

In Schmidt bases the state is ``|00> + t|11>``. Alice measures ``Z`` and ``X``, and Bob at ``+b``
and ``-b``, where ``sin b < s = 2t/(1 + t^2)``. No solver is needed, so no violation is too
small (Barizien, Sekatski and Bancal, Quantum 8, 1333).
"""

from __future__ import annotations

import numpy as np
from sage.rings.rational_field import QQ

from ..algebra.terms import to_terms
from ..exact.linalg import boxed
from ..exact.roots import precisions
from ..exact.scalar import SCALARS, Scalar
from ..gram.cone import number_field
from ..kernel.proof import Proof
from ..quantum.realization import Realization
from ..sage_types import Exact, Rational
from .stages import ExactPoint, make_proof

HALF = QQ((1, 2))
ENOUGH_BITS = 10  # to place b, which is only roughly the best
NARROWER = (9, 10, 12, 16)  # eighths of the least cotangent of b/2, among which the best is chosen


def _observables(first: Exact, second: Exact) -> tuple[Exact, Exact, Scalar]:
    """Return Z and X in the basis of two orthogonal vectors, and the ratio of their lengths."""
    up, down = (np.outer(v, v.conj()) for v in (first, second))
    ratio, flip = (down.trace() / up.trace()).power(HALF), np.outer(first, second.conj())
    z = up / boxed(up.trace()) - down / boxed(down.trace())
    return z, (flip + flip.conj().T) / boxed(ratio * up.trace()), ratio


def weak_entanglement_proof(state: Exact) -> Proof:
    """``state`` is a 2 by 2 array of scalars, of rank 2."""
    (p, q), (_, r) = state @ state.conj().T
    if q:
        first = np.array([q, (r - p + ((r - p) ** 2 + 4 * q * q.conjugate()).power(HALF)) / 2])
    else:
        first = np.array([SCALARS(int(x)) for x in (p >= r, p < r)])
    second = np.array([-first[1], first[0]]).conj()
    alice = _observables(first, second)[:2]
    z, x, t = _observables(first.conj() @ state, second.conj() @ state)
    c, s = (1 - t * t) / (1 + t * t), 2 * t / (1 + t * t)
    proofs = []
    for eighths in NARROWER:
        k = SCALARS((QQ(eighths) / 8 / _below(t)).ceil())
        cosine, sine = (k * k - 1) / (k * k + 1), 2 * k / (k * k + 1)
        bob = [z * boxed(cosine) + x * boxed(y) for y in (sine, -sine)]
        realization = Realization(state, [alice, bob])
        (a0, a1), (b0, b1) = realization.algebra().observables()
        own_z, own_x = (b0 + b1) / (2 * cosine), (b0 - b1) / (2 * sine)
        nullifiers = [a0 - own_z, a1 - s * own_x - c * a1 * own_z]
        domain, terms, weights = to_terms(nullifiers, [s * s - sine * sine, sine * sine])
        point = ExactPoint(number_field(domain), list(zip(weights, terms)))
        proofs.append(make_proof(realization.model, point))
    return min(proofs, key=Proof.visibility)


def _below(t: Scalar) -> Rational:
    """Return a rational just below a positive number, which may be too small for a float."""
    return next(
        ball.lower().exact_rational()
        for ball in (t.domain.ball(t.value, bits).real() for bits in precisions())
        if ball.accuracy() > ENOUGH_BITS
    )

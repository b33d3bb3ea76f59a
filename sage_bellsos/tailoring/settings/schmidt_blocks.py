"""
An inequality for any entangled state of two parties, built with no solver from its Schmidt form.

Two neighbouring Schmidt vectors make a *block* with the state ``|00> + t|11>``. There Alice
measures ``Z`` and ``X``, and Bob at ``+b`` and ``-b``, where ``sin b < s = 2t/(1 + t^2)``. The
paper's two squares apply (Barizien, Sekatski and Bancal, Quantum 8, 1333), and a third cancels what
they leave of Gamma outside the block. Past two dimensions, a second set of blocks overlaps the
first, with settings of its own, as in Coladangelo, Goh and Scarani, Nat. Commun. 8, 15485 (2017).
Further squares then make both parties find the same block, which the self-test needs.

The state ``|0...0> + t|1...1>`` of more parties is one block. All but Bob measure as Alice does,
and the product of their ``X`` takes the place of hers.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from itertools import combinations, product
from math import prod
from typing import NamedTuple, TypeVar, cast

import numpy as np
from sage.rings.rational_field import QQ
from sage.rings.real_mpfr import RealField

from ...algebra.element import BellPolynomial
from ...algebra.tables import contract
from ...algebra.terms import to_terms
from ...errors import CertificateNotFound
from ...exact.linalg import boxed
from ...exact.roots import precisions
from ...exact.scalar import SCALARS, Scalar
from ...gram.cone import number_field
from ...gram.exact_sum import ExactSum
from ...kernel.proof import Proof
from ...quantum.realization import Realization
from ...quantum.schmidt import eigenspaces
from ...sage_types import Exact, Rational
from ..given.stages import make_proof

HALF = QQ((1, 2))
AGREEMENT = QQ((1, 8))  # a light weight: a local model loses 1 in each block
ROUGH_BITS = 6  # of angles and weights, which need be only near the best
NARROWER = (9, 10, 12, 16, 24)  # eighths of the least cotangent of b/2; the best is chosen

Observable = TypeVar("Observable", Scalar, BellPolynomial)


class SchmidtBlock(NamedTuple):
    """The cosine and the sine of twice the state's angle, and of Bob's angle."""

    c: Scalar
    s: Scalar
    cosine: Scalar
    sine: Scalar

    def squares(
        self, a0: Observable, a1: Observable, b0: Observable, b1: Observable
    ) -> list[tuple[Scalar, Observable]]:
        """Each observable is 0 outside the block. They may be polynomials, or numbers."""
        c, s, cosine, sine = self
        z, x = (b0 + b1) / (2 * cosine), (b0 - b1) / (2 * sine)
        return [
            (s * s - sine * sine, a0 - z),
            (sine * sine, a1 - s * x - c * a1 * z),
            (sine * sine, c * (1 - a1 * a1) * z),
        ]

    def scores(self, is_alone: bool) -> list[Scalar]:
        """Return the squares' sum on each deterministic strategy with ``a0`` in the block."""
        values = list(map(SCALARS, (1, -1) if is_alone else (1, -1, 0)))
        strategies = product(values[:2], values, values, values)
        return [sum((w * n * n for w, n in self.squares(*s)), SCALARS(0)) for s in strategies]

    def violation(self, is_alone: bool) -> Scalar:
        scores = self.scores(is_alone)
        return min(scores) / sum(scores)


def _roughly(x: Scalar) -> Rational:
    """Return a simple rational near a positive number, which may be too small for a float."""
    balls = (x.domain.ball(x.value, bits).real() for bits in precisions())
    ball = next(ball for ball in balls if ball.accuracy() > ROUGH_BITS)
    return RealField(ROUGH_BITS)(ball.mid()).simplest_rational()


def _best_block(t: Scalar, is_alone: bool) -> SchmidtBlock:
    least = _roughly(max(t, ~t))
    cotangents = (SCALARS((least * eighths / 8).ceil()) for eighths in NARROWER)
    c, s = (1 - t * t) / (1 + t * t), 2 * t / (1 + t * t)
    blocks = (
        SchmidtBlock(c, s, (k * k - 1) / (k * k + 1), 2 * k / (k * k + 1)) for k in cotangents
    )
    return max(blocks, key=lambda block: block.violation(is_alone))


def _ratio(first: Exact, second: Exact) -> Scalar:
    return ((second.conj() @ second) / (first.conj() @ first)).power(HALF)


def _measurement(vectors: Sequence[Exact], turns: dict[int, tuple[Scalar, Scalar]]) -> list[Exact]:
    """Project on the vectors, but in the block ``m, m + 1`` measure ``turns[m]`` of Z and X."""
    projectors = [np.outer(v, v.conj()) / boxed(v.conj() @ v) for v in vectors]
    for m, (cosine, sine) in turns.items():
        (u, v), (up, down) = vectors[m : m + 2], projectors[m : m + 2]
        flip = np.outer(u, v.conj()) / boxed(_ratio(u, v) * (u.conj() @ u))
        y = (up - down) * boxed(cosine) + (flip + flip.conj().T) * boxed(sine)
        projectors[m : m + 2] = [(up + down + sign * y) / 2 for sign in (1, -1)]
    # The first outcome also takes what lies outside the state's support.
    return [np.eye(len(vectors[0]), dtype=int) - sum(projectors[1:]), *projectors[1:]]


def _schmidt_vectors(state: Exact, columns: Exact) -> list[Exact]:
    """``columns`` are orthogonal and span Alice's support; two are turned until they serve."""
    alice = list(columns.T)
    if len(alice) == 2:
        u, v = alice[0], alice[1] / boxed(_ratio(*alice))
        if (u.conj() @ state) @ (v @ state.conj()):
            images = np.array([u, v]).conj() @ state
            x, y = eigenspaces(images @ images.conj().T)[1][0]
            # The second vector has the length of the first, which saves a square root.
            alice = [
                u * boxed(y.conjugate()) - v * boxed(x.conjugate()),
                u * boxed(x) + v * boxed(y),
            ]
    return alice


def ghz_vectors(state: Exact, frames: Sequence[Exact]) -> list[list[Exact]] | None:
    """Return the vectors of each party but the last, if two products of them make up the state."""
    if any(frame.shape[1] != 2 for frame in frames):
        return None
    strings = np.argwhere(contract(state, [frame.conj() for frame in frames]).astype(bool))
    if len(strings) != 2 or (strings[0] == strings[1]).any():
        return None
    return [list(frame.T[order]) for frame, order in zip(frames[:-1], strings.T)]


def block_proof(state: Exact, frames: Sequence[Exact]) -> Proof:
    """
    ``frames`` hold each party's basis as columns. Past two parties, it is a GHZ state in them.
    """
    alices = [_schmidt_vectors(state, frames[0])] if state.ndim == 2 else ghz_vectors(state, frames)
    assert alices is not None
    bob = [
        reduce(lambda rest, u: np.tensordot(u.conj(), rest, 1), us, state) for us in zip(*alices)
    ]
    if any(u.conj() @ v for u, v in combinations(bob, 2)):
        raise CertificateNotFound(
            "the state's Schmidt form needs too large a number field; give the state in that form"
        )
    ratios = (
        _ratio(*bob[m : m + 2]) / prod(_ratio(*alice[m : m + 2]) for alice in alices)
        for m in range(len(bob) - 1)
    )
    blocks = [_best_block(t, len(bob) == 2) for t in ratios]
    own, other = [[_measurement(alice, {})] for alice in alices], []
    for places in (range(first, len(blocks), 2) for first in range(min(2, len(blocks)))):
        for row, alice in zip(own, alices):
            row.append(_measurement(alice, {m: (SCALARS(0), SCALARS(1)) for m in places}))
        for sign in (1, -1):
            turns = {m: (blocks[m].cosine, sign * blocks[m].sine) for m in places}
            other.append(_measurement(bob, turns))
    realization = Realization(state, [*own, other])
    projector, squares = realization.algebra().projector, []

    def observable(party: int, setting: int, m: int) -> BellPolynomial:
        return projector(party, setting, m) - projector(party, setting, m + 1)

    for m, block in enumerate(blocks):
        flip = cast(BellPolynomial, prod(observable(p, 1 + m % 2, m) for p in range(len(own))))
        bobs = [observable(len(own), 2 * (m % 2) + k, m) for k in (0, 1)]
        each = [block.squares(observable(p, 0, m), flip, *bobs) for p in range(len(own))]
        shared = [(w / len(own), n) for (w, n), *_ in each]
        scale = _roughly(~min(block.scores(len(blocks) == 1)))  # so that no block is the weak one
        squares += [(w * scale, n) for w, n in (*shared, *each[0][1:]) if n]
    for first in range(2 if len(blocks) > 1 else 0):
        groups = [range(max(m, 0), min(m + 2, len(bob))) for m in range(-first, len(bob), 2)]
        for group, x, y in product(groups, (0, 1 + first), (2 * first, 2 * first + 1)):
            difference = sum(projector(0, x, a) - projector(1, y, a) for a in group)
            squares.append((SCALARS(AGREEMENT), cast(BellPolynomial, difference)))
    domain, terms, weights = to_terms([n for _, n in squares], [w for w, _ in squares])
    return make_proof(realization.model, ExactSum(number_field(domain), list(zip(weights, terms))))

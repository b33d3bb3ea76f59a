"""Exact settings of low degree: textbook ones, and roundings of one numerical basis."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import lcm

import numpy as np
from sage.arith.misc import gcd
from sage.rings.rational_field import QQ

from ...algebra.scenario import Scenario
from ...exact.lattice import short_basis
from ...exact.linalg import array_of
from ...exact.scalar import root_of_unity
from ...gram.cone import number_field
from ...quantum.numerical import Basis
from ...quantum.reading.nearby import orthogonalised, projectors_on, rounded_entries
from ...sage_types import Exact, Integers, Rational
from .frames import scalars

# An exact measurement: vectors in a frame's coordinates, and their outcomes. Gram-Schmidt on them,
# and then on the frame's own vectors, gives its basis. That costs a larger field, so it is put off.
ExactBasis = tuple[list[Exact], Integers]
ExactSettings = dict[int, list[ExactBasis]]
NARROWNESS = (3, 5, 8, 16, 32, 64, 128)  # cotangents of half the angle to Z
UP = np.array([1, 0.02])
INDEPENDENT = 1e-9  # Gram-Schmidt leaves less of a dependent vector, and far more of another


class Frame:
    """A party's exact orthogonal basis, and the orthonormal one in which floats work."""

    def __init__(self, columns: Exact) -> None:
        self.columns, self.size = columns, columns.shape[1]
        squares = (columns.conj() * columns).sum(axis=0)
        self.is_even = all(x == squares[0] for x in squares)
        self.lengths = np.sqrt(squares.astype(complex).real)
        self.unitary = columns.astype(complex) / self.lengths

    def numerical(self, basis: ExactBasis) -> Basis:
        kept = np.zeros((self.size, 0))
        for v in (*(v.astype(complex) * self.lengths for v in basis[0]), *np.eye(self.size)):
            rest = v - kept @ (kept.conj().T @ v)
            if (length := np.linalg.norm(rest)) > INDEPENDENT * np.linalg.norm(v):
                kept = np.column_stack([kept, rest / length])
        return kept, basis[1]

    def exact(
        self, coordinates: Sequence[Exact | Sequence[object]], labels: Integers
    ) -> ExactBasis:
        return list(map(scalars, coordinates)), labels

    def projectors(self, basis: ExactBasis, outcomes: int) -> list[Exact]:
        """Whatever lies outside the state's support goes to outcome 0."""
        vectors = orthogonalised([*(self.columns @ v for v in basis[0]), *self.columns.T])
        return projectors_on(vectors, basis[1], outcomes)

    def rounded(self, basis: Basis, width: float) -> ExactBasis:
        if self.is_even and (self.size > 2 or basis[0].imag.any()):
            return [rounded_entries(v, 0) for v in short_basis(basis[0], width)], basis[1]
        vectors = (basis[0] / self.lengths[:, None]).T[:-1]
        coordinates = [rounded_entries(v / v[np.argmax(abs(v))], width) for v in vectors]
        return self.exact(coordinates, basis[1])

    def at_angle(self, turn: Rational, labels: Integers = np.arange(2)) -> ExactBasis:  # noqa: B008
        """Return ``xz`` of ``turn`` times pi."""
        z = root_of_unity(turn.numerator(), 2 * turn.denominator())
        return self.exact([[1 + z.real(), z.imag()] if z != -1 else [0, 1]], labels)

    def fourier(self, phase: Rational) -> ExactBasis:
        d = self.size
        turns = [[k * (phase - a) / d for k in range(d)] for a in range(d)]
        return self.exact(
            [
                array_of([root_of_unity(t.numerator(), t.denominator()) for t in row])
                for row in turns
            ],
            np.arange(d),
        )


def textbook_settings(
    scenario: Scenario, frames: dict[int, Frame], hubs: Sequence[int]
) -> Iterator[ExactSettings]:
    """Yield evenly spread settings: the same for all, and then with each hub half a step off."""
    if not all(f.is_even and set(scenario.outcomes[p]) == {f.size} for p, f in frames.items()):
        return
    for shifted in (None, *hubs):
        settings = {}
        for p, frame in frames.items():
            m = len(scenario.outcomes[p])
            steps = [QQ((1 - 2 * x, 2 * m)) if p == shifted else QQ((x, m)) for x in range(m)]
            settings[p] = [
                (frame.at_angle if frame.size == 2 else frame.fourier)(step) for step in steps
            ]
        yield settings


def narrow_settings(
    scenario: Scenario, frames: dict[int, Frame], hub: int, cotangents: Sequence[int] = NARROWNESS
) -> Iterator[ExactSettings]:
    """Yield the paper's settings for weak entanglement: Z and X, and a hub near Z."""
    if all(f.is_even and f.size == 2 and scenario.outcomes[p] == (2, 2) for p, f in frames.items()):
        for k in cotangents:
            yield {
                p: [frame.exact([[k, sign]], np.arange(2)) for sign in (1, -1)]
                if p == hub
                else [frame.at_angle(QQ(turn)) for turn in ("0", "1/2")]
                for p, frame in frames.items()
            }


def denominator(basis: ExactBasis) -> int:
    """Return about the denominator of a rounded basis's projectors, in an even frame."""
    total = 1
    for vector in basis[0]:
        parts = [q for x in vector for q in number_field(x.domain).coordinates(x.value)]
        total = lcm(total, int(sum(q * q for q in parts) / gcd(parts) ** 2))
    return total // (2 - total % 2)  # an observable is twice a projector, less 1


def in_standard_order(bases: list[Basis]) -> list[Basis]:
    """Relabel a qubit's settings and outcomes, so that parties that measure alike look alike."""
    if any(sorted(labels) != [0, 1] for _, labels in bases):
        return bases
    # The first outcome lies towards Z, tilted a little to X so that X itself is not a tie.
    upright = [
        (u if abs(UP @ u[:, 0]) >= abs(UP @ u[:, 1]) else u[:, ::-1], np.arange(2))
        for u, _ in bases
    ]
    return sorted(upright, key=lambda basis: -abs(UP @ basis[0][:, 0]))

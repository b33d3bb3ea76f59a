"""Exact settings of low degree: textbook ones, and roundings of numerical ones."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from sage.rings.rational_field import QQ

from ..algebra.scenario import Scenario
from ..exact.lattice import short_basis
from ..exact.linalg import array_of
from ..exact.scalar import root_of_unity
from ..gram.cone import number_field
from ..quantum.nearby import orthogonalised, projectors_on, rounded_entries
from ..quantum.numerical import Basis
from ..sage_types import Exact, Integers, Rational
from .frames import scalars
from .turning import Settings

# An exact measurement: vectors in a frame's coordinates, and their outcomes. Gram-Schmidt on them,
# and then on the frame's own vectors, gives its basis. That costs a larger field, so it is put off.
ExactBasis = tuple[list[Exact], Integers]
ExactSettings = dict[int, list[ExactBasis]]
# How far an entry may move in rounding. Each about halves the last, so simple numbers come first.
COARSE_WIDTHS = (0.2, 0.1)
FINE_WIDTHS = (0.05, 0.025, 0.012, 0.006, 0.003, 0.001, 0.0003)
NARROWNESS = (3, 5, 8, 16, 32, 64, 128)  # cotangents of half the angle to Z
SIMPLE = 3  # the height of coordinates up to which three parties have had short proofs
INDEPENDENT = 1e-9  # Gram-Schmidt leaves less of a dependent vector, and far more of another
ANGLE_PARTS = (4, 6)  # multiples of pi/4 and pi/6 need only square roots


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


def textbook_settings(scenario: Scenario, frames: dict[int, Frame]) -> Iterator[ExactSettings]:
    """Yield evenly spread settings, with one party at a time half a step off."""
    if not all(f.is_even and set(scenario.outcomes[p]) == {f.size} for p, f in frames.items()):
        return
    for shifted in (*reversed(frames), None):
        settings = {}
        for p, frame in frames.items():
            m = len(scenario.outcomes[p])
            steps = [QQ((1 - 2 * x, 2 * m)) if p == shifted else QQ((x, m)) for x in range(m)]
            settings[p] = [
                (frame.at_angle if frame.size == 2 else frame.fourier)(step) for step in steps
            ]
        yield settings


def narrow_settings(
    scenario: Scenario, frames: dict[int, Frame], cotangents: Sequence[int] = NARROWNESS
) -> Iterator[ExactSettings]:
    """Yield the paper's settings for weak entanglement: Z and X, and a last party near Z."""
    if all(f.is_even and f.size == 2 and scenario.outcomes[p] == (2, 2) for p, f in frames.items()):
        *others, last = frames
        for k in cotangents:
            settings = {p: [frames[p].at_angle(QQ(turn)) for turn in ("0", "1/2")] for p in others}
            yield {
                **settings,
                last: [frames[last].exact([[k, sign]], np.arange(2)) for sign in (1, -1)],
            }


def is_simple(exact: ExactSettings) -> bool:
    """Tell whether settings are like the textbook's, so that a proof may fit on a page."""
    vectors = (v for row in exact.values() for basis, _ in row for v in basis)
    numbers = (x for v in vectors for x in v)
    return all(
        q.height() <= SIMPLE for x in numbers for q in number_field(x.domain).coordinates(x.value)
    )


def in_standard_order(bases: list[Basis]) -> list[Basis]:
    """Relabel a qubit's settings and outcomes, so that parties that measure alike look alike."""
    if any(sorted(labels) != [0, 1] for _, labels in bases):
        return bases
    upright = [(u if abs(u[0, 0]) >= abs(u[0, 1]) else u[:, ::-1], np.arange(2)) for u, _ in bases]
    return sorted(upright, key=lambda basis: -abs(basis[0][0, 0]))


def rounded_settings(
    settings: Settings, frames: dict[int, Frame], widths: Sequence[float]
) -> Iterator[ExactSettings]:
    for width in widths:
        yield {p: [f.rounded(basis, width) for basis in settings[p]] for p, f in frames.items()}


def angle_settings(settings: Settings, frames: dict[int, Frame]) -> Iterator[ExactSettings]:
    """Yield roundings of real qubit settings to simple fractions of pi."""

    def to_angle(frame: Frame, basis: Basis, parts: int) -> ExactBasis:
        angle = 2 * np.arctan2(basis[0][1, 0], basis[0][0, 0])
        return frame.at_angle(QQ((round(float(angle) * parts / np.pi), parts)), basis[1])

    for parts in ANGLE_PARTS:
        yield {p: [to_angle(f, basis, parts) for basis in settings[p]] for p, f in frames.items()}

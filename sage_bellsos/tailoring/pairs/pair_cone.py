"""The sums of squares of a two-party model's nullifiers that are Bell expressions."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ...algebra.levels import Level
from ...algebra.terms import Square, expand_squares
from ...bounds.relaxation import moment_matrix
from ...errors import CertificateNotFound
from ...exact.linalg import approximate, dense
from ...exact.number_domain import NumberDomain
from ...gram.cone import MARGIN, GramCone
from ...gram.faces import least_face
from ...gram.nullifiers import nullifier_space
from ...gram.patterns import Goal, Pattern
from ...gram.rigidity import Rigidity
from ...gram.short import short_squares
from ...kernel.strategies import all_strategies, word_values
from ...quantum.model import Model
from ...running.routes import optional
from ...sage_types import Floats
from ...sdp.reduction import Reduction
from ..given.stages import bell_polynomials
from ..given.visibility import LocalSet


class Atom(NamedTuple):
    """Exact squares, or none for an event, with their sum's value on each strategy."""

    values: Floats
    domain: NumberDomain
    squares: Sequence[Square] = ()


class PairCone:
    """``grams`` and ``values`` map real unknowns to Gram matrices and to values on strategies."""

    def __init__(self, model: Model, level: Level = "local 1") -> None:
        self.model, self.strategies = model, list(all_strategies(model.scenario))
        reduction = Reduction(moment_matrix(model.scenario, level), [], conjugation=True)
        space = nullifier_space(model, reduction)
        if not space.vectors:
            raise CertificateNotFound("there is no nullifier")
        cone = GramCone.of_space(space)
        local = LocalSet(cone.reduction)
        face, centre = least_face(cone, cone.domain, {0: cone.domain.one}, local.variables.tolist())
        if centre.margin < MARGIN:
            raise CertificateNotFound("no sum of squares has Gamma = 0")
        self.face, self.polynomials = face, bell_polynomials(face, local)
        goal = Goal(self.polynomials, np.zeros((0, len(self.polynomials))))
        pattern = Pattern(face.domain, face.moments, list(face.nullifiers.values()), goal)
        basis = pattern.region.basis
        self.grams = np.tensordot(basis.T, pattern.region.matrices[:, 0], 1)
        rows = approximate(face.domain, dense(face.domain, self.polynomials, face.moments.count))
        words = word_values(model.scenario, self.strategies, face.moments.moments)
        self.polynomial_values = (words @ rows.T).real
        self.values = self.polynomial_values @ basis[len(pattern.entries) :]
        self.rigidity = Rigidity(model)

    @cached_property
    def is_entangled(self) -> bool:
        """This is numerical, and only decides which squares a self-test is thought to need."""
        return self.rigidity.is_small and bool(np.linalg.matrix_rank(self.rigidity.state) > 1)

    @cached_property
    def _levels(self) -> list[PairCone]:
        """Squares of single letters are the shortest, where there are any."""
        letters = optional("a pair's cone", "level 1", lambda: PairCone(self.model, 1))
        return [letters, self] if letters else [self]

    def squares_near(self, values: Floats, width: float, firmness: int) -> list[Square]:
        s = np.linalg.lstsq(self.polynomial_values, values, rcond=None)[0]
        moves = np.eye(len(s))[1:] - np.outer(s[1:] / s[0], np.eye(1, len(s)))
        rows = np.vstack([moves, -moves]) + width * np.eye(1, len(s))
        rank = partial(self.rigidity.rank, self.face.moments.words)
        goal = Goal(self.polynomials, rows, lambda n: rank(n) >= firmness, list(s[1:] / s[0]))
        if not goal.suffices(self.face.basis):
            raise CertificateNotFound("these nullifiers do not hold the pair in place")
        return short_squares(self.face, goal)

    def atom(self, point: Floats, width: float) -> Atom | None:
        """Find squares whose coefficients are within ``width`` of the point's, at constant 1."""
        firmness = self.is_entangled * self.rigidity.rank(self.face.moments.words, self.face.basis)
        for cone in self._levels:
            near = partial(cone.squares_near, self.values @ point, width, firmness)
            if squares := optional("a pair's squares", f"the width {width}", near):
                scenario, domain = self.model.scenario, cone.face.domain
                total = expand_squares(scenario, domain, squares)
                words = word_values(scenario, self.strategies, list(total))
                return Atom(
                    (words @ list(map(domain.approx, total.values()))).real, domain, squares
                )
        return None

"""
The semidefinite program of one level of the Navascués-Pironio-Acín hierarchy.

It maximises ``<S>`` over positive moment matrices ``<u^dagger v>`` with ``<1> = 1`` (New J. Phys.
10, 073013 (2008)). The dual solution is a Gram matrix of ``value - S``.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ..algebra.element import BellPolynomial, hermitian_expression
from ..algebra.levels import Level, level_words, require_scenario
from ..algebra.relabelling import word_symmetries
from ..algebra.scenario import Scenario
from ..algebra.terms import Terms, conjugate, to_terms
from ..exact.domain import Domain
from ..exact.number_domain import cyclotomic
from ..exact.scalar import FLOATS, root_of_unity
from ..sage_types import Floats
from ..sdp.facial_reduction import solve_on_face
from ..sdp.moments import MomentMatrix
from ..sdp.program import Program, Solution
from ..sdp.reduction import Reduction
from ..sdp.solving import require, solve
from .magnitude import require_range, unit_in_range

ACCURACY = 1e-6  # a solution with a larger relative error is reported as inaccurate
TOLERANCE = 1e-9  # at which the solver stops, leaving room for rounding to a proof
ROUNDING = 1e-12  # the relative difference up to which coefficients in floats are equal
TINY = 1e-300  # keeps a zero row from being divided by zero
Constraints = BellPolynomial | Iterable[BellPolynomial]


def moment_matrix(scenario: Scenario, level: Level) -> MomentMatrix:
    """Return the moment matrix of a level, with the identity as its first word."""
    words = dict.fromkeys([scenario.identity, *level_words(scenario, level)])
    return MomentMatrix(scenario, list(words))


def is_real_in_projectors(scenario: Scenario, domain: Domain, terms: Terms) -> bool:
    mirrored = conjugate(scenario, domain, terms)
    if domain is not FLOATS:
        return mirrored == terms
    slack = ROUNDING * max(map(abs, terms.values()), default=0)
    return all(abs(c - terms.get(word, 0)) <= slack for word, c in mirrored.items())


def _constraints(given: Constraints, name: str, scenario: Scenario) -> list[BellPolynomial]:
    polynomials = [given] if isinstance(given, BellPolynomial) else list(given)
    for p in polynomials:
        if not isinstance(p, BellPolynomial):
            raise TypeError(
                f"{name} must be polynomials p, standing for <p> = 0 or <p> >= 0, not {p!r}; "
                "write A0 - 1/2, not A0 == 1/2"
            )
        require_scenario(scenario, p)
    return polynomials


class Relaxation:
    def __init__(
        self,
        S: BellPolynomial,
        level: Level,
        equalities: Constraints = (),
        inequalities: Constraints = (),
        solver: str | None = None,
        symmetry: bool = True,
        tolerance: float = TOLERANCE,
    ) -> None:
        self.tolerance = tolerance
        self.algebra = hermitian_expression(S).parent()
        scenario, self._solver, self._symmetry = self.algebra.scenario, solver, symmetry
        self.moments = moment_matrix(scenario, level)
        zero: list[BellPolynomial] = []
        for p in _constraints(equalities, "equalities", scenario):
            parts = [p + p.adjoint(), (p - p.adjoint()) * root_of_unity(1, 4)]
            zero += [p] if p.is_hermitian() else parts
        positive = _constraints(inequalities, "inequalities", scenario)
        polynomials = [S, *zero, *(hermitian_expression(p, "an inequality") for p in positive)]
        self.domain, self.terms, _ = to_terms(
            polynomials, also=[cyclotomic(scenario.order)], floats=True
        )
        self.first_inequality = 1 + len(zero)
        varying = dict(self.terms[0])
        constant = varying.pop(scenario.identity, self.domain.zero)
        require_range(self.domain, constant, varying.values())
        for k, terms in enumerate(self.terms[1:], 1):
            unit = unit_in_range(self.domain, terms.values())
            self.terms[k] = {word: c / unit for word, c in terms.items()}
        self._coefficients = [
            self.moments.coefficients(self.algebra, self.domain, t) for t in self.terms
        ]
        self.constant = self._coefficients[0][0].real
        self.scale = abs(self._coefficients[0][1:]).max(initial=0) or 1.0

    def reduce(self, symmetry: bool, real: bool = True) -> Reduction:
        scenario, words = self.algebra.scenario, self.moments.words
        group = word_symmetries(scenario, self.domain, self.terms, words) if symmetry else []
        real = real and all(is_real_in_projectors(scenario, self.domain, t) for t in self.terms)
        return Reduction(self.moments, group, real)

    @cached_property
    def reduction(self) -> Reduction:
        return self.reduce(self._symmetry)

    def rows(self, reduction: Reduction) -> tuple[Floats, Floats, Floats]:
        rows = np.array([reduction.functional(c) for c in self._coefficients])
        rows[1:] /= np.maximum(abs(rows[1:]).max(axis=1, keepdims=True), TINY)
        return rows[0], rows[1 : self.first_inequality], rows[self.first_inequality :]

    @cached_property
    def program(self) -> Program:
        """The objective is scaled and has no constant, so that accuracy depends on neither."""
        objective, zero, positive = self.rows(self.reduction)
        objective = np.append(0, objective[1:] / self.scale)
        equalities = np.vstack([np.eye(1, len(objective)), zero])
        targets = np.eye(1, len(equalities))[0]
        return Program(objective, self.reduction.blocks(), equalities, targets, positive)

    @cached_property
    def attempt(self) -> Solution:
        if len(self.terms) > 1:  # only constraints can take the interior away
            return solve_on_face(self.program, self._solver, self.tolerance)
        return solve(self.program, self._solver, self.tolerance, independent=True)

    @property
    def solution(self) -> Solution:
        return require(self.attempt, ACCURACY)

    def value(self) -> float:
        return float(self.constant + self.scale * self.solution.value)

    def gram_matrix(self) -> Floats:
        return self.scale * self.reduction.gram(self.program.blocks, self.solution.duals).T

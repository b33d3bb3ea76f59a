"""Numerical upper bounds from the Navascués-Pironio-Acín hierarchy."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from sage.structure.sage_object import SageObject

from ..algebra.element import BellPolynomial, hermitian_expression
from ..algebra.levels import level_words, require_scenario
from ..algebra.relabelling import word_symmetries
from ..algebra.tables import behavior_table
from ..algebra.terms import Terms, conjugate, to_terms
from ..errors import SolverError
from ..exact.number_domain import cyclotomic
from ..exact.scalar import FLOATS, root_of_unity
from ..files import write_atomically
from ..sdp import sdpa_format
from ..sdp.facial_reduction import solve_on_face
from ..sdp.moments import MomentMatrix
from ..sdp.program import Program, Solution
from ..sdp.reduction import Reduction
from ..sdp.solving import independent_rows, require, solve
from .magnitude import require_range, unit_in_range

ACCURACY = 1e-6


def moment_matrix(scenario: Any, level: Any) -> MomentMatrix:
    """Return the moment matrix of a level, with the identity as its first word."""
    words = dict.fromkeys([scenario.identity, *level_words(scenario, level)])
    return MomentMatrix(scenario, list(words))


def is_real_in_projectors(scenario: Any, domain: Any, terms: Terms) -> bool:
    mirrored = conjugate(scenario, domain, terms)
    if domain is not FLOATS:
        return mirrored == terms
    slack = 1e-12 * max(map(abs, terms.values()), default=0)
    return all(abs(c - terms.get(word, 0)) <= slack for word, c in mirrored.items())


def _constraints(given: Any, name: str, scenario: Any) -> list[BellPolynomial]:
    polynomials = [given] if isinstance(given, BellPolynomial) else list(given)
    for p in polynomials:
        if not isinstance(p, BellPolynomial):
            raise TypeError(
                f"{name} must be polynomials p, standing for <p> = 0 or <p> >= 0, not {p!r}; "
                "write A0 - 1/2, not A0 == 1/2"
            )
        require_scenario(scenario, p)
    return polynomials


class NPARelaxation(SageObject):
    r"""
    The semidefinite relaxation of the quantum maximum of an expression. All results are numerical.

    INPUT:

    - ``S`` -- a Hermitian Bell polynomial
    - ``level`` -- as in :meth:`BellAlgebra.words`
    - ``equalities``, ``inequalities`` -- polynomials `p` with `\langle p\rangle = 0`
      and `\langle p\rangle \geq 0`
    - ``solver`` -- (default: chosen by size) ``"SCHUR"``, which is ours, or any cvxpy solver
    - ``symmetry`` -- (default: ``True``) whether to use relabelling symmetries

    The first call that needs the optimum solves the program. The constraints may leave no
    interior, as zero probabilities do, or a Bell value at its maximum. A constraint within about
    `10^{-9}` of such an edge, relative to its largest coefficient, counts as on it.

    EXAMPLES::

        sage: from sage_bellsos import NPARelaxation, inequalities
        sage: relaxation = NPARelaxation(inequalities.i3322(), 2); relaxation
        NPA relaxation with 28 words and 244 moments
        sage: round(relaxation.value(), 7), relaxation.status(), abs(relaxation.gap()) < 1e-7
        (0.2509397, 'optimal', True)
        sage: relaxation.moment_matrix().shape, sorted(relaxation.block_sizes())
        ((28, 28), [2, 3, 4, 5, 7])
        sage: relaxation.moments()[relaxation.words()[0]]  # abs tol 1e-7
        1.0
    """

    _tolerance = 1e-9

    def __init__(
        self,
        S: BellPolynomial,
        level: Any,
        equalities: Any = (),
        inequalities: Any = (),
        solver: str | None = None,
        symmetry: bool = True,
    ) -> None:
        self._algebra = hermitian_expression(S).parent()
        scenario, self._solver, self._symmetry = self._algebra.scenario, solver, symmetry
        self._moments = moment_matrix(scenario, level)
        zero: list[BellPolynomial] = []
        for p in _constraints(equalities, "equalities", scenario):
            parts = [p + p.adjoint(), (p - p.adjoint()) * root_of_unity(1, 4)]
            zero += [p] if p.is_hermitian() else parts
        positive = _constraints(inequalities, "inequalities", scenario)
        polynomials = [S, *zero, *(hermitian_expression(p, "an inequality") for p in positive)]
        self._domain, self._terms, _ = to_terms(
            polynomials, also=[cyclotomic(scenario.order)], floats=True
        )
        self._first_inequality = 1 + len(zero)
        varying = dict(self._terms[0])
        constant = varying.pop(scenario.identity, self._domain.zero)
        require_range(self._domain, constant, varying.values())
        for terms in self._terms[1:]:
            unit = unit_in_range(self._domain, terms.values())
            terms.update({word: c / unit for word, c in terms.items()})
        self._coefficients = [
            self._moments.coefficients(self._algebra, self._domain, t) for t in self._terms
        ]
        self._constant = self._coefficients[0][0].real
        self._scale = abs(self._coefficients[0][1:]).max(initial=0) or 1.0

    def _repr_(self) -> str:
        moments = self._moments
        return f"NPA relaxation with {len(moments.words)} words and {moments.count} moments"

    def _reduce(self, symmetry: bool, real: bool = True) -> Reduction:
        scenario, words = self._algebra.scenario, self._moments.words
        group = word_symmetries(scenario, self._domain, self._terms, words) if symmetry else []
        real = real and all(is_real_in_projectors(scenario, self._domain, t) for t in self._terms)
        return Reduction(self._moments, group, real)

    @cached_property
    def _reduction(self) -> Reduction:
        return self._reduce(self._symmetry)

    def _rows(self, reduction: Reduction) -> tuple[Any, Any, Any]:
        rows = np.array([reduction.functional(c) for c in self._coefficients])
        rows[1:] /= np.maximum(abs(rows[1:]).max(axis=1, keepdims=True), 1e-300)
        return rows[0], rows[1 : self._first_inequality], rows[self._first_inequality :]

    @cached_property
    def _program(self) -> Program:
        """The objective is scaled and has no constant, so that accuracy depends on neither."""
        objective, zero, positive = self._rows(self._reduction)
        objective = np.append(0, objective[1:] / self._scale)
        equalities = np.vstack([np.eye(1, len(objective)), zero])
        targets = np.eye(1, len(equalities))[0]
        return Program(objective, self._reduction.blocks(), equalities, targets, positive)

    @cached_property
    def _attempt(self) -> Solution:
        if len(self._terms) > 1:  # only constraints can take the interior away
            return solve_on_face(self._program, self._solver, self._tolerance)
        return solve(self._program, self._solver, self._tolerance, independent=True)

    @property
    def _solution(self) -> Solution:
        return require(self._attempt, ACCURACY)

    def words(self) -> list[BellPolynomial]:
        """Return the monomials that index the matrices."""
        return [self._algebra.monomial(word) for word in self._moments.words]

    def block_sizes(self) -> list[int]:
        """Return the sizes of the blocks that the solver sees."""
        return [block.size for block in self._program.blocks]

    def status(self) -> str:
        """
        Return ``"optimal"``, ``"inaccurate"``, ``"infeasible"``, ``"unbounded"`` or
        ``"failed"``.
        """
        solution = self._attempt
        return (
            "inaccurate"
            if solution.status == "optimal" and solution.error > ACCURACY
            else solution.status
        )

    def value(self) -> float:
        """Return the bound, or raise ``SolverError`` if the status is not optimal."""
        return float(self._constant + self._scale * self._solution.value)

    def gap(self) -> float:
        """Return the bound minus the value of the optimal moments."""
        return float(self._scale * self._solution.gap)

    def moments(self) -> dict[BellPolynomial, Any]:
        """Return the optimal moments, by monomial."""
        values = (self._reduction.basis @ self._solution.x).tolist()
        return dict(zip(map(self._algebra.monomial, self._moments.moments), values))

    def moment_matrix(self) -> Any:
        r"""Return the array of the optimal `\langle u^\dagger v\rangle`, over :meth:`words`."""
        return self._reduction.matrix(self._solution.x)

    def gram_matrix(self) -> Any:
        r"""
        Return `G` with ``value() - S`` near `\sum G_{uv} u^\dagger v`, up to terms whose
        expectation the constraints force to be zero.
        """
        return self._scale * self._reduction.gram(self._program.blocks, self._solution.duals).T

    def behavior(self, notation: str = "probability") -> list[Any]:
        """Return the optimal behaviour, laid out as in :meth:`BellAlgebra.from_table`."""
        values = self._reduction.basis @ self._solution.x

        def moment(word: Any) -> complex:
            return complex(self._moments.coefficients(self._algebra, FLOATS, {word: 1}) @ values)

        return behavior_table(self._algebra.scenario, FLOATS, moment, notation)

    def cvxpy_problem(self) -> Any:
        r"""
        Return the reduced program as an unsolved cvxpy problem whose value is the bound.

        EXAMPLES::

            sage: from sage_bellsos import NPARelaxation, inequalities
            sage: problem = NPARelaxation(inequalities.i3322(), 1).cvxpy_problem()
            sage: float(problem.solve(solver="CLARABEL"))  # abs tol 1e-6
            0.375
        """
        from ..sdp.cvxpy_bridge import to_problem

        return to_problem(replace(self._program, objective=self._rows(self._reduction)[0]))

    def write_sdpa(self, path: Any, compact: bool = False) -> None:
        r"""
        Write a sparse SDPA file whose optimum is the bound, constant term included.

        With ``compact``, the file has one variable for each orbit of moments. That
        is far quicker to solve, but the format then forces the optimum to be *minus*
        the bound.

        EXAMPLES::

            sage: from sage_bellsos import NPARelaxation, inequalities
            sage: NPARelaxation(inequalities.chsh(), 1).write_sdpa(tmp_filename(ext=".dat-s"))
        """
        if compact:
            reduction, write = self._reduction, sdpa_format.moment_form
        else:
            reduction, write = (
                self._reduce(False, self._moments.scenario.order == 2),
                sdpa_format.matrix_form,
            )
        objective, zero, positive = self._rows(reduction)
        # Solvers of this format need independent rows, and the first one says that <1> = 1.
        rows = np.vstack([np.eye(1, len(objective)), zero])
        if independent_rows(rows, np.eye(1, len(rows))[0]) is None:
            raise SolverError("infeasible: the equalities contradict each other", "infeasible")
        zero = zero[independent_rows(zero, np.zeros(len(zero)))] if zero.any() else zero[:0]
        write_atomically(path, write(reduction.entries, objective, zero, positive))


def npa_bound(
    S: BellPolynomial,
    level: Any,
    equalities: Any = (),
    inequalities: Any = (),
    solver: str | None = None,
    symmetry: bool = True,
) -> float:
    r"""
    Return a numerical upper bound on the quantum value; see :class:`NPARelaxation`.

    For a proved bound, use :func:`certify`.

    EXAMPLES::

        sage: from sage_bellsos import inequalities, npa_bound
        sage: S = inequalities.chsh()
        sage: round(npa_bound(S, 1), 6)
        2.828427
        sage: round(npa_bound(S, "1+AB", equalities=[S.parent()("A0*B0 - 1/2")]), 6)
        2.798133

    Hardy's paradox, whose maximum is `(5\sqrt 5 - 11)/2`::

        sage: R = S.parent()
        sage: P = lambda a, b, x, y: R.projector(0, x, a) * R.projector(1, y, b)
        sage: zeros = [P(0, 0, 0, 0), P(0, 1, 1, 0), P(1, 0, 0, 1)]
        sage: round(npa_bound(P(0, 0, 1, 1), 2, equalities=zeros), 6)
        0.09017
    """
    return NPARelaxation(S, level, equalities, inequalities, solver, symmetry).value()

"""Choosing a solver, and removing what is redundant before it runs."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import scipy

from ..errors import CertificateNotFound, SolverError
from ..running.size_limits import SCHUR_BYTES, check_memory
from ..sage_types import Floats, Integers
from . import interior_point
from .program import Program, Solution

OWN_SOLVER = "SCHUR"
SMALL_ENTRIES, SMALL_VARIABLES = 500, 200  # up to here the default is Clarabel, through cvxpy
ZERO_ROW = 1e-12  # a shorter row is rounding error, which must not be scaled up
EXPLANATIONS = {
    "infeasible": "no moment matrix meets the constraints",
    "unbounded": "the program is unbounded",
    "inaccurate": "the solver suspects that there is no optimum, but cannot tell; try another",
}
TOLERANCE = 1e-9  # about the least error that the solvers reach reliably in floats
ZERO_VECTOR = 1e-9  # likewise for a vector, relative to the longest
DEPENDENT = 1e-12  # the squared distance from the span at which a unit vector lies in it
CONSISTENT = 1e-7  # a smaller relative mismatch on dependent vectors is rounding error
RETRY = 10  # times the tolerance, past which our solver is tried after Clarabel


def _independent(gram: Floats, values: Floats) -> tuple[Integers, bool]:
    """
    Choose independent vectors by their Gram matrix, which is overwritten to save memory. Tell if
    ``values`` is linear on the rest.
    """
    # Pivoted Cholesky gives gram = [R S]^T [R S]; values (u, v) are linear iff v = S^T R^-T u.
    lengths = np.sqrt(abs(gram.diagonal()))
    lengths = np.where(lengths > ZERO_VECTOR * lengths.max(), lengths, np.inf)
    gram /= np.outer(lengths, lengths)
    factor, order, rank, _ = scipy.linalg.lapack.dpstrf(gram, tol=DEPENDENT)
    scaled = (values / np.where(np.isfinite(lengths), lengths, 1))[order - 1]
    weights = scipy.linalg.solve_triangular(factor[:rank, :rank], scaled[:rank], trans="T")
    mismatch = scaled[rank:] - factor[:rank, rank:].T @ weights
    return np.sort(order[:rank] - 1), abs(mismatch).max(initial=0) < CONSISTENT * max(
        1, abs(scaled).max()
    )


def independent_rows(equalities: Floats, targets: Floats) -> Integers | None:
    """Return the numbers of independent rows that imply the rest, or ``None`` if they clash."""
    check_memory(SCHUR_BYTES * len(equalities) ** 2, f"a program with {len(equalities)} equalities")
    lengths = _lengths(equalities)
    unit = equalities / lengths[:, None]
    rows, consistent = _independent(unit @ unit.T, targets / lengths)
    return rows if consistent else None


def _lengths(rows: Floats) -> Floats:
    lengths = np.linalg.norm(rows, axis=1)
    return np.where(lengths < ZERO_ROW, 1, lengths)


def with_independent_equalities(program: Program) -> Program | None:
    rows = independent_rows(program.equalities, program.targets)
    if rows is None:
        return None
    lengths = _lengths(program.equalities[rows])
    equalities = program.equalities[rows] / lengths[:, None]
    return replace(program, equalities=equalities, targets=program.targets[rows] / lengths)


def _run(program: Program, solver: str | None, tolerance: float, independent: bool) -> Solution:
    entries = sum(block.size**2 * (1 if block.is_real else 4) for block in program.blocks)
    is_small = entries <= SMALL_ENTRIES and len(program.objective) <= SMALL_VARIABLES
    name = solver or ("CLARABEL" if is_small else OWN_SOLVER)
    if name == OWN_SOLVER:
        return replace(interior_point.solve(program, tolerance, independent), solver=name)
    from . import cvxpy_bridge

    solution = replace(cvxpy_bridge.solve(program, name), solver=name)
    if solver is None and solution.error > RETRY * tolerance:
        return min(
            _run(program, OWN_SOLVER, tolerance, independent), solution, key=lambda s: s.error
        )
    return solution


def solve(
    program: Program,
    solver: str | None = None,
    tolerance: float = TOLERANCE,
    independent: bool = False,
) -> Solution:
    """Solve a program. Pass ``independent`` if no change of ``x`` leaves the constraints alone."""
    if solver is not None and not isinstance(solver, str):
        raise TypeError(f"solver must be a name such as 'SCS', not {solver!r}")
    if (reduced := with_independent_equalities(program)) is None:
        return Solution("infeasible")
    program = reduced
    count = len(program.objective)
    kept: Integers = np.arange(count)
    if not independent:
        gram = interior_point.schur_matrix(program) + program.equalities.T @ program.equalities
        kept, bounded = _independent(gram, program.objective)
        del gram  # the solver needs its room
        if not bounded:
            return Solution("unbounded")
    if len(kept) < count:
        program = Program(
            program.objective[kept],
            [block.restricted(kept) for block in program.blocks],
            program.equalities[:, kept],
            program.targets,
            program.inequalities[:, kept],
        )
    solution = _run(program, solver and solver.upper(), tolerance, independent)
    if solution.x.size:
        x = np.zeros(count)
        x[kept], solution.x = solution.x, x
    return solution


def require(solution: Solution, accuracy: float) -> Solution:
    """Return a solution that is optimal to the given accuracy, or raise ``SolverError``."""
    advice = "try another solver or a lower level"
    if solution.status in EXPLANATIONS:
        raise SolverError(f"{solution.status}: {EXPLANATIONS[solution.status]}", solution.status)
    if solution.status != "optimal":
        raise SolverError(f"the solver {solution.solver} failed, or cannot solve SDPs; {advice}")
    if not solution.error <= accuracy:
        raise SolverError(
            f"inaccurate: {solution.solver} stopped with an error of {solution.error:.1e}, "
            f"above {accuracy:.0e}; {advice}",
            "inaccurate",
        )
    return solution


@contextmanager
def solved_or_not_found() -> Iterator[None]:
    """Inside a route, a solver that fails means that nothing was found, and the next is tried."""
    try:
        yield
    except SolverError as error:
        raise CertificateNotFound(str(error)) from error

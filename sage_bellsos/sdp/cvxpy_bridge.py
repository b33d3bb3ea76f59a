"""Programs as cvxpy problems. No other module imports cvxpy."""

from __future__ import annotations

import ctypes
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

import cvxpy
import numpy as np
import scipy

from .program import Program, Solution, Status, real_form

# Tighter than the defaults, for rounding to proofs; SCS, of first order, reaches fewer digits.
OPTIONS: dict[str, dict[str, float]] = {
    "CLARABEL": {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10},
    "SCS": {"eps_abs": 1e-8, "eps_rel": 1e-8, "max_iters": 50_000},
}
STATUSES: dict[str, Status] = {
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "infeasible_inaccurate": "inaccurate",
    "unbounded_inaccurate": "inaccurate",
}
SCS_INTERRUPTED = -5
NOISE = 1e-14  # a smaller entry is rounding error, and would spoil the sparsity


def to_problem(program: Program) -> cvxpy.Problem:
    """The constraints are the blocks, then the equalities, then any inequalities."""
    x, constraints = cvxpy.Variable(len(program.objective), name="moments"), []
    for block in program.blocks:
        flattened, size = scipy.sparse.csr_matrix(block.flattened()), block.size
        flattened.data[abs(flattened.data) < NOISE] = 0
        flattened.eliminate_zeros()
        if not block.is_real:
            flattened, size = real_form(flattened, size), 2 * size
        constraints.append(
            cvxpy.reshape(flattened.T @ x[: block.count], (size, size), order="C") >> 0
        )
    constraints.append(program.equalities @ x == program.targets)
    if program.inequalities.shape[0]:
        constraints.append(program.inequalities @ x >= 0)
    return cvxpy.Problem(cvxpy.Maximize(program.objective @ x), constraints)


@contextmanager
def _silence() -> Iterator[None]:
    """Hide warnings and output, which SDPA writes from C."""
    sys.stdout.flush()
    saved = os.dup(1)
    with open(os.devnull, "w") as nowhere, redirect_stdout(nowhere), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            ctypes.CDLL(None).fflush(None)
            os.dup2(saved, 1)
            os.close(saved)


def _solve_or_interrupt(problem: cvxpy.Problem, name: str) -> None:
    """SCS catches Ctrl-C itself, and only its raw answer tells that from a failure."""
    options = dict(OPTIONS.get(name, {}))
    data, chain, inverse = problem.get_problem_data(name, solver_opts=options)
    answer = chain.solve_via_data(problem, data, solver_opts=options)
    if name == "SCS" and answer["info"]["status_val"] == SCS_INTERRUPTED:
        raise KeyboardInterrupt
    problem.unpack_results(answer, chain, inverse)


def solve(program: Program, name: str) -> Solution:
    """Solve, and measure the error ourselves, since solvers differ in what they call optimal."""
    if name not in cvxpy.installed_solvers():
        known = ", ".join(["SCHUR", *cvxpy.installed_solvers()])
        raise ValueError(f"unknown solver {name!r}; the installed ones are {known}")
    with _silence():
        problem = to_problem(program)
        try:
            _solve_or_interrupt(problem, name)
        except (cvxpy.SolverError, ArithmeticError):
            return Solution("failed")
    if not problem.status.startswith("optimal"):
        return Solution(STATUSES.get(problem.status, "failed"))
    x, duals, pulled = problem.variables()[0].value, [], program.objective.copy()
    violations = [abs(program.equalities @ x - program.targets).max()]
    for block, constraint in zip(program.blocks, problem.constraints):
        z, n = np.atleast_2d(constraint.dual_value), block.size
        duals.append(z if block.is_real else z[:n, :n] + z[n:, n:] + 1j * (z[n:, :n] - z[:n, n:]))
        pulled[: block.count] += block.adjoint(duals[-1])
        violations += [-np.linalg.eigvalsh(m)[0] for m in (block.apply(x), duals[-1])]
    if program.inequalities.shape[0]:
        pulled += program.inequalities.T @ np.maximum(problem.constraints[-1].dual_value, 0)
        violations.append(-(program.inequalities @ x).min())
    multipliers = np.linalg.lstsq(program.equalities.T, pulled, rcond=None)[0]
    value = float(multipliers @ program.targets)
    gap = value - program.objective @ x
    violations.append(abs(pulled - program.equalities.T @ multipliers).max())
    return Solution(
        "optimal", x, duals, value, gap, max(*violations, abs(gap) / max(1, abs(value)))
    )

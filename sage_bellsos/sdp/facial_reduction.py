r"""
Solving programs whose constraints leave no positive definite moment matrix.

Interior-point solvers stall on them. So first maximise the depth

    t,  such that each block minus t is positive and each inequality is at least t,

a program that always has an interior. A negative depth means that nothing is feasible. At depth
zero, the kernel N of the blocks at the centre of the optimal set is that of every feasible point:
add M(x) N = 0 to the equalities, keep the blocks on the complement of N, and repeat. This is the
facial reduction of Borwein and Wolkowicz (J. Austral. Math. Soc. 30, 369), in floating point.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy

from ..sage_types import Floats
from . import interior_point
from .program import DenseBlock, Program, Solution
from .solving import solve, with_independent_equalities

DEEP = 1e-4  # a depth at which solvers have no trouble, so that it need not be maximised further
FLAT = 1e-12  # a depth below this is rounding error in constraints whose largest entry is 1
NULL = 1e-7  # far above the eigenvalues that vanish like the gap, and below its square root
DEPENDENT = 1e-10  # a squared singular value below this comes from the error in the kernel
CERTAIN = 100  # times the error, by which a depth must pass DEEP for an early stop
SAFETY = 10  # times an error, below which a depth cannot be told from zero


class FaceSolution(Solution):
    """A solution whose duals prove the value only on a face."""


@dataclass
class _Face:
    """A program in variables ``z``, with ``x = basis @ z`` in the program that it came from."""

    program: Program
    basis: Floats
    ranges: list[Floats]  # for each former block, the columns that are kept
    error: float  # how far ``basis`` is from meeting the new equalities

    def lifted(self, solution: Solution) -> Solution:
        if solution.status != "optimal":
            return solution
        inner = iter(solution.duals)
        duals: list[Floats] = [
            v @ next(inner) @ v.conj().T if v.size else v @ v.conj().T for v in self.ranges
        ]
        error = max(solution.error, self.error)
        lifted = replace(solution, x=self.basis @ solution.x, duals=duals, error=error)
        return FaceSolution(**vars(lifted))


def _deepest(program: Program) -> Solution:
    """Maximise the depth, which is one more variable."""
    rows = program.inequalities
    widened = Program(
        np.append(0 * program.objective, 1),
        [block.shifted() for block in program.blocks],
        np.pad(program.equalities, ((0, 0), (0, 1))),
        program.targets,
        scipy.sparse.hstack([rows, -np.ones((rows.shape[0], 1))]),
    )
    return interior_point.central_solution(
        widened, FLAT / SAFETY, lambda found: abs(found.value) > DEEP + CERTAIN * found.error
    )


def _face(program: Program, x: Floats, depth: float) -> _Face:
    """Restrict to the least face that holds ``x``. Only the first equality may have a target."""
    is_tight = program.inequalities @ x - depth < NULL
    rows = np.vstack([program.equalities[1:], program.inequalities[is_tight].toarray()])
    gram, ranges, kernels = rows.T @ rows, [], []
    for block in program.blocks:
        values, vectors = np.linalg.eigh(block.apply(x))
        kernels.append(vectors[:, values - depth < NULL])
        ranges.append(vectors[:, values - depth >= NULL])
        if kernels[-1].size:
            projector = kernels[-1] @ kernels[-1].conj().T
            gram += np.array([block.adjoint(block.apply(e) @ projector) for e in np.eye(len(x))])
    values, vectors = np.linalg.eigh(gram)
    basis = vectors[:, values < DEPENDENT * max(1, values[-1])]
    blocks, error = [], abs(rows @ basis).max(initial=0)
    for block, kept, kernel in zip(program.blocks, ranges, kernels):
        data = []
        for matrix in map(block.apply, basis.T):
            error = max(error, abs(matrix @ kernel).max(initial=0))
            data.append(kept.conj().T @ matrix @ kept)
        if kept.size and data:
            blocks.append(DenseBlock(np.array(data), block.frame @ kept))
    smaller = Program(
        program.objective @ basis,
        blocks,
        program.equalities[:1] @ basis,
        program.targets[:1],
        program.inequalities[~is_tight] @ basis,
    )
    return _Face(smaller, basis, ranges, error)


def solve_on_face(
    program: Program, solver: str | None, tolerance: float, noise: float = 0
) -> Solution:
    """
    Solve a program whose first equality normalises it, and whose others have target zero.

    ``noise`` is the error in its data. The duals prove the value only on the face.
    """
    independent = with_independent_equalities(program)
    if independent is None:
        return Solution("infeasible")
    deepest = _deepest(independent)
    flat = max(FLAT, SAFETY * deepest.error, SAFETY * noise)
    if deepest.value < -flat:
        return Solution("infeasible")
    if deepest.value <= flat <= NULL:
        face = _face(program, deepest.x[:-1], deepest.x[-1])
        if face.program.blocks and face.program.size() < program.size() and face.error < NULL:
            return face.lifted(solve_on_face(face.program, solver, tolerance, noise + face.error))
    # There is an interior; or the face is blurred, as it is without strict complementarity.
    solution = solve(program, solver, tolerance, independent=True)
    return FaceSolution(**vars(solution)) if deepest.value <= flat else solution

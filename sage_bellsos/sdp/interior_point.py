"""
A primal-dual interior-point solver that factors the Schur complement on the moment side.

Write a program as: minimise ``c x`` with ``A x = b`` and ``s = G x`` in a cone of positive
matrices and vectors. Its homogeneous self-dual embedding asks for ``s`` and ``z`` in the cone,
and ``tau, kappa >= 0``, at which these residuals vanish (``G*`` is the adjoint):

    rx = A^T y - G* z + c tau,   ry = b tau - A x,   rz = s - G x,   rt = kappa + c x + b y.

If ``tau > 0``, dividing by it gives an optimum; if ``kappa > 0``, the point shows that there is
none. Newton steps follow the central path ``s z = mu``, ``tau kappa = mu`` towards ``mu = 0``, so
they end in the relative interior of the optimal face. Each cone keeps the Nesterov-Todd scaling,
in which ``s`` and ``z`` are one diagonal ``point``, and steps use Mehrotra's corrector. This is
the method of CVXOPT's ``conelp``: Vandenberghe, The CVXOPT linear and quadratic cone program
solvers (2010).

The solvers behind cvxpy work on all Gram entries, or lose the structure of the
blocks, and are many times slower here; see the benchmarks.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import cast

import numpy as np
import scipy

from ..running.progress import Progress
from ..running.size_limits import SCHUR_BYTES, check_memory
from ..sage_types import Floats
from .program import Block, Program, Solution

ITERATIONS = 100  # a few dozen suffice unless the method has stalled
PATIENCE, LONG_PATIENCE = 4, 20  # stalled steps allowed with a usable point, and without one
NEAR_THE_END = 1e-6  # the error below which centring pays, and a worse step means rounding
CENTRING_STEPS = 3  # Newton's method converges quadratically, so a few reach the central path
REFINE_BELOW = (1e-4, 1e-8)  # H worsens as mu falls: past each, refine solutions once more
DENSE_ROWS = 10**5  # entries, below which sparse arithmetic costs more than it saves
SHIFTS = 0, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6  # the least that lets Cholesky succeed is used
INVERTED = 400  # rows, up to which inverting a factor is cheaper than changing BLAS
RAY = 1e-9  # a ray with so small a relative residual shows that there is no optimum
LEAST_WEIGHT = 1e-6  # of an equality, for variables that no cone holds
LEAST_SLOPE = 1e-9  # keeps the step length finite if no boundary lies ahead
LEAST_SIGMA = 1e-3  # some centring is kept even after a full predictor step
STEP_SHARE = 0.95  # of the way to the boundary, so that the next step has room
STALL = 0.8  # a step that keeps more of the error has stalled,
STALL_MU = 1e-7  # but only below this mu; earlier, the error need not fall steadily
SLOW_STEP = 5000  # variables, past which one factorisation takes seconds
USABLE = 1e-5  # an error with which most callers can work


class _MatrixCone:
    """Slack ``unscale diag(point) unscale^dagger`` and dual ``scale^dagger diag(point) scale``."""

    def __init__(self, block: Block) -> None:
        self.block, self.count = block, block.count
        self.point = np.ones(block.size)
        self.scale = self.unscale = self.identity = np.eye(
            block.size, dtype=float if block.is_real else complex
        )

    def centre(self) -> Floats:
        return self.identity * self.point

    def dual(self) -> Floats:
        return (self.scale.conj().T * self.point) @ self.scale

    def residual(self, x: Floats) -> tuple[Floats, float]:
        """Return the slack minus the block at ``x``, scaled, and its size before scaling."""
        difference = (self.unscale * self.point) @ self.unscale.conj().T - self.block.apply(x)
        return self.scale @ difference @ self.scale.conj().T, abs(difference).max()

    def apply(self, x: Floats) -> Floats:
        return self.scale @ self.block.apply(x) @ self.scale.conj().T

    def adjoint(self, z: Floats) -> Floats:
        return self.block.adjoint(self.scale.conj().T @ z @ self.scale)

    def schur(self) -> Floats:
        return self.block.schur(self.scale)

    def correction(self, target: float, ds: Floats, dz: Floats) -> Floats:
        """Return the next ``ds + dz``, which aims at ``s z = target`` given a predicted step."""
        mixed = ds @ dz
        wanted = 2 * target * self.identity - mixed - mixed.conj().T
        return wanted / np.add.outer(self.point, self.point) - self.centre()

    def steepest(self, ds: Floats, dz: Floats) -> float:
        """Return the inverse of the step length that reaches the boundary."""
        root = self.point**-0.5
        return -np.linalg.eigvalsh(np.array([ds, dz]) * np.outer(root, root)).min()

    def move(self, ds: Floats, dz: Floats) -> None:
        """Take a step, and rescale so that the slack and the dual are again equal and diagonal."""
        moved = self.centre() + np.array([ds, dz])
        slack, dual = np.linalg.cholesky((moved + moved.conj().transpose(0, 2, 1)) / 2)
        left, self.point, right = np.linalg.svd(dual.conj().T @ slack)
        self.unscale = self.unscale @ slack @ right.conj().T * self.point**-0.5
        self.scale = (dual @ left * self.point**-0.5).conj().T @ self.scale


class _VectorCone:
    """The same for linear inequalities."""

    def __init__(self, rows: scipy.sparse.csr_matrix) -> None:
        self.count = rows.shape[1]
        self.rows = rows.toarray() if np.prod(rows.shape) < max(DENSE_ROWS, 4 * rows.nnz) else rows
        self.point = self.scale = np.ones(rows.shape[0])

    def centre(self) -> Floats:
        return self.point

    def residual(self, x: Floats) -> tuple[Floats, float]:
        difference = self.point / self.scale - self.rows @ x
        return self.scale * difference, abs(difference).max()

    def apply(self, x: Floats) -> Floats:
        return self.scale * (self.rows @ x)

    def adjoint(self, z: Floats) -> Floats:
        return self.rows.T @ (self.scale * z)

    def schur(self) -> Floats:
        if isinstance(self.rows, np.ndarray):
            return self.rows.T * self.scale**2 @ self.rows
        return (self.rows.T @ self.rows.multiply(self.scale[:, None] ** 2)).toarray()

    def correction(self, target: float, ds: Floats, dz: Floats) -> Floats:
        return (target - ds * dz) / self.point - self.point

    def steepest(self, ds: Floats, dz: Floats) -> float:
        return -(np.minimum(ds, dz) / self.point).min()

    def move(self, ds: Floats, dz: Floats) -> None:
        slack, dual = self.point + ds, self.point + dz
        self.point, self.scale = np.sqrt(slack * dual), self.scale * np.sqrt(dual / slack)


Cone = _MatrixCone | _VectorCone
LinearSolver = Callable[[Floats], Floats]


def _cones(program: Program) -> list[Cone]:
    rows = program.inequalities
    return [*map(_MatrixCone, program.blocks), *([_VectorCone(rows)] if rows.shape[0] else [])]


def _checked_count(count: int) -> int:
    check_memory(SCHUR_BYTES * count**2, f"a program with {count} variables")
    return count


def schur_matrix(program: Program, cones: list[Cone] | None = None) -> Floats:
    total = np.zeros((_checked_count(len(program.objective)),) * 2)
    for cone in cones or _cones(program):
        total[: cone.count, : cone.count] += cone.schur()
    return total


def _cholesky_solver(matrix: Floats) -> LinearSolver:
    diagonal = matrix.diagonal().copy()
    for shift in SHIFTS:
        np.fill_diagonal(matrix, diagonal * (1 + shift))
        try:
            upper = np.linalg.cholesky(matrix).T
        except np.linalg.LinAlgError:
            continue
        if len(upper) <= INVERTED:  # numpy and scipy each have a BLAS, and their threads collide
            inverse = np.linalg.inv(upper)
            return lambda right: inverse @ (inverse.T @ right)
        return lambda right: scipy.linalg.solve_triangular(
            upper,
            scipy.linalg.solve_triangular(upper, right, trans="T", check_finite=False),
            check_finite=False,
        )
    raise np.linalg.LinAlgError("the Schur complement is not positive")


class _Iterate:
    """A point of the embedding; dividing by ``tau`` gives a point of the program."""

    def __init__(self, program: Program, independent: bool) -> None:
        rows, count = program.inequalities, program.blocks[0].count if program.blocks else 0
        weights = scipy.sparse.eye(len(program.objective) - count, len(program.objective), count)
        self.is_separable = (
            independent and 0 < rows.shape[0] == weights.shape[0] and not (rows != weights).nnz
        )
        self.program, self.cones = program, _cones(program)
        self.c, self.A, self.b = -program.objective, program.equalities, program.targets
        self.x, self.y, self.tau, self.kappa = (
            np.zeros(len(self.c)),
            np.zeros(len(self.b)),
            1.0,
            1.0,
        )
        self.degree = 1 + sum(len(cone.point) for cone in self.cones)

    def pull_back(self, duals: list[Floats]) -> Floats:
        total = np.zeros(len(self.c))
        for cone, z in zip(self.cones, duals):
            total[: cone.count] += cone.adjoint(z)
        return total

    def assess(self) -> Solution:
        """Compute the residuals, and say what this point shows."""
        c, A, b, x, y, tau = self.c, self.A, self.b, self.x, self.y, self.tau
        ray = A.T @ y - self.pull_back([cone.centre() for cone in self.cones])
        self.rx, self.ry, self.rt = ray + c * tau, b * tau - A @ x, self.kappa + c @ x + b @ y
        self.rz, sizes = zip(*(cone.residual(x) for cone in self.cones))
        slackness = np.float64(sum(cone.point @ cone.point for cone in self.cones))
        self.mu: float = (slackness + tau * self.kappa) / self.degree
        if abs(ray).max() < -RAY * (b @ y):
            return Solution("infeasible")
        if max(*sizes, abs(A @ x).max()) < -RAY * (c @ x):
            return Solution("unbounded")
        value, gap = np.float64(b @ y / tau), np.float64((c @ x + b @ y) / tau)
        worst: float = max(*sizes, abs(self.rx).max(), abs(self.ry).max())
        error = max(worst / tau, max(abs(gap), slackness / tau**2) / max(1, abs(value)))
        duals = [cone.dual() / tau for cone in self.cones if isinstance(cone, _MatrixCone)]
        return Solution("optimal", x / tau, duals, value, gap, error)

    def _augmented(self) -> tuple[LinearSolver, Floats]:
        """Add weighted squares of the equalities, without which ``H`` may be singular."""
        A, schur = self.A, schur_matrix(self.program, self.cones)
        diagonal = schur.diagonal()
        weights = (A * A) @ np.minimum(diagonal, np.median(diagonal)) + LEAST_WEIGHT
        used = np.flatnonzero(A.any(axis=0))
        schur[np.ix_(used, used)] += A[:, used].T * weights @ A[:, used]
        return _cholesky_solver(schur), weights

    def _separate(self) -> tuple[LinearSolver, Floats]:
        """Weights that only have to be positive make a diagonal part, which needs no factoring."""
        *matrices, vector = self.cones
        count = _checked_count(matrices[0].count)
        head = _cholesky_solver(reduce(np.add, (cone.schur() for cone in matrices)))
        return lambda f: np.concatenate(
            [head(f[:count]), (f[count:].T / vector.scale**2).T]
        ), np.zeros(len(self.b))

    def factor(self) -> Callable[[Floats, Floats], tuple[Floats, Floats]]:
        """Return the solver of ``H dx + A^T dy = f``, ``A dx = g``."""
        # With H = G* G in the scaled cones and diagonal weights D, K = H + A^T D A is positive:
        #
        #     A K^-1 A^T dy = A K^-1 (f + A^T D g) - g,    dx = K^-1 (f + A^T D g - A^T dy).
        A, (inner, weights) = self.A, self._separate() if self.is_separable else self._augmented()
        across = inner(A.T)
        outer = _cholesky_solver(A @ across)

        def once(f: Floats, g: Floats) -> tuple[Floats, Floats]:
            free = inner(f + A.T @ (weights * g))
            dy = outer(A @ free - g)
            return free - across @ dy, dy

        def refined(f: Floats, g: Floats) -> tuple[Floats, Floats]:
            dx, dy = once(f, g)
            for _ in range(sum(self.mu <= level for level in REFINE_BELOW)):
                made = self.pull_back([cone.apply(dx) for cone in self.cones]) + A.T @ dy
                ex, ey = once(f - made, g - A @ dx)
                dx, dy = dx + ex, dy + ey
            return dx, dy

        return refined

    def step(self, is_centring: bool = False) -> None:
        """Predict and correct; or only move towards the central path, keeping the gap."""
        cones, c, b, tau, kappa = self.cones, self.c, self.b, self.tau, self.kappa
        # In the scaled cones, solve
        #
        #     A^T dy - G* dz + c dtau = -eta rx        ds - G dx               = -eta rz
        #     A dx - b dtau           =  eta ry        ds + dz                 = sums
        #     dkappa + c dx + b dy    = -eta rt        kappa dtau + tau dkappa = product
        #
        # Eliminating ds and dz leaves the system of factor(), with a right side that is affine in
        # dtau: (dx, dy) = (x0, y0) + dtau (x1, y1). The last row then gives dtau. The predictor
        # aims at mu = 0; the less far it gets, the larger the corrector's target sigma mu.
        solve = self.factor()
        x1, y1 = solve(-c, b)
        sums, product, eta = [-cone.centre() for cone in cones], -tau * kappa, 1.0
        if is_centring:
            still = [0 * cone.centre() for cone in cones]
            sums = [cone.correction(self.mu, zero, zero) for cone, zero in zip(cones, still)]
            product, eta = self.mu - tau * kappa, 0.0
        for is_corrector in (True,) if is_centring else (False, True):
            pushed = self.pull_back([q + eta * r for q, r in zip(sums, self.rz)])
            x0, y0 = solve(pushed - eta * self.rx, eta * self.ry)
            dtau = cast(float, eta * self.rt + product / tau + c @ x0 + b @ y0) / cast(
                float, kappa / tau - c @ x1 - b @ y1
            )
            dx, dy, dkappa = x0 + dtau * x1, y0 + dtau * y1, (product - kappa * dtau) / tau
            ds = [cone.apply(dx) - eta * r for cone, r in zip(cones, self.rz)]
            dz = [q - s for q, s in zip(sums, ds)]
            slopes = (cone.steepest(s, z) for cone, s, z in zip(cones, ds, dz))
            steepest = max(*slopes, -dtau / tau, -dkappa / kappa, LEAST_SLOPE)
            if not is_corrector:
                sigma = max((1 - min(1, 1 / steepest)) ** 3, LEAST_SIGMA)
                sums = [cone.correction(sigma * self.mu, s, z) for cone, s, z in zip(cones, ds, dz)]
                product, eta = sigma * self.mu - tau * kappa - dtau * dkappa, 1 - sigma
        length = min(1, STEP_SHARE / steepest)
        for cone, s, z in zip(cones, ds, dz):
            cone.move(length * s, length * z)
        self.x, self.y = self.x + length * dx, self.y + length * dy
        self.tau, self.kappa = tau + length * dtau, kappa + length * dkappa


def solve(program: Program, tolerance: float, independent: bool) -> Solution:
    """
    Return the best point met. The equalities must be independent, and so must the variables;
    ``independent`` says that those of the blocks are so without the equalities' help.
    """
    iterate, best, stalled = _Iterate(program, independent), Solution("failed"), 0
    with Progress("solving") as progress, np.errstate(all="ignore"):
        for _ in range(ITERATIONS):
            current = iterate.assess()
            if current.status != "optimal":
                return current
            stalled = (
                stalled + 1 if current.error > STALL * best.error and iterate.mu < STALL_MU else 0
            )
            best = min(best, current, key=lambda solution: solution.error)
            if best.error < tolerance or stalled >= (
                PATIENCE if best.error < USABLE else LONG_PATIENCE
            ):
                break
            progress.update(f"gap {best.error:.0e}", len(iterate.c) > SLOW_STEP)
            try:
                iterate.step()
            except np.linalg.LinAlgError:
                break
    return best


def central_solution(
    program: Program, tolerance: float, is_enough: Callable[[Solution], bool]
) -> Solution:
    """
    Like :func:`solve`, but stay on the central path, or stop as soon as a point ``is_enough``.

    Given strict complementarity, the eigenspaces on the path are as accurate as the gap. Off it,
    they have only half the digits (Luo, Sturm and Zhang, SIAM J. Optim. 8, 59).
    """
    iterate, best = _Iterate(program, False), Solution("failed")
    with Progress("looking for an interior") as progress, np.errstate(all="ignore"):
        current = iterate.assess()
        for _ in range(ITERATIONS):
            try:
                iterate.step()
                current = iterate.assess()
                for _ in range(CENTRING_STEPS if current.error < NEAR_THE_END else 0):
                    iterate.step(is_centring=True)
                    current = iterate.assess()
            except np.linalg.LinAlgError:
                break
            if current.status != "optimal" or is_enough(current):
                return current
            if best.error < NEAR_THE_END and not current.error < best.error:
                break
            best = min(best, current, key=lambda solution: solution.error)
            if best.error < tolerance:
                break
            progress.update(f"gap {best.error:.0e}", len(iterate.c) > SLOW_STEP)
    return best

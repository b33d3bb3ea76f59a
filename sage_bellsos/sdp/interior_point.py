"""
A primal-dual interior-point solver that factors the Schur complement on the moment side.

It follows the homogeneous self-dual embedding with Nesterov-Todd scaling and
Mehrotra's corrector, so it ends in the relative interior of the optimal face.
The solvers behind cvxpy work on all Gram entries, or lose the structure of the
blocks, and are many times slower here; see the benchmarks.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from ..progress import Progress
from .program import Program, Solution

ITERATIONS, PATIENCE = 100, 4
NEAR_THE_END = 1e-6  # the error below which centring pays, and a worse step means rounding
CENTRING_STEPS = 3  # Newton's method converges quadratically, so a few reach the central path


class _MatrixCone:
    """Slack ``unscale diag(point) unscale^dagger`` and dual ``scale^dagger diag(point) scale``."""

    def __init__(self, block: Any) -> None:
        self.block, self.count = block, block.count
        self.point = np.ones(block.size)
        self.scale = self.unscale = self.identity = np.eye(
            block.size, dtype=float if block.is_real else complex
        )

    def centre(self) -> Any:
        return self.identity * self.point

    def dual(self) -> Any:
        return (self.scale.conj().T * self.point) @ self.scale

    def residual(self, x: Any) -> tuple[Any, float]:
        """Return the slack minus the block at ``x``, scaled, and its size before scaling."""
        difference = (self.unscale * self.point) @ self.unscale.conj().T - self.block.apply(x)
        return self.scale @ difference @ self.scale.conj().T, abs(difference).max()

    def apply(self, x: Any) -> Any:
        return self.scale @ self.block.apply(x) @ self.scale.conj().T

    def adjoint(self, z: Any) -> Any:
        return self.block.adjoint(self.scale.conj().T @ z @ self.scale)

    def schur(self) -> Any:
        return self.block.schur(self.scale)

    def correction(self, target: float, ds: Any, dz: Any) -> Any:
        mixed = ds @ dz
        wanted = 2 * target * self.identity - mixed - mixed.conj().T
        return wanted / np.add.outer(self.point, self.point) - self.centre()

    def steepest(self, ds: Any, dz: Any) -> float:
        root = self.point**-0.5
        return -np.linalg.eigvalsh(np.array([ds, dz]) * np.outer(root, root)).min()

    def move(self, ds: Any, dz: Any) -> None:
        moved = self.centre() + np.array([ds, dz])
        slack, dual = np.linalg.cholesky((moved + moved.conj().transpose(0, 2, 1)) / 2)
        left, self.point, right = np.linalg.svd(dual.conj().T @ slack)
        self.unscale = self.unscale @ slack @ right.conj().T * self.point**-0.5
        self.scale = (dual @ left * self.point**-0.5).conj().T @ self.scale


class _VectorCone:
    """The same for linear inequalities."""

    def __init__(self, rows: Any) -> None:
        self.count = rows.shape[1]
        self.rows = rows.toarray() if np.prod(rows.shape) < 10**5 else rows
        self.point = self.scale = np.ones(rows.shape[0])

    def centre(self) -> Any:
        return self.point

    def residual(self, x: Any) -> tuple[Any, float]:
        difference = self.point / self.scale - self.rows @ x
        return self.scale * difference, abs(difference).max()

    def apply(self, x: Any) -> Any:
        return self.scale * (self.rows @ x)

    def adjoint(self, z: Any) -> Any:
        return self.rows.T @ (self.scale * z)

    def schur(self) -> Any:
        if isinstance(self.rows, np.ndarray):
            return self.rows.T * self.scale**2 @ self.rows
        return (self.rows.T @ self.rows.multiply(self.scale[:, None] ** 2)).toarray()

    def correction(self, target: float, ds: Any, dz: Any) -> Any:
        return (target - ds * dz) / self.point - self.point

    def steepest(self, ds: Any, dz: Any) -> float:
        return -(np.minimum(ds, dz) / self.point).min()

    def move(self, ds: Any, dz: Any) -> None:
        slack, dual = self.point + ds, self.point + dz
        self.point, self.scale = np.sqrt(slack * dual), self.scale * np.sqrt(dual / slack)


def _cones(program: Program) -> list[Any]:
    rows = program.inequalities
    return [*map(_MatrixCone, program.blocks), *([_VectorCone(rows)] if rows.shape[0] else [])]


def schur_matrix(program: Program, cones: list[Any] | None = None) -> Any:
    total = np.zeros((len(program.objective),) * 2)
    for cone in cones or _cones(program):
        total[: cone.count, : cone.count] += cone.schur()
    return total


def _cholesky_solver(matrix: Any) -> Callable[[Any], Any]:
    diagonal = matrix.diagonal().copy()
    for shift in 0, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6:
        np.fill_diagonal(matrix, diagonal * (1 + shift))
        try:
            upper = np.linalg.cholesky(matrix).T
        except np.linalg.LinAlgError:
            continue
        if len(upper) <= 400:  # numpy and scipy each have a BLAS, and their threads collide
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

    def pull_back(self, duals: list[Any]) -> Any:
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
        slackness = sum(cone.point @ cone.point for cone in self.cones)
        self.mu = (slackness + tau * self.kappa) / self.degree
        if abs(ray).max() < -1e-9 * (b @ y):
            return Solution("infeasible")
        if max(*sizes, abs(A @ x).max()) < -1e-9 * (c @ x):
            return Solution("unbounded")
        value, gap = b @ y / tau, (c @ x + b @ y) / tau
        residual = max(*sizes, abs(self.rx).max(), abs(self.ry).max()) / tau
        error = max(residual, max(abs(gap), slackness / tau**2) / max(1, abs(value)))
        duals = [cone.dual() / tau for cone in self.cones[: len(self.program.blocks)]]
        return Solution("optimal", x / tau, duals, value, gap, error)

    def _augmented(self) -> tuple[Callable[[Any], Any], Any]:
        """Add weighted squares of the equalities, without which ``H`` may be singular."""
        A, schur = self.A, schur_matrix(self.program, self.cones)
        diagonal = schur.diagonal()
        weights = (A * A) @ np.minimum(diagonal, np.median(diagonal)) + 1e-6
        used = np.flatnonzero(A.any(axis=0))
        schur[np.ix_(used, used)] += A[:, used].T * weights @ A[:, used]
        return _cholesky_solver(schur), weights

    def _separate(self) -> tuple[Callable[[Any], Any], Any]:
        """Weights that only have to be positive make a diagonal part, which needs no factoring."""
        *matrices, vector = self.cones
        head, count = _cholesky_solver(sum(cone.schur() for cone in matrices)), matrices[0].count
        return lambda f: np.concatenate([head(f[:count]), (f[count:].T / vector.scale**2).T]), 0

    def factor(self) -> Callable[[Any, Any], tuple[Any, Any]]:
        """Return the solver of ``H dx + A^T dy = f``, ``A dx = g``."""
        A, (inner, weights) = self.A, self._separate() if self.is_separable else self._augmented()
        across = inner(A.T)
        outer = _cholesky_solver(A @ across)

        def once(f: Any, g: Any) -> tuple[Any, Any]:
            free = inner(f + A.T @ (weights * g))
            dy = outer(A @ free - g)
            return free - across @ dy, dy

        def refined(f: Any, g: Any) -> tuple[Any, Any]:
            dx, dy = once(f, g)
            for _ in range(0 if self.mu > 1e-4 else 1 if self.mu > 1e-8 else 2):
                made = self.pull_back([cone.apply(dx) for cone in self.cones]) + A.T @ dy
                ex, ey = once(f - made, g - A @ dx)
                dx, dy = dx + ex, dy + ey
            return dx, dy

        return refined

    def step(self, is_centring: bool = False) -> None:
        """Predict and correct; or only move towards the central path, keeping the gap."""
        cones, c, b, tau, kappa = self.cones, self.c, self.b, self.tau, self.kappa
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
            dtau = (eta * self.rt + product / tau + c @ x0 + b @ y0) / (
                kappa / tau - c @ x1 - b @ y1
            )
            dx, dy, dkappa = x0 + dtau * x1, y0 + dtau * y1, (product - kappa * dtau) / tau
            ds = [cone.apply(dx) - eta * r for cone, r in zip(cones, self.rz)]
            dz = [q - s for q, s in zip(sums, ds)]
            slopes = (cone.steepest(s, z) for cone, s, z in zip(cones, ds, dz))
            steepest = max(*slopes, -dtau / tau, -dkappa / kappa, 1e-9)
            if not is_corrector:
                sigma = max((1 - min(1, 1 / steepest)) ** 3, 1e-3)
                sums = [cone.correction(sigma * self.mu, s, z) for cone, s, z in zip(cones, ds, dz)]
                product, eta = sigma * self.mu - tau * kappa - dtau * dkappa, 1 - sigma
        length = min(1, 0.95 / steepest)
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
            stalled = stalled + 1 if current.error > 0.8 * best.error and iterate.mu < 1e-7 else 0
            best = min(best, current, key=lambda solution: solution.error)
            if best.error < tolerance or stalled >= (
                PATIENCE if best.error < 1e-5 else 5 * PATIENCE
            ):
                break
            progress.update(f"gap {best.error:.0e}")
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
            progress.update(f"gap {best.error:.0e}")
    return best

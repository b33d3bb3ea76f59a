"""
A small open convex cone, and whether a subspace meets it.

The cone is ``{x : G_k(x) > 0, R x > 0}``, for Hermitian matrices ``G_k`` that are linear in ``x``.
Its centre minimises ``n.x - sum log det G_k(x) - sum log (R x)``, where ``n`` is positive on the
cone. To add equations, Newton's method takes turns at shrinking their residual and at centring
(Boyd and Vandenberghe, Convex Optimization, chapters 10 and 11). One test takes milliseconds, so
a greedy search can make hundreds. Nothing here is trusted.

EXAMPLES:

The matrix [[x, y], [y, x]] can be positive with y = x/2, but not with y = 2x::

    sage: import numpy as np
    sage: from sage_bellsos.gram.region import Region
    sage: units = np.array([[[[1, 0], [0, 1]]], [[[0, 1], [1, 0]]]], dtype=float)
    sage: start = np.eye(2)[0]
    sage: region = Region(units, np.zeros((0, 2)), 2*start, np.eye(2), start)
    sage: [region.meet(np.array([[k, -1]], dtype=float)) is not None for k in (1/2, 2)]
    [True, False]
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..sage_types import Floats

RANK = 1e-9  # a singular value below this, for equations of length 1, is rounding error
ROUNDS = 10  # a cone that needs more is so thin that its points have long numbers
FIRST_ROUNDS = 60  # for a start that is far from every equation
BOUNDARY = 0.8  # the share of the way to the boundary that one step may go
CENTRED = 0.3  # a Newton decrement below which full steps converge
BRIEF, THOROUGH = 3, 30  # centring steps between two moves, and at the end


def kernel(matrix: Floats) -> Floats:
    """Return an orthonormal basis of the kernel, for rows of length about 1."""
    if len(matrix) > matrix.shape[1]:
        matrix = np.asarray(np.linalg.qr(matrix, mode="r"))
    _, values, right = np.linalg.svd(matrix)
    return right[(values > RANK).sum() :].conj().T


@dataclass(frozen=True)
class Region:
    """``x[i]`` multiplies ``matrices[i, k]`` in ``G_k``, and lies in the span of ``basis``."""

    matrices: Floats
    rows: Floats
    norm: Floats
    basis: Floats
    centre: Floats

    def grams(self, x: Floats) -> Floats:
        return np.tensordot(x, self.matrices, 1)

    def holds(self, x: Floats) -> bool:
        least = np.linalg.eigvalsh(self.grams(x)).min()
        return bool((self.rows @ x > 0).all() and least > RANK * abs(x).max())

    def _newton(
        self, x: Floats, moves: Floats, slopes: Floats, pushed: bool
    ) -> tuple[Floats, Floats]:
        """
        Return the Newton step along the columns of ``moves``, whose ``G`` are ``slopes``, and the
        relative changes that it makes. If ``pushed``, the last move is made in full.
        """
        whitening = np.linalg.inv(np.linalg.cholesky(self.grams(x)))
        scaled = whitening @ slopes @ whitening.conj().swapaxes(-1, -2)
        linear, flat = self.rows @ moves / (self.rows @ x)[:, None], scaled.reshape(len(scaled), -1)
        # H step = -g, with H[i, j] = trace(G^-1 G_i G^-1 G_j) and g[i] = n[i] - trace(G^-1 G_i).
        hessian = (flat.conj() @ flat.T).real + linear.T @ linear
        gradient = self.norm @ moves - np.einsum("ikaa->i", scaled).real - linear.sum(axis=0)
        free = len(scaled) - pushed
        gradient = gradient[:free] + hessian[:free, free:].sum(axis=1)
        step = np.append(-np.linalg.solve(hessian[:free, :free], gradient), [1] * pushed)
        return moves @ step, np.append(
            np.linalg.eigvalsh(np.tensordot(step, scaled, 1)), linear @ step
        )

    def _centred(self, x: Floats, basis: Floats, slopes: Floats, steps: int) -> Floats:
        for _ in range(steps):
            step, changes = self._newton(x, basis, slopes, False)
            if (decrement := np.linalg.norm(changes)) < CENTRED:
                return x + step
            x = x + step / (1 + decrement)
        return x

    def meet(self, equations: Floats, rounds: int = ROUNDS) -> Region | None:
        """Return the part in which ``equations @ x = 0``, or ``None`` if none is found."""
        lengths = np.maximum(np.linalg.norm(equations, axis=1, keepdims=True), RANK)
        basis = self.basis @ kernel(equations / lengths @ self.basis)
        if basis.shape == self.basis.shape or not basis.size:
            return self if basis.size else None
        x, slopes = self.centre, self.grams(basis.T)
        degree = len(self.rows) + self.matrices.shape[1] * self.matrices.shape[2]
        try:
            for _ in range(rounds):
                push = basis @ (basis.T @ x) - x
                moves, pushed = np.column_stack([basis, push]), self.grams(push[None])
                step, changes = self._newton(x, moves, np.concatenate([slopes, pushed]), True)
                if -changes.min() < BOUNDARY:
                    x = self._centred(basis @ (basis.T @ (x + step)), basis, slopes, THOROUGH)
                    return replace(self, basis=basis, centre=x)
                # Around its centre, the cone ends within `degree` such relative changes.
                if -changes.min() > 4 * degree and rounds == ROUNDS:
                    break
                x = self._centred(x - step * BOUNDARY / changes.min(), basis, slopes, BRIEF)
        except np.linalg.LinAlgError:
            pass
        return None

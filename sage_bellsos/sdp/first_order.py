"""
Which words of a level its best bound uses, from a rough solution of a program too large to solve.

This is the alternating direction method of Wen, Goldfarb and Yin (Math. Prog. Comp. 2, 203 (2010)).
The variables' matrices are orthogonal, so a step costs one eigendecomposition, however many:

    x = argmax of c.x - rho |M(x) - X - U|^2 / 2,     V = M(x) - U,     X = V+,     U = X - V,

where ``V+`` is the positive part. Then ``rho U`` tends to a Gram matrix, whose diagonal is the use.
"""

from __future__ import annotations

import numpy as np
import scipy

from ..running.progress import Progress
from ..sage_types import Floats
from .reduction import Reduction

STEPS = 300  # give two digits, which is enough to rank the words
RHO = 0.01  # about the ratio of a Gram matrix to a moment matrix, for coefficients up to 1
OVERSHOOT = 1.6  # the usual relaxation of the first step, which saves a third of them


def word_use(reduction: Reduction, objective: Floats) -> Floats:
    rows, size = reduction.real_rows
    columns, norms = rows.T.tocsr(), np.asarray(rows.power(2).sum(axis=1)).ravel()
    X, U = np.eye(size), np.zeros((size, size))
    with Progress("ranking words") as progress:
        for step in range(STEPS):
            progress.update(f"{step} of {STEPS}")
            x = (rows @ (X + U).ravel() + objective / RHO) / norms
            x[0] = 1
            V = OVERSHOOT * (columns @ x).reshape(size, size) + (1 - OVERSHOOT) * X - U
            values, vectors = scipy.linalg.eigh(V.astype(np.float32), driver="evd")
            X = ((vectors * np.maximum(values, 0)) @ vectors.T).astype(float)
            U = X - V
    return abs(reduction.frame()) ** 2 @ U.diagonal().reshape(-1, reduction.size).sum(axis=0)

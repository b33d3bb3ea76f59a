"""
Choosing independent vectors in floating point, preferring the cheap ones.

This is Gram-Schmidt with threshold pivoting. Each vector is orthogonalised twice, since once
loses orthogonality when it nearly lies in the span.
"""

from __future__ import annotations

import numpy as np

from ..sage_types import Floats, Integers

SLACK = 0.05  # by default, a pivot may be twenty times shorter than the best
NOISE = 1e-7  # relative; squared lengths are updated by subtraction, which leaves half the digits


def cheapest_independent(
    columns: Floats, costs: Integers, slack: float = SLACK, noise: float = NOISE
) -> list[int]:
    """
    Return a basis among the columns.

    Each step takes the cheapest column whose new part is at least ``slack`` times the
    largest new part, which keeps the basis well conditioned.
    """
    squares = (abs(columns) ** 2).sum(axis=0)
    floor = noise**2 * squares.max(initial=0)
    chosen: list[int] = []
    basis = np.zeros((min(columns.shape), len(columns)), dtype=columns.dtype)
    while len(chosen) < len(basis) and squares.max() > floor:
        usable = np.flatnonzero(squares >= max(slack**2 * squares.max(), floor))
        best, known = usable[np.argmin(costs[usable])], basis[: len(chosen)]
        new = columns[:, best]
        for _ in range(2):
            new = new - (known.conj() @ new) @ known
        squares[best] = 0
        if np.vdot(new, new).real > floor:
            basis[len(chosen)] = new = new / np.linalg.norm(new)
            squares -= abs(new.conj() @ columns) ** 2
            chosen.append(int(best))
    return chosen

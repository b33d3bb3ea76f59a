"""
An exact state of two parties, near a numerical one, whose Schmidt form needs no larger field.

Rounded amplitudes have Schmidt vectors of a high degree, past two dimensions. Here the vectors are
rounded instead, as products of reflections ``1 - 2 w w^dagger / w^dagger w`` in short ``w``, which
are exactly unitary (Householder, J. ACM 5, 339 (1958)). The amplitudes are longer for it.
"""

from __future__ import annotations

from itertools import count

import numpy as np

from ...sage_types import Exact, Floats
from .nearby import nearby_state, rounded_entries, state_distance

COARSEST, GROWTH = 8, 1.5  # of the scale at which the reflections are rounded to integers


def _integers(values: Floats) -> Exact:
    return rounded_entries(np.round(values), 0)


def _orthonormal_near(columns: Floats, scale: float) -> Exact:
    """Return exactly orthonormal columns that are near the given ones up to phases."""
    size, rank = columns.shape
    unitary = _integers(np.eye(size))
    for k in range(min(rank, size - 1)):
        u = (unitary.astype(complex).conj().T @ columns[:, k]) * (np.arange(size) >= k)
        mirror = u * np.exp(-1j * np.angle(u[k])) + np.eye(size)[k]
        w = _integers(mirror / mirror[k] * round(scale))
        unitary = unitary - np.outer(unitary @ w, w.conj() * 2 / (w.conj() @ w))
    return unitary[:, :rank]


def schmidt_rank(values: Floats, distance: float) -> int:
    """Count the Schmidt coefficients that cannot be dropped for a small part of the distance."""
    squares = np.linalg.svd(values / np.linalg.norm(values), compute_uv=False) ** 2
    return int((np.cumsum(squares[::-1]) > (distance / 4) ** 2).sum())


def nearby_schmidt_form(values: Floats, distance: float) -> tuple[Exact, list[Exact]]:
    """Return amplitudes ``U diag(s) V^T`` within a trace distance, and the columns ``U``, ``V``."""
    rank = schmidt_rank(values, distance)
    left, singular, right = np.linalg.svd(values)
    weights = np.array(nearby_state(singular[:rank], distance / 2))
    for step in count():
        scale = COARSEST * GROWTH**step
        u, v = (_orthonormal_near(columns[:, :rank], scale) for columns in (left, right.T))
        overlaps = (u.astype(complex).conj().T @ values @ v.astype(complex).conj()).diagonal()
        halves = _integers(scale * np.exp(0.5j * np.angle(overlaps)))
        v = v * (halves / halves.conj())
        state = u * weights @ v.T
        if state_distance(values.ravel(), state.astype(complex).ravel()) <= distance:
            break
    return state, [u, v]

"""Telling density matrices from other matrices, and repairing those that tomography gives."""

from __future__ import annotations

import numpy as np

from ...sage_types import Floats

# Linear inversion of 100 shots in each Pauli basis gives eigenvalues down to about -0.13 for two to
# four qubits, and for three a matrix that is 0.2 to 0.26 from the nearest state.
LEAST_EIGENVALUE, FARTHEST = -0.15, 0.3
ASYMMETRY = 0.05  # estimates are Hermitian by design, so only rounding or a slip of the pen is left
TRACE_ERROR = 0.1  # of an estimate that was meant to be normalised


def has_unit_trace(matrix: Floats) -> bool:
    return bool(abs(np.trace(matrix) - 1) <= TRACE_ERROR)


def is_near_hermitian(matrix: Floats) -> bool:
    size = np.linalg.norm(matrix, "nuc")
    return bool(np.linalg.norm(matrix - matrix.conj().T, "nuc") / 2 <= ASYMMETRY * size)


def trace_distance(first: Floats, second: Floats) -> float:
    return float(np.linalg.norm(first / first.trace() - second / second.trace(), "nuc") / 2)


def nearest_state(matrix: Floats) -> tuple[Floats, Floats]:
    """
    Return the eigenvalues and eigenvectors of the density matrix nearest to a normalised matrix.

    It has the eigenvalues ``max(x - t, 0)``, with the ``t`` that makes their sum 1 (Smolin,
    Gambetta and Smith, Phys. Rev. Lett. 108, 070502). That is nearest in the Frobenius norm, and
    for a Hermitian matrix in trace distance too.
    """
    values, vectors = np.linalg.eigh((matrix + matrix.conj().T) / 2 / np.trace(matrix).real)
    shift = ((np.cumsum(values[::-1]) - 1) / np.arange(1, len(values) + 1)).max()
    return np.maximum(values - shift, 0), vectors


def least_eigenvalue(matrix: Floats) -> float:
    """Return that of the Hermitian part, once the trace is 1."""
    return float(np.linalg.eigvalsh(matrix + matrix.conj().T)[0] / 2 / np.trace(matrix).real)


def density_fault(matrix: Floats) -> str | None:
    """Say why a matrix is further from a density matrix than tomography explains, if it is."""
    if not is_near_hermitian(matrix):
        return "it is not Hermitian and positive"
    if np.trace(matrix).real <= np.finfo(float).eps * abs(matrix).sum():
        return "it is not Hermitian and positive: its trace is not above zero"
    values, vectors = nearest_state(matrix)
    distance = trace_distance(matrix, (vectors * values) @ vectors.conj().T)
    if (least := least_eigenvalue(matrix)) >= LEAST_EIGENVALUE and distance <= FARTHEST:
        return None
    return (
        f"it is not Hermitian and positive: with trace 1, it has the eigenvalue {least:.2g} and is "
        f"{distance:.2g} from the nearest state, and only up to {LEAST_EIGENVALUE} and {FARTHEST} "
        "are repaired as noise of tomography"
    )


def is_near_density(matrix: Floats) -> bool:
    return density_fault(matrix) is None


def repair_note(matrix: Floats, noticed: float) -> str:
    """Return a clause that says why a matrix had to move, unless it was by less than noticed."""
    if (least := least_eigenvalue(matrix)) < -noticed:
        return f", to the nearest density matrix, since it had the eigenvalue {least:.2g}"
    if trace_distance(matrix, matrix.conj().T) > noticed:
        return ", to the nearest density matrix, since it was not Hermitian"
    return ""

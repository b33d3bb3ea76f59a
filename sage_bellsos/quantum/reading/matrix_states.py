"""A square matrix given as a state: pure, mixed, a table of amplitudes, or none of these."""

from __future__ import annotations

import numpy as np

from ...errors import warn_user
from ...exact.floats import ROUNDINGS, spacing
from ...exact.linalg import array_of
from ...sage_types import Exact
from .arrays import floats_of, scalar_at
from .densities import density_fault, has_unit_trace, is_near_hermitian
from .lookalikes import (
    check_array,
    is_normalised,
    is_table,
)

MATRIX_ROUNDINGS = 64 * ROUNDINGS  # a density matrix has been through several products


def as_density(matrix: Exact, is_stated: bool) -> Exact | None:
    """Return its ket if it is pure, itself if mixed, or ``None`` if it may hold amplitudes."""
    scalars = [scalar_at(x, "an entry of the state") for x in matrix.flat]
    rho, step = array_of(scalars, *matrix.shape), max(map(spacing, matrix.flat))
    if has_symbols := any(x.symbols() for x in scalars):
        is_meant = any(rho.diagonal()) and (rho == rho.conj().T).all()
        fault = None if is_meant else "it is not Hermitian and positive"
        pivot = next((i for i, x in enumerate(rho.diagonal()) if x), 0)
    else:
        values = floats_of(matrix, "the state")
        fault, pivot = density_fault(values), int(np.argmax(values.diagonal().real))
        is_meant = has_unit_trace(values) or is_near_hermitian(values) and not is_normalised(values)
        is_plain = not fault and np.allclose(values, values.conj().T)
        if not (is_stated or has_unit_trace(values)) and (not is_plain or is_table(values)):
            check_array(matrix, are_parties_known=False)
    size, as_amplitudes = len(rho), f"if these are amplitudes, pass dimensions={list(rho.shape)}"
    if fault and (is_stated or is_meant):
        raise ValueError(
            f"the state is a {size} by {size} matrix, but no density matrix: {fault}"
            + ("" if is_stated else f"; {as_amplitudes}")
        )
    if fault:
        warn_user(
            f"the state is no density matrix, so it is read as the amplitudes of two parties of "
            f"dimension {size}; pass dimensions={list(rho.shape)} to confirm that"
        )
        return None
    if not (is_stated or has_symbols or has_unit_trace(values)) and is_normalised(values):
        warn_user(
            f"the state is read as a density matrix, though its trace is not 1; {as_amplitudes}"
        )
    if has_symbols or not step:
        is_pure = (np.outer(rho[:, pivot], rho[:, pivot].conj()) == rho * rho[pivot, pivot]).all()
    else:
        column = values[:, pivot] / values[pivot, pivot]
        miss = abs(np.outer(column, column.conj()) - values / values[pivot, pivot]).max()
        is_pure = miss <= MATRIX_ROUNDINGS * step
    return matrix[:, pivot] if is_pure else matrix


def mixed_refusal(matrix: Exact, is_stated: bool) -> ValueError:
    purity = ""
    if not any(scalar_at(x, "an entry of the state").symbols() for x in matrix.flat):
        values = floats_of(matrix, "the state")
        purity = f" (purity {np.vdot(values, values).real / np.trace(values).real ** 2:.9g})"
    return ValueError(
        f"the state is a mixed density matrix{purity}, and only a pure state is the sole maximiser "
        "of an inequality. Call violation(state) for the inequality that it violates best, or "
        "pass a ket, such as its leading eigenvector"
        + ("" if is_stated else f"; if these are amplitudes, pass dimensions={list(matrix.shape)}")
    )

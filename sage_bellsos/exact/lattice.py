"""
Short orthogonal vectors of integers, or of Gaussian integers, near an orthonormal basis.

Each is sought in the lattice that is orthogonal to the earlier ones. Lattice reduction finds short
vectors for the norm ``|v along u|^2 + |v across u|^2 / width^2``, which point nearly along ``u``
(Lenstra, Lenstra and Lovász, Math. Ann. 261, 515 (1982), on simultaneous approximation). Their
projectors have half the digits that rounding each entry, and then orthogonalising, would give.
"""

from __future__ import annotations

from itertools import count
from typing import cast

import numpy as np
from sage.matrix.constructor import matrix
from sage.rings.integer_ring import ZZ

from ..sage_types import Floats, Integers

GRID = 2**16  # the norm is rounded to integers at this scale, which changes no short vector
NARROWING = 1.3  # of the width in the norm, each time that no reduced vector is near enough


def _real_span(v: Floats, is_real: bool) -> Floats:
    """Return real rows that span the multiples of ``v``."""
    return v.real[None] if is_real else np.array([[*v.real, *v.imag], [*-v.imag, *v.real]])


def _nearest(lattice: Integers, line: Floats, width: float) -> Integers:
    """Return a short row of the lattice at an angle of at most ``width`` to an orthonormal span."""
    across = np.eye(line.shape[1]) - line.T @ line
    for tries in count():
        stretched = lattice @ np.hstack([line.T, across * NARROWING**tries / width])
        rows = matrix(ZZ, [[round(x) for x in row] for row in (GRID * stretched).tolist()])
        mixing = (rows * rows.transpose()).LLL_gram().transpose()
        reduced = np.array(mixing.rows(), dtype=np.int64) @ lattice
        lengths = np.linalg.norm(reduced, axis=1)
        if (near := np.linalg.norm(reduced @ across, axis=1) <= width * lengths).any():
            break
    return reduced[near][np.argmin(lengths[near])]


def short_basis(unitary: Floats, width: float) -> list[Floats]:
    """Return vectors for all columns but the last, each within about ``width`` in angle."""
    is_real, size = not unitary.imag.any(), len(unitary)
    lattice = np.eye(size * (2 - is_real), dtype=np.int64)
    found: list[Floats] = []
    for u in unitary.T[:-1]:
        for v in found:
            u = u - v * np.vdot(v, u) / np.vdot(v, v)
        row = _nearest(lattice, _real_span(u / np.linalg.norm(u), is_real), width)
        found.append(cast(Floats, row + 0j if is_real else row[:size] + 1j * row[size:]))
        spanned = np.vstack([_real_span(v, is_real) for v in found]).astype(np.int64)
        kernel = matrix(ZZ, spanned.tolist()).right_kernel_matrix(
            algorithm="pari", basis="computed"
        )
        lattice = np.array(kernel.rows(), dtype=np.int64)
    return found

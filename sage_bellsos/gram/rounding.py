"""
From a numerical Gram matrix inside a cone to exact squares.

The Gram matrices of a polynomial are the positive solutions of a linear system ``A(G) = b``.
Round ``G`` to a grid and restore the equations exactly: the result is positive if it moved by
less than the least eigenvalue. This follows Peyrl and Parrilo (Theor. Comput. Sci. 409, 269
(2008)), who project orthogonally. Here only one entry for each equation is corrected, so that
the others keep their short numbers:

    G = round(G) + D,   A(D) = b - A(round(G)),   D zero outside the pivots.

Averaging over the symmetries and the adjoint then makes ``G`` Hermitian and invariant. Grids are
tried in floats, coarsest first, and only the one chosen is worked out exactly.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from sage.arith.functions import lcm

from ..algebra.terms import Square
from ..errors import CertificateNotFound
from ..exact.linalg import (
    Vector,
    array_of,
    boxed,
    combination,
    dagger,
    product,
    solve_square,
    zeros,
)
from ..sage_types import Exact, Floats
from ..sdp.program import DenseBlock
from ..sdp.selection import cheapest_independent
from .cone import GramCone
from .exact_sum import length
from .factoring import exact_on_grid, gram_squares, grid_unit, on_grid

DENOMINATORS = (1, 2, 4, 8, 16, 32, *(10**k for k in range(2, 16)))  # up to what floats resolve
MARGIN_LOSS = 8  # the least eigenvalue may shrink so many times; factoring needs the rest


def constraint_vectors(cone: GramCone) -> Floats:
    """Return one column for each variable, with the inner products of their moment matrices."""
    flattened = cone.compressed.flattened()
    real = flattened if cone.compressed.is_real else flattened.view(float)
    return np.asarray(np.linalg.qr(real.T, mode="r"))


class _Rounding:
    """``G[a, b]`` multiplies ``N_a^dagger N_b``; a few pivot entries absorb the rounding error."""

    def __init__(self, cone: GramCone, rows: Sequence[int], targets: Exact) -> None:
        self.cone, self.rows, self.targets = cone, list(rows), targets
        self.wanted = np.array([cone.domain.approx(x).real for x in targets])
        block = DenseBlock.compress(
            cone.reduction.entries[self.rows], cone.basis, cone.domain.is_real
        )
        self.system, size = block.flattened(), len(cone.free)
        left, right = np.divmod(np.arange(size * size), size)
        usable = np.flatnonzero(left <= right if cone.domain.is_real else left >= 0)
        lengths = np.array([length(cone.domain, n.values()) for n in cone.nullifiers.values()])
        whitened = np.linalg.qr(self.system[:, usable].conj().T)[0].conj().T
        costs = (lengths[left] + lengths[right])[usable]
        self.pivots = usable[cheapest_independent(whitened, costs)]

    def _corrected(self, entries: Floats) -> Floats:
        """Return, in floats, the matrix over the words that the exact steps would give."""
        flat = entries.ravel().copy()
        flat[self.pivots] += np.linalg.solve(
            self.system[:, self.pivots], self.wanted - self.system @ flat
        )
        basis = self.cone.basis
        return self.cone.reduction.average(basis @ flat.reshape(entries.shape).T @ basis.conj().T)

    def coarsest_denominator(self, gram: Floats) -> tuple[Floats, int]:
        """Return the entries, projected on the equations, and the first grid that keeps room."""
        cone, frame = self.cone, self.cone.frame
        inside, system = frame.conj().T @ gram @ frame, cone.compressed.flattened()[self.rows]
        error = self.wanted - (system.conj() @ inside.ravel()).real
        inside = inside + (
            np.linalg.solve((system.conj() @ system.T).real, error) @ system
        ).reshape(inside.shape)
        margin = np.linalg.eigvalsh(inside)[0]
        entries = (frame @ inside @ frame.conj().T)[np.ix_(cone.free, cone.free)].T
        entries = entries.real if cone.domain.is_real else entries.astype(complex)
        for denominator in DENOMINATORS if margin > 0 else ():
            rounded = self._corrected(on_grid(entries, denominator, grid_unit(cone.domain)))
            if np.linalg.eigvalsh(frame.conj().T @ rounded @ frame)[0] > margin / MARGIN_LOSS:
                return entries, denominator
        raise CertificateNotFound(
            "the Gram matrix is too close to the boundary of its cone to be rounded"
        )

    def _over_words(self, entries: Exact) -> Exact:
        domain, basis = self.cone.domain, self.cone.exact_basis
        # Without their long common denominator, the sums below take no long gcd.
        scale = domain.field(lcm([x.denominator() for x in entries.flat]))
        half = product(domain, basis, entries.T * boxed(scale))
        return product(domain, half, dagger(domain, basis)) * boxed(~scale)

    def exact_gram(self, entries: Floats, denominator: int) -> Exact:
        cone, domain = self.cone, self.cone.domain
        rounded = exact_on_grid(domain, entries, denominator)
        full = self._over_words(rounded)
        coefficients = zeros(domain, cone.moments.count)
        np.add.at(coefficients, cone.moments.index.ravel(), full.T.ravel())
        error = self.targets - cone.exact_functional(dict(enumerate(coefficients)))[self.rows]
        nullifiers = list(cone.nullifiers.values())
        pairs = [
            (nullifiers[a], nullifiers[b]) for a, b in zip(*np.divmod(self.pivots, len(nullifiers)))
        ]
        products = (cone.product_functional(*pair) for pair in pairs)
        columns = [{i: row[j] for i, j in enumerate(self.rows) if j in row} for row in products]
        correction = zeros(domain, *rounded.shape)
        correction.flat[self.pivots] = array_of(
            solve_square(domain, columns, dict(enumerate(error)))
        )
        full = full + self._over_words(correction)
        averaged = cone.reduction.entry_orbits.average(domain, full.ravel()).reshape(full.shape)
        return averaged[np.ix_(cone.free, cone.free)].T


def exact_squares(
    cone: GramCone, gram: Floats, polynomial: Vector, rows: Sequence[int] | None = None
) -> list[Square]:
    """
    Return squares, of full rank in the cone, whose sum matches a polynomial given by moment number.

    It matches on the independent variables ``rows``, by default on all.
    """
    if rows is None:
        vectors = constraint_vectors(cone)
        rows = cheapest_independent(vectors, -np.arange(vectors.shape[1]))
    rounding = _Rounding(cone, rows, cone.exact_functional(polynomial)[list(rows)])
    nullifiers, words = list(cone.nullifiers.values()), cone.moments.words
    squares: list[Square] = []
    for weight, mixing in gram_squares(
        cone.domain, rounding.exact_gram(*rounding.coarsest_denominator(gram))
    ):
        total = combination((c, nullifiers[a]) for a, c in mixing.items())
        squares.append((weight, {words[i]: total[i] for i in sorted(total)}))
    return squares

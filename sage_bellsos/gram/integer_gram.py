"""
Gram matrices of small integers, chosen all at once.

Rounding entry by entry breaks the equations, and repairing them is what swells the numbers. But
the integer matrices that meet the equations form a lattice, and any of its points will do that
lies in the cone. Let ``G0`` be the centre of the cone. A matrix ``t G0 + X`` is inside if

    |G0^(-1/2) X G0^(-1/2)|^2 + sum over the rows r of (r(X) / r(G0))^2  <  t^2,

which is Dikin's ellipsoid (Boyd and Vandenberghe, Convex Optimization, section 8.5). So the lattice
is reduced for that norm, and ever larger multiples of ``G0`` are rounded until one stays inside.

In a number field, the integers lie densely on the real line. The norm then also counts the
coordinates, which keeps them as small as the values are.

EXAMPLES:

A Gram form that adds up to 1 - CHSH/sqrt(8)::

    sage: from sage_bellsos import Realization
    sage: from sage_bellsos import inequalities
    sage: from sage_bellsos.algebra.terms import to_terms
    sage: from sage_bellsos.gram.cone import GramCone
    sage: from sage_bellsos.gram.integer_gram import integer_gram
    sage: from sage_bellsos.tailoring.given.stages import find_nullifiers
    sage: chsh = Realization([1, 0, 0, 1], [["Z", "X"], [(1, 0, 1), (-1, 0, 1)]])
    sage: cone = GramCone.of_space(find_nullifiers(chsh.model, 1))
    sage: domain, (terms,), _ = to_terms([1 - inequalities.chsh()/sqrt(8)])
    sage: polynomial = cone.numbered(domain, terms)
    sage: gram = cone.frame @ cone.frame.conj().T / 2
    sage: form = integer_gram(cone, gram, polynomial)
    sage: cone.numbered(cone.domain, form.expanded(chsh.scenario, cone.domain)) == polynomial
    True
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy
from sage.matrix.constructor import matrix
from sage.rings.integer_ring import ZZ

from ..algebra.relabelling import Relabelling
from ..errors import CertificateNotFound
from ..exact.integer_vectors import in_floats, integer_relations, nearest_combinations
from ..exact.linalg import Vector, approximate, dense
from ..kernel.gram_form import GramForm
from ..running.progress import Progress
from ..sage_types import Floats, Rational
from ..sdp.reduction import Reduction
from .cone import GramCone
from .gram_lattice import GramLattice
from .region import FIRST_ROUNDS, RANK, Region
from .symmetry_blocks import generated

MULTIPLES = np.geomspace(1e-4, 1e3, 330)  # of the longest reduced vector, in steps of 5%
INSIDE = 0.02  # of the centre's margin, which a point must keep so that floats cannot mislead
RECENTRINGS = 6  # at most, while a centre brings further rows to light
SAME = 1e-9  # a smaller relative difference between two averages is rounding error


class Demand(NamedTuple):
    """
    What the values of a sum of squares on some ``loose`` variables must meet; the first of those is
    the constant term. ``rows() @ values`` must be positive, and ``accepts(values)`` true. That test
    may lengthen the rows.
    """

    loose: Sequence[int]
    rows: Callable[[], Floats]
    accepts: Callable[[Floats], bool]


class _Geometry:
    """A lattice in floats, with each block's nullifiers made orthonormal."""

    def __init__(self, lattice: GramLattice, demand: Demand) -> None:
        self.lattice, self.demand = lattice, demand
        domain, reduction = lattice.domain, lattice.cone.reduction
        self.real = np.real if reduction.is_real else np.asarray
        self.columns = [
            approximate(domain, dense(domain, block.nullifiers, reduction.size)).T
            for block in lattice.blocks
        ]
        self.factors = [
            np.linalg.qr(reduction.frame().conj().T @ c, mode="r") for c in self.columns
        ]
        factor = self.real(scipy.linalg.block_diag(*self.factors))
        starts = np.cumsum([0, *map(len, self.factors)])
        self.matrices = np.zeros((len(lattice.effects), *factor.shape), dtype=factor.dtype)
        for i, (k, a, b, unit) in enumerate(lattice.unknowns):
            half = np.outer(factor[:, starts[k] + b], factor[:, starts[k] + a].conj())
            half = half * self.real(domain.approx(unit))
            self.matrices[i] = half if a == b else half + half.conj().T
        self.effects = approximate(domain, dense(domain, lattice.effects, reduction.count)).real
        # A polynomial's multiple must be positive, as the constant term of a demand must.
        self.is_multiple = np.arange(len(self.effects)) >= len(lattice.unknowns)
        self.constant = np.where(self.is_multiple, 0, self.effects[:, 0])

    def rows(self) -> Floats:
        if not self.lattice.loose:
            return (-self.effects[:, 0] * self.is_multiple)[None]
        return self.demand.rows() @ self.effects[:, self.lattice.loose].T

    def accepts(self, x: Floats) -> bool:
        return self.demand.accepts(x @ self.effects[:, self.lattice.loose])

    def _start(self, gram: Floats) -> Floats:
        """Return the blocks that average to an invariant matrix over the words."""
        parts = []
        for columns, factor, block in zip(self.columns, self.factors, self.lattice.blocks):
            inverse = factor @ np.linalg.pinv(columns)
            parts.append(block.copies * self.real(inverse @ gram @ inverse.conj().T))
        return scipy.linalg.block_diag(*parts)

    def centre(self, gram: Floats) -> Floats:
        """Return the analytic centre, from a matrix of trace 1 that is inside or nearly so."""
        multiple = -self.effects[:, :1] * self.is_multiple[:, None]
        seen = np.hstack([_flat(self.matrices), multiple])
        lengths = np.linalg.norm(seen, axis=1, keepdims=True)
        left, values, right = np.linalg.svd(seen / lengths, full_matrices=False)
        count = self._dimension()
        moves = (left[:, :count] / lengths / values[:count]).T  # orthonormal in what is seen
        start = right[:count] @ np.append(_flat(self._start(gram)[None]), self.is_multiple.any())
        equations = (moves @ np.delete(self.effects, self.lattice.loose, axis=1)).T
        matrices = np.tensordot(moves, self.matrices, 1)[:, None]
        for _ in range(RECENTRINGS):
            rows = self.rows() @ moves.T
            norm = moves @ self.constant * (len(rows) + self.matrices.shape[1])
            whole = Region(matrices, rows, norm, np.eye(count), start)
            region = whole.meet(equations[abs(equations).max(axis=1) > RANK], FIRST_ROUNDS)
            if region is None:
                raise CertificateNotFound("the cone of Gram matrices is too thin to have a centre")
            if self.accepts(x := region.centre @ moves) and len(self.rows()) == len(rows):
                break
        return self._on_lattice(x, seen)

    def _dimension(self) -> int:
        """Count the real numbers that the unknowns' values amount to."""
        sizes, is_real = np.array(list(map(len, self.factors))), self.lattice.cone.reduction.is_real
        return int(sum(sizes * (sizes + 1) // 2 if is_real else sizes**2) + self.is_multiple.sum())

    def _on_lattice(self, x: Floats, seen: Floats) -> Floats:
        """Return the least coordinates with these values that meet the conjugate equations too."""
        if len(x) == self._dimension():
            return x
        columns = np.linalg.qr(in_floats(self.lattice.equations))[0].T
        values = np.linalg.svd(seen, full_matrices=False)[0][:, : self._dimension()]
        wanted = np.append(x @ values, np.zeros(len(columns)))
        least = np.linalg.lstsq(np.vstack([values.T, columns]), wanted, rcond=None)[0]
        return least + values @ ((x - least) @ values)

    def relative(self, centre: Floats) -> tuple[Floats, Floats]:
        """Return the unknowns' matrices and rows, in units that make those of the centre 1."""
        whiten = np.linalg.inv(np.linalg.cholesky(np.tensordot(centre, self.matrices, 1)))
        rows = self.rows()
        return whiten @ self.matrices @ whiten.conj().T, rows.T / (rows @ centre)

    def rounded(self, centre: Floats) -> list[Rational]:
        matrices, rows = self.relative(centre)
        norm = np.hstack([_flat(matrices), rows])
        if len(centre) > self._dimension():
            norm = np.hstack([norm, np.eye(len(centre)) / np.linalg.norm(centre)])
        basis = integer_relations(self.lattice.equations, norm)
        values = in_floats(basis)
        images = values @ norm
        longest = np.linalg.norm(images, axis=1).max()
        for weights in nearest_combinations(images, np.outer(longest * MULTIPLES, centre @ norm)):
            x = weights @ values
            margins = np.append(np.linalg.eigvalsh(np.tensordot(x, matrices, 1)), x @ rows)
            if margins.min() > INSIDE * margins.mean() > 0 and self.accepts(x):
                return (matrix(ZZ, [list(map(int, weights))]) * basis).list()
        raise CertificateNotFound("no integer Gram matrix was found near the centre of the cone")

    def needed(self, point: Sequence[Rational]) -> list[Relabelling]:
        """Return a subgroup over which the sum is already as symmetric as over the whole group."""
        reduction, domain = self.lattice.cone.reduction, self.lattice.domain
        grams = (approximate(domain, gram) for gram in self.lattice.matrices(point))
        inner = np.sum([c @ gram.T @ c.conj().T for c, gram in zip(self.columns, grams)], axis=0)
        whole, kept = reduction.average(inner), list(reduction.relabellings)
        for g in reduction.relabellings:
            fewer = [h for h in kept if h != g]
            part = Reduction(reduction.moments, fewer, reduction.is_real).average(inner)
            kept = fewer if abs(part - whole).max() < SAME * abs(whole).max() else kept
        return generated(reduction.moments.scenario, kept)


def _flat(matrices: Floats) -> Floats:
    flat = np.ascontiguousarray(matrices).reshape(len(matrices), -1)
    return flat if np.isrealobj(flat) else flat.view(float)


def integer_gram(cone: GramCone, gram: Floats, aim: Vector | Demand) -> GramForm:
    """
    Return a Gram form of full rank in the cone that meets a demand, or that adds up to a
    polynomial, given by moment number. ``gram`` is such a matrix in floats, with trace 1.
    """
    demand = aim if isinstance(aim, Demand) else Demand((), lambda: np.empty(0), lambda _: True)
    with Progress("integer Gram matrices") as progress:
        progress.update(f"{len(cone.free)} nullifiers")
        lattice = GramLattice(cone, None if isinstance(aim, Demand) else aim, demand.loose)
        progress.update(f"reducing {len(lattice.unknowns)} unknowns")
        geometry = _Geometry(lattice, demand)
        try:
            point = geometry.rounded(geometry.centre(gram))
        except np.linalg.LinAlgError as error:
            raise CertificateNotFound(f"floats cannot resolve the cone ({error})") from error
    group, words = geometry.needed(point), cone.moments.words
    if aim is not demand:
        point = [x / (point[-1] * len(group)) for x in point]
    blocks = [
        ([{words[i]: n[i] for i in sorted(n)} for n in block.nullifiers], entries.tolist())
        for block, entries in zip(lattice.blocks, lattice.matrices(point))
    ]
    return GramForm(group, blocks)

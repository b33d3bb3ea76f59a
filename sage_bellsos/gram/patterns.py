"""
Which entries of a Gram matrix need not be zero, over a given basis of nullifiers.

The unknowns are a Hermitian matrix ``G`` and numbers ``s`` with
``sum G[a, b] N_a^dagger N_b = sum s[j] T_j``. The solutions with ``G > 0`` form a cone. Its
freedom is spent greedily, in floats: on dropping whole nullifiers, and on zeros off the diagonal.

EXAMPLES:

CHSH needs no entry off the diagonal, over the right basis::

    sage: import numpy as np
    sage: from sage_bellsos import Realization
    sage: from sage_bellsos import inequalities
    sage: from sage_bellsos.algebra.terms import to_terms
    sage: from sage_bellsos.gram.cone import GramCone
    sage: from sage_bellsos.gram.patterns import Goal, Pattern
    sage: from sage_bellsos.gram.sparse_basis import sparse_basis
    sage: from sage_bellsos.tailoring.given.stages import find_nullifiers
    sage: chsh = Realization([1, 0, 0, 1], [["Z", "X"], [(1, 0, 1), (-1, 0, 1)]])
    sage: cone = GramCone.of_space(find_nullifiers(chsh.model, 1))
    sage: domain, (terms,), _ = to_terms([1 - inequalities.chsh()/sqrt(8)])
    sage: polynomial = cone.numbered(domain, terms)
    sage: goal = Goal([polynomial], np.zeros((0, 1)))
    sage: pattern = Pattern(cone.domain, cone.moments, sparse_basis(cone), goal)
    sage: pattern.make_zeros()
    sage: [pattern.entries[i][:2] for i in pattern.used()[:-1]]
    [(0, 0), (1, 1)]
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ..errors import CertificateNotFound
from ..exact.domain import Domain
from ..exact.linalg import Vector, approximate, combination, dense, scaled
from ..exact.number_domain import NumberDomain
from ..sage_types import Element, Floats
from ..sdp.moments import MomentMatrix
from .region import FIRST_ROUNDS, RANK, Region

Entry = tuple[int, int, Element]  # an unknown adds itself, times this unit, to G[a, b]

BUDGET = 3e8  # operations for one Newton step of each test of a zero: a few seconds in all


@dataclass(frozen=True)
class Goal:
    """
    The polynomials ``T_j``, by moment number, of which only ``T_0`` has a constant term.

    ``rows @ s`` must be positive, as it is at ``s = (1, *inside, 0, ...)``. ``suffices`` tells
    whether some nullifiers, as columns over the words, still say enough.
    """

    polynomials: list[Vector]
    rows: Floats
    suffices: Callable[[Floats], bool] = lambda nullifiers: True
    inside: Sequence[float] = ()


def entry_polynomial(
    domain: Domain,
    moments: MomentMatrix,
    basis: Sequence[Vector] | Mapping[int, Vector],
    entry: Entry,
) -> Vector:
    """Return, by moment number, what one real unknown of ``G`` adds to the sum of squares."""
    a, b, unit = entry
    halves = [(a, b, unit), (b, a, domain.conj(unit))][: 1 + (a != b)]
    return combination(
        (u * domain.conj(c), {int(moments.index[w, v]): x for v, x in basis[right].items()})
        for left, right, u in halves
        for w, c in basis[left].items()
    )


class Pattern:
    """The real unknowns are those of :attr:`entries`, the diagonal first, and then ``s``."""

    def __init__(
        self, domain: NumberDomain, moments: MomentMatrix, basis: list[Vector], goal: Goal
    ) -> None:
        self.domain, self.moments, self.basis, self.goal = domain, moments, basis, goal
        self.kept = list(range(len(basis)))
        units = [domain.one] if domain.is_real else [domain.one, domain.imaginary]
        self.entries: list[Entry] = [(a, a, domain.one) for a in self.kept]
        self.entries += [(a, b, unit) for a, b in combinations(self.kept, 2) for unit in units]
        self.count = len(self.entries) + len(goal.polynomials)
        self.columns = approximate(domain, dense(domain, basis, len(moments.words))).T
        self.region = self._whole()

    def _whole(self) -> Region:
        size, first, columns = len(self.basis), len(self.entries), self.columns
        matrices = np.zeros((self.count, size, size), dtype=columns.dtype)
        effects = np.zeros((self.count, self.moments.count), dtype=complex)
        for i, (a, b, unit) in enumerate(self.entries):
            z = self.domain.approx(unit)
            matrices[i, a, b] = z.real if self.domain.is_real else z
            matrices[i, b, a] = np.conj(matrices[i, a, b])
            effects[i] = self.moments.collect(columns @ matrices[i].T @ columns.conj().T)
        targets = dense(self.domain, self.goal.polynomials, self.moments.count)
        effects[first:] = -approximate(self.domain, targets)
        equations = np.vstack([effects.real.T, effects.imag.T])
        rows = np.vstack([np.eye(1, self.count - first), self.goal.rows])
        rows = np.hstack([np.zeros((len(rows), first)), rows])
        # The start only has the right constant term: G is diagonal, and s meets the rows.
        start = np.zeros(self.count)
        start[:size], start[first] = (
            np.linalg.norm(columns, axis=0) ** -2,
            size / -effects[first, 0].real,
        )
        start[first + 1 :][: len(self.goal.inside)] = start[first] * np.array(self.goal.inside)
        norm = rows[0] * (size + len(rows)) / start[first]
        everything = Region(matrices[:, None], rows, norm, np.eye(self.count), start)
        region = everything.meet(equations[abs(equations).max(axis=1) > RANK], FIRST_ROUNDS)
        if region is None:
            raise CertificateNotFound("no positive definite Gram matrix was found on the face")
        return region

    def _zero(self, pairs: Collection[tuple[int, int]]) -> Floats:
        return np.eye(self.count)[[i for i, entry in enumerate(self.entries) if entry[:2] in pairs]]

    def drop_nullifiers(self) -> None:
        for a in sorted(self.kept, key=lambda a: (-len(self.basis[a]), -a)):
            places = [i for i, b in enumerate(self.kept) if b != a]
            rest = [self.kept[i] for i in places]
            if rest and self.goal.suffices(self.columns[:, rest]):
                without = replace(
                    self.region, matrices=self.region.matrices[..., places, :][..., places]
                )
                if smaller := without.meet(self._zero({(min(a, b), max(a, b)) for b in self.kept})):
                    self.region, self.kept = smaller, rest

    def make_zeros(self) -> None:
        if diagonal := self.region.meet(self._zero(set(combinations(self.kept, 2)))):
            self.region = diagonal
            return
        left, budget = list(combinations(range(len(self.kept)), 2)), BUDGET
        while left and budget > 0:
            gram = abs(self.region.grams(self.region.centre)[0])
            sizes = gram / np.sqrt(np.outer(gram.diagonal(), gram.diagonal()))
            left.sort(key=lambda pair: -round(sizes[pair] / RANK**0.5))  # ties keep their order
            a, b = left.pop()
            self.region = (
                self.region.meet(self._zero({(self.kept[a], self.kept[b])})) or self.region
            )
            budget -= gram.size * self.region.basis.shape[1] ** 2 + self.region.matrices.size

    def used(self) -> list[int]:
        """Return the unknowns that are not zero throughout the region."""
        return np.flatnonzero(abs(self.region.basis).max(axis=1) > 100 * RANK).tolist()

    def polynomial(self, unknown: int) -> Vector:
        if unknown >= len(self.entries):
            return scaled(-1, self.goal.polynomials[unknown - len(self.entries)])
        return entry_polynomial(self.domain, self.moments, self.basis, self.entries[unknown])

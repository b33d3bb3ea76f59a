"""
The cone of Gram matrices over a space of nullifiers.

A matrix ``Z = sum of n n^dagger`` over the words stands for ``sum of N^dagger N``.
The space is held exactly, in echelon form; the optimisation over it is numerical.

EXAMPLES:

For CHSH at level 1, two nullifiers use the five words::

    sage: from sage_bellsos import Realization
    sage: from sage_bellsos.gram.cone import GramCone
    sage: from sage_bellsos.tailoring.given.stages import find_nullifiers
    sage: chsh = Realization([1, 0, 0, 1], [["Z", "X"], [(1, 0, 1), (-1, 0, 1)]])
    sage: cone = GramCone.of_space(find_nullifiers(chsh.model, 1))
    sage: len(cone.free), cone.reduction.size
    (2, 5)
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..algebra.tables import roots_of_unity
from ..algebra.terms import Terms
from ..errors import CertificateNotFound
from ..exact.domain import Domain
from ..exact.linalg import Vector, add_multiple, approximate, array_of, combination, dense, zeros
from ..exact.number_domain import NumberDomain, cyclotomic, join
from ..exact.scalar import Scalar, unify_least
from ..running.size_limits import check_size
from ..sage_types import Element, Exact, Floats
from ..sdp.program import NO_POINT, Block, DenseBlock, Program
from ..sdp.reduction import Reduction
from ..sdp.solving import solve
from .nullifiers import NullifierSpace

MARGIN = 2e-9  # a least eigenvalue above this, at trace 1, counts as inside the cone
TOLERANCE = 1e-11  # of the solver: well below MARGIN, so that the margin's sign can be read
UNSOLVED = 1e-5  # a larger error means that the solver found no Gram matrix


def number_field(domain: Domain) -> NumberDomain:
    """Return the domain, which must be a number field for anything to be rounded into it."""
    if not isinstance(domain, NumberDomain):
        raise CertificateNotFound("exact rounding needs algebraic numbers, and these are not")
    return domain


class Centre(NamedTuple):
    """The Gram matrix with the largest least eigenvalue, and the moments that limit it."""

    margin: float
    gram: Floats = NO_POINT
    x: Floats = NO_POINT


class Cone:
    """The Gram matrices over the columns of ``basis``, in floats."""

    def __init__(self, reduction: Reduction, basis: Floats) -> None:
        self.reduction, self.moments, self.basis = reduction, reduction.moments, basis

    @cached_property
    def frame(self) -> Floats:
        return self.reduction.frame(self.basis)

    @cached_property
    def blocks(self) -> list[Block]:
        return self.reduction.blocks(self.basis, distinct=False)

    def functional_of(self, gram: Floats) -> Floats:
        return self.reduction.functional(self.moments.collect(gram))

    def centre(self, polynomial: Floats, loose: Sequence[int] = ()) -> Centre:
        """
        Maximise the least eigenvalue among Gram matrices of a polynomial with constant term 1.

        ``polynomial`` is its numerical functional; the variables ``loose`` may take any value.
        """
        # Gram side: maximise t with Z - t positive. This is its dual, on the moments: minimise
        # <polynomial> with M(x) positive, trace M(x) = size and the loose variables zero.
        if not self.basis.size:
            return Centre(-np.inf)
        trace = self.functional_of(self.frame @ self.frame.conj().T)
        pinned = np.zeros((len(loose), len(trace)))
        pinned[np.arange(len(loose)), list(loose)] = 1
        size = self.basis.shape[1]
        program = Program(
            -polynomial,
            self.blocks,
            np.vstack([trace / size, pinned]),
            np.eye(1, 1 + len(loose))[0],
        )
        solution = solve(program, "SCHUR", TOLERANCE)
        if solution.error > UNSOLVED:
            return Centre(-np.inf)
        margin = -solution.value / size
        gram = self.reduction.gram(self.blocks, solution.duals)
        return Centre(margin, gram + margin * self.frame @ self.frame.conj().T, solution.x)


class GramCone(Cone):
    """``nullifiers`` maps each free word's number to the nullifier with that word and no other."""

    def __init__(
        self,
        reduction: Reduction,
        domain: Domain,
        nullifiers: dict[int, Vector],
        needed: NumberDomain,
    ) -> None:
        entries = [Scalar(domain, c) for row in nullifiers.values() for c in row.values()]
        self.needed = needed  # the field that the expression and the relabellings need
        least, values = unify_least(entries, [needed])
        self.domain, stream = number_field(least), iter(values)
        self.nullifiers = {free: {i: next(stream) for i in row} for free, row in nullifiers.items()}
        self.free = list(nullifiers)
        self.imaginary = self.domain.zero if self.domain.is_real else self.domain.imaginary
        size = reduction.count * len(self.free) ** 2
        check_size("gram_entries", size, "the number of moments times the number of Gram entries")
        self.exact_basis = dense(self.domain, list(self.nullifiers.values()), reduction.size).T
        unit = self.domain.approx(self.imaginary) or 1j
        super().__init__(
            reduction.with_imaginary_unit(unit), approximate(self.domain, self.exact_basis)
        )

    @classmethod
    def of_space(cls, space: NullifierSpace, needed: NumberDomain | None = None) -> GramCone:
        needed = needed or cyclotomic(space.reduction.order)
        if not space.reduction.is_real and needed.is_real:
            needed = join(needed, cyclotomic(4))
        return cls(space.reduction, space.domain, space.vectors, needed)

    @cached_property
    def compressed(self) -> DenseBlock:
        """Each variable's moment matrix on the orthonormal :attr:`frame`."""
        return DenseBlock.compress(self.reduction.entries, self.frame, self.reduction.is_real)

    @cached_property
    def variable_terms(self) -> list[tuple[int, int, Element]]:
        """The exact entries ``(moment, variable, value)`` of the reduction's basis."""
        orbits = self.reduction.orbits
        values = orbits.values(roots_of_unity(self.domain, orbits.order), self.imaginary)
        return list(zip(orbits.basis[0].tolist(), orbits.basis[1].tolist(), values))

    @cached_property
    def _by_moment(self) -> dict[int, Vector]:
        rows: dict[int, Vector] = {}
        for moment, variable, value in self.variable_terms:
            add_multiple(rows.setdefault(moment, {}), value, {variable: self.domain.one})
        return rows

    def sparse_functional(self, coefficients: Vector) -> Vector:
        """Return the expectation of a polynomial, given by moment number, by variable."""
        return combination((c, self._by_moment.get(k, {})) for k, c in coefficients.items())

    def product_functional(self, left: Vector, right: Vector) -> Vector:
        """Return that of ``left^dagger right``, for two polynomials given by word number."""
        places = self.moments.index[np.ix_(list(left), list(right))]
        conjugates = array_of(list(map(self.domain.conj, left.values())))
        total = zeros(self.domain, self.moments.count)
        np.add.at(total, places, np.outer(conjugates, array_of(list(right.values()))))
        return self.sparse_functional({k: total[k] for k in np.unique(places).tolist()})

    def exact_functional(self, coefficients: Vector) -> Exact:
        return dense(self.domain, [self.sparse_functional(coefficients)], self.reduction.count)[0]

    def numbered(self, domain: Domain, terms: Terms) -> Vector:
        return {
            self.moments.number[word]: self.domain.convert(c, domain) for word, c in terms.items()
        }

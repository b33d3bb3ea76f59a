"""
The integer Gram matrices of a cone that meet its linear equations. All of this is exact.

EXAMPLES:

For CHSH at level 1, symmetry leaves one entry, with an unknown for 1 and one for sqrt(2)::

    sage: from sage_bellsos import Realization
    sage: from sage_bellsos.gram.cone import GramCone
    sage: from sage_bellsos.gram.gram_lattice import GramLattice
    sage: from sage_bellsos.tailoring.given.stages import find_nullifiers
    sage: chsh = Realization([1, 0, 0, 1], [["Z", "X"], [(1, 0, 1), (-1, 0, 1)]])
    sage: cone = GramCone.of_space(find_nullifiers(chsh.model, 1))
    sage: lattice = GramLattice(cone, None, [0, *cone.reduction.behavior_variables])
    sage: len(lattice.unknowns), len({unknown.unit for unknown in lattice.unknowns})
    (2, 2)
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ..errors import CertificateNotFound
from ..exact.integer_vectors import (
    flattened,
    independent_columns,
    real_integers,
    total_bits,
)
from ..exact.linalg import Vector, scaled, zeros
from ..sage_types import Element, Exact, Rational
from .cone import GramCone
from .symmetry_blocks import symmetry_blocks

LARGEST_SPACE = 200  # nullifiers times the field's degree; their own lattice is reduced first
LARGEST = 420  # unknown integers; reduction takes about their fourth power, here half a minute
MOST_BITS = 8000  # in all the equations, to which its time is proportional too


class Unknown(NamedTuple):
    """An integer that adds itself, times ``unit``, to an entry of a block and to its mirror."""

    block: int
    a: int
    b: int
    unit: Element


def _require(size: int, most: int, what: str) -> None:
    if size > most:
        raise CertificateNotFound(f"the lattice of Gram matrices has {size} {what}, past {most}")


class GramLattice:
    """
    The integer rows ``x`` with ``x equations = 0``, which has one entry for each of ``unknowns``.

    The sum of squares, averaged over the symmetries, vanishes on all variables but the ``loose``
    ones. Or it is a multiple of ``polynomial``, which is given by moment number, and the multiple
    is a last entry of ``x``. ``effects`` holds what each entry adds to the variables.
    """

    def __init__(self, cone: GramCone, polynomial: Vector | None, loose: Sequence[int]) -> None:
        self.cone, self.domain, self.loose = cone, cone.domain, list(loose)
        _require(len(cone.free) * self.domain.degree, LARGEST_SPACE, "coordinates of nullifiers")
        self.blocks = symmetry_blocks(cone)
        real, powers = (
            real_integers(self.domain),
            self.domain.field.gen().powers(self.domain.degree),
        )
        self.unknowns = [
            Unknown(k, a, b, unit)
            for k, block in enumerate(self.blocks)
            for a in range(len(block.nullifiers))
            for b in range(a, len(block.nullifiers))
            for unit in (real if a == b or cone.reduction.is_real else powers)
        ]
        _require(len(self.unknowns), LARGEST, "unknowns")
        self._products: dict[tuple[int, int, int], Vector] = {}
        self.effects = list(map(self._effect, self.unknowns))
        if polynomial is not None:
            self.effects.append(scaled(-1, cone.sparse_functional(polynomial)))
        free = set(loose)
        fixed = [{j: x for j, x in row.items() if j not in free} for row in self.effects]
        self.equations = independent_columns(flattened(self.domain, fixed))
        _require(total_bits(self.equations), MOST_BITS, "bits in its equations")

    def _effect(self, unknown: Unknown) -> Vector:
        (block, a, b, unit), conj = unknown, self.domain.conj
        if (block, a, b) not in self._products:
            nullifiers = self.blocks[block].nullifiers
            self._products[block, a, b] = self.cone.product_functional(nullifiers[a], nullifiers[b])
        half = scaled(unit, self._products[block, a, b])
        return half if a == b else {j: y for j, x in half.items() if (y := x + conj(x))}

    def matrices(self, point: Sequence[Rational]) -> list[Exact]:
        grams = [zeros(self.domain, *[len(block.nullifiers)] * 2) for block in self.blocks]
        for (k, a, b, unit), x in zip(self.unknowns, point):
            grams[k][a, b] += x * unit
            grams[k][b, a] = self.domain.conj(grams[k][a, b])
        return grams

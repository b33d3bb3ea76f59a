"""
Short integer nullifiers, in one block for each irreducible representation of a cone's symmetries.

The nullifiers of one representation form a space ``U (x) M``, and an invariant Gram matrix is the
identity on ``U``. So it is the sum, over the group, of a matrix on ``u (x) M`` for one vector ``u``
(Gatermann and Parrilo, J. Pure Appl. Algebra 192, 95 (2004)).

The spaces are found without characters. The sums over the conjugacy classes of a chain of subgroups
commute, and those of the whole group tell representations apart (Okounkov and Vershik, Selecta
Math. 2, 581 (1996)). Classes of elements that generate the same cyclic groups are merged, which
makes all eigenvalues integers, so no larger field is needed.

EXAMPLES:

The 19 nullifiers of the W state, when its three parties measure alike::

    sage: from sage_bellsos import Realization
    sage: from sage_bellsos.gram.cone import GramCone
    sage: from sage_bellsos.gram.symmetry_blocks import symmetry_blocks
    sage: from sage_bellsos.tailoring.given.stages import find_nullifiers
    sage: w = Realization("|001> + |010> + |100>", 3*[[(7, 0, 24), (-35, 0, 12)]])
    sage: cone = GramCone.of_space(find_nullifiers(w.model, "local 1"))
    sage: sorted((len(block.nullifiers), block.copies) for block in symmetry_blocks(cone))
    [(1, 1.0), (6, 1.0), (6, 2.0)]
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from math import gcd
from typing import NamedTuple

import numpy as np

from ..algebra.relabelling import Relabelling
from ..algebra.scenario import Scenario, Word
from ..algebra.tables import roots_of_unity
from ..errors import CertificateNotFound
from ..exact.integer_vectors import flattened, integer_points, rational_relations, unflattened
from ..exact.linalg import Vector, add_multiple, approximate, combination, dense, scaled
from ..exact.number_domain import NumberDomain
from ..sage_types import Matrix
from ..sdp.selection import cheapest_independent
from .cone import GramCone

LARGEST_GROUP = 2000  # elements, each of which is applied to every word
WEIGHTS = 10**4  # of the classes, at most; random ones this large keep eigenvalues apart
NEW = 1e-4  # the least new part of a basis vector with which floats can still work


class SymmetryBlock(NamedTuple):
    """Nullifiers by word number, and the dimension of ``U`` over that of the ``u`` taken."""

    nullifiers: list[Vector]
    copies: float


def generated(scenario: Scenario, generators: Sequence[Relabelling]) -> list[Relabelling]:
    """Return the elements of a group, the identity first."""
    elements = [Relabelling.identity(scenario)]
    known = set(elements)
    for g in elements:
        new = [x for x in dict.fromkeys(h * g for h in generators) if x not in known]
        elements += new
        known.update(new)
        if len(elements) > LARGEST_GROUP:
            raise CertificateNotFound(f"the target has more than {LARGEST_GROUP} symmetries")
    return elements


def _powers(g: Relabelling) -> list[Relabelling]:
    powers = [g]
    while (following := g * powers[-1]) != g:
        powers.append(following)
    return powers


def _class_weights(
    group: list[Relabelling], generators: Sequence[Relabelling], random: np.random.Generator
) -> dict[Relabelling, int]:
    """Give one random weight to conjugate elements, and to the generators of one cyclic group."""
    pairs = [(h, _powers(h)[-2]) for h in generators]
    weights: dict[Relabelling, int] = {}
    for first in (g for g in group if g not in weights):
        powers, weight = _powers(first), int(random.integers(WEIGHTS))
        members = [g for k, g in enumerate(powers, 1) if gcd(k, len(powers)) == 1]
        for g in members:
            if g not in weights:
                weights[g] = weight
                members += [h * g * inverse for h, inverse in pairs]
    return weights


class _Splitting:
    """Subspaces are rational matrices, whose rows are flattened vectors over the words."""

    def __init__(self, cone: GramCone) -> None:
        self.cone, self.domain, self.words = cone, cone.domain, cone.moments.words
        self.scenario, self.keys = cone.moments.scenario, range(len(self.words))
        self.place = {word: i for i, word in enumerate(self.words)}
        self.omega = roots_of_unity(self.domain, self.scenario.order)

    def _flat(self, vectors: Sequence[Vector]) -> Matrix:
        return flattened(self.domain, vectors, self.keys)

    def whole(self) -> Matrix:
        """Return all the nullifiers; only those that are real in projectors, if that is enough."""
        domain, reduction = self.domain, self.cone.reduction
        powers = domain.field.gen().powers(domain.degree)
        vectors = [scaled(x, n) for n in self.cone.nullifiers.values() for x in powers]
        if not reduction.is_real or domain.is_real:
            return self._flat(vectors)
        mirror = reduction.actions[-1].target.tolist()
        conjugates = [{mirror[i]: domain.conj(c) for i, c in n.items()} for n in vectors]
        real = self._flat(vectors) + self._flat(conjugates)
        return real.matrix_from_rows(real.pivot_rows())

    def operator(self, weights: dict[Relabelling, int]) -> list[Vector]:
        """Return each word's image under a weighted sum of relabellings."""
        images: list[Vector] = [{} for _ in self.words]
        for (g, weight), (word, image) in product(weights.items(), zip(self.words, images)):
            moved, phase = g(word)
            add_multiple(image, weight, {self.place[moved]: self.omega[phase]})
        return images

    def eigenspaces(self, space: Matrix, operator: list[Vector]) -> list[Matrix]:
        vectors = unflattened(self.domain, space)
        images = self._flat([combination((c, operator[i]) for i, c in v.items()) for v in vectors])
        square = approximate(self.domain, dense(self.domain, operator, len(operator)))
        columns = list(space.pivots())
        own, moved = space.matrix_from_columns(columns), images.matrix_from_columns(columns)
        values = sorted({round(x) for x in np.linalg.eigvalsh(square).tolist()}, reverse=True)
        parts = (rational_relations(moved - value * own) for value in values)
        return [part * space for part in parts if part.nrows()]

    def _in_projectors(self, word: Word) -> Vector:
        """Write a word over strings of projectors onto all outcomes but the last."""
        total: Vector = {(): self.domain.one}
        for p, x, k in self.scenario.spell(word):
            d = self.scenario.outcomes[p][x]
            omega = self.omega[:: self.scenario.order // d]
            parts = [(((p, x, a),), omega[a * k % d] - omega[-k]) for a in range(d - 1)]
            total = combination(
                (c, {string + more: y for string, y in total.items()})
                for more, c in [((), omega[-k]), *parts]
            )
        return total

    def short_basis(self, space: Matrix) -> list[Vector]:
        """Reduce the lattice of vectors that are integers as they will be printed."""
        domain, written = self.domain, space
        if self.scenario.order > 2 and self.cone.reduction.is_real:
            table = list(map(self._in_projectors, self.words))
            vectors = unflattened(domain, space)
            written = flattened(
                domain, [combination((c, table[i]) for i, c in v.items()) for v in vectors]
            )
        points, columns = integer_points(written), list(written.pivots())
        mixing = points.matrix_from_columns(columns) * ~written.matrix_from_columns(columns)
        vectors = unflattened(domain, mixing * space)
        values = approximate(domain, dense(domain, vectors, len(self.words))).T
        lengths = np.array([sum(abs(c).nbits() for c in row) for row in points])
        with np.errstate(all="ignore"):  # vectors past the range of floats are then not chosen
            chosen = cheapest_independent(values / np.linalg.norm(values, axis=0), lengths, NEW)
        return [_upright(domain, vectors[i]) for i in chosen]


def _upright(domain: NumberDomain, vector: Vector) -> Vector:
    return scaled(-1, vector) if domain.approx(vector[min(vector)]).real < 0 else vector


def symmetry_blocks(cone: GramCone) -> list[SymmetryBlock]:
    splitting, generators = _Splitting(cone), list(cone.reduction.relabellings)
    random, operators = np.random.default_rng(0), []
    for count in range(len(generators), 0, -1):
        group = generated(splitting.scenario, generators[:count])
        operators.append(splitting.operator(_class_weights(group, generators[:count], random)))
    whole, blocks = splitting.whole(), []
    for component in splitting.eigenspaces(whole, operators[0]) if operators else [whole]:
        space = component
        for operator in operators[1:]:
            space = min(splitting.eigenspaces(space, operator), key=lambda part: part.nrows())
        copies = component.nrows() / space.nrows()
        blocks.append(SymmetryBlock(splitting.short_basis(space), copies))
    if round(sum(len(block.nullifiers) * block.copies for block in blocks)) != len(cone.free):
        raise CertificateNotFound("floats cannot tell the short nullifiers apart")
    return blocks

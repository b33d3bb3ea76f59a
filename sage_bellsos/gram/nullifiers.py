"""
The formal nullifiers of a realization: the kernel of ``p -> p psi`` on the words of a level.

A symmetry of the expression turns one maximiser into another, and every square must annihilate
them all. So the equations are closed under the group before the kernel is taken. That kernel
splits by the words' sectors, so the equations are split too, which keeps their numbers short.

EXAMPLES:

Of the nine words of two qubits at the level "local 1", four span the space::

    sage: from sage_bellsos import Realization
    sage: from sage_bellsos.tailoring.given.stages import find_nullifiers
    sage: chsh = Realization([1, 0, 0, 1], [["Z", "X"], [(1, 0, 1), (-1, 0, 1)]])
    sage: len(find_nullifiers(chsh.model, "local 1").vectors)
    5
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..algebra.tables import roots_of_unity
from ..exact.domain import Domain
from ..exact.linalg import Span, Vector, relations
from ..exact.number_domain import cyclotomic
from ..exact.scalar import Scalar, unify_least
from ..quantum.decimals import eigenbases, in_floats
from ..quantum.model import Index, Model
from ..quantum.numerical import NumericalRealization
from ..sage_types import Floats
from ..sdp.reduction import Reduction

NULL = 1e-13  # relative eigenvalues below this are rounding error


class NullifierSpace(NamedTuple):
    """``vectors`` maps each free word's number to the nullifier with that word and no other."""

    reduction: Reduction
    domain: Domain
    vectors: dict[int, Vector]


def nullifier_space(model: Model, reduction: Reduction) -> NullifierSpace:
    domain = model.domain
    rows: dict[tuple[int, Index], Vector] = {}
    for i, word in enumerate(reduction.moments.words):
        for index, x in model.image(word).items():
            rows.setdefault((reduction.word_sectors[i], index), {})[i] = x
    domain, basis = least_echelon(domain, list(rows.values()), reduction.size, reduction.order)
    omega, span, kept = roots_of_unity(domain, reduction.order), Span(domain), []
    while basis:
        row = basis.pop(0)
        if span.add(None, row) is None:
            kept.append(row)
            for g in reduction.actions:
                change = domain.conj if g.conjugates else lambda x: x
                basis.append(
                    {int(g.target[i]): change(x) * omega[-g.phase[i]] for i, x in row.items()}
                )
    return NullifierSpace(reduction, domain, _kernel(domain, kept, reduction.size))


def annihilators(images: Floats, reduction: Reduction) -> Floats:
    """Return a basis of the space in floats, given each word applied to the state as a row."""
    values, vectors = np.linalg.eigh(reduction.average(np.conj(images) @ np.transpose(images)))
    return vectors[:, values < NULL * values[-1]]


def numerical_nullifiers(model: Model, reduction: Reduction) -> Floats:
    state, observables = in_floats(model)
    bases = list(map(eigenbases, observables, model.scenario.outcomes))
    r = NumericalRealization(model.scenario, state.ravel(), bases, None)
    return annihilators(r.images(reduction.moments.words), reduction)


def _kernel(domain: Domain, rows: list[Vector], size: int) -> dict[int, Vector]:
    columns = ((i, {k: row[i] for k, row in enumerate(rows) if i in row}) for i in range(size))
    return relations(domain, columns)


def least_echelon(
    domain: Domain, rows: list[Vector], size: int, order: int
) -> tuple[Domain, list[Vector]]:
    """Return the reduced echelon form, whose field is often far smaller than that of the rows."""
    kernel = _kernel(domain, rows, size)
    echelon = {i: {i: domain.one} for i in range(size) if i not in kernel}
    for free, relation in kernel.items():
        for i in relation.keys() - {free}:
            echelon[i][free] = -relation[i]
    entries = (Scalar(domain, x) for row in echelon.values() for x in row.values())
    small, values = unify_least(entries, [cyclotomic(order)])
    stream = iter(values)
    return small, [{i: next(stream) for i in row} for row in echelon.values()]

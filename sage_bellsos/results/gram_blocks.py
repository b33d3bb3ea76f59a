"""Any proof as one Gram form, with matrices that users can compute with."""

from __future__ import annotations

from collections.abc import Sequence

from ..algebra.relabelling import Relabelling
from ..exact.domain import Domain
from ..exact.linalg import array_of
from ..kernel.gram_form import GramBlock, GramForm
from ..kernel.proof import Proof
from ..quantum.realization import sage_matrix
from ..sage_types import Element, Matrix


def one_gram_form(proof: Proof) -> GramForm:
    """Plain squares are not summed over relabellings, so beside them each image is a block."""
    if proof.gram and not proof.squares:
        return proof.gram
    blocks: list[GramBlock] = [([terms], [[weight]]) for weight, terms in proof.squares]
    if proof.gram:
        blocks += [
            ([g.image(proof.domain, terms) for terms in nullifiers], matrix)
            for g in proof.gram.relabellings
            for nullifiers, matrix in proof.gram.blocks
        ]
    return GramForm([Relabelling.identity(proof.scenario)], blocks)


def readable_matrix(domain: Domain, rows: Sequence[Sequence[Element]]) -> Matrix:
    """Return a square Sage matrix over the least field that holds its entries."""
    least, entries = domain.shrink([x for row in rows for x in row])
    return sage_matrix(least, array_of(entries, len(rows), len(rows)))

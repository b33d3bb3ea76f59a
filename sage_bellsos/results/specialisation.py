"""A proof with values in place of its symbols."""

from __future__ import annotations

from collections.abc import Mapping

from ..exact.linalg import Key, Vector
from ..exact.number_domain import cyclotomic
from ..exact.scalar import unify_least
from ..kernel.constraints import Constraint
from ..kernel.gram_form import GramForm
from ..kernel.proof import Proof
from ..sage_types import Element
from ..symbolic.conditions import specialise
from ..symbolic.reading import Substitution


def specialised(proof: Proof, change: Substitution) -> Proof:
    """Return the proof at a point of its domain, with its realization and its constraints."""
    change.require_known(proof.symbols)
    assumptions = specialise(proof.conditions, change)
    tables: list[Mapping] = [proof.expression, *(terms for _, terms in proof.squares)]
    tables += [table for c in proof.constraints for table in (c.polynomial, c.multipliers)]
    old = [proof.bound, *(w for w, _ in proof.squares), *(x for t in tables for x in t.values())]
    old += proof.gram.numbers() if proof.gram else ()
    domain, new = unify_least(
        (change(proof.scalar(x)) for x in old), [cyclotomic(proof.scenario.order)]
    )
    stream = iter(new)  # read below in the order of ``old``

    def refilled(table: Mapping[Key, Element]) -> Vector[Key]:
        return {key: x for key, x in zip(table, stream) if x}

    bound, weights = next(stream), [next(stream) for _ in proof.squares]
    expression = refilled(proof.expression)
    squares = [(w, refilled(terms)) for w, (_, terms) in zip(weights, proof.squares)]
    constraints = [
        Constraint(c.kind, refilled(c.polynomial), refilled(c.multipliers))
        for c in proof.constraints
    ]
    gram = proof.gram and GramForm(
        proof.gram.relabellings,
        [
            (list(map(refilled, nullifiers)), [[next(stream) for _ in row] for row in matrix])
            for nullifiers, matrix in proof.gram.blocks
        ],
    )
    model = proof.model and proof.model.changed(change)
    claim = proof.scenario, proof.names, domain, expression, bound
    return Proof(*claim, squares, model, assumptions, constraints, gram)

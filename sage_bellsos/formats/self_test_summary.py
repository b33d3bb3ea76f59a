"""What a proved self-test fixes, in words."""

from __future__ import annotations

from ..kernel.witness import Witness
from ..quantum.description import realization_rows
from .key_relations import key_relations
from .summaries import CUT, claim_rows, fragility_rows, indented, writer_of

SHOWN_RELATIONS, LONGEST_RELATION = 12, 100  # the second in characters


def summary(witness: Witness, status: str) -> str:
    proof, writer = witness.proof, writer_of(witness.proof)
    assert proof.model is not None
    heading = f"Self-test {status}: reaching the bound fixes the state and the measurements"
    rows, notes = claim_rows(proof, writer)
    target = realization_rows(proof.model)
    notes = [line for label, line in target if label == "where"] + notes
    rows += [row for row in target if row[0] != "where"]
    rows.append(("up to", "local isometries, and an extra state that is not measured"))
    rows += [
        ("up to", "complex conjugation, or a mixture with the conjugate")
    ] * witness.conjugation
    rows += fragility_rows(proof, writer)
    relations, shown = key_relations(witness), list[str]()
    for relation in relations:
        if len(shown) < SHOWN_RELATIONS and len(relation.value) <= LONGEST_RELATION // 5:
            before, value = writer.uses_omega, writer.polynomial(proof.domain, relation.value)
            right = "0" if value == "0" else "ψ" if value == "1" else f"({value})ψ"
            if len(right) <= LONGEST_RELATION and not CUT.search(right):
                shown.append(f"{relation.left(writer)}ψ = {right}")
            else:
                writer.uses_omega = before
    if rest := len(relations) - len(shown):
        shown.append(
            f"... and {rest} more, in relations()" if shown else f"{rest} long ones, in relations()"
        )
    rows += [("relations", line) for line in shown]
    notes += [*writer.definitions(), "ψ is any state that attains the bound"]
    return "\n".join([heading, *indented(rows + [("where", x) for x in dict.fromkeys(notes)])])

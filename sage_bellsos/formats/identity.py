"""The identity that a proof rests on, and the constraints that it assumes, written out."""

from __future__ import annotations

from collections.abc import Iterator

from ..algebra.relabelling import Relabelling
from ..algebra.writer import Writer
from ..kernel.proof import Proof

IN_TEXT = {"equality": "<{}> = 0", "inequality": "<{}> >= 0", "relation": "{} = 0 as an operator"}
IN_LATEX = {
    "equality": r"\langle {} \rangle = 0",
    "inequality": r"\langle {} \rangle \geq 0",
    "relation": r"{} = 0 \text{{ as an operator}}",
}


def assumptions(proof: Proof, writer: Writer) -> list[str]:
    forms = IN_LATEX if writer.as_latex else IN_TEXT
    return [
        forms[c.kind].format(writer.polynomial(proof.domain, c.polynomial))
        for c in proof.constraints
    ]


def multiples(proof: Proof, writer: Writer) -> Iterator[tuple[str, str]]:
    """Yield each coefficient, and the product ``u (p) v`` that it multiplies."""
    for constraint in proof.constraints:
        middle = f"({writer.polynomial(proof.domain, constraint.polynomial)})"
        for (u, v), c in constraint.multipliers.items():
            parts = filter(None, (writer.word(u), middle, writer.word(v)))
            if c:
                yield writer.number(proof.scalar(c)), writer.times.join(parts)


def right_side(proof: Proof, writer: Writer) -> list[str]:
    """Return the signed terms that add up to the bound minus the expression."""
    squares = [
        (writer.number(proof.scalar(w)), writer.square(proof.domain, p)) for w, p in proof.squares
    ]
    return writer.signed([*squares, *multiples(proof, writer)])


def is_relabelled(proof: Proof) -> bool:
    """Tell whether the proof has a Gram form that is summed over more than the identity."""
    identity = Relabelling.identity(proof.scenario)
    return proof.gram is not None and list(proof.gram.relabellings) != [identity]


def gram_sum(proof: Proof, writer: Writer, name: str, matrix: str) -> str:
    """Write the sum of the Gram form, with letters for its nullifiers and its matrix."""
    g, a, b = map(writer.letter, "gab")
    if writer.as_latex:
        inner = rf"\sum_{{{a},{b}}} {matrix}_{{{a}{b}}} {name}_{{{a}}}^\dagger {name}_{{{b}}}"
        return rf"\sum_{{{g}}} {g}\Bigl({inner}\Bigr)" if is_relabelled(proof) else inner
    inner = f"Σ_ab {matrix}_ab*{name}_a†*{name}_b"
    return f"Σ_{g} {g}({inner})" if is_relabelled(proof) else inner

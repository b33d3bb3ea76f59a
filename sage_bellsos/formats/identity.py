"""The identity that a proof rests on, and the constraints that it assumes, written out."""

from __future__ import annotations

from collections.abc import Iterator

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

"""How the best violation of a behaviour shows in the REPL."""

from __future__ import annotations

from ..algebra.bell_algebra import BellAlgebra, from_terms
from ..algebra.element import BellPolynomial
from ..algebra.printing import signed_terms
from ..algebra.scenario import party_name
from ..exact.scalar import Scalar
from ..kernel.violation import ViolationProof
from ..symbolic.display import digits, text, with_decimal
from .summaries import SHOWN_TERMS, wrap

WIDTH = 70  # of a line of the expression
LONGEST_FIGURE = 32  # characters; a longer exact number says less than its digits
MERGED = "merged into the best fixed outcome of each setting"
KEPT = "kept as a further outcome of each setting, the last"


def expression_of(proof: ViolationProof) -> BellPolynomial:
    return from_terms(BellAlgebra(proof.seen), *proof.terms())


def _in_probabilities(proof: ViolationProof) -> list[str]:
    """Return the terms as text that an algebra reads, since roots of unity hide the integers."""
    events = [
        ["", *(f"{party_name(p)}{x}={a}" for x, d in enumerate(row) for a in range(d - 1))]
        for p, row in enumerate(proof.seen.outcomes)
    ]
    pieces = []
    for index in zip(*proof.coefficients.astype(bool).nonzero()):
        c, event = proof.coefficients[index], (row[i] for row, i in zip(events, index))
        factor = "" if abs(c) == 1 else f"{abs(c)}*"
        pieces.append(f"{'-' if c < 0 else '+'} {factor}P({','.join(filter(None, event))})")
    return [pieces[0].replace("+ ", "").replace("- ", "-"), *pieces[1:]]


def _figure(x: Scalar) -> str:
    is_short = len(text(x)) <= LONGEST_FIGURE and "?" not in text(x)
    return with_decimal(x) if is_short else digits(x, False)


def _figures(proof: ViolationProof) -> list[tuple[str, str]]:
    is_binary = proof.seen.order == 2
    pieces = signed_terms(expression_of(proof)) if is_binary else _in_probabilities(proof)
    if len(pieces) > SHOWN_TERMS:
        pieces[SHOWN_TERMS:] = [f"+ ... ({len(pieces)} terms)"]
    rows = [("" if i else "expression:", line) for i, line in enumerate(wrap(pieces, WIDTH))]
    rows += [("local bound:", str(proof.bound)), ("value:", _figure(proof.value()))]
    if proof.strength() > 0:
        rows.append(("visibility:", _figure(1 / proof.strength())))
    if proof.lossy_models and proof.threshold:
        root = proof.threshold.efficiency
        scalar = root.short_scalar()
        rows.append(("efficiency:", _figure(scalar) if scalar else f"{float(root.number):.12g}?"))
        rows.append(("missed clicks:", KEPT if proof.keeps_misses else MERGED))
    return rows


def summary(proof: ViolationProof, is_searched: bool) -> str:
    if not proof.is_verified:
        return f"INVALID violation for {proof.scenario}"
    if proof.is_nonlocal():
        least = "efficiency" if proof.lossy_models else "visibility"
        heading, rows = f"Violation of least {least} for {proof.scenario}", _figures(proof)
        remark = "The settings are the best that a numerical search found."
    else:
        count = len(proof.local_model())
        heading = f"Local behaviour of {proof.scenario}"
        rows = [("local model:", f"{count} deterministic strateg{'ies' if count > 1 else 'y'}")]
        remark = "A numerical search found no better settings. That does not prove the state local."
    lines = [heading, *(f"  {label:<15}{value}" for label, value in rows)]
    if proof.lossy_models and not proof.keeps_misses:
        lines.append('With missed="kept", a miss is a further outcome, which may need less.')
    if is_searched:
        lines.append(remark)
    if proof.model is None:
        lines.append("This takes the behaviour as exact: it is no statistical test.")
    return "\n".join(lines)

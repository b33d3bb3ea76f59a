"""How a certificate shows in the REPL and in a notebook."""

from __future__ import annotations

import html
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..algebra.bell_algebra import BellAlgebra, from_terms
from ..algebra.element import BellPolynomial
from ..algebra.printing import latex_names, signed_terms
from ..algebra.terms import Terms
from ..errors import TooLarge
from ..exact.number_domain import domain_of_field
from ..exact.scalar import Scalar
from ..kernel.proof import Proof
from ..size_limits import limits
from ..symbolic.conditions import Condition
from ..symbolic.display import text, typeset, with_decimal
from ..symbolic.latex_names import symbol_names, unused

SHOWN_TERMS = 40


def algebra_of(proof: Proof) -> BellAlgebra:
    return from_terms(BellAlgebra(proof.scenario, names=proof.names), proof.domain, {}).parent()


def polynomial_of(proof: Proof, terms: Terms) -> BellPolynomial:
    return from_terms(BellAlgebra(proof.scenario, names=proof.names), proof.domain, terms)


def printed_width(formula: str) -> int:
    """Estimate the width of typeset mathematics, in characters."""
    formula = re.sub(r"\\(left|right|,)|[_^ ]", "", formula)
    formula = re.sub(r"\\frac\{([^{}]*)\}\{([^{}]*)\}", lambda m: max(m[1], m[2], key=len), formula)
    formula = re.sub(r"\\(sin|cos)", "xxx", formula)
    return len(re.sub(r"[{}]", "", re.sub(r"\\[a-zA-Z]+", "xx", formula))) + sum(
        map(formula.count, "+-")
    )


def wrap(pieces: Sequence[str], width: int, measure: Callable[[str], int] = len) -> list[str]:
    lines, used = [""], 0
    for piece in pieces:
        if used and used + measure(piece) > width:
            lines, used = [*lines, ""], 0
        lines[-1] += (" " if used else "") + piece
        used += measure(piece) + 1
    return lines


def _shortened(proof: Proof, as_latex: bool, symbols: Mapping[str, str] | None = None) -> list[str]:
    expression = polynomial_of(proof, proof.expression)
    pieces = signed_terms(expression, as_latex, SHOWN_TERMS, brief=True, symbols=symbols)
    # The outcomes' own roots of unity read well, but sums of finer ones hide short radicals.
    field = domain_of_field(expression.base_ring())
    if field is not None and field.order > 2 * proof.scenario.order:
        in_radicals = signed_terms(expression, as_latex, SHOWN_TERMS, by_value=True, brief=True)
        if not re.search(r"\?|\\ldots", "".join(in_radicals)):
            pieces = in_radicals
    count = len(proof.expression)
    rest = rf"+ \cdots\ \text{{({count} terms)}}" if as_latex else f"+ ... ({count} terms)"
    return pieces + [rest] * (count > SHOWN_TERMS)


def _heading(proof: Proof) -> str:
    kind = "Tight certificate" if proof.model else "Certificate"
    count = len(proof.squares)
    return (
        f"{kind if proof.is_verified else 'INVALID certificate'} for "
        f"{proof.scenario}, with {count} square{'s' * (count != 1)}"
    )


def _figures(
    proof: Proof, as_latex: bool, symbols: Mapping[str, str] | None = None
) -> list[tuple[str, str]]:
    bound = Scalar(proof.domain, proof.bound)
    written = typeset(bound, symbols) if as_latex and bound.symbols() else None
    if not proof.is_verified:  # the bound need not even be real
        return [("claimed bound", typeset(bound, symbols) if as_latex else text(bound))]
    name = "quantum bound" if proof.model else "upper bound"
    rows = [(name, written or with_decimal(bound, as_latex))]
    try:
        with limits(strategies=2**20, table_entries=10**4):
            rows.append(("local bound", with_decimal(proof.local_bound, as_latex)))
            visibility = proof.visibility()
    except (TooLarge, ValueError):  # too slow for a summary, or not defined
        return rows
    if proof.model:
        decimal = (r"\approx " if as_latex else "≈ ") + f"{float(visibility):.6f}"
        is_short = len(text(visibility)) <= 12 and "?" not in text(visibility)
        rows.append(("visibility", with_decimal(visibility, as_latex) if is_short else decimal))
    return rows


def summary(proof: Proof) -> str:
    rows = [("expression", line) for line in wrap(_shortened(proof, False), 70)]
    rows += _figures(proof, False) + [("where", str(c)) for c in proof.conditions]
    labels = [
        "" if i and rows[i - 1][0] == name else name + ":" for i, (name, _) in enumerate(rows)
    ]
    lines = [f"  {label:<15}{value}" for label, (_, value) in zip(labels, rows)]
    return "\n".join([_heading(proof), *lines])


def _condition(condition: Condition, symbols: Mapping[str, str]) -> str:
    return typeset(condition.value, symbols) + (" > 0" if condition.positive else r" \neq 0")


def inequality(proof: Proof) -> str:
    symbols = symbol_names(proof.symbols)
    left = " ".join(signed_terms(polynomial_of(proof, proof.expression), True, symbols=symbols))
    bound = typeset(Scalar(proof.domain, proof.bound), symbols)
    if not proof.is_verified:
        return rf"{left} \overset{{?}}{{\leq}} {bound} \quad \text{{(INVALID certificate)}}"
    where = r",\ ".join(_condition(c, symbols) for c in proof.conditions)
    return rf"{left} \leq {bound}" + (rf" \quad \text{{where}}\ {where}" if where else "")


def notebook_summary(proof: Proof) -> str:
    symbols = symbol_names(proof.symbols)
    taken = [*symbols.values(), *latex_names(algebra_of(proof), symbols).values()]
    first, *others = wrap(_shortened(proof, True, symbols), 60, printed_width)
    rows = [rf"{unused('S', taken)} = {{}} & {first}", *(f"& {line}" for line in others)]
    rows += [rf"\text{{{name}:}}\ & {x}" for name, x in _figures(proof, True, symbols)]
    rows += [rf"\text{{where}}\ & {_condition(c, symbols)}" for c in proof.conditions]
    body = r" \\ ".join([rf"& \text{{{_heading(proof)}}}", *rows])
    return rf"$\displaystyle\begin{{aligned}} {body} \end{{aligned}}$"


def rich_summary(proof: Proof, display_manager: Any) -> object:
    """Typeset on Sage's own kernel, which ignores ``_repr_latex_``, unless text is asked for."""
    output = display_manager.types.OutputHtml
    if (
        display_manager.is_in_terminal()
        or output not in display_manager.supported_output()
        or display_manager.preferences.text not in (None, "latex")
    ):
        return None
    return output(rf"<div>\({html.escape(notebook_summary(proof).strip('$'))}\)</div>")

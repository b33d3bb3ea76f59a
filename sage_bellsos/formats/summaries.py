"""How a certificate shows in the REPL and in a notebook."""

from __future__ import annotations

import html
import re
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any

from ..algebra.bell_algebra import BellAlgebra, from_terms
from ..algebra.element import BellPolynomial
from ..algebra.printing import signed_terms
from ..algebra.scenario import word_key
from ..algebra.terms import Terms
from ..algebra.writer import Writer
from ..errors import TooLarge
from ..exact.number_domain import domain_of_field
from ..kernel.proof import Proof
from ..size_limits import limits
from ..symbolic.conditions import Condition
from ..symbolic.display import text, typeset, with_decimal
from ..symbolic.omega import has_omega
from .identity import assumptions, multiples, right_side

SHOWN_TERMS = 40
SHOWN_SQUARES, LONGEST_IDENTITY = 12, 1000  # in characters; a longer proof buries the result
CUT = re.compile(r"\?|\\ldots")  # the marks of a number that is cut to digits
Row = tuple[str, str]  # a label, and what follows it


def algebra_of(proof: Proof) -> BellAlgebra:
    return from_terms(BellAlgebra(proof.scenario, names=proof.names), proof.domain, {}).parent()


def polynomial_of(proof: Proof, terms: Terms) -> BellPolynomial:
    return from_terms(BellAlgebra(proof.scenario, names=proof.names), proof.domain, terms)


def printed_width(formula: str) -> int:
    """Estimate the width of typeset mathematics, in characters."""
    formula = re.sub(r"\\(left|right|big[lr]|allowbreak|,)|[_^\s]", "", formula)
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


def _writer(proof: Proof, as_latex: bool) -> Writer:
    return Writer(proof.scenario, proof.names, proof.symbols, as_latex)


def _more(count: int, as_latex: bool) -> list[str]:
    rest = rf"+ \cdots\ \text{{({count} terms)}}" if as_latex else f"+ ... ({count} terms)"
    return [rest] * (count > SHOWN_TERMS)


def _shortened(proof: Proof, writer: Writer) -> list[str]:
    more = _more(len(proof.expression), writer.as_latex)
    if has_omega(proof.scenario.order):
        words = sorted(proof.expression, key=word_key)[:SHOWN_TERMS]
        return writer.signed(writer.terms(proof.domain, proof.expression, words)) + more
    expression, as_latex = polynomial_of(proof, proof.expression), writer.as_latex
    pieces = signed_terms(expression, as_latex, SHOWN_TERMS, brief=True, symbols=writer.symbols)
    # The outcomes' own roots of unity read well, but sums of finer ones hide short radicals.
    field = domain_of_field(expression.base_ring())
    if field is not None and field.order > 2 * proof.scenario.order:
        in_radicals = signed_terms(expression, as_latex, SHOWN_TERMS, by_value=True, brief=True)
        if not CUT.search("".join(in_radicals)):
            pieces = in_radicals
    return pieces + more


def _heading(proof: Proof) -> str:
    kind = "Tight certificate" if proof.model else "Certificate"
    count = len(proof.squares)
    return (
        f"{kind if proof.is_verified else 'INVALID certificate'} for "
        f"{proof.scenario}, with {count} square{'s' * (count != 1)}"
        + ", under assumptions"
        * bool(proof.constraints)
    )


def _figures(proof: Proof, writer: Writer) -> list[Row]:
    bound, as_latex, symbols = proof.scalar(proof.bound), writer.as_latex, writer.symbols
    written = typeset(bound, symbols) if as_latex and bound.symbols() else None
    if not proof.is_verified:  # the bound need not even be real
        return [("claimed bound", typeset(bound, symbols) if as_latex else text(bound))]
    name = "quantum bound" if proof.model else "upper bound"
    rows = [(name, written or with_decimal(bound, as_latex))]
    if proof.constraints:  # local models need not meet them
        return rows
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


def _multiples(proof: Proof, writer: Writer) -> list[str]:
    shown = writer.signed(islice(multiples(proof, writer), SHOWN_TERMS))
    count = sum(bool(x) for c in proof.constraints for x in c.multipliers.values())
    return shown + _more(count, writer.as_latex)


def _has_short_identity(proof: Proof) -> bool:
    """Tell whether the proof is short and shows exactly. Its text decides for LaTeX too."""
    polynomials = [p for _, p in proof.squares]
    # Factoring can shrink a polynomial a lot, but this spares the work on hopeless ones.
    if len(polynomials) > SHOWN_SQUARES or sum(map(len, polynomials)) > LONGEST_IDENTITY:
        return False
    writer, room = _writer(proof, False), LONGEST_IDENTITY
    for w, p in proof.squares:
        written = writer.number(proof.scalar(w))
        written += "" if CUT.search(written) else writer.square(proof.domain, p)
        if (room := room - len(written)) < 0 or CUT.search(written):
            return False
    rest = "".join(_multiples(proof, writer))
    return proof.is_verified and len(rest) <= room and not CUT.search(rest)


def _condition(condition: Condition, writer: Writer) -> str:
    if not writer.as_latex:
        return str(condition)
    return typeset(condition.value, writer.symbols) + (" > 0" if condition.positive else r" \neq 0")


def _rows(proof: Proof, writer: Writer, lines: Callable[[list[str]], list[str]]) -> list[Row]:
    rows = [("expression", line) for line in lines(_shortened(proof, writer))]
    rows += [("assuming", line) for line in assumptions(proof, writer)]
    rows += _figures(proof, writer)
    last = []
    if _has_short_identity(proof):
        first, *others = right_side(proof, writer)
        start = f"{writer.letter('Q')} - {writer.letter('S')} = {first}"
        last = [("proof", line) for line in lines([start, *others])]
    elif proof.constraints:
        last = [("multiples", line) for line in lines(_multiples(proof, writer))]
    where = [*(_condition(c, writer) for c in proof.conditions), *writer.definitions()]
    return rows + [("where", line) for line in where] + last


def _labelled(rows: list[Row]) -> list[Row]:
    """Leave each label on its first row only."""
    return [("" if i and rows[i - 1][0] == name else name, x) for i, (name, x) in enumerate(rows)]


def summary(proof: Proof) -> str:
    rows = _labelled(_rows(proof, _writer(proof, False), lambda pieces: wrap(pieces, 70)))
    return "\n".join([_heading(proof), *(f"  {name and name + ':':<15}{x}" for name, x in rows)])


def inequality(proof: Proof) -> str:
    writer = _writer(proof, True)
    if has_omega(proof.scenario.order):
        left = writer.polynomial(proof.domain, proof.expression)
    else:
        expression = polynomial_of(proof, proof.expression)
        left = " ".join(signed_terms(expression, True, symbols=writer.symbols))
    bound = typeset(proof.scalar(proof.bound), writer.symbols)
    clauses = {
        "assuming": assumptions(proof, writer),
        "by the multiples": [" ".join(_multiples(proof, writer))] * bool(proof.constraints),
        "where": [*(_condition(c, writer) for c in proof.conditions), *writer.definitions()],
    }
    rest = "".join(
        rf" \quad \text{{{name}}}\ " + r",\ ".join(parts)
        for name, parts in clauses.items()
        if parts
    )
    if not proof.is_verified:
        return rf"{left} \overset{{?}}{{\leq}} {bound}{rest} \quad \text{{(INVALID certificate)}}"
    return rf"{left} \leq {bound}{rest}"


def notebook_summary(proof: Proof) -> str:
    writer = _writer(proof, True)
    rows = _labelled(_rows(proof, writer, lambda pieces: wrap(pieces, 60, printed_width)))
    labels = {"": "", "expression": f"{writer.letter('S')} = {{}} ", "where": r"\text{where}\ "}
    lines = (labels.get(name, rf"\text{{{name}:}}\ ") + f"& {x}" for name, x in rows)
    body = r" \\ ".join([rf"& \text{{{_heading(proof)}}}", *lines])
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

"""How a certificate shows in the REPL and in a notebook."""

from __future__ import annotations

import html
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..algebra.printing import latex_names, signed_terms
from ..errors import TooLarge
from ..exact.conditions import Condition
from ..exact.display import text, typeset, with_decimal
from ..exact.latex_names import symbol_names, unused
from ..exact.number_domain import domain_of_field
from ..exact.scalar import Scalar
from ..size_limits import limits

SHOWN_TERMS = 40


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


def _shortened(
    certificate: Any, as_latex: bool, symbols: Mapping[str, str] | None = None
) -> list[str]:
    expression = certificate.expression()
    pieces = signed_terms(expression, as_latex, SHOWN_TERMS, brief=True, symbols=symbols)
    # The outcomes' own roots of unity read well, but sums of finer ones hide short radicals.
    field = domain_of_field(expression.base_ring())
    if field is not None and field.order > 2 * certificate._algebra.scenario.order:
        in_radicals = signed_terms(expression, as_latex, SHOWN_TERMS, by_value=True, brief=True)
        if not re.search(r"\?|\\ldots", "".join(in_radicals)):
            pieces = in_radicals
    count = len(certificate._expression)
    rest = rf"+ \cdots\ \text{{({count} terms)}}" if as_latex else f"+ ... ({count} terms)"
    return pieces + [rest] * (count > SHOWN_TERMS)


def _heading(certificate: Any) -> str:
    kind = "Tight certificate" if certificate._realization else "Certificate"
    count = len(certificate._squares)
    return (
        f"{kind if certificate._verified else 'INVALID certificate'} for "
        f"{certificate._algebra.scenario}, with {count} square{'s' * (count != 1)}"
    )


def _figures(
    certificate: Any, as_latex: bool, symbols: Mapping[str, str] | None = None
) -> list[tuple[str, str]]:
    bound = Scalar(certificate._domain, certificate._bound)
    written = typeset(bound, symbols) if as_latex and bound.symbols() else None
    if not certificate._verified:  # the bound need not even be real
        return [("claimed bound", typeset(bound, symbols) if as_latex else text(bound))]
    name = "quantum bound" if certificate._realization else "upper bound"
    rows = [(name, written or with_decimal(bound, as_latex))]
    try:
        with limits(strategies=2**20, table_entries=10**4):
            rows.append(("local bound", with_decimal(certificate._local_bound, as_latex)))
            visibility = certificate._visibility()
    except (TooLarge, ValueError):  # too slow for a summary, or not defined
        return rows
    if certificate._realization:
        decimal = (r"\approx " if as_latex else "≈ ") + f"{float(visibility):.6f}"
        is_short = len(text(visibility)) <= 12 and "?" not in text(visibility)
        rows.append(("visibility", with_decimal(visibility, as_latex) if is_short else decimal))
    return rows


def summary(certificate: Any) -> str:
    rows = [("expression", line) for line in wrap(_shortened(certificate, False), 70)]
    rows += _figures(certificate, False) + [("where", str(c)) for c in certificate._conditions]
    labels = [
        "" if i and rows[i - 1][0] == name else name + ":" for i, (name, _) in enumerate(rows)
    ]
    lines = [f"  {label:<15}{value}" for label, (_, value) in zip(labels, rows)]
    return "\n".join([_heading(certificate), *lines])


def _condition(condition: Condition, symbols: Mapping[str, str]) -> str:
    return typeset(condition.value, symbols) + (" > 0" if condition.positive else r" \neq 0")


def inequality(certificate: Any) -> str:
    symbols = symbol_names(certificate._symbols())
    left = " ".join(signed_terms(certificate.expression(), True, symbols=symbols))
    bound = typeset(Scalar(certificate._domain, certificate._bound), symbols)
    if not certificate._verified:
        return rf"{left} \overset{{?}}{{\leq}} {bound} \quad \text{{(INVALID certificate)}}"
    where = r",\ ".join(_condition(c, symbols) for c in certificate._conditions)
    return rf"{left} \leq {bound}" + (rf" \quad \text{{where}}\ {where}" if where else "")


def notebook_summary(certificate: Any) -> str:
    symbols = symbol_names(certificate._symbols())
    taken = [*symbols.values(), *latex_names(certificate._algebra, symbols).values()]
    first, *others = wrap(_shortened(certificate, True, symbols), 60, printed_width)
    rows = [rf"{unused('S', taken)} = {{}} & {first}", *(f"& {line}" for line in others)]
    rows += [rf"\text{{{name}:}}\ & {x}" for name, x in _figures(certificate, True, symbols)]
    rows += [rf"\text{{where}}\ & {_condition(c, symbols)}" for c in certificate._conditions]
    body = r" \\ ".join([rf"& \text{{{_heading(certificate)}}}", *rows])
    return rf"$\displaystyle\begin{{aligned}} {body} \end{{aligned}}$"


def rich_summary(certificate: Any, display_manager: Any) -> Any:
    """Typeset on Sage's own kernel, which ignores ``_repr_latex_``, unless text is asked for."""
    output = display_manager.types.OutputHtml
    if (
        display_manager.is_in_terminal()
        or output not in display_manager.supported_output()
        or display_manager.preferences.text not in (None, "latex")
    ):
        return None
    return output(rf"<div>\({html.escape(notebook_summary(certificate).strip('$'))}\)</div>")

"""How a certificate shows in the REPL and in a notebook."""

from __future__ import annotations

import html
import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import islice
from typing import Any

from ..algebra.bell_algebra import BellAlgebra, from_terms
from ..algebra.element import BellPolynomial
from ..algebra.terms import Terms
from ..algebra.writer import Writer
from ..errors import TooLarge
from ..exact.number_domain import NumberDomain
from ..exact.scalar import Scalar
from ..kernel.proof import Proof
from ..quantum.description import Row
from ..quantum.fragility import fragility
from ..running.size_limits import limits
from ..symbolic.conditions import Condition
from ..symbolic.display import text, typeset, with_decimal
from .identity import assumptions, gram_sum, is_relabelled, multiples, right_side
from .shorthand import Shorthand, listed, more, shorthand

SHOWN_TERMS = 50  # enough for two qutrits with three settings
WIDTH, LATEX_WIDTH = 70, 60  # of a line after its label, in characters
LONGEST_ROOTS = 70  # characters; a longer sum of roots of unity says less than its digits
SHOWN_SQUARES, LONGEST_IDENTITY = 12, 1000  # in characters; a longer proof buries the result
CUT = re.compile(r"\?|\\ldots")  # the marks of a number that is cut to digits
ADVICE = (
    'tailor(..., minimize="infidelity") seeks the most robust self-test;',
    "if this came from it, try other or more settings",
)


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


def writer_of(proof: Proof, as_latex: bool = False) -> Writer:
    return Writer(proof.scenario, proof.names, proof.symbols, as_latex)


def _coefficient(writer: Writer, x: Scalar, brief: bool) -> str:
    """Write a number in radicals or as marked digits, unless roots of unity serve better."""
    written, domain = writer.number(x), x.domain
    if not isinstance(domain, NumberDomain) or writer.takes_omega(x):
        return written
    if not brief and CUT.search(written):
        written = writer.unabridged(x)
    # The outcomes' own roots of unity read well, but sums of finer ones hide short radicals.
    is_own = domain.order % 4 and domain.order > 3 and writer.scenario.order % domain.order == 0
    if domain.order > 1 and (CUT.search(written) or is_own and not x.is_real()):
        in_roots = writer.in_roots_of_unity(x)
        return written if brief and len(in_roots) > LONGEST_ROOTS else in_roots
    return written


def _expression(proof: Proof, writer: Writer, brief: bool = True) -> Shorthand:
    most = SHOWN_TERMS if brief else None
    return shorthand(proof, writer, lambda x: _coefficient(writer, x, brief), most)


def _count(count: int, noun: str, plural: str = "") -> str:
    return f"{count} {noun if count == 1 else plural or noun + 's'}"


def _heading(proof: Proof) -> str:
    kind = "Tight certificate" if proof.model else "Certificate"
    parts = [_count(len(proof.squares), "square")] * bool(proof.squares or not proof.gram)
    if proof.gram:
        parts.append(_count(len(proof.gram.blocks), "Gram matrix", "Gram matrices"))
    return (
        f"{kind if proof.is_verified else 'INVALID certificate'} for "
        f"{proof.scenario}, with {listed(parts)}" + ", under assumptions" * bool(proof.constraints)
    )


def _bound(proof: Proof, writer: Writer) -> Row:
    bound, as_latex, symbols = proof.scalar(proof.bound), writer.as_latex, writer.symbols
    written = typeset(bound, symbols) if as_latex and bound.symbols() else None
    if not proof.is_verified:  # the bound need not even be real
        return "claimed bound", typeset(bound, symbols) if as_latex else text(bound)
    name = "quantum bound" if proof.model else "upper bound"
    return name, written or with_decimal(bound, as_latex)


def _figures(proof: Proof, writer: Writer) -> list[Row]:
    rows, as_latex = list[Row](), writer.as_latex
    if not proof.is_verified or proof.constraints:  # local models need not meet them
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
    return shown + [more(count, writer.as_latex)] * (count > SHOWN_TERMS)


def _has_short_identity(proof: Proof) -> bool:
    """Tell whether the proof is short and shows exactly. Its text decides for LaTeX too."""
    polynomials = [p for _, p in proof.squares]
    # Factoring can shrink a polynomial a lot, but this spares the work on hopeless ones.
    if (
        proof.gram
        or len(polynomials) > SHOWN_SQUARES
        or sum(map(len, polynomials)) > LONGEST_IDENTITY
    ):
        return False
    writer, room = writer_of(proof), LONGEST_IDENTITY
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


def _gram_form(proof: Proof, writer: Writer) -> list[str]:
    """Give the form of the identity, since its numbers fill a page."""
    assert proof.gram is not None
    Q, S, G, N, g, w = map(writer.letter, "QSGNgw")
    relabellings, is_summed = proof.gram.relabellings, is_relabelled(proof)
    squares = rf"\sum {w} |{N}|^2 + " if writer.as_latex else f"Σ {w}*|{N}|^2 + "
    identity = f"{Q} - {S} = {squares * bool(proof.squares)}{gram_sum(proof, writer, N, G)}"
    sizes = [str(len(gram)) for _, gram in proof.gram.blocks]
    shape = f"in blocks of {listed(sizes)}" if len(sizes) != 1 else f"of size {sizes[0]}"
    remark = (
        f"over {_count(len(relabellings), 'relabelling')} {writer.math(g)}, " * is_summed
        + f"with {writer.math(G)} positive definite, {shape}"
    )
    source = "gram_form() and latex_proof() give the numbers"
    lines = [_sentence(writer, remark + ";"), _sentence(writer, source)]
    rest = r" + \text{the multiples}" if writer.as_latex else " + the multiples"
    return [identity + rest * bool(proof.constraints), *lines]


def _sentence(writer: Writer, sentence: str) -> str:
    """In LaTeX, leave formulas and special signs outside the text, where MathJax reads them."""
    if not writer.as_latex:
        return sentence
    pieces = sentence.split("$")
    pieces[::2] = (rf"\text{{{x}}}" for x in pieces[::2])
    pieces[::2] = (re.sub("[%_]", r"}\\\g<0>\\text{", x) for x in pieces[::2])
    return "".join(pieces).replace(r"\text{}", "")


def _lines(writer: Writer, pieces: Sequence[str]) -> list[str]:
    return wrap(pieces, LATEX_WIDTH, printed_width) if writer.as_latex else wrap(pieces, WIDTH)


def claim_rows(proof: Proof, writer: Writer) -> tuple[list[Row], list[str]]:
    """Return the rows of the expression and its bound, and lines that explain their notation."""
    written = _expression(proof, writer)
    rows = [("expression", line) for line in _lines(writer, written.pieces)]
    rows += [("assuming", line) for line in assumptions(proof, writer)]
    notes = [_sentence(writer, sentence) for sentence in written.definitions]
    return [*rows, _bound(proof, writer)], notes


@lru_cache(maxsize=4)  # a notebook asks for several forms of one summary
def weakness(proof: Proof) -> str | None:
    """Name a device far from the target that nearly attains a tight bound, if one is found."""
    if proof.model is None or not proof.is_verified:
        return None
    try:
        return fragility(proof.model, proof.domain, proof.expression, proof.bound)
    except TooLarge:  # under limits that the user has lowered
        return None


def fragility_rows(proof: Proof, writer: Writer) -> list[Row]:
    found = weakness(proof)
    return [("fragile", _sentence(writer, x)) for x in (f"{found};", *ADVICE)] if found else []


def _rows(proof: Proof, writer: Writer) -> list[Row]:
    rows, notes = claim_rows(proof, writer)
    rows += _figures(proof, writer) + fragility_rows(proof, writer)
    last = []
    if _has_short_identity(proof):
        first, *others = right_side(proof, writer)
        start = f"{writer.letter('Q')} - {writer.letter('S')} = {first}"
        last = [("proof", line) for line in _lines(writer, [start, *others])]
    elif proof.constraints:
        last = [("multiples", line) for line in _lines(writer, _multiples(proof, writer))]
    if proof.gram and proof.is_verified:
        last += [("proof", line) for line in _gram_form(proof, writer)]
    where = [*(_condition(c, writer) for c in proof.conditions), *writer.definitions(), *notes]
    return rows + [("where", line) for line in where] + last


def _labelled(rows: list[Row]) -> list[Row]:
    """Leave each label on its first row only."""
    return [("" if i and rows[i - 1][0] == name else name, x) for i, (name, x) in enumerate(rows)]


def indented(rows: list[Row]) -> list[str]:
    return [f"  {name and name + ':':<15}{x}" for name, x in _labelled(rows)]


def summary(proof: Proof) -> str:
    return "\n".join([_heading(proof), *indented(_rows(proof, writer_of(proof)))])


def inequality(proof: Proof) -> str:
    writer = writer_of(proof, True)
    written = _expression(proof, writer, brief=False)
    left, notes = " ".join(written.pieces), [_sentence(writer, x) for x in written.definitions]
    bound = typeset(proof.scalar(proof.bound), writer.symbols)
    clauses = {
        "assuming": assumptions(proof, writer),
        "by the multiples": [" ".join(_multiples(proof, writer))] * bool(proof.constraints),
        "where": [
            *(_condition(c, writer) for c in proof.conditions),
            *writer.definitions(),
            *notes,
        ],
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
    writer = writer_of(proof, True)
    rows = _labelled(_rows(proof, writer))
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

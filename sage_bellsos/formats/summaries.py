"""The rows that summaries are made of, in text for the REPL and in LaTeX for a notebook."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import lru_cache

from ..algebra.bell_algebra import Algebra, BellAlgebra, from_terms
from ..algebra.element import BellPolynomial
from ..algebra.terms import Terms
from ..algebra.writer import Writer
from ..errors import TooLarge
from ..exact.number_domain import NumberDomain
from ..exact.scalar import Scalar
from ..kernel.proof import Proof
from ..quantum.description import Row
from ..quantum.fragility import fragility
from ..symbolic.display import text, typeset, with_decimal
from .identity import assumptions
from .shorthand import Shorthand, shorthand

SHOWN_TERMS = 50  # enough for two qutrits with three settings
WIDTH, LATEX_WIDTH = 70, 60  # of a line after its label, in characters
LONGEST_ROOTS = 70  # characters; a longer sum of roots of unity says less than its digits
SHOWN_SQUARES = 12  # a longer proof buries the result
CUT = re.compile(r"\?|\\ldots")  # the marks of a number that is cut to digits
ADVICE = (
    'tailor(..., minimize="infidelity") seeks the most robust self-test;',
    "if this came from it, try other or more settings",
)


def algebra_of(proof: Proof) -> Algebra:
    return from_terms(BellAlgebra(proof.scenario, names=proof.names), proof.domain, {}).parent()


def polynomial_of(proof: Proof, terms: Terms) -> BellPolynomial:
    return from_terms(BellAlgebra(proof.scenario, names=proof.names), proof.domain, terms)


def decimal(x: Scalar) -> str | None:
    """Return a number's decimal expansion, if it ends."""
    value = x.rational()
    if value is None:
        return None
    places = max(value.denominator().valuation(p) for p in (2, 5))
    whole = value * 10**places
    return f"{Decimal(f'{whole}e-{places}'):f}" if whole.denominator() == 1 else None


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


def expression_in(proof: Proof, writer: Writer, brief: bool = True) -> Shorthand:
    most = SHOWN_TERMS if brief else None
    return shorthand(
        proof.domain, proof.expression, writer, lambda x: _coefficient(writer, x, brief), most
    )


def _bound(proof: Proof, writer: Writer) -> Row:
    bound, as_latex, symbols = proof.scalar(proof.bound), writer.as_latex, writer.symbols
    written = typeset(bound, symbols) if as_latex and bound.symbols() else None
    if not proof.is_verified:  # the bound need not even be real
        return "claimed bound", typeset(bound, symbols) if as_latex else text(bound)
    name = "quantum bound" if proof.model else "upper bound"
    return name, written or with_decimal(bound, as_latex)


def sentence_in(writer: Writer, sentence: str) -> str:
    """In LaTeX, leave formulas and special signs outside the text, where MathJax reads them."""
    if not writer.as_latex:
        return sentence
    pieces = sentence.split("$")
    pieces[::2] = (rf"\text{{{x}}}" for x in pieces[::2])
    pieces[::2] = (re.sub("[%_]", r"}\\\g<0>\\text{", x) for x in pieces[::2])
    return "".join(pieces).replace(r"\text{}", "")


def wrapped(writer: Writer, pieces: Sequence[str]) -> list[str]:
    return wrap(pieces, LATEX_WIDTH, printed_width) if writer.as_latex else wrap(pieces, WIDTH)


def claim_rows(proof: Proof, writer: Writer) -> tuple[list[Row], list[str]]:
    """Return the rows of the expression and its bound, and lines that explain their notation."""
    written = expression_in(proof, writer)
    rows = [("expression", line) for line in wrapped(writer, written.pieces)]
    rows += [("assuming", line) for line in assumptions(proof, writer)]
    notes = [sentence_in(writer, sentence) for sentence in written.definitions]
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
    return [("fragile", sentence_in(writer, x)) for x in (f"{found};", *ADVICE)] if found else []


def labelled(rows: list[Row]) -> list[Row]:
    """Leave each label on its first row only."""
    return [("" if i and rows[i - 1][0] == name else name, x) for i, (name, x) in enumerate(rows)]


def indented(rows: list[Row]) -> list[str]:
    return [f"  {name and name + ':':<15}{x}" for name, x in labelled(rows)]

"""A certificate as a theorem with its proof, in LaTeX."""

from __future__ import annotations

from collections.abc import Callable

from ..exact.scalar import Scalar
from ..kernel.proof import Proof
from ..kernel.witness import Witness
from .gram_latex import GramTypesetter
from .identity import assumptions, gram_sum, multiples, right_side
from .latex_numbers import BESIDE, PAGE, ExactWriter, displayed
from .number_basis import NumberBasis
from .realization_latex import realization
from .self_test_latex import SelfTestTypesetter
from .summaries import SHOWN_SQUARES

PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath,amsthm}
\usepackage[%s]{geometry}
\newtheorem{theorem}{Theorem}
\begin{document}
"""
MARGINS, NARROW_MARGINS = "margin=25mm", "letterpaper,margin=15mm,footskip=7mm"
# The width of a table, in points: between the narrow margins, and in LaTeX's own article.
WIDE, USUAL = 525, 343
OPENING = "Expanding with the relations above gives\n"
RELATIONS = {True: ">", False: r"\neq"}
MANY_SQUARES = 300  # past this, radicals are sought only for the statement

# The room for each part, in printed characters, unless all is asked for.
SQUARES_ROOM, REALIZATION_ROOM, SECOND_PROOF_ROOM = 3 * PAGE, PAGE, PAGE // 4
SMALL_LINE = 30  # a line of small type takes the room of this many characters


class _Typesetter:
    def __init__(self, proof: Proof, witness: Witness | None, full: bool, width: int) -> None:
        self.proof, self.witness, self.width = proof, witness, width
        self.writer = ExactWriter(proof, witness, full)
        self.own = {name: self.writer.letter(name) for name in "SQLNMGHwv"}
        self.local_bound = proof.quick_local_bound()
        self.bases = [NumberBasis(self.writer, proof)] if proof.gram else []
        self.number: Callable[[Scalar], str] = (self.bases[0] if self.bases else self.writer).number

    def value(self, name: str, x: Scalar) -> str:
        written = self.number(x)
        is_plain = self.proof.symbols or written.lstrip("-").isdigit()
        if is_plain:
            return f"{self.own[name]} = {written}"
        mantissa, _, exponent = f"{float(x):.13g}".partition("e")
        decimal = mantissa + (rf" \cdot 10^{{{int(exponent)}}}" if exponent else "")
        return rf"{self.own[name]} = {written} \approx {decimal}"

    def statement(self) -> str:
        proof, writer, scenario = self.proof, self.writer, self.proof.scenario
        orders = ", ".join(
            rf"${writer.word(scenario.generator(p, x))}^{{{scenario.outcomes[p][x]}}} = 1$"
            for p, x in scenario.settings
        )
        S, Q, L = (self.own[letter] for letter in "SQL")
        symbols = ", ".join(f"${form}$" for form in writer.symbols.values())
        where = ", ".join(
            f"${writer.number(c.value)} {RELATIONS[c.positive]} 0$" for c in proof.conditions
        )
        scope, claim = "In every state, ", f"satisfies $\\langle {S}\\rangle \\leq {Q}$"
        if proof.constraints:
            scope = f"Assume that\n{displayed(*assumptions(proof, writer))}Then "
        values = [self.value("Q", proof.scalar(proof.bound))]
        if self.local_bound is not None:
            claim += f", and its maximum over local models is ${L}$"
            values.append(self.value("L", self.local_bound))
        expression, notes = writer.expression(proof, self.number)
        return (
            "\\begin{theorem}\\sloppy\n"
            f"Consider unitary operators with {orders}, where those of different parties commute. "
            + (f"Let {symbols} be real. " if symbols else "")
            + (f"Suppose that {where}. " if where else "")
            + f"{scope}the Bell expression\n{displayed(f'{S} = {expression}')}"
            + f"{claim}, where\n{displayed(BESIDE.join(values) + '.')}{notes}"
            + (f"The bound ${Q}$ is attained.\n" if proof.model else "")
            + "\\end{theorem}\n"
        )

    def square_list(self, proof: Proof, weight: str, name: str) -> str:
        writer = self.writer
        writer.seeks_radicals = len(proof.squares) <= MANY_SQUARES
        listed = "".join(
            displayed(
                f"{weight}_{{{i}}} = {writer.number(proof.scalar(w))}{BESIDE}"
                f"{name}_{{{i}}} = {writer.product(proof.domain, p)}"
            )
            for i, (w, p) in enumerate(proof.squares)
        )
        writer.seeks_radicals = True
        return listed

    def identity(self, proof: Proof, sums: list[str]) -> str:
        terms = self.writer.sum([*(("1", total) for total in sums), *multiples(proof, self.writer)])
        return displayed(f"{self.own['Q']} - {self.own['S']} = {terms}")

    def written_squares(self, proof: Proof, weight: str, name: str) -> str:
        if len(proof.squares) <= SHOWN_SQUARES:
            first, *others = right_side(proof, self.writer)
            start = f"{self.own['Q']} - {self.own['S']} = {first}"
            identity = displayed(start, *(rf"\qquad {{}} {x}" for x in others))
            return f"{OPENING}{identity}where $|{name}|^2 = {name}^\\dagger {name}$.\n"
        listed = self.square_list(proof, weight, name)
        identity = self.identity(proof, [_sum_of_squares(weight, name)])
        return f"{OPENING}{identity}with these polynomials and positive weights.\n{listed}"

    def gram_form(self, proof: Proof, weight: str, name: str, room: int) -> str:
        assert proof.gram is not None
        if proof is not self.proof:
            self.bases.append(NumberBasis(self.writer, proof, r"\tilde" * bool(self.bases)))
        matrix = self.own["G" if proof is self.proof else "H"]
        form = GramTypesetter(proof, self.bases[-1], name, matrix, self.width)
        sums = [_sum_of_squares(weight, name)] * bool(proof.squares) + [
            gram_sum(proof, self.writer, name, matrix)
        ]
        text = f"{OPENING}{self.identity(proof, sums)}{form.explanation()}"
        size = sum(len(p) for _, p in proof.squares)
        squares = self.writer.within(room, size, lambda: self.square_list(proof, weight, name))
        data = form.data(None if self.writer.full else room // SMALL_LINE)
        if squares is None or data is None:
            count = len(proof.squares) + sum(len(gram) for _, gram in proof.gram.blocks)
            weights = f", the positive weights ${weight}_i$" * bool(proof.squares)
            return (
                f"{text} The certificate file lists the {count} polynomials ${name}${weights} and "
                f"${matrix}$, in exact numbers.\n"
            )
        return text + (squares and f" The weights are positive:\n{squares}") + data

    def squares(self, proof: Proof, weight: str, name: str, room: int) -> str:
        if proof.gram:
            return self.gram_form(proof, weight, name, room)
        used = sum(len(c.multipliers) * len(c.polynomial) for c in proof.constraints)
        size = used + sum(len(p) for _, p in proof.squares)
        if text := self.writer.within(
            room, size, lambda: self.written_squares(proof, weight, name)
        ):
            return text
        text = (
            f"The certificate file lists {len(proof.squares)} polynomials ${name}_i$ and positive "
            f"weights ${weight}_i$, in exact numbers, such that ${self.own['Q']} - {self.own['S']}$"
            f" expands to $\\sum_i {weight}_i {name}_i^\\dagger {name}_i$"
        )
        if not proof.constraints:
            return text + ".\n"
        written = self.writer.within(
            PAGE, used, lambda: displayed(self.writer.sum(multiples(proof, self.writer)))
        )
        return f"{text} plus\n" + (written or "the multiples of the assumptions that it lists.\n")

    def argument(self) -> str:
        proof, r = self.proof, self.proof.model
        text = self.squares(proof, self.own["w"], self.own["N"], SQUARES_ROOM)
        if proof.constraints:
            return text + (
                "Each square is positive semidefinite, and by the assumptions, the other terms "
                "have an expectation of zero or more.\n"
            )
        text += "This sum is positive semidefinite.\n"
        if r is not None:
            text += self.writer.within(
                REALIZATION_ROOM, len(r.state), lambda: realization(self.writer, r)
            ) or (
                "It vanishes on the realization in the certificate file, which has the local "
                f"dimensions ${r.dimensions}$.\n"
            )
        if self.local_bound is not None:
            text += f"Trying every deterministic strategy gives ${self.own['L']}$.\n"
        return text

    def self_test(self, witness: Witness) -> str:
        is_own = witness.proof is self.proof
        name = self.own["N" if is_own else "M"]
        test = SelfTestTypesetter(self.writer, witness, name)
        text = f"{test.theorem()}\\begin{{proof}}\n"
        text += (
            "" if is_own else self.squares(witness.proof, self.own["v"], name, SECOND_PROOF_ROOM)
        )
        return f"{text}{test.argument()}\\end{{proof}}\n"

    def body(self) -> str:
        writer, field = self.writer, self.writer.field
        writer.has_outcomes = False
        text = f"{self.statement()}\\begin{{proof}}\n{self.argument()}\\end{{proof}}\n"
        text += self.self_test(self.witness) if self.witness else ""
        constants = "".join(f"Let ${x}$.\n" for basis in self.bases for x in basis.definitions())
        # If the field grew on the way, alpha changed its meaning.
        return writer.preface() + constants + text if writer.field is field else self.body()


def _sum_of_squares(weight: str, name: str) -> str:
    return f"\\sum_i {weight}_i {name}_i^\\dagger {name}_i"


def as_document(body: str, margins: str = MARGINS) -> str:
    return PREAMBLE % margins + body + "\\end{document}\n"


def document(proof: Proof, witness: Witness | None, standalone: bool, full: bool = False) -> str:
    if not proof.is_verified:
        raise ValueError("the certificate does not verify, so there is no theorem to export")
    is_wide = standalone and (proof.gram is not None or witness is not None)
    body = _Typesetter(proof, witness, full, WIDE if is_wide else USUAL).body()
    return as_document(body, NARROW_MARGINS if is_wide else MARGINS) if standalone else body

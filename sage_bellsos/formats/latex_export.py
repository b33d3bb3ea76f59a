"""A certificate as a theorem with its whole proof, in LaTeX."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

from ..algebra import printing
from ..algebra.scenario import Word, word_key
from ..algebra.terms import Terms
from ..exact.domain import Domain
from ..exact.number_domain import RATIONALS, NumberDomain
from ..exact.scalar import Scalar
from ..kernel.proof import Proof
from ..kernel.witness import Witness
from ..quantum.model import Model
from ..sage_types import Element, Expression, Rational
from ..symbolic.display import closed_form, typeset
from ..symbolic.latex_names import formula, stand_in, symbol_names, unused
from ..symbolic.trigonometric import in_sines_and_cosines
from .certificate_writing import isolating_disc, one_field
from .summaries import algebra_of

PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath,amsthm}
\usepackage[margin=25mm]{geometry}
\newtheorem{theorem}{Theorem}
\begin{document}
"""
RELATIONS = {True: ">", False: r"\neq"}
MANY_SQUARES = 300  # past this, radicals are sought only for the statement


def _formula(text: str) -> str:
    """Set mathematics as a paragraph, since TeX then breaks it wherever it must."""
    opening = r"\begin{quote}\raggedright\lineskiplimit=2pt\lineskip=4pt $\displaystyle"
    return f"{opening}\n{text}\n$\\end{{quote}}\n"


def _fraction(q: Rational) -> str:
    top, bottom = str(abs(q).numerator()), str(q.denominator())
    if max(len(top), len(bottom)) <= 40:
        return top if bottom == "1" else rf"\frac{{{top}}}{{{bottom}}}"
    digits = ["\\allowbreak\n".join(re.findall(".{1,10}", part)) for part in (top, bottom)]
    return digits[0] if bottom == "1" else f"({digits[0]}/\\allowbreak {digits[1]})"


def _sum(terms: Iterable[tuple[str, str]]) -> str:
    """Join pairs of a coefficient and what it multiplies."""
    pieces = []
    for c, factor in terms:
        c = f"({c})" if factor and printing.is_sum(c.replace("\n", " ")) else c
        sign, c = ("-", c[1:].strip()) if c.startswith("-") else ("+", c)
        pieces.append(f"{sign} " + (c if not factor else factor if c == "1" else rf"{c}\,{factor}"))
    return "\n".join(pieces).removeprefix("+ ") or "0"


class _Typesetter:
    def __init__(self, proof: Proof, witness: Witness | None) -> None:
        self.witness = witness
        self.proof, self.algebra = proof, algebra_of(proof)
        parts = [part for part in (proof, proof.model) if part is not None]
        self.is_algebraic = all(isinstance(part.domain, NumberDomain) for part in parts)
        # Otherwise the field grows to hold the constants that turn up in formulas.
        self.field = one_field(proof, witness, "to be exported") if self.is_algebraic else RATIONALS
        self.uses_generator, self.seeks_radicals = False, True
        self.symbols = symbol_names(proof.symbols)
        self.names = printing.latex_names(self.algebra, self.symbols)
        taken = [*self.symbols.values(), *self.names.values()]
        self.own = {name: unused(name, taken) for name in [*"SQNMEIRwvx", r"\alpha", r"\psi"]}

    def coordinates(self, scalar: Scalar) -> list[Rational]:
        """Return a number's coefficients on the powers of alpha."""
        self.uses_generator = True
        if not self.is_algebraic:
            self.field = self.field.join(scalar.domain)
        return self.field.convert(scalar.value, scalar.domain).list()

    def constant(self, scalar: Scalar) -> Expression:
        form, alpha = closed_form(scalar), stand_in(self.own[r"\alpha"])
        if form is not None:
            return form
        return sum(c * alpha**k for k, c in enumerate(self.coordinates(scalar.least())))

    def number(self, x: Element, source: Domain) -> str:
        scalar = Scalar(source, x)
        if (rational := scalar.rational()) is not None:
            return "-" * (rational < 0) + _fraction(rational)
        if not isinstance(source, NumberDomain):
            scalar = scalar.least()
        if not isinstance(scalar.domain, NumberDomain):
            return formula(in_sines_and_cosines(scalar, self.constant), self.symbols)
        if self.seeks_radicals and closed_form(scalar) is not None:
            return typeset(scalar)
        alpha = self.own[r"\alpha"]
        return _sum(
            ("-" * (c < 0) + _fraction(c), ("", alpha, f"{alpha}^{{{k}}}")[min(k, 2)])
            for k, c in enumerate(self.coordinates(scalar))
            if c
        )

    def word(self, word: Word) -> str:
        return printing.monomial(self.algebra, word, True, self.names) if any(word) else ""

    def polynomial(self, terms: Terms, source: Domain) -> str:
        return _sum(
            (self.number(terms[w], source), self.word(w)) for w in sorted(terms, key=word_key)
        )

    def statement(self) -> str:
        proof, scenario = self.proof, self.algebra.scenario
        orders = ", ".join(
            rf"${self.word(scenario.generator(p, x))}^{{{scenario.outcomes[p][x]}}} = 1$"
            for p, x in scenario.settings
        )
        bound = self.number(proof.bound, proof.domain)
        decimal = (
            ""
            if proof.symbols or bound.isdigit()
            else rf" \approx {float(Scalar(proof.domain, proof.bound)):.12f}"
        )
        S, Q = self.own["S"], self.own["Q"]
        symbols = ", ".join(f"${form}$" for form in self.symbols.values())
        where = ", ".join(
            f"${self.number(c.value.value, c.value.domain)} {RELATIONS[c.positive]} 0$"
            for c in proof.conditions
        )
        return (
            "\\begin{theorem}\\sloppy\n"
            f"Consider unitary operators with {orders}, where those of different parties commute. "
            + (f"Let {symbols} be real. " if symbols else "")
            + (f"Suppose that {where}. " if where else "")
            + "In every state, the Bell expression\n"
            + _formula(f"{S} = {self.polynomial(proof.expression, proof.domain)}")
            + f"satisfies $\\langle {S}\\rangle \\leq {Q}$, where\n"
            + _formula(f"{Q} = {bound}{decimal}.")
            + ("This bound is attained.\n" if proof.model else "")
            + "\\end{theorem}\n"
        )

    def squares(self, proof: Proof, weight: str, name: str) -> str:
        self.seeks_radicals = len(proof.squares) <= MANY_SQUARES
        listed = "".join(
            _formula(
                rf"{weight}_{{{i}}} = {self.number(w, proof.domain)},\quad\allowbreak "
                rf"{name}_{{{i}}} = {self.polynomial(p, proof.domain)}"
            )
            for i, (w, p) in enumerate(proof.squares)
        )
        self.seeks_radicals = True
        return (
            f"Expanding with the relations above gives ${self.own['Q']} - {self.own['S']} = "
            f"\\sum_i {weight}_i {name}_i^\\dagger {name}_i$, "
            f"with these polynomials and positive weights.\n{listed}"
        )

    def realization(self, r: Model) -> str:
        def ket(index: Element) -> str:
            return "|" + ",".join(map(str, index)) + r"\rangle"

        E = self.own["E"]
        text = "The right side is positive semidefinite. It vanishes on the unnormalised state\n"
        text += _formula(
            _sum((self.number(x, r.domain), ket(index)) for index, x in r.state.items())
        )
        text += "with the following observables, each acting on its own party's factor.\n"
        for p, x in r.scenario.settings:
            entries = (
                (self.number(c, r.domain), f"{E}_{{{i},{j}}}")
                for (i, j), c in np.ndenumerate(r.generators[p][x])
                if c
            )
            text += _formula(f"{self.word(r.scenario.generator(p, x))} = {_sum(entries)}")
        text += f"Here ${E}_{{i,j}}$ sends $|j\\rangle$ to $|i\\rangle$. The bases are "
        if all(x == 1 for metric in r.metrics for x in metric):
            return text + "orthonormal.\n"
        lengths = (
            _formula(",\\allowbreak\\ ".join(self.number(x, r.domain) for x in metric))
            for metric in r.metrics
        )
        return text + "orthogonal, with these squared lengths, party by party.\n" + "".join(lengths)

    def self_test(self, witness: Witness) -> str:
        proof, is_own = witness.proof, witness.proof is self.proof
        name, count = self.own["N" if is_own else "M"], len(proof.squares)
        S, Q, R, I, psi = (self.own[letter] for letter in [*"SQRI", r"\psi"])
        claim = (
            "have the moments of a mixture of the realization above and its conjugate. The "
            "conjugate has the complex conjugate state and the complex conjugate projectors. So "
            "it replaces each observable by the entrywise conjugate of its inverse, which in an "
            "orthonormal basis is its transpose"
            if witness.conjugation
            else "are, up to local isometries and an auxiliary state, the realization above"
        )
        text = (
            "\\begin{theorem}\nEvery state and projective measurements with "
            f"$\\langle {S}\\rangle = {Q}$ {claim}.\n\\end{{theorem}}\n\\begin{{proof}}\n"
            + ("" if is_own else self.squares(proof, self.own["v"], name))
            + f"A state ${psi}$ that attains ${Q}$ is annihilated by each ${name}_i$, so by the "
            f"left ideal ${I}$ that they generate in the algebra ${R}$ of the observables. "
            "This ideal contains, in turn:\n"
        )
        self.seeks_radicals = len(witness.steps) <= MANY_SQUARES
        labels = list(range(count))  # a step that only repeats an element keeps its label
        for step in witness.steps:
            repeated = [i for (w, i), c in step.items() if not any(w) and c == 1]
            if len(step) == len(repeated) == 1:
                labels.append(labels[repeated[0]])
                continue
            terms = (
                (self.number(c, proof.domain), f"{self.word(w)} {name}_{{{labels[i]}}}")
                for (w, i), c in step.items()
            )
            text += _formula(f"{name}_{{{count}}} = {_sum(terms)}")
            labels.append(count)
            count += 1
        module = (
            "The target and its conjugate are inequivalent simple modules, and their direct sum"
            if witness.conjugation
            else "The target is a simple module, and it"
        )
        conclusion = (
            "inequivalent simple modules are orthogonal, so the moments are those of a mixture"
            if witness.conjugation
            else "polynomials that act as matrix units on the target give the local isometries"
        )
        return (
            f"{text}These elements rewrite each observable times each of the words\n"
            + _formula(",\\allowbreak\\ ".join(self.word(word) or "1" for word in witness.basis))
            + f"as a combination of those words, so $\\dim {R}/{I} \\leq {len(witness.basis)}$. "
            f"Each party's observables in the target generate a full matrix algebra. {module} is "
            f"a quotient of ${R}/{I}$ of that dimension, so it is ${R}/{I}$. Hence ${R} {psi}$ is "
            f"a quotient of it, and {conclusion}.\n\\end{{proof}}\n"
        )

    def generator(self) -> str:
        if not self.uses_generator:
            return ""
        real, imaginary, radius = (
            ("-" * (q < 0) + _fraction(q)) for q in isolating_disc(self.field)
        )
        alpha, x = self.own[r"\alpha"], self.own["x"]
        powers = reversed(list(enumerate(self.field.polynomial)))
        polynomial = _sum(
            ("-" * (c < 0) + _fraction(c), f"{x}^{{{k}}}" if k else "") for k, c in powers if c
        )
        centre = _sum([(real, ""), *[(imaginary, "i")] * (imaginary != "0")])
        place = f"that lies within ${radius}$ of ${centre}$.\n"
        return f"Let ${alpha}$ be the root of\n{_formula(polynomial)}{place}"

    def body(self) -> str:
        proof, r, field = self.proof, self.proof.model, self.field
        text = self.statement() + "\\begin{proof}\n"
        text += self.squares(proof, self.own["w"], self.own["N"])
        text += self.realization(r) if r else "The right side is positive semidefinite.\n"
        text += "\\end{proof}\n" + (self.self_test(self.witness) if self.witness else "")
        # If the field grew on the way, alpha changed its meaning.
        return self.generator() + text if self.field is field else self.body()


def document(proof: Proof, witness: Witness | None, standalone: bool) -> str:
    if not proof.is_verified:
        raise ValueError("the certificate does not verify, so there is no theorem to export")
    body = _Typesetter(proof, witness).body()
    return PREAMBLE + body + "\\end{document}\n" if standalone else body

"""A certificate as a theorem with its proof, in LaTeX."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from ..exact.scalar import Scalar
from ..kernel.proof import Proof
from ..kernel.witness import Witness
from ..quantum.description import ket_label
from ..quantum.model import Model
from ..sage_types import Element, Exact
from .identity import assumptions, multiples, right_side
from .key_relations import key_relations
from .latex_numbers import ExactWriter, displayed
from .summaries import SHOWN_SQUARES, printed_width

PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath,amsthm}
\usepackage[margin=25mm]{geometry}
\newtheorem{theorem}{Theorem}
\begin{document}
"""
RELATIONS = {True: ">", False: r"\neq"}
BESIDE = ",\\quad\\allowbreak\n"
MANY_SQUARES = 300  # past this, radicals are sought only for the statement

# The room for each part, in printed characters, unless all is asked for.
LINE, PAGE = 90, 3500
SQUARES_ROOM, REALIZATION_ROOM, DERIVATION_ROOM = 3 * PAGE, PAGE, PAGE // 4
TERM = 8  # about the least that a term takes; it tells that a part is too long before writing it
KEY_RELATIONS = 6  # two or three lines


class _Typesetter:
    def __init__(self, proof: Proof, witness: Witness | None, full: bool) -> None:
        self.proof, self.witness, self.writer = proof, witness, ExactWriter(proof, witness)
        self.full = full or not self.writer.is_algebraic  # no file holds symbols
        self.own = {name: self.writer.letter(name) for name in [*"SQLNMEIRwv", r"\psi", r"\sigma"]}
        self.local_bound = proof.quick_local_bound()

    def within(self, room: int, terms: int, write: Callable[[], str]) -> str | None:
        """Return a part of the document if it fits; if not, forget what it needed defined."""
        writer = self.writer
        if not self.full and terms * TERM > room:
            return None
        before, text = (writer.uses_alpha, writer.uses_omega), write()
        formulas = [part.partition("\n$")[0] for part in text.split("$\\displaystyle")[1:]]
        if self.full or sum(max(LINE // 2, printed_width(f)) for f in formulas) <= room:
            return text
        writer.uses_alpha, writer.uses_omega = before
        return None

    def value(self, name: str, x: Scalar) -> str:
        written = self.writer.number(x)
        is_plain = self.proof.symbols or written.lstrip("-").isdigit()
        return f"{self.own[name]} = {written}" + ("" if is_plain else rf" \approx {float(x):.12f}")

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
        return (
            "\\begin{theorem}\\sloppy\n"
            f"Consider unitary operators with {orders}, where those of different parties commute. "
            + (f"Let {symbols} be real. " if symbols else "")
            + (f"Suppose that {where}. " if where else "")
            + f"{scope}the Bell expression\n"
            + displayed(f"{S} = {writer.polynomial(proof.domain, proof.expression)}")
            + f"{claim}, where\n{displayed(BESIDE.join(values) + '.')}"
            + (f"The bound ${Q}$ is attained.\n" if proof.model else "")
            + "\\end{theorem}\n"
        )

    def written_squares(self, proof: Proof, weight: str, name: str) -> str:
        writer, difference = self.writer, f"{self.own['Q']} - {self.own['S']}"
        opening = "Expanding with the relations above gives"
        if len(proof.squares) <= SHOWN_SQUARES:
            first, *others = right_side(proof, writer)
            identity = displayed(f"{difference} = {first}", *(rf"\qquad {{}} {x}" for x in others))
            return f"{opening}\n{identity}where $|{name}|^2 = {name}^\\dagger {name}$.\n"
        writer.seeks_radicals = len(proof.squares) <= MANY_SQUARES
        listed = "".join(
            displayed(
                f"{weight}_{{{i}}} = {writer.number(proof.scalar(w))}{BESIDE}"
                f"{name}_{{{i}}} = {writer.product(proof.domain, p)}"
            )
            for i, (w, p) in enumerate(proof.squares)
        )
        writer.seeks_radicals = True
        total = f"\\sum_i {weight}_i {name}_i^\\dagger {name}_i"
        terms = writer.signed([("1", total), *multiples(proof, writer)])
        identity = displayed(f"{difference} = " + "\n".join(terms))
        return f"{opening}\n{identity}with these polynomials and positive weights.\n{listed}"

    def squares(self, proof: Proof, weight: str, name: str, room: int) -> str:
        used = sum(len(c.multipliers) * len(c.polynomial) for c in proof.constraints)
        size = used + sum(len(p) for _, p in proof.squares)
        if text := self.within(room, size, lambda: self.written_squares(proof, weight, name)):
            return text
        text = (
            f"The certificate file lists {len(proof.squares)} polynomials ${name}_i$ and positive "
            f"weights ${weight}_i$, in exact numbers, such that ${self.own['Q']} - {self.own['S']}$"
            f" expands to $\\sum_i {weight}_i {name}_i^\\dagger {name}_i$"
        )
        if not proof.constraints:
            return text + ".\n"
        written = self.within(
            PAGE, used, lambda: displayed(self.writer.sum(multiples(proof, self.writer)))
        )
        return f"{text} plus\n" + (written or "the multiples of the assumptions that it lists.\n")

    def observable(self, r: Model, y: Exact, in_paulis: bool) -> str:
        if in_paulis:
            (a, b), (c, d), sigma = *y, self.own[r"\sigma"]
            imaginary = (b - c) * r.domain.root_of_unity(4) if b != c else r.domain.zero
            doubled = zip((a + d, a - d, b + c, imaginary), ["", *(f"{sigma}_{k}" for k in "zxy")])
            terms = [(x / 2, name) for x, name in doubled]
        else:
            terms = [(x, f"{self.own['E']}_{{{i},{j}}}") for (i, j), x in np.ndenumerate(y)]
        return self.writer.sum(
            (self.writer.number(Scalar(r.domain, x)), name) for x, name in terms if x
        )

    def realization(self, r: Model) -> str:
        def numbers(values: Iterable[Element]) -> list[str]:
            return [self.writer.number(Scalar(r.domain, x)) for x in values]

        is_orthonormal = all(x == 1 for metric in r.metrics for x in metric)
        in_paulis = (
            is_orthonormal
            and set(r.dimensions) == {2}
            and (
                all(y[0, 1] == y[1, 0] for row in r.generators for y in row)
                or r.domain.root_of_unity(4) is not None
            )
        )
        kets = (f"|{ket_label(index, r.dimensions)}\\rangle" for index in r.state)
        observables = (
            f"{self.writer.word(r.scenario.generator(p, x))} = "
            + self.observable(r, r.generators[p][x], in_paulis)
            for p, x in r.scenario.settings
        )
        text = (
            "It vanishes on the unnormalised state\n"
            + displayed(self.writer.sum(zip(numbers(r.state.values()), kets)))
            + "with the following observables, each acting on its own party's "
            + ("qubit.\n" if in_paulis else "factor.\n")
            + displayed(BESIDE.join(observables))
        )
        if in_paulis:
            return text
        text += f"Here ${self.own['E']}_{{i,j}}$ sends $|j\\rangle$ to $|i\\rangle$. The bases are "
        if is_orthonormal:
            return text + "orthonormal.\n"
        lengths = displayed(*(",\\allowbreak\\ ".join(numbers(metric)) for metric in r.metrics))
        return f"{text}orthogonal, with these squared lengths, party by party.\n{lengths}"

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
            text += self.within(REALIZATION_ROOM, len(r.state), lambda: self.realization(r)) or (
                "It vanishes on the realization in the certificate file, which has the local "
                f"dimensions ${r.dimensions}$.\n"
            )
        if self.local_bound is not None:
            text += f"Trying every deterministic strategy gives ${self.own['L']}$.\n"
        return text

    def derivation(self, witness: Witness, name: str) -> str:
        writer, count = self.writer, len(witness.proof.squares)
        text = f"Call them ${name}_0, {name}_1$ and so on. The ideal contains, in turn:\n"
        writer.seeks_radicals = len(witness.steps) <= MANY_SQUARES
        labels = list(range(count))  # a step that only repeats an element keeps its label
        for step in witness.steps:
            repeated = [i for (w, i), c in step.items() if not any(w) and c == 1]
            if len(step) == len(repeated) == 1:
                labels.append(labels[repeated[0]])
                continue
            terms = (
                (writer.number(witness.proof.scalar(c)), f"{writer.word(w)} {name}_{{{labels[i]}}}")
                for (w, i), c in step.items()
            )
            text += displayed(f"{name}_{{{count}}} = {self.writer.sum(terms)}")
            labels.append(count)
            count += 1
        writer.seeks_radicals = True
        return text + "These elements rewrite"

    def outline(self, witness: Witness) -> str:
        """Give the shortest relations in place of a derivation."""
        writer, psi, shown = self.writer, self.own[r"\psi"], []
        for relation in sorted(key_relations(witness), key=lambda r: len(r.value))[:KEY_RELATIONS]:
            before = writer.uses_alpha, writer.uses_omega
            value = writer.polynomial(witness.proof.domain, relation.value)
            right = self.writer.sum([(value, psi)] if relation.value else [])
            if printed_width(right) <= LINE:
                shown.append(f"{relation.left(writer)}\\,{psi} = {right}")
            else:
                writer.uses_alpha, writer.uses_omega = before
        text = f"The certificate file derives elements of the ideal, in {len(witness.steps)} steps."
        if shown:
            text += f" Among their consequences are\n{displayed(BESIDE.join(shown) + '.')}"
        return text + " Those elements rewrite"

    def self_test(self, witness: Witness) -> str:
        proof, is_own = witness.proof, witness.proof is self.proof
        name = self.own["N" if is_own else "M"]
        S, Q, R, I, psi = (self.own[letter] for letter in [*"SQRI", r"\psi"])
        claim = (
            "have the moments of a mixture of the realization above and its conjugate. The "
            "conjugate has the complex conjugate state and the complex conjugate projectors. So "
            "it replaces each observable by the entrywise conjugate of its inverse, which in an "
            "orthonormal basis is its transpose"
            if witness.conjugation
            else "are, up to local isometries and an auxiliary state, the realization above"
        )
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
        size = sum(map(len, witness.steps))
        derivation = self.within(DERIVATION_ROOM, size, lambda: self.derivation(witness, name))
        words = ",\\allowbreak\\ ".join(self.writer.word(word) or "1" for word in witness.basis)
        return (
            "\\begin{theorem}\nEvery state and projective measurements with "
            f"$\\langle {S}\\rangle = {Q}$ {claim}.\n\\end{{theorem}}\n\\begin{{proof}}\n"
            + ("" if is_own else self.squares(proof, self.own["v"], name, DERIVATION_ROOM))
            + f"A state ${psi}$ that attains ${Q}$ is annihilated by each polynomial ${name}$ that "
            f"is squared above, so by the left ideal ${I}$ that they generate in the algebra ${R}$ "
            f"of the observables. {derivation or self.outline(witness)} each observable times each "
            f"of the words\n{displayed(words)}"
            f"as a combination of those words, so $\\dim {R}/{I} \\leq {len(witness.basis)}$. "
            f"Each party's observables in the target generate a full matrix algebra. {module} is "
            f"a quotient of ${R}/{I}$ of that dimension, so it is ${R}/{I}$. Hence ${R} {psi}$ is "
            f"a quotient of it, and {conclusion}.\n\\end{{proof}}\n"
        )

    def body(self) -> str:
        field = self.writer.field
        text = f"{self.statement()}\\begin{{proof}}\n{self.argument()}\\end{{proof}}\n"
        text += self.self_test(self.witness) if self.witness else ""
        # If the field grew on the way, alpha changed its meaning.
        return self.writer.preface() + text if self.writer.field is field else self.body()


def document(proof: Proof, witness: Witness | None, standalone: bool, full: bool = False) -> str:
    if not proof.is_verified:
        raise ValueError("the certificate does not verify, so there is no theorem to export")
    body = _Typesetter(proof, witness, full).body()
    return PREAMBLE + body + "\\end{document}\n" if standalone else body

"""A bound on the fidelity as a theorem with its proof, in LaTeX."""

from __future__ import annotations

from ...algebra.scenario import party_name
from ...kernel.fidelity import FidelityBound
from ...sage_types import Element
from ..summaries import decimal
from .numbers import BESIDE, ExactWriter, displayed

LETTERS = {"L": r"\Lambda", "r": r"\rho", "s": r"\psi"}
# In these texts, @X stands for a letter of our own, which gets a hat if a generator has its name.
CLAIM = r"""There are channels $@L_@p$, each made from the operators of party $@p$ alone, such
that for every state $@r$, pure or mixed and of any dimension,
\[ \frac{\langle@s|\,(\bigotimes_@p @L_@p)(@r)\,|@s\rangle}{\langle@s|@s\rangle}
\geq 1 - %s - %s\,\bigl(@Q - \operatorname{tr}@r @S\bigr). \]
\end{theorem}
"""
ARGUMENT = r"""\begin{proof}
Each party has weights $@w_@k > 0$ and polynomials $@E_{@k,@i}$ in its own operators. Let $@L_@p$
have the Kraus operators $\sqrt{@w_@k} \sum_@i |@i\rangle \otimes @E_{@k,@i}$, followed by the trace
over the original system. Put $@T^@p_{@j,@i} = \sum_@k @w_@k @E_{@k,@j}^\dagger @E_{@k,@i}$.
Expanding with the relations above gives $\sum_@i \langle @i|@i\rangle\, @T^@p_{@i,@i} = 1$, so
$@L_@p$ preserves the trace. The left side of the claim is $\operatorname{tr}@r @K$, where
\[ @K = \frac{1}{\langle@s|@s\rangle} \sum_{@i,@j} \langle @j|@s\rangle \langle@s|@i\rangle
\prod_@p @T^@p_{@j_@p,@i_@p} \]
and $@i$ and $@j$ run over the product basis. Expanding again gives
\[ @K - 1 + %s + %s\,(@Q - @S) = \sum_@k @v_@k @N_@k^\dagger @N_@k, \]
with weights $@v_@k > 0$ and polynomials $@N_@k$. The right side is positive semidefinite, so its
expectation is not negative.
"""


class RobustnessTypesetter:
    def __init__(self, bound: FidelityBound, writer: ExactWriter) -> None:
        self.bound, self.writer = bound, writer

    def number(self, x: Element) -> str:
        return self.writer.number(self.bound.scalar(x))

    def setting(self) -> str:
        proof, r, writer = self.bound.proof, self.bound.target, self.writer
        orders = "; ".join(
            ", ".join(
                f"${writer.word(r.scenario.generator(p, x))}^{{{d}}} = 1$"
                for x, d in enumerate(row)
            )
            for p, row in enumerate(r.scenario.outcomes)
        )
        kets = (
            (self.number(x), f"|{','.join(map(str, index))}\\rangle")
            for index, x in r.state.items()
        )
        expression, notes = writer.expression(proof.domain, proof.expression, writer.number)
        definitions = displayed(
            f"@S = {expression},",
            f"@Q = {writer.number(proof.scalar(proof.bound))},",
            rf"|@s\rangle = {writer.sum(kets)},",
        )
        lengths = "; ".join(", ".join(f"${self.number(x)}$" for x in m) for m in r.metrics)
        is_plain = all(x == 1 for metric in r.metrics for x in metric)
        bases = (
            "orthonormal bases" if is_plain else f"orthogonal bases of squared lengths {lengths}"
        )
        return (
            f"\\begin{{theorem}}\\sloppy\nConsider unitary operators with {orders}, where each "
            "semicolon starts a new party, and those of different parties commute. Let\n"
            f"{definitions}in {bases}. {notes}\n"
        )

    def data(self) -> str:
        writer, domain, parts = self.writer, self.bound.target.domain, []
        writer.seeks_radicals = False
        for p, channel in enumerate(self.bound.channels):
            parts.append(f"The channel of party {party_name(p)}, without the $@E_{{@k,@i}} = 0$:\n")
            for k, (w, row) in enumerate(channel):
                outputs = (
                    f"@E_{{{k},{i}}} = {writer.polynomial(domain, e)}"
                    for i, e in enumerate(row)
                    if e
                )
                parts.append(displayed(BESIDE.join([f"@w_{{{k}}} = {self.number(w)}", *outputs])))
        parts.append("The squares:\n")
        parts += (
            displayed(
                f"@v_{{{k}}} = {self.number(w)}{BESIDE}@N_{{{k}}} = {writer.polynomial(domain, p)}"
            )
            for k, (w, p) in enumerate(self.bound.squares)
        )
        writer.seeks_radicals = True
        return "{\\scriptsize\n" + "".join(parts) + "}\n"

    def body(self) -> str:
        bound, full = self.bound, self.writer.full
        figures = tuple(
            decimal(bound.scalar(x)) or f"({self.number(x)})" for x in (bound.offset, bound.slope)
        )
        data = "below" if full else "in the certificate file, under the key \\texttt{robustness}"
        text = (
            f"{self.setting()}{CLAIM % figures}{ARGUMENT % figures}"
            f"The {sum(map(len, bound.channels))} Kraus operators and the {len(bound.squares)} "
            f"squares are listed, in exact numbers, {data}.\n\\end{{proof}}\n"
        )
        text += self.data() if full else ""
        return self.writer.with_own_letters(text, LETTERS)

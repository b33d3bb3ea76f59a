"""A self-test in LaTeX: the isometries, and the relations on which they rest."""

from __future__ import annotations

from ..algebra.scenario import Word
from ..kernel.witness import Witness
from ..quantum.model import Model
from ..quantum.representation import matrix_units
from .identity import is_relabelled
from .key_relations import basic_rules
from .latex_numbers import BESIDE, COMMA, PAGE, ExactWriter, displayed
from .realization_latex import is_orthonormal

ISOMETRIES_ROOM, RELATIONS_ROOM, DERIVATION_ROOM = PAGE, 2 * PAGE, PAGE // 4
COMPACT = r"\small\let\frac\tfrac\lineskip=2pt "
MANY_STEPS = 300  # past this, no radicals are sought in a derivation


def _multiplier_length(witness: Witness) -> int:
    """Return a bound on the letters by which the derivation multiplies a nullifier."""
    lengths = [0] * len(witness.proof.nullifiers)
    for step in witness.steps:
        lengths.append(max((sum(map(len, word)) + lengths[i] for word, i in step), default=0))
    return max(lengths, default=0)


class SelfTestTypesetter:
    """``name`` is the letter of the nullifiers of the witness's proof."""

    def __init__(self, writer: ExactWriter, witness: Witness, name: str) -> None:
        assert witness.proof.model is not None
        self.writer, self.witness, self.name = writer, witness, name
        self.target: Model = witness.proof.model
        self.own = {x: writer.letter(x) for x in [*"SQRIVg", r"\psi"]}

    def _isometry(self, p: int) -> str:
        writer, r = self.writer, self.target
        units = enumerate(matrix_units(r, p, self.witness.conjugation))
        terms = (rf"|{i}\rangle \otimes ({writer.polynomial(r.domain, e)})" for i, e in units)
        return f"{self.own['V']}_{{{writer.party(p)}}} = " + "\n+ ".join(terms)

    def _isometries(self) -> str:
        r = self.target
        written = self.writer.within(
            ISOMETRIES_ROOM,
            0,
            lambda: displayed(*map(self._isometry, range(r.scenario.parties)), style=COMPACT),
        )
        if written is None:
            return (
                "Each party's isometry sums, over its basis vectors, the vector times a polynomial "
                "in the party's observables that on the target sends this vector to $|0\\rangle$ "
                "and the others to 0.\n"
            )
        scale = (
            "" if is_orthonormal(r) else " these maps, each over the length of its $|0\\rangle$:"
        )
        return f"On the support of the state, the isometries are{scale}\n{written}"

    def theorem(self) -> str:
        S, Q = self.own["S"], self.own["Q"]
        claim = (
            "have the moments of a mixture of the realization above and its conjugate. The "
            "conjugate has the complex conjugate state and the complex conjugate projectors. So "
            "it replaces each observable by the entrywise conjugate of its inverse, which in an "
            "orthonormal basis is its transpose. Local isometries extract that mixture, up to a "
            "fixed unitary on the conjugate for each party that is equivalent to its conjugate"
            if self.witness.conjugation
            else "are, up to local isometries and an auxiliary state, the realization above"
        )
        return (
            "\\begin{theorem}\\sloppy\nEvery state and projective measurements with "
            f"$\\langle {S}\\rangle = {Q}$ {claim}.\n{self._isometries()}\\end{{theorem}}\n"
        )

    def _relation(self, word: Word) -> str:
        writer, psi, value = self.writer, self.own[r"\psi"], self.witness.table[word]
        right = [(writer.polynomial(self.witness.proof.domain, value), psi)] if value else []
        return f"{writer.word(word)}\\,{psi} = {writer.sum(right)}"

    def _relations(self) -> str:
        rules = basic_rules(self.witness)
        size = sum(len(self.witness.table[word]) for word in rules)
        written = self.writer.within(
            RELATIONS_ROOM,
            size,
            lambda: displayed(BESIDE.join(map(self._relation, rules)) + ".", style=COMPACT),
        )
        if written is None:
            return (
                f"That ideal gives {len(rules)} long relations, derived in the certificate file. "
            )
        return f"That ideal gives the relations\n{written}"

    def _derivation(self) -> str:
        writer, name, witness = self.writer, self.name, self.witness
        count = len(witness.proof.squares)
        text = (
            f"To see this, call the squared polynomials ${name}_0, {name}_1$ and so on. "
            "The ideal contains, in turn:\n"
        )
        writer.seeks_radicals = len(witness.steps) <= MANY_STEPS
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
            text += displayed(f"{name}_{{{count}}} = {writer.sum(terms)}")
            labels.append(count)
            count += 1
        writer.seeks_radicals = True
        return text + "Each relation is a multiple of one of these polynomials.\n"

    def _origin(self) -> str:
        """Derive the relations; where that is long, say which linear system does."""
        witness = self.witness
        size = sum(map(len, witness.steps))
        # Eliminating among the many nullifiers of a Gram form swells the numbers to fill pages.
        if witness.proof.gram is None and (
            text := self.writer.within(DERIVATION_ROOM, size, self._derivation)
        ):
            return text
        letters = _multiplier_length(witness)
        return (
            "Linear algebra confirms each: the difference of its sides is a combination of "
            f"those polynomials, multiplied on the left by words of length at most {letters}"
            + ("" if self.writer.full else ". The certificate file holds the coefficients")
            + ".\n"
        )

    def argument(self) -> str:
        witness, name = self.witness, self.name
        Q, R, I, g, psi = (self.own[letter] for letter in [*"QRIg", r"\psi"])
        nullifier = f"{g}({name})" if is_relabelled(witness.proof) else name
        nullifier = (
            f"{name}$ and ${nullifier}"
            if nullifier != name and witness.proof.squares
            else nullifier
        )
        module = (
            "The target and its conjugate are inequivalent simple modules, and their direct sum"
            if witness.conjugation
            else "The target is a simple module, and it"
        )
        conclusion = (
            "inequivalent simple modules are orthogonal, so the moments are those of a mixture. "
            if witness.conjugation
            else "every identity of the target holds on it. "
        )
        words = COMMA.join(self.writer.word(word) or "1" for word in witness.basis)
        return (
            f"A state ${psi}$ that attains ${Q}$ is annihilated by each polynomial "
            f"${nullifier}$ of the sum above, so by the left ideal ${I}$ that they "
            f"generate in the algebra ${R}$ of the observables. {self._relations()}{self._origin()}"
            "With their multiples on the left, the relations rewrite each observable times each "
            f"of the words ${words}$ "
            f"as a combination of those words, so $\\dim {R}/{I} \\leq {len(witness.basis)}$. "
            f"Each party's observables in the target generate a full matrix algebra. {module} is "
            f"a quotient of ${R}/{I}$ of that dimension, so it is ${R}/{I}$. Hence ${R} {psi}$ is "
            f"a quotient of it, and {conclusion}On the target, the polynomial beside each basis "
            "vector in an isometry sends that vector to $|0\\rangle$, and the others to 0. So the "
            "isometries move the target into the new factors.\n"
        )

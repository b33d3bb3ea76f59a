"""
The finite data that prove a self-test, or refute it, and their verification.

A state that attains the bound is annihilated by the left ideal of the squares. If the quotient by
that ideal is no larger than the target's own space, it is that space; the manual has the theorem.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from types import MappingProxyType

from sage.structure.element import parent

from ..algebra.scenario import Scenario, Word
from ..algebra.terms import Terms, left_multiple
from ..exact.domain import Domain
from ..exact.linalg import combination, scaled
from ..pickles import Reduced, reduced, restores
from ..quantum.model import Model
from ..quantum.representation import differs_from_conjugate, is_irreducible
from ..running.size_limits import check_size
from ..sage_types import Element
from .proof import Proof

Step = Mapping[
    tuple[Word, int], Element
]  # the sum of coefficient * word * (the element of that number)


def evaluate(scenario: Scenario, step: Step, elements: Sequence[Terms]) -> Terms:
    check_size("terms", sum(len(elements[i]) for _, i in step) // 10, "the size of a step")
    return combination(
        (c, left_multiple(scenario, word, elements[i])) for (word, i), c in step.items()
    )


@restores("witness")
@dataclass(frozen=True)
class Witness:
    """Steps that derive from the proof's squares that ``basis`` spans the quotient."""

    proof: Proof
    steps: Sequence[Step]
    basis: Sequence[Word]
    conjugation: bool

    def __post_init__(self) -> None:
        object.__setattr__(self, "steps", tuple(MappingProxyType(dict(s)) for s in self.steps))
        object.__setattr__(self, "basis", tuple(self.basis))
        field = self.proof.domain.field
        if any(parent(c) is not field for step in self.steps for c in step.values()):
            raise TypeError(f"every number of the self-test must lie in {field}")

    def __reduce__(self) -> Reduced:
        steps = list(map(dict, self.steps))
        return reduced("witness", self.proof, steps, self.basis, self.conjugation)

    def rewriting(self) -> dict[Word, Terms]:
        """Replay the steps; return the words that they rewrite in the basis."""
        scenario, known = self.proof.scenario, set(self.basis)
        elements = list(self.proof.nullifiers)
        for step in self.steps:
            elements.append(evaluate(scenario, step, elements))
        table: dict[Word, Terms] = {word: {word: self.proof.domain.one} for word in self.basis}
        for terms in elements:
            outside = terms.keys() - known
            if len(outside) == 1:
                (word,) = outside
                table[word] = scaled(-~terms[word], {w: c for w, c in terms.items() if w != word})
        return table

    @cached_property
    def table(self) -> dict[Word, Terms]:
        return self.rewriting()

    def verify(self) -> bool:
        return self.proof.verify() and self._follows()

    @cached_property
    def is_verified(self) -> bool:
        return self.proof.is_verified and self._follows()

    def _follows(self) -> bool:
        """Check the theorem's hypotheses. With symbols, a pivot could vanish at some values."""
        proof, r = self.proof, self.proof.model
        if r is None or proof.symbols:
            return False
        scenario, table, dimension = r.scenario, self.rewriting(), prod(r.dimensions)
        products = (
            scenario.multiply(scenario.generator(*s), w)
            for s in scenario.settings
            for w in self.basis
        )
        return (
            scenario.identity in self.basis
            and all(word in table for word in products)
            and dimension > 1
            and len(self.basis) == dimension * (1 + self.conjugation)
            and is_irreducible(r)
            and (
                not self.conjugation
                or proof.is_attained_by(r.conjugate())
                and differs_from_conjugate(r)
            )
        )


def targets_of(proof: Proof) -> list[Model]:
    """Return the proof's realization, and its conjugate if that attains the bound too."""
    assert proof.model is not None
    mirrored = proof.model.conjugate()
    return [proof.model, mirrored] if proof.is_attained_by(mirrored) else [proof.model]


@restores("refutation")
@dataclass(frozen=True)
class Refutation:
    """A maximiser, and an observable on which it differs from the target and from its conjugate."""

    model: Model
    domain: Domain
    observable: Terms

    def __reduce__(self) -> Reduced:
        return reduced("refutation", self.model, self.domain, dict(self.observable))

    def separates(self, targets: Sequence[Model]) -> bool:
        values = [r.expectation(self.domain, self.observable) for r in (*targets, self.model)]
        return values[0] == values[-2] != values[-1]

    def verify(self, proof: Proof) -> bool:
        return (
            proof.verify()
            and proof.is_attained_by(self.model)
            and self.separates(targets_of(proof))
        )

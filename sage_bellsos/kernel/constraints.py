"""
Assumptions under which a bound holds, with the multiples of them that a proof uses.

Each adds ``sum of c u p v`` to the squares, for its polynomial ``p`` and words ``u`` and ``v``.
Under the assumption, that sum has an expectation of zero or more.

EXAMPLES::

    sage: from sage_bellsos import BellAlgebra, certify
    sage: (A,), (B,) = BellAlgebra(2, 1, 2).observables()
    sage: proof = certify(A + B, 1, equalities=[A]).proof
    sage: (assumed,) = proof.constraints
    sage: assumed.kind, assumed.is_admissible(proof.scenario, proof.domain)
    ('equality', True)
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Literal

from ..algebra.scenario import Scenario, Word
from ..algebra.terms import Terms, adjoint
from ..exact.domain import Domain
from ..exact.linalg import combination
from ..pickles import Reduced, reduced, restores
from ..sage_types import Element

Kind = Literal["equality", "inequality", "relation"]  # <p> = 0, <p> >= 0, and p = 0 as an operator
KINDS: tuple[Kind, ...] = ("equality", "inequality", "relation")


@restores("constraint")
@dataclass(frozen=True)
class Constraint:
    kind: Kind
    polynomial: Terms
    multipliers: Mapping[tuple[Word, Word], Element]  # c, by u and v

    def __post_init__(self) -> None:
        object.__setattr__(self, "polynomial", MappingProxyType(dict(self.polynomial)))
        object.__setattr__(self, "multipliers", MappingProxyType(dict(self.multipliers)))

    def __reduce__(self) -> Reduced:
        return reduced("constraint", self.kind, dict(self.polynomial), dict(self.multipliers))

    def is_admissible(self, scenario: Scenario, domain: Domain) -> bool:
        """Tell whether the assumption keeps the expectation of :meth:`multiple` at 0 or more."""
        if self.kind == "relation":
            return True
        if self.multipliers.keys() - {(scenario.identity, scenario.identity)}:
            return False
        return (
            self.kind == "equality"
            or adjoint(scenario, domain, self.polynomial) == self.polynomial
            and all(domain.conj(c) == c and domain.sign(c) >= 0 for c in self.multipliers.values())
        )

    def multiple(self, scenario: Scenario) -> Terms:
        times = scenario.multiply
        return combination(
            (c, {times(times(u, word), v): x for word, x in self.polynomial.items()})
            for (u, v), c in self.multipliers.items()
        )

"""What a self-test found, and what follows from it."""

from __future__ import annotations

from itertools import combinations, product
from math import prod
from typing import Any

import numpy as np
from sage.matrix.constructor import matrix
from sage.modules.free_module_element import vector
from sage.structure.sage_object import SageObject
from sage.symbolic.ring import SR

from ..algebra.element import BellPolynomial
from ..algebra.levels import level_words, require_scenario
from ..algebra.scenario import Word, party_name
from ..algebra.terms import Terms, converted, to_terms
from ..exact.display import public
from ..exact.linalg import combination, relations
from ..exact.reading import to_scalar
from ..quantum.realization import Realization
from ..quantum.representation import matrix_units
from .certificate import Certificate
from .refutation import Refutation
from .witness import Witness

SHOWN_RELATIONS = 12


class SelfTest(SageObject):
    r"""
    The result of :func:`~sage_bellsos.self_test`. Here `\psi` is any state that attains the bound.

    EXAMPLES::

        sage: from sage_bellsos import families, self_test
        sage: test = self_test(families.partially_entangled(pi/8, pi/6)); test
        Self-test proved: the quotient has dimension 4
          {A0, A1}ψ = 0
          {B0, B1}ψ = ψ
          ...
        sage: test.reduce("B0*B1*B0 + B1 - B0"), test.relations()[1]
        (0, -1 + B0*B1 + B1*B0)
        sage: test.state(), test.isometries()[0]
        ((1, 0, 0, sqrt(2) - 1), [1/2 + 1/2*A0, 1/2*A1 - 1/2*A1*A0])
        sage: test.extract(test.certificate().realization())[0, 3]
        1/4*sqrt(2)
    """

    _note = ""  # for pickles that have none

    def __init__(
        self,
        certificate: Certificate,
        witness: Witness | None = None,
        refutation: Refutation | None = None,
        advice: str = "",
        note: str = "",
    ) -> None:
        self._certificate, self._witness, self._refutation, self._advice = (
            certificate,
            witness,
            refutation,
            advice,
        )
        self._algebra, self._note = certificate._algebra, note

    def status(self) -> str:
        """Return ``"proved"``, ``"proved up to conjugation"``, ``"refuted"`` or ``"undecided"``."""
        if self._witness is not None:
            return "proved up to conjugation" if self._witness.conjugation else "proved"
        return "undecided" if self._refutation is None else "refuted"

    def dimension(self) -> int | None:
        """
        Return the dimension of the quotient if the self-test is proved, and otherwise ``None``.
        """
        return None if self._witness is None else len(self._witness.basis)

    def verify(self) -> bool:
        """Recheck the proof or the refutation exactly. An undecided result gives ``False``."""
        if self._witness is None:
            return self._refutation is not None and self._refutation.verify(self._certificate)
        own, used = self._certificate, self._witness.certificate
        same_claim = own._claim() == used._claim()
        return same_claim and (own is used or own.verify()) and self._witness.verify()

    def certificate(self) -> Certificate:
        """Return the tight certificate, which carries the self-test if it is proved."""
        return self._certificate

    def save(self, path: Any) -> None:
        """Write the certificate together with the proof of the self-test."""
        self._proof()
        self._certificate.save(path)

    def counterexample(self) -> tuple[Realization, BellPolynomial]:
        r"""
        Return a second maximiser, and an observable on which it differs from the target.

        EXAMPLES::

            sage: from sage_bellsos import BellAlgebra, SumOfSquares, self_test
            sage: test = self_test(SumOfSquares([BellAlgebra(2, 2, 2)("A0 - B0")]).certificate())
            sage: test.status(), test.counterexample()[1]
            ('refuted', A1)
        """
        if self._refutation is None:
            raise ValueError(f"there is no counterexample: the self-test is {self.status()}")
        return self._refutation.realization, self._refutation.observable

    def _proof(self) -> Witness:
        if self._witness is None:
            raise ValueError(f"this needs a proved self-test, but it is {self.status()}")
        return self._witness

    def _normal_form(self, word: Word) -> Terms:
        scenario, table = self._algebra.scenario, self._proof().table
        terms = table[scenario.identity]
        for p, x, power in reversed(list(scenario.spell(word))):
            for _ in range(power):
                terms = combination(
                    (c, table[scenario.multiply(scenario.generator(p, x), w)])
                    for w, c in terms.items()
                )
        return terms

    def reduce(self, polynomial: Any) -> BellPolynomial:
        r"""Return the normal form `q`, in the quotient's basis of words, with `q\psi = p\psi`."""
        source = self._proof().certificate._domain
        if not isinstance(polynomial, BellPolynomial):
            polynomial = (
                self._algebra(polynomial)
                if isinstance(polynomial, str)
                else self._algebra.one() * polynomial
            )
        require_scenario(self._algebra.scenario, polynomial)
        domain, (terms,), _ = to_terms([polynomial], also=[source])
        parts = (
            (c, converted(self._normal_form(word), source, domain)) for word, c in terms.items()
        )
        return self._algebra._from_terms(domain, combination(parts))

    def _sides(self) -> list[tuple[str, BellPolynomial, BellPolynomial]]:
        """Return equations as the text of the left side, the left side and the right side."""
        scenario, domain = self._algebra.scenario, self._proof().certificate._domain
        sides, explained = [], set()
        for row in self._algebra.observables():
            for a, b in combinations(row, 2):
                value = self.reduce(a * b + b * a)
                if not value.local_degree():
                    sides.append((f"{{{a}, {b}}}", a * b + b * a, value))
                    explained.update((b * a).support())
        levels = [1, *(f"1 + {party_name(p) * 2}" for p in range(min(scenario.parties, 26))), 2]
        for level in levels:
            words = level_words(scenario, level)
            for word, terms in relations(
                domain, ((w, self._normal_form(w)) for w in words)
            ).items():
                shorter = (
                    scenario.multiply(scenario.adjoint(scenario.generator(p, *local[0])), word)
                    for p, local in enumerate(word)
                    if local
                )
                if word not in explained and not any(w in explained for w in shorter):
                    left = self._algebra.monomial(word)
                    sides.append((str(left), left, left - self._algebra._from_terms(domain, terms)))
                explained.add(word)
        return sides

    def relations(self) -> list[BellPolynomial]:
        r"""Return short polynomials `p` with `p\psi = 0`, anticommutators first."""
        return [left - right for _, left, right in self._sides()]

    def state(self) -> Any:
        """Return the state that is extracted, not normalised."""
        r: Any = self._proof().certificate._realization
        entries = [public(to_scalar(x)) for x in r.state()]
        return vector(SR, entries)

    def isometries(self) -> list[list[BellPolynomial]]:
        r"""
        Return, for each party, polynomials `E_i` such that `V = \sum_i |i\rangle \otimes E_i`.

        On the support of `\psi`, `V` is an isometry that extracts the target's state and
        measurements. If the target has ``metrics``, `|i\rangle` is its `i`-th basis vector
        over the length of the first.
        """
        witness = self._proof()
        r: Any = witness.certificate._realization
        units = (matrix_units(r, p, witness.conjugation) for p in range(r.scenario.parties))
        return [[self._algebra._from_terms(r._domain, terms) for terms in row] for row in units]

    def extract(self, realization: Any) -> Any:
        r"""
        Apply the isometries to an exact or numerical realization, and trace out the junk.

        If it attains the bound, and the status is ``"proved"``, the result is the density
        matrix of :meth:`state`. Up to conjugation, it is a mixture of that state and of its
        complex conjugate; in the conjugate, each party whose projectors are equivalent to
        their conjugates is turned by the fixed unitary of that equivalence.
        """
        r: Any = self._proof().certificate._realization
        rows = self.isometries()
        weights = [[to_scalar(m) / to_scalar(row[0]) for m in row] for row in r.metrics()]
        pairs = [
            [[b.adjoint() * a * w for b, w in zip(row, own)] for a in row]
            for row, own in zip(rows, weights)
        ]
        indices = list(product(*map(range, r._dimensions)))
        entries = [
            [
                realization.value(prod(pair[a][b] for pair, a, b in zip(pairs, i, j)))
                for j in indices
            ]
            for i in indices
        ]
        return matrix(SR, entries) if isinstance(realization, Realization) else np.array(entries)

    def _repr_(self) -> str:
        return self._verdict() + (f"\n  {self._note}" if self._note else "")

    def _verdict(self) -> str:
        if self._refutation is not None:
            other, observable = self._refutation
            target: Any = self._certificate._realization
            return (
                f"Self-test refuted: a realization in dimensions {other.dimensions()} also "
                f"attains the bound,\n"
                f"  with <{observable}> = {other.value(observable)} instead of "
                f"{target.value(observable)}"
            )
        if self._witness is None:
            return f"Self-test undecided: {self._advice}"
        lines = [f"Self-test {self.status()}: the quotient has dimension {self.dimension()}"]
        for name, _, right in self._sides():
            shown = "0" if not right else "ψ" if right == 1 else f"({right})ψ"
            lines += [f"  {name}ψ = {shown}"] * (len(shown) < 90 and len(lines) <= SHOWN_RELATIONS)
        return "\n".join(lines)

"""What a self-test found, and what follows from it."""

from __future__ import annotations

from functools import reduce
from itertools import product
from operator import mul

import numpy as np
from sage.matrix.constructor import matrix
from sage.modules.free_module_element import vector
from sage.symbolic.ring import SR

from ..algebra.bell_algebra import from_terms
from ..algebra.element import BellPolynomial
from ..algebra.levels import require_scenario
from ..algebra.terms import converted, to_terms
from ..exact.linalg import combination
from ..exact.scalar import Scalar
from ..formats.key_relations import key_relations, normal_form
from ..formats.self_test_summary import summary
from ..formats.summaries import algebra_of
from ..kernel.witness import Refutation, Witness
from ..pickles import Reduced, reduced, restores
from ..quantum.model import Model
from ..quantum.numerical import NumericalRealization
from ..quantum.realization import Realization, realization_of
from ..quantum.representation import matrix_units
from ..running.files import FilePath
from ..running.saving import is_pickle_name, save_pickle
from ..sage_types import Matrix, SageObject
from ..symbolic.display import public
from ..symbolic.reading import to_scalar
from .certificate import Certificate


@restores("self-test")
class SelfTest(SageObject):
    r"""
    The result of :func:`~sage_bellsos.self_test`. Here `\psi` is any state that attains the bound.

    EXAMPLES::

        sage: from sage_bellsos import families, self_test
        sage: test = self_test(families.partially_entangled(pi/8, pi/6)); test
        Self-test proved: reaching the bound fixes the state and the measurements
          ...
          relations:     {A0, A1}ψ = 0
                         {B0, B1}ψ = ψ
          ...
        sage: test.reduce("B0*B1*B0 + B1 - B0"), test.relations()[1]
        (0, -1 + B0*B1 + B1*B0)
        sage: test.state(), test.isometries()[0]
        ((1, 0, 0, sqrt(2) - 1), [1/2 + 1/2*A0, 1/2*A1 - 1/2*A1*A0])
        sage: test.extract(test.certificate().realization())[0, 3]
        1/4*sqrt(2)
    """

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
        self._algebra, self._note = algebra_of(certificate.proof), note

    def __reduce__(self) -> Reduced:
        parts = self._certificate, self._witness, self._refutation, self._advice, self._note
        return reduced("self-test", *parts)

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
            return self._refutation is not None and self._refutation.verify(self._certificate.proof)
        own, used = self._certificate.proof, self._witness.proof
        same_claim = own.claim() == used.claim()
        return same_claim and (own is used or own.verify()) and self._witness.verify()

    def certificate(self) -> Certificate:
        """Return the tight certificate, which carries the self-test if it is proved."""
        return self._certificate

    def save(self, path: FilePath) -> None:
        """Write the certificate with the proof of the self-test as JSON, or a ``.sobj`` pickle."""
        if is_pickle_name(path):
            return save_pickle(self, path)
        self._proved()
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
        found = self._refutation
        return realization_of(found.model), from_terms(
            self._algebra, found.domain, found.observable
        )

    def _proved(self) -> Witness:
        if self._witness is None:
            raise ValueError(f"this needs a proved self-test, but it is {self.status()}")
        return self._witness

    def _target(self) -> Model:
        model = self._certificate.proof.model
        assert model is not None  # only a tight certificate is tested
        return model

    def reduce(self, polynomial: BellPolynomial | str | complex) -> BellPolynomial:
        r"""Return the normal form `q`, in the quotient's basis of words, with `q\psi = p\psi`."""
        witness = self._proved()
        source = witness.proof.domain
        if not isinstance(polynomial, BellPolynomial):
            polynomial = (
                self._algebra(polynomial)
                if isinstance(polynomial, str)
                else self._algebra.one() * polynomial
            )
        require_scenario(self._algebra.scenario, polynomial)
        domain, (terms,), _ = to_terms([polynomial], also=[source])
        parts = (
            (c, converted(normal_form(witness, word), source, domain)) for word, c in terms.items()
        )
        return from_terms(self._algebra, domain, combination(parts))

    def relations(self) -> list[BellPolynomial]:
        r"""Return short polynomials `p` with `p\psi = 0`, anticommutators first."""
        witness = self._proved()
        domain = witness.proof.domain
        differences = (
            combination([(1, dict.fromkeys(words, domain.one)), (-1, value)])
            for words, value in key_relations(witness)
        )
        return [from_terms(self._algebra, domain, terms) for terms in differences]

    def state(self) -> Matrix:
        """Return the state that is extracted, not normalised."""
        self._proved()
        r = self._target()
        entries = [public(to_scalar(x)) for x in realization_of(r).state()]
        return vector(SR, entries)

    def isometries(self) -> list[list[BellPolynomial]]:
        r"""
        Return, for each party, polynomials `E_i` such that `V = \sum_i |i\rangle \otimes E_i`.

        On the support of `\psi`, `V` is an isometry that extracts the target's state and
        measurements. If the target has ``metrics``, `|i\rangle` is its `i`-th basis vector
        over the length of the first.
        """
        witness = self._proved()
        r = self._target()
        units = (matrix_units(r, p, witness.conjugation) for p in range(r.scenario.parties))
        return [[from_terms(self._algebra, r.domain, terms) for terms in row] for row in units]

    def extract(self, realization: Realization | NumericalRealization) -> Matrix:
        r"""
        Apply the isometries to an exact or numerical realization, and trace out the junk.

        If it attains the bound, and the status is ``"proved"``, the result is the density
        matrix of :meth:`state`. Up to conjugation, it is a mixture of that state and of its
        complex conjugate; in the conjugate, each party whose projectors are equivalent to
        their conjugates is turned by the fixed unitary of that equivalence.
        """
        rows, r = self.isometries(), self._target()
        weights = [[Scalar(r.domain, m / row[0]) for m in row] for row in r.metrics]
        pairs = [
            [[b.adjoint() * a * w for b, w in zip(row, own)] for a in row]
            for row, own in zip(rows, weights)
        ]
        indices = list(product(*map(range, r.dimensions)))
        entries = [
            [
                realization.value(reduce(mul, (pair[a][b] for pair, a, b in zip(pairs, i, j))))
                for j in indices
            ]
            for i in indices
        ]
        return matrix(SR, entries) if isinstance(realization, Realization) else np.array(entries)

    def _repr_(self) -> str:
        return self._verdict() + (f"\n  {self._note}" if self._note else "")

    def _verdict(self) -> str:
        if self._refutation is not None:
            other, observable = self.counterexample()
            target = realization_of(self._target())
            return (
                f"Self-test refuted: a realization in dimensions {other.dimensions()} also "
                f"attains the bound,\n"
                f"  with <{observable}> = {other.value(observable)} instead of "
                f"{target.value(observable)}"
            )
        if self._witness is None:
            return f"Self-test undecided: {self._advice}"
        return summary(self._witness, self.status())

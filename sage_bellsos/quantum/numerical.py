"""
Realizations in floating point, and the contractions that the see-saw is made of.

The value is linear in each party's projectors: contracting the coefficients with the state and the
other parties leaves ``sum_c trace(F_c P_c)``. Rotating a setting by ``exp(A)`` moves ``P`` by
``[A, P]``, so its gradient is ``sum_c [F_c, P_c]``.

The functions take arrays of floats or, for high precision, object arrays of Sage
complex numbers. A party's operators are stacked in Collins-Gisin order.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import cast

import numpy as np

from ..algebra.bell_algebra import BellAlgebra
from ..algebra.element import BellPolynomial
from ..algebra.levels import require_scenario
from ..algebra.scenario import LocalWord, Scenario, Word
from ..algebra.tables import REAL_SLACK, behavior_table, contract
from ..algebra.terms import to_terms
from ..exact.scalar import FLOATS
from ..pickles import Reduced, reduced, restores
from ..running.saving import SavedAsPickle
from ..sage_types import Floats, Integers, Number
from .description import describe_floats
from .reading.state_vectors import shared

# A measurement is a unitary matrix, and the outcome that each of its columns belongs to.
Basis = tuple[Floats, Integers]


def normalised(vector: Floats) -> Floats:
    return vector / np.sqrt((vector.conj() * vector).sum(keepdims=True))


def projector(basis: Basis, outcome: int) -> Floats:
    unitary, labels = basis
    return (unitary * (labels == outcome).astype(int)) @ unitary.conj().T


def stacked_operators(bases: Sequence[Basis], orders: Sequence[int]) -> Floats:
    projectors = [projector(basis, a) for basis, d in zip(bases, orders) for a in range(d - 1)]
    return np.array([np.eye(len(projectors[0]), dtype=int), *projectors])


def bell_operator(coefficients: Floats, operators: Sequence[Floats]) -> Floats:
    n, sizes = len(operators), [stack.shape[1] for stack in operators]
    tensor = contract(coefficients, [stack.reshape(len(stack), -1) for stack in operators])
    tensor = tensor.reshape(np.repeat(sizes, 2)).transpose(
        [*range(0, 2 * n, 2), *range(1, 2 * n, 2)]
    )
    return tensor.reshape(np.prod(sizes), -1)


def pair_tensor(state: Floats, dimensions: Sequence[int]) -> Floats:
    """Return ``conj(state[i]) state[j]`` with one axis for each party's pair of indices."""
    n = len(dimensions)
    pairs = np.outer(state.conj(), state).reshape([*dimensions, *dimensions])
    pairs = pairs.transpose([axis for p in range(n) for axis in (p, n + p)])
    return pairs.reshape([d * d for d in dimensions])


def effective_operators(
    coefficients: Floats, operators: Sequence[Floats], pairs: Floats, party: int
) -> Floats:
    """Return ``F`` such that the value is the sum of ``trace(F[c] operators[party][c])``."""
    others = [p for p in range(len(operators)) if p != party]
    maps = [operators[p].reshape(len(operators[p]), -1).T for p in others]
    partial = contract(pairs.transpose([*others, party]), maps)
    partial = partial.reshape(len(partial), -1)
    weights = coefficients.transpose([party, *others]).reshape(len(operators[party]), -1)
    return (weights @ partial.T).reshape(operators[party].shape).transpose(0, 2, 1)


def rotation_gradient(effective: Floats, operators: Floats, orders: Sequence[int]) -> list[Floats]:
    """Return each setting's ``K``: a rotation by ``exp(A)`` adds ``Re trace(K^dagger A)``."""
    gradients, start = [], 1
    for d in orders:
        own = slice(start, start + d - 1)
        total = (effective[own] @ operators[own]).sum(axis=0)
        gradients.append(total - total.conj().T)
        start += d - 1
    return gradients


def random_unitary(random: np.random.Generator, size: int, real: bool) -> Floats:
    entries = random.normal(size=(size, size))
    q, r = np.linalg.qr(entries if real else entries + 1j * random.normal(size=(size, size)))
    return q * np.sign(np.diag(r).real)


@restores("numerical realization")
class NumericalRealization(SavedAsPickle):
    r"""
    A state and projective measurements in floating point, as :func:`seesaw` and
    :meth:`Realization.n() <sage_bellsos.Realization.n>` return them.

    EXAMPLES::

        sage: from sage_bellsos import inequalities, seesaw
        sage: r = seesaw(inequalities.chsh(), 2); r
        Numerical realization in dimensions (2, 2) with value 2.82842712...
        sage: r.state().shape, len(r.measurements()), r.projectors()[0][1][0].shape
        ((4,), 2, (2, 2))
        sage: round(r.value(), 6), round(r.behavior("correlator")[0][0], 6)
        (2.828427, 1.0)
    """

    def __init__(
        self,
        scenario: Scenario,
        state: Floats,
        bases: Sequence[Sequence[Basis]],
        value: float | None,
    ) -> None:
        self.scenario, self.vector, self.bases, self._value = scenario, state, bases, value

    def __reduce__(self) -> Reduced:
        return reduced("numerical realization", self.scenario, self.vector, self.bases, self._value)

    def _repr_(self) -> str:
        heading = f"Numerical realization in dimensions {self.dimensions()}"
        if self._value is not None:
            return f"{heading} with value {self._value:.12g}"
        state = self.vector.reshape(self.dimensions())
        return heading + describe_floats(self.scenario, state, self.measurements())

    def dimensions(self) -> tuple[int, ...]:
        """Return the local dimensions."""
        return tuple(len(row[0][0]) for row in self.bases)

    def state(self) -> Floats:
        """Return the normalised state."""
        return shared(self.vector, self.dimensions())

    def projectors(self) -> list[list[list[Floats]]]:
        """Return the projectors, by party, setting and outcome."""
        return [
            [[projector(basis, a) for a in range(d)] for basis, d in zip(row, orders)]
            for row, orders in zip(self.bases, self.scenario.outcomes)
        ]

    def measurements(self) -> list[list[Floats]]:
        """Return the observables, by party and setting."""
        return [[self._power(p, x, 1) for x in range(len(row))] for p, row in enumerate(self.bases)]

    def _power(self, party: int, setting: int, power: int) -> Floats:
        (unitary, labels), d = self.bases[party][setting], self.scenario.outcomes[party][setting]
        values = (-1) ** labels if d == 2 else np.exp(2j * np.pi * labels * power / d)
        return (unitary * values) @ unitary.conj().T

    def _local(self, party: int, local: LocalWord) -> Floats:
        one = np.eye(self.dimensions()[party])
        return reduce(np.matmul, (self._power(party, x, k) for x, k in local), one)

    def word_operator(self, word: Word) -> Floats:
        return reduce(np.kron, (self._local(p, local) for p, local in enumerate(word)))

    def images(self, words: Sequence[Word]) -> Floats:
        """Return each word applied to the state, as a row."""
        result = np.broadcast_to(self.vector, (len(words), len(self.vector)))
        for p, size in enumerate(self.dimensions()):
            known = {local: self._local(p, local) for local in {word[p] for word in words}}
            factors = np.array([known[word[p]] for word in words])
            # Each step moves one party's axis to the end.
            result = (factors @ result.reshape(len(words), size, -1)).swapaxes(1, 2)
        return result.reshape(len(words), -1)

    def moment(self, word: Word) -> complex:
        return complex(np.vdot(self.vector, self.word_operator(word) @ self.vector))

    def __call__(self, polynomial: BellPolynomial | str) -> Floats:
        """Return the operator of a polynomial."""
        if isinstance(polynomial, str):
            polynomial = BellAlgebra(self.scenario)(polynomial)
        require_scenario(self.scenario, polynomial)
        domain, (terms,), _ = to_terms([polynomial], floats=True, least=False)
        zero = np.zeros((len(self.vector),) * 2)
        parts = (domain.approx(c) * self.word_operator(w) for w, c in terms.items())
        return cast(Floats, sum(parts, zero))

    def value(self, polynomial: BellPolynomial | str | None = None) -> Number:
        """Return the expectation of a polynomial; by default, of the one that was maximised."""
        if polynomial is None:
            if self._value is None:
                raise ValueError("this realization maximises no expression; give value() one")
            return self._value
        value = complex(np.vdot(self.vector, self(polynomial) @ self.vector))
        return value if abs(value.imag) > REAL_SLACK * (1 + abs(value)) else value.real

    def behavior(self, notation: str = "probability") -> list[Number]:
        """Return the behaviour as nested lists of floats."""
        return behavior_table(self.scenario, FLOATS, self.moment, notation)

"""
Devices that score well on an expression, although they hold little of the target. All numerical.

A robust self-test ``F >= 1 - s (Q - value)`` must hold for every device. So a *rival*, whose
fidelity is at most ``F``, forces the slope ``s >= (1 - F) / (Q - value)``. Two kinds are sought:

- The target's own measurements on a state orthogonal to it. The channels that extract the target
  leave that state as it is, so ``F = 0``. The best such states are eigenvectors of the Bell
  operator.
- A device in which one party has the smaller dimension ``r``. No local channel raises a Schmidt
  rank, so ``F`` is at most the sum of that party's ``r`` largest Schmidt weights. The see-saw finds
  these; for ``r = 1`` they are biseparable.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property, reduce
from itertools import chain, combinations
from math import prod
from typing import NamedTuple

import numpy as np

from ..algebra.scenario import Scenario
from ..algebra.tables import contract, projector_map, short_word_tensor
from ..algebra.terms import Terms
from ..exact.domain import Domain
from ..sage_types import Element, Floats
from .decimals import eigenbases, in_floats
from .mixed import numerical_behavior
from .model import Model
from .numerical import (
    Basis,
    NumericalRealization,
    bell_operator,
    pair_tensor,
    random_unitary,
    stacked_operators,
)
from .orthonormal import unfolded
from .seesaw_steps import climb

PRESENT = 1e-9  # a smaller Schmidt weight is rounding error, or matters to no experiment
EIGENVECTORS = 16  # returned at once; more slow a cutting-plane method down
BLENDED = 6  # of them, whose sums and differences are returned too
LARGEST = 36  # joint dimension, past which the see-saw takes seconds for each expression
KEPT = 3  # devices of each size that are improved further
FIRST_STARTS, RESTART = 6, 3  # for each size, on the first expression; and one on every so many
SWEEPS, MORE_SWEEPS = 6, 2  # from a new start, and from where the last expression left a device
PRODUCT_STARTS, PRODUCT_SWEEPS = 8, 15  # the best product state only sets a weight
DIGITS = 4  # to which two devices' values agree if they are likely the same


class Rival(NamedTuple):
    """A Collins-Gisin behaviour, the most fidelity that its device can have, and its dimensions."""

    behavior: Floats
    fidelity: float
    dimensions: tuple[int, ...]


class Rivals:
    """
    The rivals of one state. It keeps the best devices found, as starts for the next expression.

    ``state`` is a unit vector with one axis for each party.
    """

    def __init__(self, scenario: Scenario, state: Floats, has_smaller: bool = True) -> None:
        state = state if state.imag.any() else state.real
        self.scenario, self.state, self.calls = scenario, state, 0
        self.telling: list[Rival] = []  # smaller devices that mattered, at any settings
        forms = [np.linalg.svd(unfolded(state, p), full_matrices=False) for p in range(state.ndim)]
        self.weights = [values[values**2 > PRESENT] ** 2 for _, values, _ in forms]
        self.supports = [u[:, : len(w)] for (u, _, _), w in zip(forms, self.weights)]
        self.ranks = tuple(map(len, self.weights))
        self.is_real, self.random = not state.imag.any(), np.random.default_rng(0)
        sizes = self._smaller_sizes() if has_smaller and prod(self.ranks) <= LARGEST else ()
        self.known: dict[tuple[int, ...], list[NumericalRealization]] = {s: [] for s in sizes}

    @cached_property
    def unentangled(self) -> float:
        """The best fidelity of a product state, found by improving one party at a time."""
        random, axes, best = np.random.default_rng(0), range(self.state.ndim), 0.0
        for _ in range(PRODUCT_STARTS):
            bras = [random_unitary(random, size, False)[:, :1] for size in self.state.shape]
            for p in [*axes] * PRODUCT_SWEEPS:
                others = [np.eye(len(bra)) if q == p else bra for q, bra in enumerate(bras)]
                ket = contract(self.state, others).reshape(-1, 1)
                bras[p] = ket.conj() / (overlap := np.linalg.norm(ket))
            best = max(best, float(overlap) ** 2)
        return best

    def _smaller_sizes(self) -> Iterator[tuple[int, ...]]:
        for p, rank in enumerate(self.ranks):
            for r in range(1, rank):
                sizes = (*self.ranks[:p], r, *self.ranks[p + 1 :])
                # A party needs no more room than all the others have together.
                sizes = tuple(min(d, prod(sizes) // d) for d in sizes)
                if prod(sizes) > 1:  # the rest are local strategies
                    yield sizes

    def operators(self, bases: Sequence[Sequence[Basis]]) -> list[Floats]:
        return list(map(stacked_operators, bases, self.scenario.outcomes))

    @staticmethod
    def _behavior(operators: Sequence[Floats], vector: Floats) -> Floats:
        sizes = [stack.shape[1] for stack in operators]
        return numerical_behavior(pair_tensor(vector.ravel(), sizes), operators)

    def behavior(self, bases: Sequence[Sequence[Basis]], vector: Floats) -> Floats:
        return self._behavior(self.operators(bases), vector)

    def orthogonal(
        self, tensor: Floats, bases: Sequence[Sequence[Basis]], above: float, are_blended: bool
    ) -> Iterator[Rival]:
        """Yield the best states orthogonal to the target, the best first, if they pass a value."""
        operators = [o if o.imag.any() else o.real for o in self.operators(bases)]
        inside = [u.conj().T @ o @ u for u, o in zip(self.supports, operators)]
        support = reduce(np.kron, self.supports)
        operator, target = bell_operator(tensor, inside), support.conj().T @ self.state.ravel()
        # The target is an eigenvector, so this moves its eigenvalue alone, to below all others.
        operator = operator - 3 * np.linalg.norm(operator) * np.outer(target, target.conj())
        values, vectors = np.linalg.eigh(operator if operator.imag.any() else operator.real)
        best = [support @ vectors[:, k] for k in np.flatnonzero(values > above) if k][::-1]
        # Eigenvalues cross at an optimum, and then the blends of their vectors matter as much.
        pairs = combinations(best[:BLENDED] if are_blended else (), 2)
        blends = ((u + sign * v) / np.sqrt(2) for u, v in pairs for sign in (1, -1))
        for vector in chain(best[:EIGENVECTORS], blends):
            yield Rival(self._behavior(operators, vector), 0.0, self.ranks)

    def _start(self, sizes: tuple[int, ...], tensor: Floats) -> NumericalRealization:
        random = self.random
        bases = [
            [
                (random_unitary(random, n, self.is_real), random.permutation(max(n, d))[:n] % d)
                for d in orders
            ]
            for n, orders in zip(sizes, self.scenario.outcomes)
        ]
        state = np.linalg.eigh(bell_operator(tensor, self.operators(bases)))[1][:, -1]
        found = climb(self.scenario, tensor, bases, state, SWEEPS, keep_ranks=True)
        return climb(self.scenario, tensor, found.bases, found.vector, SWEEPS, keep_ranks=False)

    def smaller(self, tensor: Floats) -> Iterator[Rival]:
        """Yield good devices of each smaller size."""
        self.calls += 1
        for sizes, known in self.known.items():
            starts = int(self.calls % RESTART == 0) if known else FIRST_STARTS
            found = [
                *(
                    climb(self.scenario, tensor, r.bases, r.vector, MORE_SWEEPS, False)
                    for r in known
                ),
                *(self._start(sizes, tensor) for _ in range(starts)),
            ]
            distinct = {round(r.value(), DIGITS): r for r in found}
            known[:] = [distinct[value] for value in sorted(distinct, reverse=True)[:KEPT]]
            fidelity = min(float(w[:n].sum()) for w, n in zip(self.weights, sizes))
            yield from (Rival(self.behavior(r.bases, r.vector), fidelity, sizes) for r in known)


def rivals_of(model: Model, has_smaller: bool = True) -> tuple[Rivals, list[list[Basis]]]:
    """Return the rivals of a model's state, and its measurements in the same coordinates."""
    state, observables = in_floats(model)
    bases = list(map(eigenbases, observables, model.scenario.outcomes))
    return Rivals(model.scenario, state, has_smaller), bases


def unit_tensor(scenario: Scenario, domain: Domain, expression: Terms, bound: Element) -> Floats:
    """
    Return Collins-Gisin coefficients, such that the bound is 1 and white noise has the value 0.
    """
    span = bound - expression.get(scenario.identity, domain.zero)
    scaled = {c: domain.approx(c / span) for c in {*expression.values(), domain.zero}}
    table = short_word_tensor(scenario, domain, lambda w: scaled[expression.get(w, domain.zero)])
    table.flat[0] = 0
    return contract(table.astype(complex), list(map(projector_map, scenario.outcomes))).real

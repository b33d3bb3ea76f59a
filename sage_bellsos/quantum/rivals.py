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
from functools import reduce
from math import prod
from typing import NamedTuple

import numpy as np

from ..algebra.scenario import Scenario
from ..sage_types import Floats
from .mixed import numerical_behavior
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
LARGEST = 36  # joint dimension, past which the see-saw takes seconds for each expression
KEPT, NEW = 2, 2  # devices of each size that are improved further, and new starts beside them
FIRST_STARTS = 6  # for each size, on the first expression
SWEEPS = 6  # of one climb; a later call goes on from where it ends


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
        self.scenario, self.state = scenario, state
        forms = [np.linalg.svd(unfolded(state, p), full_matrices=False) for p in range(state.ndim)]
        self.weights = [values[values**2 > PRESENT] ** 2 for _, values, _ in forms]
        self.supports = [u[:, : len(w)] for (u, _, _), w in zip(forms, self.weights)]
        self.ranks = tuple(map(len, self.weights))
        self.unentangled = min(float(w[0]) for w in self.weights)  # no separable state does better
        self.is_real, self.random = not state.imag.any(), np.random.default_rng(0)
        sizes = self._smaller_sizes() if has_smaller and prod(self.ranks) <= LARGEST else ()
        self.known: dict[tuple[int, ...], list[NumericalRealization]] = {s: [] for s in sizes}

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

    def behavior(self, bases: Sequence[Sequence[Basis]], vector: Floats) -> Floats:
        sizes = [len(row[0][0]) for row in bases]
        return numerical_behavior(pair_tensor(vector.ravel(), sizes), self.operators(bases))

    def orthogonal(
        self, tensor: Floats, bases: Sequence[Sequence[Basis]], above: float = -np.inf
    ) -> Iterator[Rival]:
        """Yield the best states orthogonal to the target, the best first, if they pass a value."""
        inside = [u.conj().T @ o @ u for u, o in zip(self.supports, self.operators(bases))]
        support = reduce(np.kron, self.supports)
        operator, target = bell_operator(tensor, inside), support.conj().T @ self.state.ravel()
        # The target is an eigenvector, so this moves its eigenvalue alone, to below all others.
        operator = operator - 3 * np.linalg.norm(operator) * np.outer(target, target.conj())
        values, vectors = np.linalg.eigh(operator if operator.imag.any() else operator.real)
        for k in np.flatnonzero(values[1:] > above)[::-1][:EIGENVECTORS]:
            yield Rival(self.behavior(bases, support @ vectors[:, 1 + k]), 0.0, self.ranks)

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
        return climb(self.scenario, tensor, bases, state, SWEEPS, keep_ranks=True)

    def smaller(self, tensor: Floats, starts: int = NEW) -> Iterator[Rival]:
        """Yield good devices of each smaller size."""
        for sizes, known in self.known.items():
            more = [self._start(sizes, tensor) for _ in range(starts if known else FIRST_STARTS)]
            found = [
                climb(self.scenario, tensor, r.bases, r.vector, SWEEPS, keep_ranks=False)
                for r in (*known, *more)
            ]
            known[:] = sorted(found, key=NumericalRealization.value, reverse=True)[:KEPT]
            fidelity = min(float(w[:n].sum()) for w, n in zip(self.weights, sizes))
            yield from (Rival(self.behavior(r.bases, r.vector), fidelity, sizes) for r in known)

"""
The see-saw's steps, which optimise the state and each party in turn.

With the measurements fixed, the best state is the top eigenvector of the Bell operator, unless one
is given. With all else fixed, a measurement scores ``sum of tr(R[a] P[a])`` for Hermitian rewards
``R``. Two outcomes are best split by the sign of ``R[a] - R[b]``; more are improved pair by pair,
or by a polar decomposition. No step lowers the value, but the limit need not be the maximum. This
is the see-saw of Werner and Wolf (Quantum Inf. Comput. 1(3), 1 (2001)).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations, count, islice
from math import prod

import numpy as np

from ..algebra.scenario import Scenario
from ..sage_types import Floats
from .mixed import numerical_behavior
from .numerical import (
    Basis,
    NumericalRealization,
    bell_operator,
    effective_operators,
    pair_tensor,
    random_unitary,
    stacked_operators,
)

TIE = 1e-12  # a vector that gains less keeps its outcome, so that noise moves no ranks
ROUGH_GAIN = 1e-7  # in a sweep, below which the ranks are freed
LEAST_GAIN = 1e-13  # in a sweep, below which only rounding error is left
TRIVIAL_SETTINGS = 1.5  # on average, in the starts that give some settings one outcome
SWEEPS = 150  # for each start: enough to compare them


def _turn(basis: Basis, rewards: Sequence[Floats]) -> Basis:
    """Improve a measurement without changing the ranks of its projectors."""
    unitary, labels = basis
    mean = sum(rewards) / len(rewards)
    centred = np.array(rewards) - mean
    shift = -np.linalg.eigvalsh(centred).min()
    pulled = np.einsum("jik,kj->ij", centred[labels], unitary) + shift * unitary
    left, _, right = np.linalg.svd(pulled)
    return left @ right, labels


def _resplit(basis: Basis, rewards: Sequence[Floats], keep_ranks: bool) -> Basis:
    """For each pair of outcomes, share out their joint subspace in the best way."""
    unitary, labels = basis[0].copy(), basis[1].copy()
    for a, b in combinations(range(len(rewards)), 2):
        own = np.concatenate([np.flatnonzero(labels == b), np.flatnonzero(labels == a)])
        if len(own):
            part = unitary[:, own]
            gains, vectors = np.linalg.eigh(part.conj().T @ (rewards[a] - rewards[b]) @ part)
            unitary[:, own] = part @ vectors
            if not keep_ranks:
                labels[own] = np.where(abs(gains) < TIE, labels[own], np.where(gains > 0, a, b))
    return unitary, labels


def climb(
    scenario: Scenario,
    tensor: Floats,
    bases: Sequence[Sequence[Basis]],
    state: Floats,
    sweeps: int,
    keep_ranks: bool,
    fixed: Floats | None = None,
) -> NumericalRealization:
    """Improve a realization until its value settles. ``fixed`` holds a state's ``pair_tensor``."""
    bases, dimensions = [list(row) for row in bases], [len(row[0][0]) for row in bases]
    constant, tensor = tensor.flat[0], tensor.copy()
    tensor.flat[0] = 0
    scale = abs(tensor).max() or 1.0
    tensor, value = tensor / scale, -np.inf
    operators = [stacked_operators(row, orders) for row, orders in zip(bases, scenario.outcomes)]
    for _ in range(sweeps):
        pairs = pair_tensor(state, dimensions) if fixed is None else fixed
        for p, orders in enumerate(scenario.outcomes):
            effective = iter(effective_operators(tensor, operators, pairs, p)[1:])
            for x, d in enumerate(orders):
                rewards = [*islice(effective, d - 1), 0 * operators[p][0]]
                if keep_ranks and d > 2:
                    bases[p][x] = _turn(_turn(bases[p][x], rewards), rewards)
                else:
                    bases[p][x] = _resplit(bases[p][x], rewards, keep_ranks)
            operators[p] = stacked_operators(bases[p], orders)
        if fixed is None:
            values, vectors = np.linalg.eigh(bell_operator(tensor, operators))
            reached, state = values[-1], vectors[:, -1]
        else:
            reached = np.vdot(tensor, numerical_behavior(fixed, operators))
        gain, value = reached - value, reached
        if gain < (ROUGH_GAIN if keep_ranks else LEAST_GAIN):
            break
    return NumericalRealization(scenario, state, bases, float(constant + scale * value))


def climbs(
    scenario: Scenario,
    tensor: Floats,
    dimensions: Sequence[int],
    random: np.random.Generator,
    real: bool,
    fixed: Floats | None = None,
) -> Iterator[NumericalRealization]:
    """Yield local optima from random starts, without end."""
    for start in count():
        bases: list[list[Basis]] = [
            [
                (random_unitary(random, size, real), random.permutation(max(size, d))[:size] % d)
                for d in orders
            ]
            for size, orders in zip(dimensions, scenario.outcomes)
        ]
        state = random_unitary(random, prod(dimensions), real)[0]
        # Free ranks tend to collapse early to a classical strategy, yet some optima need them.
        if start % 4 != 3:
            if start % 2:
                for row in bases:
                    for x in np.flatnonzero(
                        random.random(len(row)) < TRIVIAL_SETTINGS / len(scenario.settings)
                    ):
                        row[x] = row[x][0], 0 * row[x][1] + row[x][1][0]
            found = climb(scenario, tensor, bases, state, SWEEPS, keep_ranks=True, fixed=fixed)
            bases, state = [list(row) for row in found.bases], found.vector
        yield climb(scenario, tensor, bases, state, SWEEPS, keep_ranks=False, fixed=fixed)

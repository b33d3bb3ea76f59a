"""
Numerical lower bounds, by optimising the state and each party in turn.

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

from ..algebra.element import BellPolynomial
from ..algebra.scenario import Scenario
from ..arguments import integer, per_party
from ..exact.linalg import approximate
from ..interrupts import is_for_caller, report_kept
from ..progress import Progress
from ..quantum.kets import Parties, read_state
from ..quantum.mixed import mixed_pairs, numerical_behavior, numerical_mixture, purified
from ..quantum.numerical import (
    Basis,
    NumericalRealization,
    bell_operator,
    effective_operators,
    pair_tensor,
    random_unitary,
    stacked_operators,
)
from ..sage_types import Floats
from ..size_limits import check_size
from .local import real_coefficients
from .magnitude import require_range

TIE = 1e-12  # a vector that gains less keeps its outcome, so that noise moves no ranks
ROUGH_GAIN = 1e-7  # in a sweep, below which the ranks are freed
LEAST_GAIN = 1e-13  # in a sweep, below which only rounding error is left
TRIVIAL_SETTINGS = 1.5  # on average, in the starts that give some settings one outcome
SWEEPS = 150  # for each start: enough to compare them
FINAL_SWEEPS = 3000  # for the best start, since convergence is only linear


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
        bases = [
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


def _sizes_and_state(
    scenario: Scenario, dimensions: int | Sequence[int] | None, state: object
) -> tuple[Sequence[int], Floats | None]:
    if dimensions is None and state is None:
        raise TypeError("seesaw needs the dimensions, or a state")
    sizes = None if dimensions is None else per_party(dimensions, "dimensions", scenario.parties, 1)
    if state is None:
        return sizes or (), None
    given = read_state(state, Parties(sizes or [None] * scenario.parties))
    return given.dimensions, numerical_mixture(given)


def seesaw(
    S: BellPolynomial,
    dimensions: int | Sequence[int] | None = None,
    seed: int | None = None,
    restarts: int = 20,
    state: object = None,
) -> NumericalRealization:
    r"""
    Search for a realization with a high value, which is a numerical lower bound.

    INPUT:

    - ``S`` -- a Hermitian expression of local degree one
    - ``dimensions`` -- the local dimension, or one for each party; a ``state`` may show them
    - ``seed`` -- (default: 0) an integer that fixes the random starts
    - ``restarts`` -- (default: 20) their number; Ctrl-C returns the best so far
    - ``state`` -- (optional) a pure or mixed state to keep, as in :func:`violation`, which also
      says how the result holds a mixed one

    EXAMPLES::

        sage: from sage_bellsos import inequalities, seesaw
        sage: round(seesaw(inequalities.cglmp(3), [3, 3]).value(), 6)
        2.914854
        sage: round(seesaw(inequalities.cglmp(3), state="|00> + |11> + |22>").value(), 6)
        2.872934
    """
    scenario, domain, coefficients = real_coefficients(S, floats=True)
    sizes, mixture = _sizes_and_state(scenario, dimensions, state)
    fixed = None if mixture is None else mixed_pairs(mixture, sizes)
    check_size("dimension", prod(sizes), "the dimension of the joint space")
    require_range(domain, coefficients.flat[0], coefficients.flat[1:])
    tensor = approximate(domain, coefficients).real
    random = np.random.default_rng(0 if seed is None else integer(seed, "seed"))
    kinds = False, fixed is None or np.isrealobj(fixed)  # real starts need a real state
    searches = [climbs(scenario, tensor, sizes, random, real, fixed) for real in kinds]
    found: list[NumericalRealization] = []
    try:
        with Progress("see-saw") as progress:
            for start in range(integer(restarts, "restarts", 1)):
                found = [max([*found, next(searches[start % 2])], key=NumericalRealization.value)]
                progress.update(f"start {start + 1} of {restarts}, best {found[0].value():.9g}")
        best = climb(scenario, tensor, found[0].bases, found[0].vector, FINAL_SWEEPS, False, fixed)
    except KeyboardInterrupt as interrupt:
        if not found or is_for_caller(interrupt):
            raise
        report_kept("the best realization so far")
        best = found[0]
    return best if mixture is None else purified(best, mixture)

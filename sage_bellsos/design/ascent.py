"""
Improving measurement settings in floating point.

Most settings admit no tight inequality, so the visibility itself gives no slope to follow. For
rising penalties, the search minimises instead

    f(settings) = min over S of  L(S) + penalty * (1 - <S>),

where ``L`` is the local bound, and ``1 - S`` is a sum of squares. As the penalty grows, ``<S>`` is
forced to 1 and ``f`` becomes the visibility. The inner minimum is one semidefinite program
(``visibility.py``). By the envelope theorem, the gradient of ``f`` is that of ``-penalty * <S>``
with the optimal ``S`` held fixed. Each basis is turned by the Cayley transform
``(1 - K/2)^-1 (1 + K/2)`` of an anti-Hermitian ``K``, which L-BFGS varies without constraints
(Nocedal and Wright, Numerical Optimization, chapters 7 and 17, for L-BFGS and penalties).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from importlib import import_module
from typing import NamedTuple

import numpy as np
import scipy
from threadpoolctl import threadpool_limits

from ..algebra.scenario import Scenario, Word
from ..algebra.tables import contract
from ..quantum.numerical import (
    Basis,
    NumericalRealization,
    effective_operators,
    pair_tensor,
    random_unitary,
    rotation_gradient,
    stacked_operators,
)
from ..sage_types import Floats
from ..sdp.moments import MomentMatrix
from ..sdp.program import Block
from ..sdp.reduction import Reduction
from .visibility import LocalSet, least_visibility

Settings = list[list[Basis]]
Schedule = Sequence[tuple[float, int]]
# Penalties, and the programs solved at each. At 1 this maximises the violation; a steep start
# would slide to settings where a probability vanishes, which are tight but local.
GLANCE = ((1, 1),)
ROUGH = ((1, 10), (1.3, 8), (2, 8), (5, 12))
FINE = ((20, 25), (150, 30), (1500, 25))
BRIEF = ((20, 20), (200, 20))
NOISE = 1e-9  # an imaginary part or a singular value below this is rounding error
ACCURACY = 1e-5  # of f; the solver's error is multiplied by the penalty
FIRST_TURN = 0.5  # the first step's size at penalty 1; curvature grows with the penalty
# Remember a whole stage, and let the schedule end it unless f is flat.
BFGS_OPTIONS = {"maxcor": 30, "ftol": 1e-8, "gtol": 1e-7}


class Climbed(NamedTuple):
    value: float
    settings: Settings


@dataclass
class Landscape:
    """A state in orthonormal local bases, with the settings of some parties fixed."""

    scenario: Scenario
    words: list[Word]
    state: Floats
    fixed: dict[int, list[Basis]]
    is_real: bool

    def __getstate__(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self.__annotations__}

    @cached_property
    def reduction(self) -> Reduction:
        return Reduction(MomentMatrix(self.scenario, self.words), conjugation=True)

    @cached_property
    def _blocks(self) -> list[Block]:
        return self.reduction.blocks()

    @cached_property
    def _pairs(self) -> Floats:
        return pair_tensor(self.state.ravel(), self.state.shape)

    def random_settings(self, seed: Sequence[int]) -> Settings:
        random = np.random.default_rng(seed)
        return [
            self.fixed.get(p)
            or [(random_unitary(random, size, self.is_real), np.arange(size) % d) for d in orders]
            for p, (size, orders) in enumerate(zip(self.state.shape, self.scenario.outcomes))
        ]

    def admitted(self, settings: Settings) -> Settings | None:
        """
        Return the settings as a start for :meth:`climb`, or ``None`` if they should be real and
        are not.
        """
        if not self.is_real:
            return settings
        real = []
        for row in settings:
            observables = [(u * labels) @ u.conj().T for u, labels in row]
            if any(abs(y.imag).max() > NOISE for y in observables):
                return None
            real.append(
                [
                    (u, np.round(labels).astype(int))
                    for labels, u in map(np.linalg.eigh, np.real(observables))
                ]
            )
        return real

    def visibility(self, settings: Settings) -> float:
        """Return what tailoring would reach at these settings."""
        r = NumericalRealization(self.scenario, self.state.ravel(), settings, 0)
        words = [*self.words, *map(self.scenario.conjugate, self.words)]
        images = np.array([r.word_operator(word) @ r.vector for word in words]).T
        _, values, right = np.linalg.svd(
            np.vstack([images[:, : len(self.words)], images[:, len(self.words) :].conj()])
        )
        kernel = right[(values > NOISE).sum() :].conj().T
        if not kernel.size:
            return np.inf
        return least_visibility(
            LocalSet(self.reduction), self.reduction.blocks(kernel), solver="SCHUR"
        ).visibility

    def _penalised(
        self, local: LocalSet, settings: Settings, penalty: float
    ) -> tuple[float, list[Floats]]:
        operators = [
            stacked_operators(row, orders) for row, orders in zip(settings, self.scenario.outcomes)
        ]
        behavior = contract(
            self._pairs, [stack.reshape(len(stack), -1).T for stack in operators]
        ).real
        pull = penalty * local.from_projectors @ behavior.ravel()
        optimum = least_visibility(local, self._blocks, pull, "SCHUR", ACCURACY / penalty)
        if not optimum.expression.size:
            raise FloatingPointError
        tensor = -penalty * local.projector_tensor(optimum.expression)
        gradients = [
            k
            for p, orders in enumerate(self.scenario.outcomes)
            if p not in self.fixed
            for k in rotation_gradient(
                effective_operators(tensor, operators, self._pairs, p), operators[p], orders
            )
        ]
        return penalty + optimum.bound, gradients

    def _stage(self, local: LocalSet, start: Settings, penalty: float, evaluations: int) -> Climbed:
        """Run BFGS on the Cayley parameters of a rotation of each free setting."""
        free = [(p, x) for p, x in self.scenario.settings if p not in self.fixed]
        sizes = [self.state.shape[p] for p, _ in free]
        scale = FIRST_TURN / np.sqrt(penalty)
        seen: list[Climbed] = []

        def objective(parameters: Floats) -> tuple[float, Floats]:
            if len(seen) >= evaluations:
                raise FloatingPointError  # scipy's own limit may be overrun in a line search
            entries = parameters if self.is_real else parameters.view(complex)
            settings, inverses = [list(row) for row in start], []
            for (p, x), size, part in zip(
                free, sizes, np.split(entries, np.cumsum(np.square(sizes))[:-1])
            ):
                half = scale * (part.reshape(size, size) - part.reshape(size, size).conj().T) / 2
                inverses.append(np.linalg.inv(np.eye(size) - half))
                settings[p][x] = (
                    inverses[-1] @ (np.eye(size) + half) @ start[p][x][0],
                    start[p][x][1],
                )
            value, gradients = self._penalised(local, settings, penalty)
            seen.append(Climbed(value, settings))
            slopes = np.concatenate(
                [2 * scale * (m.conj().T @ k @ m).ravel() for m, k in zip(inverses, gradients)]
            )
            return value, slopes.real if self.is_real else slopes.astype(complex).view(float)

        try:
            origin = np.zeros(sum(size * size for size in sizes) * (2 - self.is_real))
            scipy.optimize.minimize(
                objective,
                origin,
                jac=True,
                method="L-BFGS-B",
                options=BFGS_OPTIONS,
            )
        except FloatingPointError:
            pass
        return min(seen, key=lambda climbed: climbed.value, default=Climbed(np.inf, start))

    def climb(self, stages: Schedule, settings: Settings) -> Climbed:
        # One BLAS thread is quicker at these sizes, and rounds alike on every worker.
        import_module("scipy.linalg")  # its BLAS can be limited only once it is loaded
        with threadpool_limits(1):
            local = LocalSet(self.reduction)
            return reduce(
                lambda at, stage: self._stage(local, at.settings, *stage),
                stages,
                Climbed(np.inf, settings),
            )

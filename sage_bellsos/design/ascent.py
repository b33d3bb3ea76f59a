"""
Improving measurement settings in floating point.

Most settings admit no tight inequality, so the search minimises the smooth
``L(S) + penalty * (1 - <S>)`` over all ``S`` with a proved bound of 1, for rising
penalties. The program's dual solution is ``S``, which gives the gradient.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, reduce
from importlib import import_module
from typing import Any, NamedTuple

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
from ..sdp.moments import MomentMatrix
from ..sdp.reduction import Reduction
from .visibility import LocalSet, least_visibility

Settings = list[list[Basis]]
# Penalties, and the programs solved at each. At 1 this maximises the violation; a steep start
# would slide to settings where a probability vanishes, which are tight but local.
GLANCE = ((1, 1),)
ROUGH = ((1, 10), (1.3, 8), (2, 8), (5, 12))
FINE = ((20, 25), (150, 30), (1500, 25))
BRIEF = ((20, 20), (200, 20))


class Climbed(NamedTuple):
    value: float
    settings: Settings


@dataclass
class Landscape:
    """A state in orthonormal local bases, with the settings of some parties fixed."""

    scenario: Scenario
    words: list[Word]
    state: Any
    fixed: dict[int, list[Basis]]
    is_real: bool

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__annotations__}

    @cached_property
    def reduction(self) -> Reduction:
        return Reduction(MomentMatrix(self.scenario, self.words), conjugation=True)

    @cached_property
    def _blocks(self) -> list[Any]:
        return self.reduction.blocks()

    @cached_property
    def _pairs(self) -> Any:
        return pair_tensor(self.state.ravel(), self.state.shape)

    def random_settings(self, seed: Any) -> Settings:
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
            if any(abs(y.imag).max() > 1e-9 for y in observables):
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
        kernel = right[(values > 1e-9).sum() :].conj().T
        if not kernel.size:
            return np.inf
        return least_visibility(
            LocalSet(self.reduction), self.reduction.blocks(kernel), solver="SCHUR"
        ).visibility

    def _penalised(
        self, local: LocalSet, settings: Settings, penalty: float
    ) -> tuple[float, list[Any]]:
        operators = [
            stacked_operators(row, orders) for row, orders in zip(settings, self.scenario.outcomes)
        ]
        behavior = contract(
            self._pairs, [stack.reshape(len(stack), -1).T for stack in operators]
        ).real
        pull = penalty * local.from_projectors @ behavior.ravel()
        optimum = least_visibility(local, self._blocks, pull, "SCHUR", 1e-5 / penalty)
        if optimum.expression is None:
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
        scale = 0.5 / np.sqrt(penalty)
        seen: list[Climbed] = []

        def objective(parameters: Any) -> tuple[float, Any]:
            if len(seen) >= evaluations:
                raise FloatingPointError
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
                options={"maxcor": 30, "ftol": 1e-8, "gtol": 1e-7},
            )
        except FloatingPointError:
            pass
        return min(seen, key=lambda climbed: climbed.value, default=Climbed(np.inf, start))

    def climb(self, stages: Any, settings: Settings) -> Climbed:
        # One BLAS thread is quicker at these sizes, and rounds alike on every worker.
        import_module("scipy.linalg")  # its BLAS can be limited only once it is loaded
        with threadpool_limits(1):
            local = LocalSet(self.reduction)
            return reduce(
                lambda at, stage: self._stage(local, at.settings, *stage),
                stages,
                Climbed(np.inf, settings),
            )

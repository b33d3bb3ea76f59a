"""
Newton's method on a numerical realization that maximises an expression.

With ``B`` the Bell operator and ``K`` the gradient of its mean under rotations of one
measurement's basis ``u``, the equations ``F = 0`` of a critical point are

    B psi - <B> psi = 0,     (u^dagger K u)[i, j] = 0  where i and j have different outcomes.

Local unitaries move solutions to solutions, so the Jacobian ``J``, taken by central differences,
is singular. In floats, steps are therefore damped as by Levenberg and Marquardt (Nocedal and
Wright, Numerical Optimization, chapter 10). Past floats, ``F`` is computed in high precision and
one pseudo-inverse of ``J`` is used throughout, which gains a fixed number of digits at each step.

Where the maximisers form a continuum, overlaps of projectors are pinned to simple
rationals until the point is isolated up to local bases.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import combinations
from typing import cast

import numpy as np
from sage.rings.complex_mpfr import ComplexField
from sage.rings.rational_field import QQ

from ..exact.floats import simplest_rational
from ..exact.linalg import entrywise
from ..quantum.numerical import (
    Basis,
    NumericalRealization,
    bell_operator,
    effective_operators,
    normalised,
    pair_tensor,
    rotation_gradient,
    stacked_operators,
)
from ..sage_types import Ball, Floats, Rational, Ring

STEP, FLAT = 1e-5, 1e-6  # of the finite differences; of a singular value that counts as zero
LEAST_DAMPING = (FLAT / 100) ** 2  # hides the error of the differences, but no true slope
STEPS = 40  # enough even where a degenerate maximum makes convergence linear
PIN_STEPS = 25  # fewer, since a value that cannot be pinned uses them all
ROUNDING = 3e-14  # a residual that floats cannot improve
SOLVED = 1e-12  # a residual that counts as zero when the steps run out
DAMPING = 1e-2  # times the residual, near a solution; further off, its square is used
LONGEST_STEP = 0.3  # in radians, roughly as far as the linearisation holds
TINY = 1e-300  # keeps a zero step from being divided by zero
SOFT = 1e-3  # a direction with a smaller singular value may lie along the maximisers
MOVING = 1e-2  # an overlap with a smaller slope along such directions is already fixed
NEARLY_STEEPEST = 5  # the first overlap within this factor of the steepest is pinned
SAME_VALUE = 1e-11  # a pin that loses more has left the maximisers
START_BITS = 30  # the accuracy that the point in floats is trusted to have
GUARD_BITS = 64  # of working precision, against cancellation in the residual
SPARE_BITS = 8  # reached beyond those asked for
MOST_SPARE_BITS = 32  # are ever claimed, which leaves half the guard for rounding error
BEST_GAIN = 2.0**-60  # a step solved in floats gains no more, even if the residual is zero
LEAST_GAIN = 2.0**-2  # a step that shrinks the error less is not converging
NEARLY_WHOLE = 1e-9  # an overlap this little below an integer is that integer
WIDTHS = (1e-4, 0.1, 0.02, 0.003)  # for the value it may already have; then far to near
SIMPLE = 6  # a denominator with which the present value is tried first
COUPLED = 1e-3  # blocks with a weaker coupling are taken to be separate
StateAndBases = tuple[Floats, Sequence[Sequence[Basis]]]  # a state and the bases, in any precision


class Refinement:
    """The equations of a critical point, and a point that nearly solves them."""

    def __init__(self, start: NumericalRealization, tensor: Floats) -> None:
        self.scenario, self.dimensions = start.scenario, start.dimensions()
        self.tensor, self.point = tensor, (start.vector, start.bases)
        self.is_real = all(np.isrealobj(u) for row in start.bases for u, _ in row)
        self.masks = [
            np.triu(labels[:, None] != labels) for row in start.bases for _, labels in row
        ]
        self.count = (len(start.vector) + sum(mask.sum() for mask in self.masks)) * (
            2 - self.is_real
        )
        self.pins: dict[int, Rational] = {}
        self.traces = [
            (p, indices, part)
            for size, part in ((2, 1), (3, 1), (3, -1j))[: 3 - self.is_real]
            for p, orders in enumerate(self.scenario.outcomes)
            for indices in combinations(range(1, 1 + sum(d - 1 for d in orders)), size)
        ]

    def operators(self, point: StateAndBases) -> list[Floats]:
        return [
            stacked_operators(row, orders) for row, orders in zip(point[1], self.scenario.outcomes)
        ]

    def overlaps(self, point: StateAndBases, chosen: Iterable[int]) -> list[Ball]:
        operators = self.operators(point)
        values = [
            np.trace(np.linalg.multi_dot([operators[p][i] for i in at])) * part
            for p, at, part in map(self.traces.__getitem__, chosen)
        ]
        return [(x + x.conjugate()) / 2 for x in values]

    def value(self, point: StateAndBases, tensor: Floats) -> Ball:
        return cast(Ball, point[0].conj() @ bell_operator(tensor, self.operators(point)) @ point[0])

    def residual(self, point: StateAndBases, tensor: Floats, scale: Ball | int = 1) -> Floats:
        """Return, scaled and in floats, the gradient followed by the errors of the pins."""
        (state, bases), operators = point, self.operators(point)
        image, pairs = bell_operator(tensor, operators) @ state, pair_tensor(state, self.dimensions)
        parts, masks = [image - state * (state.conj() @ image)], iter(self.masks)
        for p, orders in enumerate(self.scenario.outcomes):
            gradients = rotation_gradient(
                effective_operators(tensor, operators, pairs, p), operators[p], orders
            )
            parts += [(u.conj().T @ k @ u)[next(masks)] for k, (u, _) in zip(gradients, bases[p])]
        gradient = (np.concatenate(parts) * scale).astype(complex)
        errors = [
            complex((x * q.denominator() - q.numerator()) * scale).real / int(q.denominator())
            for x, q in zip(self.overlaps(point, self.pins), self.pins.values())
        ]
        return np.concatenate([gradient.real if self.is_real else gradient.view(float), errors])

    def moved(
        self, point: StateAndBases, change: Floats, lift: Callable[[complex], Ball] | None = None
    ) -> StateAndBases:
        change = change if self.is_real else change.view(complex)
        change = change if lift is None else _precise(lift, change)
        start, masks = len(point[0]), iter(self.masks)
        state = point[0] + change[:start]
        bases: list[list[Basis]] = []
        for row in point[1]:
            bases.append([])
            for (u, labels), mask in zip(row, masks):
                turn = np.zeros(mask.shape, dtype=change.dtype)
                turn[mask], start = change[start : start + mask.sum()], start + mask.sum()
                u = u + u @ (turn - turn.conj().T)
                if lift is None:
                    u = np.matmul(*np.linalg.svd(u)[::2])
                else:  # this squares the distance to a unitary matrix
                    u = (3 * u - u @ u.conj().T @ u) / 2
                bases[-1].append((u, labels))
        return normalised(state), bases

    def _derivative(
        self, function: Callable[[StateAndBases], Floats], directions: Floats
    ) -> Floats:
        ends = [
            [function(self.moved(self.point, sign * STEP * v)) for v in directions]
            for sign in (1, -1)
        ]
        return (np.array(ends[0]) - np.array(ends[1])).T / (2 * STEP)

    def jacobian(self) -> Floats:
        return self._derivative(lambda point: self.residual(point, self.tensor), np.eye(self.count))

    def polish(self, steps: int = STEPS) -> bool:
        """Solve the equations in floats, and tell whether that worked."""
        for _ in range(steps):
            residual = self.residual(self.point, self.tensor)
            size = float(np.linalg.norm(residual))
            if size < ROUNDING:
                break
            left, values, right = np.linalg.svd(self.jacobian(), full_matrices=False)
            # Solve (J^T J + damping) change = -J^T F.
            # Damping keeps the step off the directions that are flat at the solution.
            damping = size * min(1.0, max(size, DAMPING)) + LEAST_DAMPING
            change = -right.T @ (values / (values**2 + damping) * (left.T @ residual))
            self.point = self.moved(
                self.point, change * min(1, LONGEST_STEP / max(abs(change).max(), TINY))
            )
        return bool(np.linalg.norm(self.residual(self.point, self.tensor)) < SOLVED)

    def isolate(self) -> bool:
        """Pin overlaps until none can change."""
        value = self.value(self.point, self.tensor).real
        while self.traces:
            _, values, right = np.linalg.svd(self.jacobian())
            flat = right[values < SOFT]
            slopes = self._derivative(
                lambda point: np.real(self.overlaps(point, range(len(self.traces)))), flat
            )
            sizes = np.linalg.norm(slopes, axis=1) if len(flat) else np.zeros(1)
            if sizes.max() < MOVING:
                break
            chosen, before = int(np.argmax(sizes > sizes.max() / NEARLY_STEEPEST)), self.point
            for target in _simple_values(self.overlaps(before, [chosen])[0].real):
                self.pins[chosen], self.point = target, before
                if (
                    self.polish(PIN_STEPS)
                    and self.value(self.point, self.tensor).real > value - SAME_VALUE
                ):
                    break
            else:
                del self.pins[chosen]
                self.point = before
                return values[values < SOFT].max() > 10 * FLAT  # merely soft, not flat
        return True

    def numerical(self) -> NumericalRealization:
        return NumericalRealization(
            self.scenario, *self.point, float(self.value(self.point, self.tensor).real)
        )

    def precise_points(
        self, tensor_at: Callable[[int], Floats], precisions: Iterable[int]
    ) -> Iterator[tuple[int, StateAndBases, Floats]]:
        """Yield ``(bits, point, tensor)`` at each precision, while the iteration converges."""
        left, values, right = np.linalg.svd(self.jacobian(), full_matrices=False)
        kept = values > FLAT
        inverse, point, reached = (
            right[kept].T / values[kept] @ left[:, kept].T,
            self.point,
            START_BITS,
        )
        for bits in precisions:
            field = ComplexField(bits + GUARD_BITS)
            lift = partial(_lifted, field)
            tensor = tensor_at(bits + GUARD_BITS)
            point = (
                _precise(lift, point[0]),
                [[(_precise(lift, u), at) for u, at in row] for row in point[1]],
            )
            point = self.moved(point, np.zeros(self.count), lift)
            while reached < bits + SPARE_BITS:
                scale = field(2) ** reached
                residual = self.residual(point, tensor, scale)
                change = -inverse @ residual
                error = max(abs(residual).max(), abs(change).max(), BEST_GAIN)
                if not error < LEAST_GAIN:
                    return
                point = self.moved(point, change, partial(_lifted, field, scale=scale))
                reached = min(reached - int(np.log2(error)), bits + MOST_SPARE_BITS)
            yield bits, point, tensor


def _precise(lift: Callable[[complex], Ball], array: Floats) -> Floats:
    """Floats of high precision are held as objects, but are no more exact than others."""
    return cast(Floats, entrywise(lift, array))


def _lifted(field: Ring, z: Ball, scale: Ball | int = 1) -> Ball:
    return field(complex(z) if isinstance(z, (float, complex)) else z) / scale


def _simple_values(x: float) -> list[Rational]:
    """Return rationals to try for an overlap, starting with those that give short radicals."""
    whole = int(x + NEARLY_WHOLE)
    near = [simplest_rational(float(x), width) for width in WIDTHS]
    first = [near[0]] if near[0].denominator() <= SIMPLE else []
    return list(
        dict.fromkeys([*first, *(whole + QQ(q) for q in ("1/2", "1/4", "3/4")), *near[1:], near[0]])
    )


def irreducible_part(found: NumericalRealization, tensor: Floats) -> NumericalRealization:
    """Restrict each party to one block of its measurements, on which the state has weight."""
    scenario, random = found.scenario, np.random.default_rng(0)
    state, bases = found.vector.reshape(found.dimensions()), [list(row) for row in found.bases]
    for p, orders in enumerate(scenario.outcomes):
        operators = stacked_operators(bases[p], orders)
        a, b = np.tensordot(random.normal(size=(2, len(operators))), operators, 1)
        vectors = np.linalg.eigh(a + b @ a @ b)[1]
        marginal = np.moveaxis(state, p, 0).reshape(len(vectors), -1)
        block = vectors[:, [np.argmax(np.linalg.norm(vectors.conj().T @ marginal, axis=1))]]
        for _ in range(len(vectors)):
            left, values, _ = np.linalg.svd(np.hstack(operators @ block), full_matrices=False)
            block = left[:, values > COUPLED]
        if block.shape[1] < len(vectors):
            state = np.moveaxis(np.tensordot(block.conj().T, state, (1, p)), 0, p)
            for x, (u, labels) in enumerate(bases[p]):
                values, vectors = np.linalg.eigh(block.conj().T @ (u * labels) @ u.conj().T @ block)
                bases[p][x] = vectors, np.round(values).astype(int)
    stacks = [stacked_operators(row, orders) for row, orders in zip(bases, scenario.outcomes)]
    values, vectors = np.linalg.eigh(bell_operator(tensor, stacks))
    return NumericalRealization(scenario, vectors[:, -1], bases, float(values[-1]))

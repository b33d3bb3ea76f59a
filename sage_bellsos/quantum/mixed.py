"""
Mixed states, held as pure ones in which the last party also has a label.

For ``rho = sum of w[k] v[k] v[k]^dagger``, the last party's space gets one copy for each ``k``,
and the state is ``v[k]`` in copy ``k``. Its measurements act alike on every copy, so the behaviour
is that of ``rho``. The exact ``w`` and ``v`` are those of an LDL decomposition, and ``w`` goes into
the squared lengths of the basis, which saves square roots and proves that ``rho`` is positive.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from math import prod
from typing import NamedTuple

import numpy as np

from ..algebra.scenario import Scenario
from ..algebra.tables import contract, roots_of_unity
from ..errors import TooLarge, warn_user
from ..exact.floats import spacing
from ..exact.linalg import array_of, boxed, dagger, hermitian_squares, identity, rows_of
from ..exact.number_domain import NumberDomain, cyclotomic
from ..exact.scalar import SCALARS, Scalar, unify_least
from ..running.size_limits import check_size
from ..sage_types import Exact, Floats
from ..symbolic.reading import InexactNumber
from .model import Index, Model, least_model
from .numerical import NumericalRealization, pair_tensor
from .reading.arrays import exact_entries, floats_of, require_numbers
from .reading.densities import nearest_state, repair_note, trace_distance
from .reading.kets import Density, Ket, simple_ratios
from .reading.matrix_states import MATRIX_ROUNDINGS
from .reading.nearby import nearby_mixture

NEGLIGIBLE = 1e-13  # an eigenvalue of a density matrix in floats that is only rounding error
UNNOTICED = 1e-9  # a change that makes a matrix positive, and needs no warning


class Component(NamedTuple):
    weight: Scalar
    amplitudes: dict[Index, Scalar]


def _exact_mixture(density: Density, scalars: list[Scalar]) -> list[Component] | None:
    """Return the decomposition of a matrix, or ``None`` if it is not Hermitian and positive."""
    domain, values = unify_least(scalars)
    if not isinstance(domain, NumberDomain):
        raise InexactNumber("the entries are transcendental")
    rho, indices = array_of(values, *density.matrix.shape), list(np.ndindex(*density.dimensions))
    if (rho == dagger(domain, rho)).all():
        with suppress(ArithmeticError):
            squares = list(hermitian_squares(domain, rows_of(rho.T)))
            if all(domain.sign(w) > 0 for w, _ in squares):
                return [
                    Component(Scalar(domain, w), {indices[i]: Scalar(domain, v[i]) for i in v})
                    for w, v in squares
                ]
    return None


def algebraic_mixture(density: Density, distance: float) -> tuple[list[Component], float | None]:
    """Return an exact mixed state, and how far it is from the given one, if not equal."""
    entries = density.matrix.ravel()
    values, step = floats_of(density.matrix, "the state"), max(map(spacing, entries))
    try:
        scalars = simple_ratios(values.ravel(), MATRIX_ROUNDINGS * step) if step else None
        scalars = scalars or exact_entries(entries, lambda i: f"entry {i} of the state")
        if exact := _exact_mixture(density, scalars):
            return exact, None
        if not step:
            raise ValueError(
                "the state is near a density matrix, but is not exactly Hermitian and positive; "
                "give its entries as floats to have a density matrix nearby used"
            )
    except (InexactNumber, TooLarge) as error:
        if isinstance(error, TooLarge) and not step:
            raise
    rows, moved = nearby_mixture(values, distance)
    parts = ({i: x for i, x in zip(np.ndindex(*density.dimensions), row) if x} for row in rows)
    return [Component(SCALARS.one(), amplitudes) for amplitudes in parts], moved


def mixture_model(
    mixture: Sequence[Component], projectors: Sequence[Sequence[list[Exact]]]
) -> Model:
    """Return the model of a state, with projectors given by party, setting and outcome."""
    scenario = Scenario.read([[len(setting) for setting in row] for row in projectors])
    numbers = [x for part in mixture for x in (part.weight, *part.amplitudes.values())]
    entries = [x for row in projectors for setting in row for P in setting for x in P.flat]
    domain, values = unify_least([*numbers, *entries], [cyclotomic(scenario.order)])
    stream, size, weights = iter(values), len(projectors[-1][0][0]), []
    state = {}
    for k, part in enumerate(mixture):
        weights.append(next(stream))
        state.update({(*i[:-1], k * size + i[-1]): next(stream) for i in part.amplitudes})

    def observable(setting: list[Exact]) -> Exact:
        parts = [array_of([next(stream) for _ in P.flat], *P.shape) for P in setting]
        return np.sum([P * boxed(w) for P, w in zip(parts, roots_of_unity(domain, len(parts)))], 0)

    generators = [[observable(setting) for setting in row] for row in projectors]
    metrics = [array_of([domain.one] * len(row[0])) for row in generators]
    generators[-1] = [np.kron(identity(domain, len(mixture)), y) for y in generators[-1]]
    metrics[-1] = array_of([w / weights[0] for w in weights]).repeat(size)
    return least_model(scenario, domain, dict(sorted(state.items())), generators, metrics)


def _rows(dimensions: Sequence[int], kets: Sequence[dict[Index, complex]]) -> Floats:
    check_size("dimension", prod(dimensions), "the dimension of the joint space")
    rows = np.zeros((len(kets), *dimensions), dtype=complex)
    for row, ket in zip(rows, kets):
        for index, x in ket.items():
            row[index] = x
    if not rows.any():
        raise ValueError("the state is zero")
    rows = (rows / abs(rows).max()).reshape(len(kets), -1)
    return (rows if rows.imag.any() else rows.real) / np.linalg.norm(rows)


def in_floats(dimensions: Sequence[int], mixture: Sequence[Component]) -> Floats:
    """Return rows whose projectors add up to the state."""
    top = max(w for w, _ in mixture)
    kets = [{i: float(w / top) ** 0.5 * complex(x) for i, x in v.items()} for w, v in mixture]
    return _rows(dimensions, kets)


def numerical_mixture(state: Ket | Density) -> Floats:
    """Return rows whose projectors add up to a state, without making it exact first."""
    entries = array_of(list(state.entries.values())) if isinstance(state, Ket) else state.matrix
    require_numbers(entries.flat, "the state")
    values = floats_of(entries, "the state")
    if isinstance(state, Ket):
        return _rows(state.dimensions, [dict(zip(state.entries, values))])
    rho = values if values.imag.any() else values.real
    weights, vectors = nearest_state(rho)
    kept = np.flatnonzero(weights > NEGLIGIBLE)[::-1]
    rows = (vectors[:, kept] * np.sqrt(weights[kept] / weights[kept].sum())).T
    if (moved := trace_distance(rows.T @ rows.conj(), rho)) > UNNOTICED:
        warn_user(
            f"the state is not quite Hermitian and positive, so it moved by {moved:.1e} in trace "
            f"distance{repair_note(rho, UNNOTICED)}"
        )
    return rows


def mixed_pairs(rows: Floats, dimensions: Sequence[int]) -> Floats:
    return np.sum([pair_tensor(row, dimensions) for row in rows], axis=0)


def numerical_behavior(pairs: Floats, operators: Sequence[Floats]) -> Floats:
    """Return the Collins-Gisin table that a ``pair_tensor`` gives with stacked operators."""
    return contract(pairs, [stack.reshape(len(stack), -1).T for stack in operators]).real


def purified(found: NumericalRealization, rows: Floats) -> NumericalRealization:
    """Return the same measurements with the state that the rows make up."""
    *others, last = found.bases
    copies = [(np.kron(np.eye(len(rows)), u), np.tile(labels, len(rows))) for u, labels in last]
    state = rows.reshape(len(rows), -1, found.dimensions()[-1]).transpose(1, 0, 2).ravel()
    return NumericalRealization(found.scenario, state, [*others, copies], found.value())

"""
Behaviours and mixtures of deterministic strategies, in Collins-Gisin coordinates.

A behaviour is a real tensor with one axis for each party. Index 0 is the identity, and then come
the projectors of each setting but the last (Collins and Gisin, J. Phys. A 37, 1775 (2004)). A
strategy's tensor holds only 0 and 1, and the local polytope is the convex hull of those.

EXAMPLES::

    sage: from sage_bellsos.algebra.scenario import Scenario
    sage: from sage_bellsos.kernel.polytope import noise, vertex
    sage: scenario = Scenario.read(2, 1, 2)
    sage: vertex(scenario, ((0,), (1,))).tolist(), noise(scenario).tolist()
    ([[1, 0], [1, 0]], [[1, 1/2], [1/2, 1/4]])
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from itertools import product
from math import lcm

import numpy as np
from sage.rings.rational_field import QQ
from sage.structure.element import parent

from ..algebra.scenario import Scenario
from ..algebra.tables import table_shape
from ..exact.domain import Domain
from ..exact.linalg import array_of, boxed
from ..exact.root_values import RealNumbers
from ..quantum.model import Model
from ..quantum.projective import projectors_of
from ..sage_types import Element, Exact, Integers
from .strategies import Strategy

Mixture = Sequence[tuple[Element, Strategy]]


def shape_of(scenario: Scenario) -> tuple[int, ...]:
    return table_shape(scenario, "collins-gisin")


def answer_vector(orders: Sequence[int], outcomes: Sequence[int]) -> Integers:
    """Return one party's factor of a strategy's tensor."""
    return np.array([1, *(int(a == b) for a, d in zip(outcomes, orders) for b in range(d - 1))])


def vertex(scenario: Scenario, strategy: Strategy) -> Integers:
    return reduce(np.multiply.outer, map(answer_vector, scenario.outcomes, strategy))


def is_strategy(scenario: Scenario, strategy: Strategy) -> bool:
    return [*map(len, strategy)] == [*map(len, scenario.outcomes)] and all(
        strategy[p][x] in range(scenario.outcomes[p][x]) for p, x in scenario.settings
    )


def noise(scenario: Scenario) -> Exact:
    """Return the behaviour whose outcomes are uniformly random."""
    rows = ([1, *(d for d in orders for _ in range(d - 1))] for orders in scenario.outcomes)
    return reduce(np.multiply.outer, (array_of([QQ((1, d)) for d in row]) for row in rows))


def noise_strategies(scenario: Scenario) -> list[Strategy]:
    """Return strategies whose even mixture is the noise: each party throws one die."""
    throws = ([tuple(k % d for d in row) for k in range(lcm(*row))] for row in scenario.outcomes)
    return list(product(*throws))


def pairing(coefficients: Exact, behavior: Exact) -> Element:
    return (coefficients * behavior).sum()


def behavior_of(model: Model) -> tuple[Domain, Exact]:
    """Return the behaviour of a state and measurements, in its least field."""
    images = [model.state]
    for p, (row, orders) in enumerate(zip(model.generators, model.scenario.outcomes)):
        kept = [P for y, d in zip(row, orders) for P in projectors_of(model.domain, y, d)[:-1]]
        images = [x for v in images for x in (v, *(model.apply(p, P, v) for P in kept))]
    values = [model.inner(model.state, image) / model.squared_norm for image in images]
    domain, values = model.domain.shrink(values)
    return domain, array_of(values, *shape_of(model.scenario))


def is_mixture_of(scenario: Scenario, mixture: Mixture, reals: RealNumbers, tensor: Exact) -> bool:
    """Tell whether weights that are not negative add their strategies up to a tensor."""
    rest = tensor.copy()
    for w, strategy in mixture:
        if parent(w) is not reals.field or reals.sign(w) < 0 or not is_strategy(scenario, strategy):
            return False
        rest[vertex(scenario, strategy) == 1] -= boxed(w)
    return not any(rest.flat)

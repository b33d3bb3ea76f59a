"""
An exact realization near a numerical one, whose value is then a proved lower bound.

The state and each measurement's vectors are rounded to Gaussian integers, and the vectors are made
orthogonal exactly. At a local maximum, the value falls only by the square of the rounding error.
"""

from __future__ import annotations

from math import inf, nextafter

import numpy as np
from sage.rings.rational_field import QQ

from ..exact.linalg import array_of, boxed, zeros
from ..exact.number_domain import cyclotomic
from ..exact.scalar import Scalar
from ..quantum.model import Model, least_model
from ..quantum.numerical import Basis, NumericalRealization
from ..sage_types import Exact, Floats

SCALE = 10**6  # so the loss is near 10^-12, well below the accuracy of the upper bound


def rounded_model(found: NumericalRealization) -> Model:
    scenario = found.scenario
    domain = cyclotomic(int(np.lcm(4, scenario.order)))
    unit = domain.root_of_unity(4)

    def rounded(vector: Floats) -> Exact:
        entries = [round(z.real) + unit * round(z.imag) for z in map(complex, vector * SCALE)]
        return array_of(entries, len(entries))

    def generator(basis: Basis, outcomes: int) -> Exact:
        unitary, labels = basis
        projectors: list[Exact] = []
        for v in map(rounded, unitary.T):
            for p in projectors:
                v = v - p @ v
            p = np.outer(v, array_of([domain.conj(x) for x in v], len(v)))
            projectors.append(p / boxed(p.trace()))
        omega = domain.root_of_unity(outcomes)
        parts = (p * boxed(omega ** int(a)) for p, a in zip(projectors, labels))
        return sum(parts, zeros(domain, *unitary.shape))

    dimensions = found.dimensions()
    state = dict(zip(np.ndindex(*dimensions), rounded(found.vector)))
    generators = [list(map(generator, *pair)) for pair in zip(found.bases, scenario.outcomes)]
    metrics = [array_of([domain.one] * d, d) for d in dimensions]
    return least_model(scenario, domain, state, generators, metrics)


def float_below(x: Scalar) -> float:
    """Return a float that is proved not to exceed a real number."""
    lower = x.domain.ball(x.value, 128).real().lower().exact_rational()
    nearest = float(lower)
    return nearest if QQ(nearest.as_integer_ratio()) <= lower else nextafter(nearest, -inf)

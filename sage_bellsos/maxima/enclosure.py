"""
An exact realization near a numerical one, whose value is then a proved lower bound.

The state and each measurement's vectors are rounded to Gaussian integers, and the vectors are made
orthogonal exactly. At a local maximum, the value falls only by the square of the rounding error.
"""

from __future__ import annotations

from math import inf, nextafter

import numpy as np
from sage.rings.rational_field import QQ

from ..exact.scalar import Scalar
from ..quantum.model import Model
from ..quantum.numerical import Basis, NumericalRealization
from ..quantum.reading.nearby import orthogonalised, projectors_on, rounded_entries
from ..quantum.realization import Realization
from ..sage_types import Exact, Floats

SCALE = 10**6  # so the loss is near 10^-12, well below the accuracy of the upper bound


def rounded_model(found: NumericalRealization) -> Model:
    def rounded(vector: Floats) -> Exact:
        return rounded_entries(np.round(vector * SCALE), 0)

    def projectors(basis: Basis, outcomes: int) -> list[Exact]:
        return projectors_on(orthogonalised(list(rounded(basis[0].T))), basis[1], outcomes)

    rows = [list(map(projectors, *pair)) for pair in zip(found.bases, found.scenario.outcomes)]
    return Realization(rounded(found.vector).reshape(found.dimensions()), rows).model


def float_below(x: Scalar) -> float:
    """Return a float that is proved not to exceed a real number."""
    lower = x.domain.ball(x.value, 128).real().lower().exact_rational()
    nearest = float(lower)
    return nearest if QQ(nearest.as_integer_ratio()) <= lower else nextafter(nearest, -inf)

"""
An exact realization near a numerical one, whose value is then a proved lower bound.

The state and the measurements are rounded to Gaussian rationals. At a local maximum, the value
falls only by the square of the rounding error.
"""

from __future__ import annotations

from math import inf, nextafter

import numpy as np
from sage.rings.rational_field import QQ

from ..exact.scalar import Scalar
from ..quantum.model import Model
from ..quantum.numerical import NumericalRealization
from ..quantum.reading.nearby import (
    rounded_entries,
    rounded_projectors,
)
from ..quantum.realization import Realization

SCALE = 10**6  # so the loss is near 10^-12, well below the accuracy of the upper bound


def rounded_model(found: NumericalRealization) -> Model:
    rows = [[rounded_projectors(m, 1 / SCALE) for m in row] for row in found.projectors()]
    state = rounded_entries(np.round(found.vector * SCALE), 0)
    return Realization(state.reshape(found.dimensions()), rows).model


def float_below(x: Scalar) -> float:
    """Return a float that is proved not to exceed a real number."""
    lower = x.domain.ball(x.value, 128).real().lower().exact_rational()
    nearest = float(lower)
    return nearest if QQ(nearest.as_integer_ratio()) <= lower else nextafter(nearest, -inf)

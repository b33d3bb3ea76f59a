"""The explicit way from floats to rationals."""

from __future__ import annotations

from ..exact.floats import simplest_rational, spacing
from ..exact.scalar import FLOATS, SCALARS, Scalar, root_of_unity
from ..running.arguments import fraction_of_one
from ..sage_types import Number
from .display import public
from .reading import to_scalar


def rationalize(data: Number, tolerance: float = 1e-9) -> Number:
    r"""
    Replace each float by the simplest rational within ``tolerance`` of it.

    ``data`` is a number, a Bell polynomial, or a nested list, vector, matrix or
    array, which comes back as nested lists. Exact entries are left alone.

    EXAMPLES::

        sage: from sage_bellsos import rationalize
        sage: rationalize([0.6, 0, 0.333333333333, sqrt(2)])
        [3/5, 0, 1/3, sqrt(2)]
        sage: rationalize(0.7071, tolerance=1e-2)
        5/7
    """
    tolerance = fraction_of_one(tolerance, "tolerance", 0)

    def rounded(x: Number) -> Scalar:
        scalar = to_scalar(x)
        if scalar.domain is not FLOATS and not spacing(x):
            return scalar
        value = complex(scalar)
        real, imaginary = (simplest_rational(p, tolerance) for p in (value.real, value.imag))
        return real + imaginary * root_of_unity(1, 4) if imaginary else to_scalar(real)

    if hasattr(data, "local_degree"):
        return data.change_ring(SCALARS).map_coefficients(rounded)
    if (
        isinstance(data, (list, tuple))
        or hasattr(data, "ndim")
        and data.ndim
        or hasattr(data, "is_dense")
    ):
        return [rationalize(entry, tolerance) for entry in data]
    return public(rounded(data))

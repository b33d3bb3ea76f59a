"""Names for Sage's own objects, which carry no type information, and for numpy's arrays."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Rational: TypeAlias = Any  # an element of QQ or ZZ
Element: TypeAlias = Any  # an element of a domain's Sage field
Algebraic: TypeAlias = Any  # an element of AA or QQbar
Ball: TypeAlias = Any  # a ball, or another number of high precision
Polynomial: TypeAlias = Any  # a commutative polynomial
Expression: TypeAlias = Any  # an element of SR
Number: TypeAlias = Any  # what users get back: an element of QQ, AA, QQbar or SR
Ring: TypeAlias = Any  # a Sage parent
Matrix: TypeAlias = Any  # a Sage matrix or vector

Floats: TypeAlias = NDArray[np.inexact]  # real or complex
Integers: TypeAlias = NDArray[np.integer]
Exact: TypeAlias = NDArray[np.object_]  # of field elements, or of scalars

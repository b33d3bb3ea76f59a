"""Names for Sage's numbers and other values."""

from __future__ import annotations

from typing import Any, TypeAlias

Rational: TypeAlias = Any  # an element of QQ or ZZ
Element: TypeAlias = Any  # an element of a domain's Sage field
Algebraic: TypeAlias = Any  # an element of AA or QQbar
Ball: TypeAlias = Any  # a ball, or another number of high precision
Polynomial: TypeAlias = Any  # a polynomial, or an element of a free algebra
Expression: TypeAlias = Any  # an element of SR
Number: TypeAlias = Any  # what users get back: an element of QQ, AA, QQbar or SR
Ring: TypeAlias = Any  # a Sage parent
Matrix: TypeAlias = Any  # a Sage matrix or vector
Group: TypeAlias = Any  # a Sage permutation group
Graphics: TypeAlias = Any  # a Sage plot

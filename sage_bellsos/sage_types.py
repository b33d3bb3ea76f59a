"""Names for Sage's own objects, which carry no type information, and for numpy's arrays."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeAlias

from numpy.typing import NDArray

if TYPE_CHECKING:

    class SageObject:
        """Declared, since mypy lets a subclass of an untyped class have any attribute."""

else:
    from sage.structure.sage_object import SageObject  # noqa: F401

Rational: TypeAlias = Any  # an element of QQ or ZZ
Element: TypeAlias = Any  # an element of a domain's Sage field
Algebraic: TypeAlias = Any  # an element of AA or QQbar
Ball: TypeAlias = Any  # a ball, or another number of high precision
Polynomial: TypeAlias = Any  # a commutative polynomial
Expression: TypeAlias = Any  # an element of SR
Number: TypeAlias = Any  # what users get back: an element of QQ, AA, QQbar or SR
Ring: TypeAlias = Any  # a Sage parent
Matrix: TypeAlias = Any  # a Sage matrix or vector

# numpy's hints lose the entries' type in most arithmetic, so these names tell readers what it is.
Floats: TypeAlias = NDArray[Any]  # real or complex
Integers: TypeAlias = NDArray[Any]
Exact: TypeAlias = NDArray[Any]  # objects: field elements, or scalars

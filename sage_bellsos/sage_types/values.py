"""
Sage's numbers and other values.

The classes here are declarations for mypy, and have no instances. Whatever Sage returns passes
for any of them, but a float passes for none, and they do not pass for each other.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeAlias, overload

Polynomial: TypeAlias = Any  # a polynomial, or an element of a free algebra
Expression: TypeAlias = Any  # an element of SR
Number: TypeAlias = Any  # what users give and get back, such as an element of QQ, QQbar or SR
Ring: TypeAlias = Any  # a Sage parent
Matrix: TypeAlias = Any  # a Sage matrix or vector
Group: TypeAlias = Any  # a Sage permutation group
Graphics: TypeAlias = Any  # a Sage plot

# In ``Element | MaybeNone``, as in typeshed: most callers know that the result is not ``None``.
MaybeNone: TypeAlias = Any

if TYPE_CHECKING:
    from typing_extensions import Self

    class _SageNumber:
        def __getattr__(self, method: str) -> Any: ...  # these differ from field to field
        def __neg__(self) -> Self: ...
        def __invert__(self) -> Self: ...
        def __abs__(self) -> Any: ...
        def __pow__(self, exponent: int | Rational) -> Self: ...
        def __bool__(self) -> bool: ...
        def __float__(self) -> float: ...
        def __complex__(self) -> complex: ...
        def __lt__(self, other: _SageNumber | float) -> bool: ...

        __le__ = __gt__ = __ge__ = __lt__

    class Element(_SageNumber):
        """An element of a domain's field. With a float, it gives a float."""

        def __getitem__(self, power: int) -> Rational: ...  # in a number field
        @overload
        def __add__(self, other: Self | Rational | int) -> Self: ...
        @overload
        def __add__(self, other: Element) -> Element: ...  # type: ignore[overload-cannot-match]
        @overload
        def __add__(self, other: float) -> float: ...
        def __add__(self, other: object) -> object: ...

        __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __rtruediv__ = __add__

    class Algebraic(Element):
        """An element of ``AA`` or ``QQbar``."""

    class Rational(Algebraic):
        """An element of ``QQ`` or ``ZZ``, which every domain takes for one of its own."""

        def __int__(self) -> int: ...
        def __mod__(self, modulus: int) -> Rational: ...

    class Ball(_SageNumber):
        """A ball, or another number of high precision."""

        def __rshift__(self, bits: int) -> Ball: ...
        def __add__(self, other: Ball | Element | complex) -> Ball: ...

        __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __rtruediv__ = __add__

else:
    Element = Algebraic = Rational = Ball = Any

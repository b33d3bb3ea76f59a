"""
The Sage classes that the package extends.

mypy lets a subclass of an untyped class have any attribute. So these are declared, with the
methods that the package uses; add one when you first need it.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from typing_extensions import Self

    from .values import Algebraic, Ball, Element, Rational, Ring

    class SageObject: ...

    class UniqueRepresentation:
        @staticmethod
        def __classcall__(cls: type, *args: object, **options: object) -> Ring: ...

    class Parent:
        def __init__(self, *args: object, **options: object) -> None: ...
        def base_ring(self) -> Ring: ...
        def is_exact(self) -> bool: ...
        def has_coerce_map_from(self, other: object) -> bool: ...
        def variable_names(self) -> tuple[str, ...]: ...
        def _assign_names(self, names: object) -> None: ...

    class ConstructionFunctor:
        def __init__(self, domain: object, codomain: object) -> None: ...

    class Field(Parent): ...

    class FieldElement:
        def __init__(self, parent: Field) -> None: ...
        def __neg__(self) -> Self: ...
        def __pow__(self, exponent: int | Rational) -> Self: ...
        def __add__(self, other: Self | Element | complex) -> Self: ...
        def __lt__(self, other: Self | Element | float) -> bool: ...

        __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __rtruediv__ = __add__
        __le__ = __gt__ = __ge__ = __lt__

    class DomainElement(Element):
        """The same Sage class as ``FieldElement``, for the elements of a domain's field."""

        def __init__(self, parent: Field) -> None: ...

    class AlgebraicBase(Algebraic):
        _descr: object
        _value: Ball

        def __init__(self, description: object) -> None: ...
        def n(self) -> Ball: ...
        def interval(self, field: Ring) -> Ball: ...
        def _repr_(self) -> str: ...
        def _richcmp_(self, other: Algebraic, op: int) -> bool: ...

    class AlgebraicReal(AlgebraicBase): ...

    class AlgebraicNumber(AlgebraicBase): ...

else:
    from sage.categories.fields import Fields
    from sage.categories.pushout import ConstructionFunctor  # noqa: F401
    from sage.rings.qqbar import AlgebraicNumber, AlgebraicReal  # noqa: F401
    from sage.rings.ring import Field  # noqa: F401
    from sage.structure import element
    from sage.structure.dynamic_class import dynamic_class
    from sage.structure.parent import Parent  # noqa: F401
    from sage.structure.sage_object import SageObject  # noqa: F401
    from sage.structure.unique_representation import UniqueRepresentation  # noqa: F401

    AlgebraicBase = object  # for a mixin, which gets Sage's class from its subclasses
    # Scalars are built directly, for speed, so Sage has no chance to mix the category's methods in.
    FieldElement = dynamic_class("_FieldElement", (element.FieldElement, Fields().element_class))
    DomainElement = FieldElement

"""Types for Sage's objects, which carry no type information, and for numpy's arrays."""

from .arrays import Exact, Floats, Integers
from .base_classes import (
    AlgebraicBase,
    AlgebraicNumber,
    AlgebraicReal,
    ConstructionFunctor,
    Field,
    FieldElement,
    Parent,
    SageObject,
    UniqueRepresentation,
)
from .values import (
    Algebraic,
    Ball,
    Element,
    Expression,
    Graphics,
    Group,
    Matrix,
    Number,
    Polynomial,
    Rational,
    Ring,
)

__all__ = [
    "Algebraic",
    "AlgebraicBase",
    "AlgebraicNumber",
    "AlgebraicReal",
    "Ball",
    "ConstructionFunctor",
    "Element",
    "Exact",
    "Expression",
    "Field",
    "FieldElement",
    "Floats",
    "Graphics",
    "Group",
    "Integers",
    "Matrix",
    "Number",
    "Parent",
    "Polynomial",
    "Rational",
    "Ring",
    "SageObject",
    "UniqueRepresentation",
]

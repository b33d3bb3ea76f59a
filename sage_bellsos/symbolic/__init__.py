"""Symbols: function fields, reading and showing formulas, conditions, solving."""

from ..exact.scalar import Notation, ScalarField
from . import display, reading

ScalarField.notation = Notation(
    reading.to_scalar, reading.is_scalar_ring, display.symbolic, display.typeset
)

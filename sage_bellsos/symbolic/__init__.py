"""Symbols: function fields, reading and showing formulas, conditions, solving."""

from ..exact.scalar import Notation, ScalarField
from . import display, reading, root_domain

ScalarField.notation = Notation(
    reading.to_scalar,
    reading.is_scalar_ring,
    display.symbolic,
    display.typeset,
    root_domain.square_root,
)

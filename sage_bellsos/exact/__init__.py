"""Algebraic numbers: fields, scalars, linear algebra and recognition."""

"""Tables of coefficients, as text and in the faacets format."""

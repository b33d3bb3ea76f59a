"""Tailoring at given settings: the best expression in floats, and then an exact proof."""

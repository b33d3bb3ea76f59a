"""The level of pairs, for many parties."""

"""Typesetting: exact numbers, tables, realizations, and the long proofs of ``claims/``."""

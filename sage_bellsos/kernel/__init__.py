"""Proofs as plain immutable data, and their verification. No solver is imported."""

"""The search for self-tests and for their refutations."""

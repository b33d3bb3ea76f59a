"""The inequality that a state violates best, whether or not it maximises it."""

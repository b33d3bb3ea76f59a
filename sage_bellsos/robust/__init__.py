"""The search for robust self-tests: channels that extract the target, and their slope."""

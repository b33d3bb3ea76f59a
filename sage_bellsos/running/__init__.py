"""How work runs: arguments, size limits, routes, progress, interrupts, workers and files."""

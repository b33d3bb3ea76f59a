"""Certified bounds, exact maxima, and the refinement of numerical realizations."""

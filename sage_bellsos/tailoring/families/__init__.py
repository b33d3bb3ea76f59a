"""Families of inequalities around a point, with symbols."""

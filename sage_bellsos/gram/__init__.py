"""Cones of Gram matrices: their faces, and exact points in them."""

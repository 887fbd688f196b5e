"""Gradient steps by the exact model, and the choice among the best layouts."""

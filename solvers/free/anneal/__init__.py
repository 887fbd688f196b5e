"""Simulated annealing of free positions and of regular grids."""

"""Greedy start, local search and annealing."""

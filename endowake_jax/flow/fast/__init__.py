"""Scoring by pairs of turbines, from a table of the summed form's lone wake."""

"""Fits of the summed form."""

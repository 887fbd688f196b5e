"""Fits of the paper form."""

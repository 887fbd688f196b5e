"""Gradient fits of the kernel, to a reference model or to data."""

"""The wind-aligned lattice, the sweep, and batched scoring."""
